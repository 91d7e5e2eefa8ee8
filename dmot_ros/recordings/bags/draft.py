"""A first network file for a bag: what the bag shows is filled in, and the rest is marked as a guess."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from contextlib import suppress
from itertools import islice
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import numpy as np
import yaml

from dmot_ros.config import config_from_dict
from dmot_ros.config.settings import RETURNS
from dmot_ros.errors import InputError, Ledger
from dmot_ros.inputs.topics import CAMERA_INFO, INPUT_TYPES, MAP, OWN_SCANS, SENSOR_SCAN, token
from dmot_ros.models.measurement.sensors import SENSOR_TYPES
from dmot_ros.recordings import NothingToTrack
from dmot_ros.recordings.bags.bag import Bag
from dmot_ros.recordings.bags.recording import BagRecording
from dmot_ros.recordings.bags.returns import Returns, examine_returns
from dmot_ros.recordings.bags.summary import WORLD_FRAMES, BagSummary, TopicSummary, summarize

_TOPIC = r"/?[A-Za-z_][A-Za-z0-9_]*(/[A-Za-z_][A-Za-z0-9_]*)*"
_ODOMETRY = "nav_msgs/msg/Odometry"
_NOISE = {"range": 0.15, "bearing": 0.03, "x": 0.15, "y": 0.15}
"""The standard deviations that a draft guesses, in metres and radians."""
_SENSOR_TYPE = {"Range": "range", "Detection2DArray": "bearing", "RadarScan": "range_bearing"}
_SCANS_FOR_REGION = 20_000
"""The region is fitted to at most this many scans."""


class _Source(NamedTuple):
    """The messages of one sensor."""

    topic: str
    frame: str
    found: TopicSummary


def draft_config(path: Path) -> str:
    """The text of a commented network file, which loads as it is."""
    bag = Bag(path, Ledger(str(path)))
    found = summarize(bag)
    sources = _sources(found)
    if not sources:
        held = sorted({topic.type for topic in found.topics.values() if topic.count})
        raise InputError(
            f"{path}: has no messages that a sensor can take. It holds {', '.join(held) or 'nothing'}. "
            f"Record one of {', '.join(kind.rpartition('/')[2] for kind in INPUT_TYPES)}."
        )
    frame = _network_frame(found, sources)
    rate = median(source.found.rate / len(source.found.frames) for source in sources.values())
    returns = {
        name: examine_returns(bag, each.topic, each.frame, each.found.example, not _moves(each, found, frame))
        for name, each in sources.items()
        if each.found.type.endswith(RETURNS)
    }
    lines = [
        "# Drafted by `dmot init`. Correct each line marked GUESS, then run `dmot check` with the bag.",
        "version: 1",
        f"frame: {_text(frame)}",
        f"period: {1 / min(max(round(rate), 1), 10):.2g}  # seconds per step; sensors: {rate:.3g} Hz",
        "motion: {model: constant_velocity, acceleration_std: 1.5}  # GUESS: m/s^2, for people walking",
        "birth: {type: adaptive, velocity_std: 1.0}  # GUESS: m/s, the objects' typical speed",
        *_surroundings(found, list(returns.values())),
        "sensors:",
    ]
    by_arrival = found.clocks_differ([source.topic for source in sources.values()])
    for name, source in sources.items():
        section = _sensor(source, found, frame, by_arrival, returns.get(name))
        lines += [f"  {_text(name)}:", *(f"    {line}" for line in section)]
    lines += _nodes(sources)
    lines.insert(4, _region(path, "\n".join(lines), any(map(_has_elevation, sources.values()))))
    return "\n".join(lines) + "\n"


def _sources(found: BagSummary) -> dict[str, _Source]:
    """The bag's sensors, by name. A topic with several frames is several sensors, and a lidar is only one."""
    sources: dict[str, _Source] = {}
    for topic, entry in found.topics.items():
        is_our_output = topic.startswith("/dmot/") and entry.type not in OWN_SCANS
        if entry.type not in INPUT_TYPES or is_our_output or not re.fullmatch(_TOPIC, topic):
            continue
        if _is_played(topic, entry) and _twin(topic) in found.topics and found.topics[_twin(topic)].count:
            continue
        if found.same_lidar(topic)[0] != topic:
            continue
        stem = topic.split("/")[2] if _is_played(topic, entry) else topic.removeprefix("/dmot/")
        stem = stem.removesuffix("/detections").strip("/")
        for frame in sorted(entry.frames):
            name = token((f"{stem}_{frame}" if len(entry.frames) > 1 else stem).replace("/", "_")[:150])
            sources[name if name not in sources else f"{name}_{len(sources)}"] = _Source(topic, frame, entry)
    return sources


def _is_played(topic: str, entry: TopicSummary) -> bool:
    """Whether it is one of the two topics that a sensor with no `input` listens to."""
    return entry.type in OWN_SCANS and re.fullmatch(r"/dmot/\w+/(detections|scan)", topic) is not None


