"""Message definitions for bags, where there is no ROS to ask."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import cache, partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from dmot_ros.errors import require
from dmot_ros.resources import share_folder

typesys = require("rosbags.typesys", "bags")
_Nodetype = require("rosbags.interfaces", "bags").Nodetype

# The fields of the input types that rosbags does not know. Humble's sqlite3 bags embed no definitions.
_FIELDS = {
    "map_msgs/msg/OccupancyGridUpdate": (
        "std_msgs/Header header, int32 x, int32 y, uint32 width, uint32 height, int8[] data"
    ),
    "radar_msgs/msg/RadarReturn": (
        "float32 range, float32 azimuth, float32 elevation, float32 doppler_velocity, float32 amplitude"
    ),
    "radar_msgs/msg/RadarScan": "std_msgs/Header header, RadarReturn[] returns",
    "radar_msgs/msg/RadarTrack": (
        "unique_identifier_msgs/UUID uuid, geometry_msgs/Point position, geometry_msgs/Vector3 velocity, "
        "geometry_msgs/Vector3 acceleration, geometry_msgs/Vector3 size, uint16 classification, "
        "float32[6] position_covariance, float32[6] velocity_covariance, "
        "float32[6] acceleration_covariance, float32[6] size_covariance"
    ),
    "radar_msgs/msg/RadarTracks": "std_msgs/Header header, RadarTrack[] tracks",
    "vision_msgs/msg/ObjectHypothesis": "string class_id, float64 score",
    "vision_msgs/msg/ObjectHypothesisWithPose": (
        "ObjectHypothesis hypothesis, geometry_msgs/PoseWithCovariance pose"
    ),
    "vision_msgs/msg/Point2D": "float64 x, float64 y",
    "vision_msgs/msg/Pose2D": "vision_msgs/Point2D position, float64 theta",
    "vision_msgs/msg/BoundingBox2D": "vision_msgs/Pose2D center, float64 size_x, float64 size_y",
    "vision_msgs/msg/BoundingBox3D": "geometry_msgs/Pose center, geometry_msgs/Vector3 size",
    "vision_msgs/msg/Detection2D": (
        "std_msgs/Header header, ObjectHypothesisWithPose[] results, BoundingBox2D bbox, string id"
    ),
    "vision_msgs/msg/Detection3D": (
        "std_msgs/Header header, ObjectHypothesisWithPose[] results, BoundingBox3D bbox, string id"
    ),
    "vision_msgs/msg/Detection2DArray": "std_msgs/Header header, Detection2D[] detections",
    "vision_msgs/msg/Detection3DArray": "std_msgs/Header header, Detection3D[] detections",
}


@cache
def known_types(humble: bool = False) -> Any:
    """A rosbags type store with the standard messages of Kilted or Humble, the input types, and ours."""
    store = typesys.get_typestore(typesys.Stores.ROS2_HUMBLE if humble else typesys.Stores.ROS2_KILTED)
    texts = {name: fields.replace(", ", "\n") for name, fields in _FIELDS.items()}
    for path in sorted((share_folder() / "msg").glob("*.msg")):
        texts[f"dmot_ros/msg/{path.stem}"] = re.sub("#.*", "", path.read_text(encoding="utf-8"))
    parsed = [typesys.get_types_from_msg(text, name) for name, text in texts.items()]
    store.register({name: fields for types in parsed for name, fields in types.items()})
    return store


@cache
def decoder(type_name: str, definition: str) -> Callable[[bytes], Any]:
    """Return a CDR decoder for the bag's own definition of a type or, if that is unusable, for ours.

    The decoder raises ValueError for a malformed message.
    """
    embedded = _embedded_types(type_name, definition)

    def decode(data: bytes) -> Any:
        cause: object = "the bag does not define the type"
        for store in [embedded] if embedded else map(known_types, (True, False)):
            try:
                return store.deserialize_cdr(data, type_name)
            except Exception as error:  # Broken bytes can make the generated code fail in any way.
                cause = error
        raise ValueError(f"cannot decode a {type_name}: {cause}")

    return decode


def _embedded_types(type_name: str, definition: str) -> Any:
    try:
        if idl_files := re.split(r"={80}\nIDL: .*\n", definition)[1:]:
            parsed = [typesys.get_types_from_idl(text) for text in idl_files]
        else:
            parsed = [typesys.get_types_from_msg(definition, type_name)] if definition.strip() else []
        store = typesys.get_typestore(typesys.Stores.EMPTY)
        store.register({name: fields for types in parsed for name, fields in types.items()})
        store.get_msgdef(type_name)
    except Exception:  # The definition is missing, incomplete or not understood.
        return None
    return store


def blank(type_name: str, **fields: Any) -> Any:
    """A message for `encode`, zero or empty but for the given fields."""
    for name, (kind, detail) in known_types().fielddefs[type_name][1]:
        if name in fields:
            continue
        if kind == _Nodetype.NAME:
            fields[name] = blank(detail)
        elif kind == _Nodetype.BASE:
            fields[name] = "" if detail[0] == "string" else 0
        else:
            fields[name] = [0] * detail[1] if kind == _Nodetype.ARRAY else []
    return SimpleNamespace(**fields)


OWN_TYPES = SimpleNamespace(
    **{
        name: partial(blank, f"dmot_ros/msg/{name}")
        for name in ("Detection", "Detections", "SensorScan", "Truth", "TrueObjects")
    }
)
"""This replaces the module of generated message classes where there is no ROS."""


def encode(message: Any, type_name: str) -> bytes:
    """Serialize a message that `blank` has made, as CDR."""
    _make_arrays(message, type_name)
    return bytes(known_types().serialize_cdr(message, type_name))


def _make_arrays(message: Any, type_name: str) -> None:
    """Convert a message's lists to NumPy arrays of the exact type, as rosbags requires."""
    for name, (kind, detail) in known_types().fielddefs[type_name][1]:
        if kind == _Nodetype.NAME:
            _make_arrays(getattr(message, name), detail)
        elif kind != _Nodetype.BASE:
            item_kind, item = detail[0]
            if item_kind == _Nodetype.NAME:
                for part in getattr(message, name):
                    _make_arrays(part, item)
            elif item[0] != "string":
                setattr(message, name, np.ascontiguousarray(getattr(message, name), item[0]))
