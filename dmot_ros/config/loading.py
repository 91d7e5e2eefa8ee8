"""Loads a network file, checks it, and builds its Config."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from dmot_ros import limits
from dmot_ros.arrays import SECOND
from dmot_ros.config import topology
from dmot_ros.config.document import Origin, parse
from dmot_ros.config.models import filter_of, region_of
from dmot_ros.config.sections import Section
from dmot_ros.config.sensors import sensors_of
from dmot_ros.config.settings import Config, FusionSettings, NodeConfig, SensorConfig, Timing, Topology
from dmot_ros.config.validation import load_schema, suggestion, validated
from dmot_ros.errors import InputError
from dmot_ros.filters import FILTERS
from dmot_ros.registration.support import why_unsupported
from dmot_ros.resources import bundled, bundled_names
from dmot_ros.text import read_yaml_text


def load_config(file: str | Path, overrides: Sequence[str] = ()) -> Config:
    """Load and validate a network file.

    Args:
        file: The path of a YAML file, or the name of a bundled one, such as `demo`.
        overrides: Changes to the file, each written as `key.path=VALUE` with a YAML value.

    Returns:
        The configuration, with all defaults filled in.

    Raises:
        InputError: If the file cannot be read or is invalid. The message names the key and its line.
    """
    tree, origin = read_document(file)
    return _build(validated(tree, load_schema("network"), origin, overrides), origin)


def config_from_dict(
    content: Mapping[str, Any], overrides: Sequence[str] = (), source: str = "config"
) -> Config:
    """Build and validate a configuration from a dictionary that has the structure of a network file.

    Args:
        content: The keys and values of the network file.
        overrides: Changes to the content, each written as `key.path=VALUE` with a YAML value.
        source: The name by which error messages refer to the content.

    Returns:
        The configuration, with all defaults filled in.

    Raises:
        InputError: If the content is invalid. The message names the key.
    """
    origin = Origin(source)
    return _build(validated(content, load_schema("network"), origin, overrides), origin)


def find_file(file: str | Path) -> Path:
    """Return the path of `file` if it exists, or else the path of the bundled file with that name."""
    path = Path(file)
    found = path if path.exists() and not path.is_dir() else bundled(str(file).removesuffix(".yaml"))
    if found is None:
        problem = "is a folder, not a YAML file" if path.is_dir() else "there is no such file"
        raise InputError(
            f"{file}: {problem}, and no bundled one has that name. {suggestion(str(file), bundled_names())}"
        )
    return found


def read_document(file: str | Path) -> tuple[Any, Origin]:
    """Return the unvalidated content of a YAML file, and the origin that error messages refer to."""
    path = find_file(file)
    origin = Origin(str(path))
    if path.stat().st_size > limits.CONFIG_BYTES:
        raise origin.error(
            (), f"is larger than the limit of {limits.CONFIG_BYTES} bytes. Is it the right file?"
        )
    return parse(read_yaml_text(path), origin), origin


def _build(raw: Section, origin: Origin) -> Config:
    region = region_of(raw, origin)
    sensors = sensors_of(raw, region, origin)
    fusion = _fusion(raw, origin)
    _check_registration(raw, sensors, fusion, origin)
    if len(raw.get("map", {}).keys() & {"topic", "file"}) > 1:
        raise origin.error(("map",), "has both topic and file, and only one map can be used. Remove one.")
    return Config(
        source=origin.source,
        frame=raw["frame"],
        period=round(raw["period"] * SECOND),
        filter=filter_of(raw, region, [sensor.model for sensor in sensors.values()], origin),
        fusion=fusion,
        timing=_timing(raw, fusion.steps, origin),
        sensors=sensors,
        nodes={node.name: node for node in _linked(_nodes(raw, sensors, origin), raw, origin)},
        raw=raw,
        topology=_topology(raw, origin),
    )


def _fusion(raw: Section, origin: Origin) -> FusionSettings:
    section, kind = raw["fusion"], raw["filter"]["type"]
    rule = section["rule"]
    if rule not in FILTERS[kind].rules:
        others = ", ".join(name for name, other in FILTERS.items() if rule in other.rules)
        raise origin.error(
            ("fusion", "rule"),
            f"{rule} has no meaning for the filter {kind}. "
            f"{kind} works with: {', '.join(FILTERS[kind].rules)}. {rule} works with: {others}.",
        )
    for key in ("trigger", "max_bytes"):
        if section.get(key) and FILTERS[kind].single_object:
            problem = f"applies only to multi-object filters, and {kind} tracks one object. Remove it."
            raise origin.error(("fusion", key), problem)
    steps = {"centralized": 0, "none": 0, "global": 1}.get(rule, section["steps"])
    derived = {"steps": steps, "reach": max(section["reach"], steps + 1)}
    return FusionSettings(**{"max_bytes": None, **section, **derived})


def _check_registration(
    raw: Section, sensors: Mapping[str, SensorConfig], fusion: FusionSettings, origin: Origin
) -> None:
    for name, sensor in sensors.items():
        if sensor.pose_uncertainty is None:
            continue
        if reason := why_unsupported(sensor.model, raw["filter"]["type"], fusion.rule, fusion.steps):
            key = "pose_std" if "pose_std" in raw["sensors"][name] else "pose_drift"
            raise origin.error(("sensors", name, key), reason)


def _topology(raw: Section, origin: Origin) -> Topology:
    section, fusion = raw["topology"], raw["fusion"]
    # These baseline rules define their own communication graphs.
    automatic = section["type"] == "auto" and fusion["rule"] not in ("centralized", "none", "global")
    if automatic and fusion["likelihood_weight"] in ("node_count", "min_inverse_weight"):
        raise origin.error(
            ("fusion", "likelihood_weight"),
            f"{fusion['likelihood_weight']} needs the whole graph, which no node knows under topology.type "
            "auto. Use largest_share.",
        )
    return Topology(automatic, section["fleet"])


def _timing(raw: Section, steps: int, origin: Origin) -> Timing:
    section, period = raw["timing"], raw["period"]
    exchange_wait = section.get("exchange_wait", 0.7 * period / max(steps, 1))
    if exchange_wait * steps >= period:
        problem = (
            f"{steps} waits of {exchange_wait} s do not fit into the period of {period} s. "
            "Shorten exchange_wait, or lower fusion.steps."
        )
        raise origin.error(("timing", "exchange_wait"), problem)
    scan_wait = section.get("scan_wait", 0.2 * period)
    max_age = max(section.get("max_age", max(5 * period, 1.0)), period)
    return Timing(
        round(scan_wait * SECOND), round(exchange_wait * SECOND), round(max_age * SECOND), section["patience"]
    )


def _nodes(raw: Section, sensors: Mapping[str, SensorConfig], origin: Origin) -> list[NodeConfig]:
    sections = raw.get("nodes") or {name: {"sensors": [name], "neighbours": []} for name in sensors}
    if not sections:
        raise origin.error(("sensors",), "is empty, and there are no nodes. Add a sensor.")
    nodes = []
    carriers: dict[str, str] = {}
    for name, section in sections.items():
        for key, known in (("sensors", sensors), ("neighbours", sections)):
            for other in section[key]:
                if other not in known:
                    raise origin.error(
                        ("nodes", name, key), f"{other} is not defined. {suggestion(other, known)}"
                    )
        if name in section["neighbours"]:
            raise origin.error(("nodes", name, "neighbours"), "a node is not its own neighbour. Remove it.")
        for sensor in section["sensors"]:
            if carriers.setdefault(sensor, name) != name:
                problem = (
                    f"{sensor} is already on {carriers[sensor]}, and would count twice. Keep it on one node."
                )
                raise origin.error(("nodes", name, "sensors"), problem)
        poses = [sensors[sensor].pose for sensor in section["sensors"]]
        position = section.get("position", poses[0] if poses else None)
        place = None if position is None else (position[0], position[1])
        nodes.append(NodeConfig(name, tuple(section["sensors"]), tuple(section["neighbours"]), place))
    for sensor in sorted(sensors.keys() - carriers.keys()):
        raise origin.error(
            ("sensors", sensor), "is on no node. List it under a node's sensors, or remove it."
        )
    for key in ("partitions", "outages", "clocks"):
        for index, interval in enumerate(raw["links"][key]):
            for other in sorted(set(interval["nodes"]) - sections.keys()):
                raise origin.error(
                    ("links", key, index), f"{other} is not a node. {suggestion(other, sections)}"
                )
            if "end" in interval and interval["end"] <= interval["start"]:
                raise origin.error(("links", key, index), "must end after it starts.")
    return nodes


def _linked(nodes: list[NodeConfig], raw: Section, origin: Origin) -> list[NodeConfig]:
    """Return the nodes with the neighbours that the fusion rule and the topology give them."""
    rule, section = raw["fusion"]["rule"], raw["topology"]
    if section["type"] == "range" and "range" not in section:
        raise origin.error(("topology",), "range is missing. Give the radio range in metres.")
    if rule == "centralized":
        return [NodeConfig("central", tuple(raw["sensors"]), ())]
    if rule == "none":
        return [node._replace(neighbours=()) for node in nodes]
    if rule == "global":
        return topology.generated(nodes, {"type": "full"})
    if section["type"] == "auto":
        return nodes
    if section["type"] != "file":
        return topology.generated(nodes, section)
    return nodes if "nodes" in raw else topology.generated(nodes, {"type": "ring"})