def _twin(topic: str) -> str:
    """Return the SensorScan topic of the sensor that has this Detections topic."""
    return topic.removesuffix("detections") + "scan" if topic.endswith("/detections") else ""


def _surroundings(found: BagSummary, returns: list[Returns]) -> list[str]:
    """The lines for `object_size` and `map`, which only sensors with raw returns need."""
    if not returns:
        return []
    size = median(each.object_size for each in returns)
    lines = [f"object_size: {size:.2g}  # GUESS: metres across; returns within this are one object"]
    maps = [name for name, topic in found.topics.items() if topic.type == MAP and topic.count]
    if maps := [name for name in maps if "costmap" not in name and re.fullmatch(_TOPIC, name)]:
        lines.append(f"map: {{topic: {_text(min(maps, key=len))}}}  # returns from its walls are ignored")
    return lines


def _network_frame(found: BagSummary, sources: dict[str, _Source]) -> str:
    """The root of the sensors' tf tree, or else the frame of an odometry, or else `map`."""
    chains = (found.tree_of(each.topic, each.frame)[1].ancestry(each.frame) for each in sources.values())
    roots = Counter(chain[-1] for chain in chains if len(chain) > 1)
    roots += Counter(each.frame for each in sources.values() if each.frame in WORLD_FRAMES)
    odometry = [frame for topic in found.topics.values() if topic.type == _ODOMETRY for frame in topic.frames]
    return next(filter(None, [*(root for root, _ in roots.most_common()), *odometry, "map"]))


def _sensor(
    source: _Source, found: BagSummary, network_frame: str, by_arrival: bool, returns: Returns | None
) -> list[str]:
    message, kind = source.found.example, source.found.type.rpartition("/")[2]
    sensor_type = _measured(message) if source.found.type in OWN_SCANS else _SENSOR_TYPE.get(kind, "position")
    stds = {quantity: _NOISE[quantity] for quantity in SENSOR_TYPES[sensor_type]}
    if _has_elevation(source):
        stds["elevation"] = _NOISE["bearing"]
    if returns and returns.doppler and returns.doppler.sign:
        stds["range_rate"] = returns.doppler.std
    noise = ", ".join(f"{quantity}: {std}" for quantity, std in stds.items())
    pose, extra = _pose(source, found, network_frame)
    lines = [
        f"type: {sensor_type}",
        f"pose: {pose}",
        f"noise_std: {{{noise}}}  # GUESS: metres and radians",
    ]
    if kind == "LaserScan" and 0 <= message.range_min < message.range_max < np.inf:
        first, last = sorted((message.angle_min, message.angle_max))
        sector = f", bearing: [{first:.3f}, {last:.3f}]" if 0.01 < last - first < 6.2 else ""
        lines.append(f"field_of_view: {{range: [{message.range_min:.2f}, {message.range_max:.2f}]{sector}}}")
    else:
        lines.append("# field_of_view: {range: [0, 10], bearing: [-0.6, 0.6]}  # by default it is unlimited")
    if len(source.found.frames) > 1 and source.frame:
        extra.append(f"match_frame: {_text(source.frame)}  # the topic carries several frames")
    if by_arrival or source.found.unstamped == source.found.count:
        extra.append("stamp: arrival  # the stamps are zero, or the sensors' clocks differ")
    if returns:
        extra += _grouping(returns)
    if returns and _moves(source, found, network_frame):
        lines.append("carrier_radius: 0.25  # GUESS: the robot's radius in metres, so that it is not tracked")
    if kind == "Detection2DArray":
        info = _nearest(source.topic, CAMERA_INFO, found)
        extra.append(f"camera_info: {_text(info or '/camera_info')}  # GUESS: the camera's calibration")
    topic = f"topic: {_text(source.topic)}  # {source.found.count} messages at {source.found.rate:.3g} Hz"
    if others := found.same_lidar(source.topic)[1:]:
        extra.append(f"# GUESS: left out, as they come from the same lidar: {', '.join(map(_text, others))}")
    is_default = source.found.type == SENSOR_SCAN and _is_played(source.topic, source.found)
    settings = [*([] if is_default else [topic, f"type: {source.found.type}"]), *extra]
    return [*lines, "input:", *(f"  {line}" for line in settings)] if settings else lines


def _grouping(returns: Returns) -> list[str]:
    """The lines under `input` for a sensor with raw returns."""
    lines = [f"cluster: {{min_points: {returns.min_points}}}  # GUESS: smaller clusters are dropped"]
    if returns.is_dense:
        lines.append("heights: [0.3, 2.0]  # GUESS: metres above the ground")
    if returns.doppler is None:
        return lines
    field, sign, _ = returns.doppler
    unused = "" if sign else "# "
    if field:
        lines.append(f"{unused}doppler_field: {_text(field)}")
    why = "estimated from how the ranges change" if sign else "GUESS; add range_rate to noise_std to use it"
    return [*lines, f"{unused}doppler_sign: {sign or 1}  # {why}"]


def _has_elevation(source: _Source) -> bool:
    return source.found.type == SENSOR_SCAN and len(source.found.example.elevation) > 0


