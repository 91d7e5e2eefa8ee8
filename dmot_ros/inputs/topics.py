"""Which topics a sensor's `input` section asks for, and whether that section can work."""

from __future__ import annotations

import re
import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from dmot_ros.config import Config
from dmot_ros.config.validation import load_schema
from dmot_ros.errors import InputError

DETECTIONS = "dmot_ros/msg/Detections"
SENSOR_SCAN = "dmot_ros/msg/SensorScan"
OWN_SCANS = (DETECTIONS, SENSOR_SCAN)
MAP, MAP_UPDATE = "nav_msgs/msg/OccupancyGrid", "map_msgs/msg/OccupancyGridUpdate"
CAMERA_INFO = "sensor_msgs/msg/CameraInfo"
TF_MESSAGE = "tf2_msgs/msg/TFMessage"
TF, TF_STATIC = "/tf", "/tf_static"
INPUT_TYPES: list[str] = load_schema("inputs")["properties"]["type"]["enum"]

_POINTS = ("PoseArray", "PointCloud2", "LaserScan", "RadarScan")
_ONLY_FOR = {
    "cluster": _POINTS,
    "heights": (*_POINTS, "PointStamped", "Detection3DArray", "RadarTracks"),
    "background_time": ("LaserScan",),
    "classes": ("Detections", "Detection2DArray", "Detection3DArray"),
    "min_score": ("Detections", "Detection2DArray", "Detection3DArray"),
    "camera_info": ("Detection2DArray",),
    "rectified": ("Detection2DArray",),
    "plane_height": ("Detection2DArray", "Range"),
    "doppler_field": ("PointCloud2",),
}
_WITH_RANGE_RATE = ("Detections", "PointCloud2", "RadarScan", "RadarTracks")


class Subscription(NamedTuple):
    topic: str
    type: str
    """As in `sensor_msgs/msg/Range`."""
    reliable: bool | None = False
    transient_local: bool | None = False
    """For both, None asks for whatever the publishers offer."""
    depth: int = 100
    optional: bool = False
    """True if the sensor may do without, as when our own detections carry their pose."""


def token(name: str) -> str:
    """A name as one part of a topic. One that ROS would refuse gets a checksum, to stay distinct."""
    if re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
        return name
    words = re.findall(r"[A-Za-z0-9]+", name)
    return "_".join(["n", *words, f"{zlib.crc32(name.encode(errors='replace')):08x}"])


def absolute(topic: str) -> str:
    return "/" + topic.lstrip("/")


def default_topic(sensor: str, type_name: str = DETECTIONS) -> str:
    return f"/dmot/{token(sensor)}/{'scan' if type_name == SENSOR_SCAN else 'detections'}"


def played_topics(sensor: str) -> dict[str, str]:
    """The topics on which a sensor's finished scans travel, with their types."""
    return {default_topic(sensor, type_name): type_name for type_name in OWN_SCANS}


def input_topic(config: Config, sensor: str) -> str:
    settings = config.sensors[sensor].input
    return absolute(settings.get("topic", default_topic(sensor, settings["type"])))


def in_namespace(config: Config, namespace: str) -> Config:
    """The config with `namespace` before each topic that has no leading slash."""
    if not namespace.strip("/"):
        return config

    def resolved(section: Mapping[str, Any], *keys: str) -> dict[str, Any]:
        relative = [key for key in keys if not section.get(key, "/").startswith("/")]
        return {**section, **{key: f"/{namespace.strip('/')}/{section[key]}" for key in relative}}

    sensors, raw = {}, dict(config.raw)
    for name, sensor in config.sensors.items():
        settings = resolved(sensor.input, "topic", "camera_info", "tf_namespace")
        if "pose" in settings:
            settings["pose"] = resolved(settings["pose"], "topic")
        sensors[name] = sensor._replace(input=settings)
    if "map" in raw:
        raw["map"] = resolved(raw["map"], "topic")
    return replace(config, sensors=sensors, raw=raw)


