"""Scores, classes, boxes and tags in messages, and every reader in three dimensions."""

import math

import numpy as np
import pytest
import recorded as r
import yaml
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from dmot_ros.cli import main
from dmot_ros.config import load_config
from dmot_ros.densities.state_space import SPACE
from dmot_ros.inputs.own_messages import scan_message, truth_messages, truth_of
from dmot_ros.inputs.topics import SENSOR_SCAN
from dmot_ros.models.attributes import Attributes
from dmot_ros.models.geometry import Pose3D
from dmot_ros.models.scan import Scan
from dmot_ros.models.truth import Truth
from dmot_ros.recordings import open_recording


def box(frame="sensor", size=(4, 2, 1.5), angles=(0, 0, 0.5)):
    made = r.boxes_3d(1, [((5, 1, 3), [r.hypothesis("bus", 0.2), r.hypothesis("car", 0.7)])], frame)
    (detection,) = made.detections
    detection.id, detection.bbox.size = "17", r.vector(*size)
    detection.bbox.center.orientation = r.quaternion(*angles)
    return made


def test_a_box_has_its_best_class_and_its_id_only_if_asked():
    scores, classes, tags, sizes, yaws, z = r.Bench(type=r.BOXES_3D, mount={"z": 2}).scan(box()).attributes
    assert (classes.tolist(), tags) == (["car"], None)
    assert_allclose([*scores, *sizes[0], *yaws, *z], [0.7, 4, 2, 1.5, 0.5, 5])
    assert r.Bench(type=r.BOXES_3D, tags=True).scan(box()).attributes.tags.tolist() == ["17"]


def test_in_a_cameras_frame_the_upright_edge_is_the_height():
    found = r.Bench(type=r.BOXES_3D).scan(box("cam_optical", (4, 1.5, 2), (0, 0, 0))).attributes
    assert_allclose([*found.sizes[0], *found.yaws, *found.z], [4, 2, 1.5, -math.pi / 2, -1])


def test_what_a_detector_leaves_unset_says_nothing():
    made = r.boxes_3d(1, [((5, 1, 3), [r.hypothesis("", 0.0)])])
    assert r.Bench(type=r.BOXES_3D).scan(made).attributes.empty


def test_a_box_in_pixels_is_ignored_for_the_hypothesis():
    made = box(size=(60, 170, 0))
    made.detections[0].results[1].pose.pose = r.pose((2, 3, 1))
    scan = r.Bench(type=r.BOXES_3D, position="hypothesis").scan(made)
    assert (scan.detections.tolist(), scan.attributes.sizes) == ([[2, 3]], None)


def test_a_box_that_the_image_cuts_off_gives_a_bearing_and_no_range():
    position, bearing = r.Bench(**r.CAMERA), r.Bench("bearing", **r.CAMERA)
    for bench, count in ((position, 1), (bearing, 2)):
        bench.push(r.camera_info(height=480, width=640), "/info")
        scan = bench.scan(r.boxes_2d(1, [(300, 479), (200, 400)]))
        assert scan.attributes.classes.tolist() == ["person"] * count
    assert position.noted("cut off") == 1


def test_a_radar_track_has_its_size_and_its_vendors_class():
    made = r.radar_tracks(1, (5, 1), (0, 0))
    made.tracks[0].size, made.tracks[0].classification = r.vector(4, 2), 32001
    found = r.Bench(type=r.RADAR_TRACKS).scan(made).attributes
    assert found.classes.tolist() == ["32001"]
    assert_allclose(found.sizes, [[4, 2, np.nan]])


@pytest.mark.parametrize("kind", ["position", "range_bearing"])
def test_our_own_detections_from_an_upside_down_sensor_agree_with_points(kind):
    own, points = (r.Bench(kind, "moving", **settings) for settings in ({}, {"type": r.POSE_ARRAY}))
    for bench in (own, points):
        bench.push(r.transform(0, "map", "sensor", (1, 1), (math.pi, 0, 0)), "/tf_static")
    made = r.own(1, [{"x": 3.0, "y": 4.0, "range": 5.0, "bearing": math.atan2(4, 3)}])
    for scan in (own.scan(made), points.scan(r.pose_array(1, [(3, 4)]))):
        assert_allclose(scan.located[0], [[4, -3]])


def test_tf_ignores_a_frame_that_is_its_own_parent_or_has_no_name():
    bench = r.Bench("position", "moving", type=r.POSE_ARRAY)
    for parent, child in (("map", "sensor"), ("sensor", "sensor"), ("", "sensor"), ("map", "")):
        bench.push(r.transform(1, parent, child, (2,)), "/tf")
    assert (bench.scan(r.pose_array(1, [])).pose.x, bench.noted("ignored a transform")) == (2, 3)


POLAR = {"range": 0.1, "bearing": 0.01, "elevation": 0.01}
POINT = np.array([6.0, 2.0, 3.0])
SLANT = (7.0, math.atan2(2, 6), math.asin(3 / 7))
IN_SPACE = {
    SENSOR_SCAN: r.message(
        SENSOR_SCAN, 1, "sensor", **{name: [x] for name, x in zip(POLAR, SLANT, strict=True)}
    ),
    r.POSE_ARRAY: r.pose_array(1, [POINT]),
    r.POINT: r.message(r.POINT, 1, "sensor", point=r.vector(*POINT)),
    r.CLOUD: r.cloud(1, [POINT]),
    r.BOXES_3D: r.boxes_3d(1, [(POINT, [])]),
    r.RADAR: r.radar_scan(1, [(*SLANT, 0)]),
    r.RADAR_TRACKS: r.radar_tracks(1, POINT, (0, 0)),
}


