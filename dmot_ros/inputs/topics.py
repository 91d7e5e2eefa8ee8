"""Lists the topics that a sensor's `input` section subscribes to."""

from __future__ import annotations

import re
import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from dmot_ros.config import Config
from dmot_ros.config.validation import load_schema

DETECTIONS = "dmot_ros/msg/Detections"
SENSOR_SCAN = "dmot_ros/msg/SensorScan"
OWN_SCANS = (DETECTIONS, SENSOR_SCAN)
MAP, MAP_UPDATE = "nav_msgs/msg/OccupancyGrid", "map_msgs/msg/OccupancyGridUpdate"
CAMERA_INFO = "sensor_msgs/msg/CameraInfo"
TF_MESSAGE = "tf2_msgs/msg/TFMessage"
TF, TF_STATIC = "/tf", "/tf_static"
INPUT_TYPES: list[str] = load_schema("inputs")["properties"]["type"]["enum"]

_MATCHED = {"auto": None, "reliable": True, "best_effort": False}
"""The `reliable` field of a Subscription for each value of `qos.reliability`."""


class Subscription(NamedTuple):
    topic: str
    type: str
    """The name of the message type, such as `sensor_msgs/msg/Range`."""
    reliable: bool | None = False
    transient_local: bool | None = False
    """For reliability and durability, None asks for whatever the publishers offer."""
    depth: int = 100
    optional: bool = False
    """True if the sensor may do without, as when our own detections carry their pose."""


def token(name: str) -> str:
    """Make a name valid as one part of a topic. An altered name gets a checksum, to stay distinct."""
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


def scan_topics(config: Config, sensor: str) -> dict[str, str]:
    """The topics of a sensor's own messages, with their types. By default either of our types will do."""
    settings = config.sensors[sensor].input
    if settings["type"] == DETECTIONS and "topic" not in settings:
        return played_topics(sensor)
    return {input_topic(config, sensor): settings["type"]}


def map_topic(config: Config) -> str | None:
    topic = config.raw.get("map", {}).get("topic")
    return None if topic is None else absolute(topic)


def uses_map(config: Config, sensor: str) -> bool:
    """Whether the map filters this sensor. It applies to raw returns, and not to a detector's objects."""
    return "map" in config.raw and config.sensors[sensor].gives_returns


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
    """Return the prefix of the sensor's /tf and /tf_static topics."""
    return absolute(config.sensors[sensor].input.get("tf_namespace", "")).rstrip("/")


def as_played(config: Config, names: Iterable[str]) -> Config:
    """Return a config in which these sensors take finished scans on their default topics."""
    sensors = dict(config.sensors)
    for name in names:
        kept = {key: sensors[name].input[key] for key in ("qos", "transform_wait")}
        sensors[name] = sensors[name]._replace(input={**kept, "type": DETECTIONS, "stamp": "header"})
    return replace(config, sensors=sensors)


def sensor_subscriptions(config: Config, name: str) -> Iterator[Subscription]:
    """Yield the sensor's own topics, and then those of its calibration, its pose and the map."""
    sensor = config.sensors[name]
    settings, qos = sensor.input, sensor.input["qos"]
    reliable, latched = _MATCHED[qos["reliability"]], qos["durability"] == "transient_local"
    for topic, type_name in scan_topics(config, name).items():
        yield Subscription(topic, type_name, reliable, latched, qos["depth"])
    if "camera_info" in settings:
        yield Subscription(absolute(settings["camera_info"]), CAMERA_INFO, None, None, depth=1)
    if "pose" in settings:
        yield Subscription(absolute(settings["pose"]["topic"]), settings["pose"]["type"], None)
    grid = map_topic(config) if uses_map(config, name) else None
    if grid:
        yield Subscription(grid, MAP, None, None, depth=1)
        yield Subscription(f"{grid}_updates", MAP_UPDATE, None, optional=True)
    # Even a fixed sensor needs tf if the map turns out to be in another frame than the network's.
    if sensor.pose is None or "sensor_frame" in settings or grid:
        optional = "pose" in settings or settings["type"] in OWN_SCANS or sensor.pose is not None
        namespace = tf_namespace(config, name)
        yield Subscription(namespace + TF, TF_MESSAGE, None, optional=optional)
        yield Subscription(namespace + TF_STATIC, TF_MESSAGE, True, True, optional=optional)
        if namespace:  # This one serves only to tell the user that a missing transform is published there.
            yield Subscription(TF_STATIC, TF_MESSAGE, True, True, optional=True)