def _moves(source: _Source, found: BagSummary, network_frame: str) -> bool:
    transforms = found.tree_of(source.topic, source.frame)[1]
    chain = transforms.ancestry(source.frame)
    if network_frame in chain:
        return not all(transforms.links[frame].is_static for frame in chain[: chain.index(network_frame)])
    return _nearest(source.topic, _ODOMETRY, found) is not None


def _measured(message: Any) -> str:
    """The type of sensor that fills in these fields of our own detections."""
    if hasattr(message, "detections"):
        used = {name for name in _NOISE for detection in message.detections if getattr(detection, name)}
    else:
        used = {name for name in _NOISE if len(getattr(message, name))}
    return next(
        (name for name, measured in SENSOR_TYPES.items() if used and used <= set(measured)), "position"
    )


def _pose(source: _Source, found: BagSummary, network_frame: str) -> tuple[str, list[str]]:
    """The value of `pose`, and the lines that it needs under `input`."""
    namespace, transforms = found.tree_of(source.topic, source.frame)
    chain = transforms.ancestry(source.frame)
    is_laser = source.found.type.endswith("LaserScan")
    if getattr(source.found.example, "has_pose", False):
        return "moving  # each message carries the pose", []
    if network_frame in chain[1:]:
        stands = not _moves(source, found, network_frame)
        own_tree = [f"tf_namespace: {_text(namespace)}"] if namespace else []
        background = (
            ["background_time: 60  # it stands still, so its first scan is static"]
            if stands and is_laser
            else []
        )
        return "moving  # from tf", own_tree + background
    if source.frame == network_frame or not (source.frame or is_laser):
        frame = (
            [] if source.frame else [f"frame: {_text(network_frame)}  # GUESS: the messages name no frame"]
        )
        return "{x: 0, y: 0, yaw: 0}  # the messages are in the network's frame", frame
    if odometry := _nearest(source.topic, _ODOMETRY, found):
        mount = "mount: {x: 0, y: 0, z: 0, yaw: 0}  # GUESS: where the sensor sits on the robot"
        return "moving", [f"pose: {{topic: {_text(odometry)}}}  # GUESS: the robot that carries it", mount]
    return "{x: 0, y: 0, yaw: 0}  # GUESS: the bag has no transform for this sensor", []


def _nearest(topic: str, type_name: str, found: BagSummary) -> str | None:
    """The topic of that type which shares the most namespaces with `topic`."""
    fitting = [name for name, other in found.topics.items() if other.type == type_name and other.count]
    return max(fitting, key=lambda name: len(set(name.split("/")) & set(topic.split("/"))), default=None)


def _nodes(sources: dict[str, _Source]) -> list[str]:
    members = defaultdict(list)
    for name, source in sources.items():
        namespace, _, rest = source.topic.removeprefix("/dmot").strip("/").partition("/")
        members[namespace if rest else "robot"].append(_text(name))
    return [
        "nodes:  # GUESS: one for each namespace; a node runs on the computer that has its sensors",
        *(f"  {_text(node)}: {{sensors: [{', '.join(names)}]}}" for node, names in members.items()),
        "topology: {type: full}  # GUESS: or ring, line, star, or each node's `neighbours`",
    ]


def _region(path: Path, rest: str, in_space: bool) -> str:
    """The line for a region around the map and the detections, which the `rest` of the draft gives."""
    axes = "xyz" if in_space else "xy"
    content = yaml.safe_load(rest) | {"region": {axis: [-1, 1] for axis in axes}}
    low, high = np.full(len(axes), np.inf), np.full(len(axes), -np.inf)
    with suppress(NothingToTrack):  # If a guess was wrong, the user still needs the draft to correct it.
        recording = BagRecording(path, config_from_dict(content))
        if (grid := recording.map()) and grid.occupied.any() and not in_space:
            walls = grid.centres(grid.occupied)
            low, high = walls.min(axis=0), walls.max(axis=0)
        for scan in islice(recording.scans(), _SCANS_FOR_REGION):
            if scan.sensor.locates:
                points = scan.located[0]
            else:
                reach = scan.detections.max(initial=0) if scan.sensor.type == "range" else 10.0
                points = scan.pose.position + np.array([[-reach], [reach]])
            low, high = np.vstack((low, points)).min(axis=0), np.vstack((high, points)).max(axis=0)
    bounds = (
        (np.floor(low) - 1, np.ceil(high) + 1) if low[0] <= high[0] else np.outer((-10, 10), [1] * len(axes))
    )
    sides = ", ".join(
        f"{axis}: {ends}" for axis, ends in zip(axes, np.array(bounds, int).T.tolist(), strict=True)
    )
    return f"region: {{{sides}}}  # GUESS: around the detections; a track that leaves it ends"


def _text(name: str) -> str:
    """A name as YAML that reads back as the same text, whatever characters it has."""
    is_plain = re.fullmatch(r"[A-Za-z_/][A-Za-z0-9_/]*", name) and yaml.safe_load(name) == name
    return name if is_plain else yaml.safe_dump(name, default_style='"', width=10**6).strip()
