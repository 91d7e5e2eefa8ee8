"""Checks a sensor's `input` section for keys that contradict each other or have no effect."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from dmot_ros.config import Config
from dmot_ros.errors import InputError, Ledger
from dmot_ros.inputs.topics import map_topic

_POINTS = ("PoseArray", "PointCloud2", "LaserScan", "RadarScan")
_BOXES = ("Detection2DArray", "Detection3DArray")
_OWN = ("Detections", "SensorScan")
# Each of these keys applies only to the message types that are listed for it.
_ONLY_FOR = {
    "cluster": _POINTS,
    "heights": (*_POINTS, "PointStamped", "Detection3DArray", "RadarTracks"),
    "background_time": ("LaserScan", "PointCloud2"),
    "classes": (*_OWN, *_BOXES, "RadarTracks"),
    "min_score": (*_OWN, *_BOXES),
    "tags": _BOXES,
    "position": ("Detection3DArray",),
    "camera_info": ("Detection2DArray",),
    "rectified": ("Detection2DArray",),
    "plane_height": ("Detection2DArray", "Range"),
    "doppler_field": ("PointCloud2",),
}
_WITH_RANGE_RATE = (*_OWN, "PointCloud2", "RadarScan", "RadarTracks")
"""These message types can carry a range rate."""


def check_input(config: Config, name: str) -> None:
    """Raise InputError if the sensor's keys contradict each other."""
    for key, problem in (*_message_problems(config, name), *_pose_problems(config, name)):
        raise InputError(f"{config.source}: sensors.{name}.{key}: {problem}.")


def find_ignored_keys(config: Config, names: Iterable[str], ledger: Ledger) -> None:
    """Report each key that is harmless but has no effect."""
    for name in names:
        for key, reason in _ignored_keys(config, name):
            ledger.find(f"{name}: {key}", f"sensors.{name}.input.{key} is ignored: {reason}.")


def _message_problems(config: Config, name: str) -> Iterator[tuple[str, str]]:
    settings, model = config.sensors[name].input, config.sensors[name].model
    kind = settings["type"].rpartition("/")[2]
    for key, kinds in _ONLY_FOR.items():
        if key in settings and kind not in kinds:
            yield f"input.{key}", f"is for {', '.join(kinds)}, not for {kind}. Remove it, or set input.type"
    if model.measures_velocity and kind not in _WITH_RANGE_RATE:
        yield "noise_std.range_rate", f"a {kind} has no range rate. Remove the key"
    if model.measures_height and kind == "Detections" and "topic" in settings:
        yield "input.type", "Detections have no elevation or z. Publish dmot_ros/msg/SensorScan"
    if kind == "Range" and model.type == "bearing":
        yield "type", "a Range has no bearing. Set the type to range"
    if kind == "Range" and "plane_height" in settings and config.region.z is not None:
        yield "input.plane_height", "is for a planar network. With region.z, slant ranges are used. Remove it"
    if kind == "Detection2DArray" and "camera_info" not in settings:
        yield "input.camera_info", "is needed to turn pixels into directions. Give the CameraInfo topic"
    if "heights" in settings and settings["heights"][0] >= settings["heights"][1]:
        yield "input.heights", "is an empty interval. Give the lower height first"


def _pose_problems(config: Config, name: str) -> Iterator[tuple[str, str]]:
    sensor = config.sensors[name]
    settings, is_fixed, in_space = sensor.input, sensor.pose is not None, config.region.z is not None
    mount = settings.get("mount", {})
    if is_fixed and in_space and any(mount.values()):
        yield "input.mount", "is not for a fixed sensor with region.z. Move z, roll and pitch to its pose"
    finds_feet = settings["type"].endswith("Detection2DArray") and sensor.model.type != "bearing"
    height = getattr(sensor.pose, "z", mount.get("z", 0))
    if finds_feet and is_fixed and height == settings.get("plane_height", 0):
        key = "pose.z" if in_space else "input.mount.z"
        yield key, "is needed to find a box's foot on the ground. Give the camera's height"
    if "pose" in settings and is_fixed:
        yield "input.pose", "is for a sensor that moves. Remove it, or set the sensor's pose to `moving`"
    if "tf_namespace" in settings and is_fixed and "sensor_frame" not in settings and not map_topic(config):
        yield "input.tf_namespace", "is for a sensor on tf. Remove it, or set the sensor's pose to `moving`"
    if "mount" in settings and not is_fixed and "pose" not in settings:
        yield "input.mount", "is not for a pose from tf. Remove it, and publish the mount on /tf_static"
    if is_fixed and any(mount.get(key) for key in ("x", "y", "yaw")):
        yield "input.mount", "takes only z, roll and pitch if the sensor is fixed. Move the rest to its pose"


def _ignored_keys(config: Config, name: str) -> Iterator[tuple[str, str]]:
    settings, model = config.sensors[name].input, config.sensors[name].model
    no_doppler = f"add range_rate to sensors.{name}.noise_std to measure the Doppler velocity"
    if "doppler_field" in settings and not model.measures_velocity:
        yield "doppler_field", no_doppler
    if settings.get("doppler_sign", 1) != 1:
        if not settings["type"].endswith(("PointCloud2", "RadarScan")):
            yield "doppler_sign", "it is for PointCloud2 and RadarScan"
        elif not model.measures_velocity:
            yield "doppler_sign", no_doppler
    is_grouped = "cluster" in settings or config.filter.object_size or settings["type"].endswith("LaserScan")
    if settings.get("background_time") and not is_grouped:
        yield "background_time", "each point is a detection. Give `object_size` to group them"
    if "plane_height" in settings and model.type == "bearing":
        yield "plane_height", "a bearing is not projected onto the ground"
    if "mount" in settings and "child_frame" in settings.get("pose", {}):
        yield "pose.child_frame", "`mount` takes the place of tf"