def in_space(kind, pose, noise, **settings):
    sensor = r.sensor(kind, pose, topic="/in", **settings) | {"noise_std": noise}
    return r.Bench(sensor=sensor, network={"region": r.BOX})


@pytest.mark.parametrize("moves", [False, True])
@pytest.mark.parametrize("kind", IN_SPACE)
def test_a_tilted_sensor_places_a_point_in_space(kind, moves):
    pose = Pose3D(1, 2, 3, 0.4, -0.3, 2.0)
    bench = in_space("range_bearing", "moving" if moves else pose._asdict(), POLAR, type=kind)
    bench.push(r.transform(0, "map", "sensor", pose[:3], pose[3:]), "/tf_static")
    scan = bench.scan(IN_SPACE[kind])
    assert_allclose([*scan.pose, *scan.detections[0]], [*pose, *SLANT], atol=1e-6)
    assert_allclose(
        scan.located[0], [Rotation.from_euler("xyz", pose[3:]).apply(POINT) + pose[:3]], atol=1e-6
    )


@pytest.mark.parametrize("pitch", [-0.5, -math.pi / 2])
def test_a_camera_in_space_gives_bearing_and_elevation_about_its_own_axis(pitch):
    bench = in_space(
        "bearing", "moving", {"bearing": 0.01, "elevation": 0.01}, type=r.BOXES_2D, camera_info="/info"
    )
    bench.push(r.camera_info(), "/info")
    bench.push(r.transform(0, "map", "body", (0, 0, 1), (0, pitch, 1)), "/tf_static")
    bench.push(r.transform(0, "body", "sensor", (), (-math.pi / 2, 0, -math.pi / 2)), "/tf_static")
    scan = bench.scan(r.boxes_2d(1, [(320 - 500 / 3, 240 - 250)], height=0))
    assert_allclose([*scan.pose, *scan.detections[0]], [0, 0, 1, 0, pitch, 1, *SLANT[1:]], atol=1e-7)


def test_a_scan_and_the_truth_in_space_come_back_bit_for_bit_through_ros_classes():
    serialization, types = pytest.importorskip("rclpy.serialization"), pytest.importorskip("dmot_ros.msg")

    def carried(message):
        return serialization.deserialize_message(serialization.serialize_message(message), type(message))

    bench = in_space("range_bearing", "moving", POLAR | {"range_rate": 0.1}, type=SENSOR_SCAN)
    random, texts = np.random.default_rng(0), np.array(["", "vélo"])
    said = Attributes(np.array([np.nan, 1 / 3]), texts, texts[::-1], random.random((2, 3)), random.random(2))
    model, pose, spreads = bench.config.sensors["front"].model, Pose3D(*random.random(6)), np.eye(4) / 7
    values = np.sort(random.random((2, 4)), axis=0)
    scan = Scan(model, 5, pose, values, np.array([spreads] * 2), spreads[:3, :3], (0.1, 0.2, 1 / 3), said)
    topic, _, message = scan_message(scan, types)
    assert topic == "/dmot/front/scan"
    assert r.exactly(bench.intake.push("/in", carried(message), 5)) == r.exactly([scan])
    two = np.array([5, 5])
    truth = Truth(two, np.array([6, 7]), values[:, :3], two > 0, values[:, 1:], said._replace(scores=None))
    _, (_, _, message) = truth_messages(5, truth, "map", types)
    assert repr(truth_of(carried(message), SPACE)) == repr(truth)


def test_arrays_of_different_lengths_drop_the_message():
    bench = r.Bench(type=SENSOR_SCAN)
    assert bench.push(r.message(SENSOR_SCAN, 1, x=[1, 2], y=[1, 2], score=[0.5])) == []
    assert bench.noted("score has 1 values, where 2") == 1


@pytest.mark.parametrize("region", [None, r.BOX], ids=["plane", "space"])
def test_a_folder_with_attributes_comes_back_from_a_bag_that_init_can_draft(region, tmp_path):
    noise = {"position": 0.1, **({"z": 0.1} if region else {})}
    content = r.content(front=r.sensor("position", "moving") | {"noise_std": noise})
    files = {
        "network.yaml": yaml.safe_dump(content | ({"region": region} if region else {})),
        "detections.csv": "time,sensor,x,y,z,score,class,yaw\n0,front\n1,front,1,2,0.3,7.5,car,4\n",
        "poses.csv": "time,sensor,x,y,z,yaw\n0,front,0,0,1,0\n2,front,1,1,2,0\n",
        "truth.csv": "time,id,x,y,z,class\n1,5,1.5,2.5,3,car\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    file = tmp_path / "network.yaml"
    for source, target in (("", "bag"), ("bag", "back")):
        assert main(["convert", str(file), str(tmp_path / source), str(tmp_path / target)]) == 0
    config = load_config(file, ["sensors.front.score={even: 0, spread: 1}"])
    original, *copies = (open_recording(tmp_path / name, config) for name in ("", "bag", "back"))
    for copy in copies:
        assert r.exactly(list(copy.scans())) == r.exactly(list(original.scans()))
        assert repr(copy.truth()) == repr(original.truth())
    assert main(["init", str(tmp_path / "bag"), "--out", str(tmp_path / "draft.yaml")]) == 0
    assert len(list(open_recording(tmp_path / "bag", load_config(tmp_path / "draft.yaml")).scans())) == 2