def tf_namespace(config: Config, sensor: str) -> str:
    """What stands before /tf and /tf_static in the topics of the sensor's transforms."""
    return absolute(config.sensors[sensor].input.get("tf_namespace", "")).rstrip("/")


def as_played(config: Config, names: Iterable[str]) -> Config:
    """The config in which these sensors take finished scans, as our Detections on their default topics."""
    sensors = dict(config.sensors)
    for name in names:
        kept = {key: sensors[name].input[key] for key in ("qos", "transform_wait")}
        sensors[name] = sensors[name]._replace(input={**kept, "type": DETECTIONS, "stamp": "header"})
    return replace(config, sensors=sensors)


def sensor_subscriptions(config: Config, name: str) -> Iterator[Subscription]:
    """The sensor's own topic, and then those that say where it is."""
    sensor = config.sensors[name]
    settings, qos = sensor.input, sensor.input["qos"]
    reliable, latched = qos["reliability"] == "reliable", qos["durability"] == "transient_local"
    yield Subscription(input_topic(config, name), settings["type"], reliable, latched, qos["depth"])
    if "camera_info" in settings:
        yield Subscription(absolute(settings["camera_info"]), CAMERA_INFO)
    if "pose" in settings:
        yield Subscription(absolute(settings["pose"]["topic"]), settings["pose"]["type"])
    if sensor.pose is None or "sensor_frame" in settings:
        optional = "pose" in settings or settings["type"] == DETECTIONS or sensor.pose is not None
        moving, static = (tf_namespace(config, name) + topic for topic in (TF, TF_STATIC))
        yield Subscription(moving, TF_MESSAGE, optional=optional)
        yield Subscription(static, TF_MESSAGE, reliable=True, transient_local=True, optional=optional)


def check_input(config: Config, name: str) -> None:
    """Refuse keys that contradict each other or would do nothing."""
    for key, problem in _problems(config, name):
        raise InputError(f"{config.source}: sensors.{name}.{key}: {problem}.")


def _problems(config: Config, name: str) -> Iterator[tuple[str, str]]:
    sensor = config.sensors[name]
    settings, model, is_fixed = sensor.input, sensor.model, sensor.pose is not None
    kind = settings["type"].rpartition("/")[2]
    for key, kinds in _ONLY_FOR.items():
        if key in settings and kind not in kinds:
            yield f"input.{key}", f"is for {', '.join(kinds)}, not for {kind}. Remove it, or set input.type"
    if "range_rate" in model.quantities and kind not in _WITH_RANGE_RATE:
        yield "noise_std.range_rate", f"a {kind} has no range rate. Remove the key"
    if kind == "Range" and model.type == "bearing":
        yield "type", "a Range has no bearing. Set the type to range"
    if kind == "Detection2DArray" and "camera_info" not in settings:
        yield "input.camera_info", "is needed to turn pixels into directions. Give the CameraInfo topic"
    on_ground = settings.get("mount", {}).get("z", 0) == settings.get("plane_height", 0)
    if kind == "Detection2DArray" and model.type != "bearing" and is_fixed and on_ground:
        yield "input.mount.z", "is needed to find a box's foot on the ground. Give the camera's height"
    if "pose" in settings and is_fixed:
        yield "input.pose", "is for a sensor that moves. Remove it, or set the sensor's pose to `moving`"
    if "tf_namespace" in settings and is_fixed and "sensor_frame" not in settings:
        yield "input.tf_namespace", "is for a sensor on tf. Remove it, or set the sensor's pose to `moving`"
    if "mount" in settings and not is_fixed and "pose" not in settings:
        yield "input.mount", "is not for a pose from tf. Remove it, and publish the mount on /tf_static"
    if is_fixed and any(settings.get("mount", {}).get(key) for key in ("x", "y", "yaw")):
        yield "input.mount", "of a fixed sensor takes z, roll and pitch. Move x, y and yaw to its pose"
    if "heights" in settings and settings["heights"][0] >= settings["heights"][1]:
        yield "input.heights", "keeps nothing. Give the lower height first"
