"""Configs, messages and bags for the tests of this folder. Every message passes through real CDR."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from dmot_ros.config import config_from_dict
from dmot_ros.errors import Ledger
from dmot_ros.inputs.intake import Intake
from dmot_ros.recordings.bags.definitions import blank, decoder, encode
from dmot_ros.recordings.bags.writer import BagWriter

NOISE = {
    "position": {"x": 0.1, "y": 0.1},
    "range_bearing": {"range": 0.1, "bearing": 0.02},
    "range": {"range": 0.1},
    "bearing": {"bearing": 0.02},
}
BOX = {"x": [-20, 20], "y": [-20, 20], "z": [0, 20]}
TF = "tf2_msgs/msg/TFMessage"
POSE_ARRAY = "geometry_msgs/msg/PoseArray"


def ns(seconds):
    return round(seconds * 1e9)


def sensor(kind="position", pose=None, doppler=False, pose_topic=None, **settings):
    settings |= {"pose": pose_topic} if pose_topic else {}
    noise = NOISE[kind] | ({"range_rate": 0.2} if doppler else {})
    return {"type": kind, "pose": pose or {"x": 0, "y": 0}, "noise_std": noise, "input": settings}


def content(**sensors):
    region = {"x": [-20, 20], "y": [-20, 20]}
    return {"period": 0.1, "region": region, "motion": {"acceleration_std": 1.0}, "sensors": sensors}


def network(**sensors):
    return config_from_dict(content(**sensors))


def message(kind, seconds=None, frame="", **fields):
    made = blank(kind, **fields)
    made.kind = kind
    if seconds is not None:
        made.header.stamp.sec, made.header.stamp.nanosec = divmod(ns(seconds), 10**9)
        made.header.frame_id = frame
    return made


def vector(x=0.0, y=0.0, z=0.0):
    return blank("geometry_msgs/msg/Point", x=x, y=y, z=z)


def quaternion(roll=0.0, pitch=0.0, yaw=0.0):
    parts = Rotation.from_euler("xyz", (roll, pitch, yaw)).as_quat().tolist()
    return blank("geometry_msgs/msg/Quaternion", **dict(zip("xyzw", parts, strict=True)))


def pose(position, angles=()):
    return blank("geometry_msgs/msg/Pose", position=vector(*position), orientation=quaternion(*angles))


def pose_array(seconds, points, frame="sensor"):
    return message(POSE_ARRAY, seconds, frame, poses=[pose(point) for point in points])


def transform(seconds, parent, child, position=(), angles=()):
    link = message("geometry_msgs/msg/TransformStamped", seconds, parent, child_frame_id=child)
    link.transform.translation, link.transform.rotation = vector(*position), quaternion(*angles)
    return message(TF, transforms=[link])


def cloud(seconds, rows, names="xyz", order="<", frame="sensor"):
    """Single-precision points with four bytes of padding each."""
    data = np.zeros((len(rows), len(names) + 1), f"{order}f4")
    data[:, :-1] = np.reshape(rows, (-1, len(names)))
    fields = [
        blank("sensor_msgs/msg/PointField", name=name, offset=4 * place, datatype=7, count=1)
        for place, name in enumerate(names)
    ]
    step = 4 * data.shape[1]
    layout = {"height": 1, "width": len(rows), "point_step": step, "row_step": step * len(rows)}
    fields = {"fields": fields, "data": data.ravel().view(np.uint8), "is_bigendian": order == ">"}
    return message("sensor_msgs/msg/PointCloud2", seconds, frame, **layout, **fields)


def laser(seconds, people=(), wall=6.0, beams=361, radius=0.15):
    """Half a turn, with a round wall and round people."""
    angles = np.linspace(-math.pi / 2, math.pi / 2, beams)
    ranges = np.full(len(angles), wall)
    for x, y in people:
        along, across = x * np.cos(angles) + y * np.sin(angles), y * np.cos(angles) - x * np.sin(angles)
        hit = np.abs(across) < radius
        ranges[hit] = np.minimum(ranges[hit], along[hit] - np.sqrt(radius**2 - across[hit] ** 2))
    limits = {"angle_min": angles[0], "angle_max": angles[-1], "range_min": 0.1, "range_max": 10.0}
    return message(
        "sensor_msgs/msg/LaserScan",
        seconds,
        "sensor",
        angle_increment=math.pi / (beams - 1),
        ranges=ranges,
        **limits,
    )


def hypothesis(class_id="person", score=0.9, covariance=None):
    result = blank("vision_msgs/msg/ObjectHypothesisWithPose")
    result.hypothesis.class_id, result.hypothesis.score = class_id, score
    if covariance is not None:
        result.pose.covariance = np.pad(covariance, (0, 6 - len(covariance))).ravel()
    return result


def boxes_3d(seconds, boxes, frame="sensor"):
    """From pairs of a centre and its hypotheses."""
    detections = [blank("vision_msgs/msg/Detection3D", results=results) for _, results in boxes]
    for detection, (centre, _) in zip(detections, boxes, strict=True):
        detection.bbox.center = pose(centre)
    return message("vision_msgs/msg/Detection3DArray", seconds, frame, detections=detections)


def boxes_2d(seconds, feet, height=80.0):
    detections = [blank("vision_msgs/msg/Detection2D", results=[hypothesis()]) for _ in feet]
    for detection, (u, v) in zip(detections, feet, strict=True):
        box = detection.bbox
        box.center.position.x, box.center.position.y, box.size_x, box.size_y = u, v - height / 2, 30.0, height
    return message("vision_msgs/msg/Detection2DArray", seconds, "sensor", detections=detections)


def camera_info(model="plumb_bob", d=(), **fields):
    k = [500, 0, 320, 0, 500, 240, 0, 0, 1]
    return message("sensor_msgs/msg/CameraInfo", 0, "sensor", k=k, d=d, distortion_model=model, **fields)


def radar_scan(seconds, returns):
    names = ("range", "azimuth", "elevation", "doppler_velocity")
    hits = [blank("radar_msgs/msg/RadarReturn", **dict(zip(names, hit, strict=True))) for hit in returns]
    return message("radar_msgs/msg/RadarScan", seconds, "sensor", returns=hits)


def radar_tracks(seconds, position, velocity, covariance=(0,) * 6):
    fields = {"position": vector(*position), "velocity": vector(*velocity), "position_covariance": covariance}
    return message(
        "radar_msgs/msg/RadarTracks", seconds, "sensor", tracks=[blank("radar_msgs/msg/RadarTrack", **fields)]
    )


def ranging(seconds, distance, frame="sensor", **fields):
    return message(
        "sensor_msgs/msg/Range", seconds, frame, **{"range": distance, "max_range": 30.0, **fields}
    )


def own(seconds, detections, frame="sensor", **fields):
    rows = [blank("dmot_ros/msg/Detection", **detection) for detection in detections]
    return message("dmot_ros/msg/Detections", seconds, frame, detections=rows, **fields)


class Bench:
    """An intake for one sensor on the topic /in."""

    def __init__(self, *arguments, network=None, **settings):
        """From the arguments of `sensor`, or a whole `sensor`; `network` holds other keys of the file."""
        front = settings.pop("sensor", None) or sensor(*arguments, topic="/in", **settings)
        self.config = config_from_dict(content(front=front) | (network or {}))
        self.ledger = Ledger("test")
        self.intake = Intake(self.config, ["front"], self.ledger)

    def push(self, made, topic="/in", now=10.0):
        return self.intake.push(topic, decoder(made.kind, "")(encode(made, made.kind)), ns(now))

    def scan(self, made):
        (scan,) = self.push(made) + self.intake.poll(ns(10.1))
        return scan

    def noted(self, words):
        return sum(
            n for reason, n in self.ledger.counts.items() if words in reason + self.ledger.details[reason]
        )


def write_bag(path, entries, **options):
    """From the time of recording in seconds, the topic and the message."""
    with BagWriter(path, **options) as bag:
        for seconds, topic, made in entries:
            bag.write(topic, made.kind, ns(seconds), encode(made, made.kind), latched=topic == "/tf_static")
    return path


def exactly(scans):
    """All of each scan, in a form that compares bit for bit."""
    arrays = ((scan.detections, scan.covariances, scan.pose_covariance, *scan.attributes) for scan in scans)
    listed = [[None if array is None else repr(array.tolist()) for array in each] for each in arrays]
    return [(scan.key, scan.pose, scan.velocity, each) for scan, each in zip(scans, listed, strict=True)]


CLOUD, LASER, RANGE = (f"sensor_msgs/msg/{name}" for name in ("PointCloud2", "LaserScan", "Range"))
BOXES_2D, BOXES_3D = "vision_msgs/msg/Detection2DArray", "vision_msgs/msg/Detection3DArray"
POINT, RADAR, RADAR_TRACKS = (
    "geometry_msgs/msg/PointStamped",
    "radar_msgs/msg/RadarScan",
    "radar_msgs/msg/RadarTracks",
)
CAMERA = {"type": BOXES_2D, "camera_info": "/info", "mount": {"z": 2.0, "pitch": 0.4}}


def on_image_plane(x, y):
    """Where a point on the ground appears to CAMERA, at unit focal length."""
    depth = x * math.cos(0.4) + 2 * math.sin(0.4)
    return -y / depth, (2 * math.cos(0.4) - x * math.sin(0.4)) / depth


def pixel(u, v):
    return 320 + 500 * u, 240 + 500 * v


WALKS = {
    "dmot_ros/msg/Detections": ({}, lambda t, x, y: own(t, [{"x": x, "y": y}])),
    POSE_ARRAY: ({}, lambda t, x, y: pose_array(t, [(x, y)])),
    POINT: ({}, lambda t, x, y: message(POINT, t, "sensor", point=vector(x, y))),
    CLOUD: ({"cluster": {}}, lambda t, x, y: cloud(t, [(x, y - 0.1, 1), (x, y + 0.1, 1.5)])),
    LASER: ({}, lambda t, x, y: laser(t, [(x + 0.1, y)] if t > 1 else [])),
    RANGE: ({}, lambda t, x, y: ranging(t, x)),
    BOXES_3D: ({}, lambda t, x, y: boxes_3d(t, [((x, y, 1), [hypothesis()])])),
    BOXES_2D: (CAMERA, lambda t, x, y: boxes_2d(t, [pixel(*on_image_plane(x, y))])),
    RADAR: ({"doppler": True}, lambda t, x, y: radar_scan(t, [(x, 0, 0, 1.0)])),
    RADAR_TRACKS: ({"doppler": True}, lambda t, x, y: radar_tracks(t, (x, y), (1.0, 0))),
}
