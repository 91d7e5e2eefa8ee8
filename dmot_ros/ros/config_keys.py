"""Maps the network file's keys to ROS parameters, such as `fusion.steps`."""

from collections.abc import Iterable, Iterator, Mapping
from difflib import get_close_matches
from typing import Any

from dmot_ros.arrays import SECOND
from dmot_ros.config import Config
from dmot_ros.config.validation import load_schema


def is_meant_as_key(name: str) -> bool:
    """Whether a parameter is a key of the file, or a misspelling of one, and not another package's.

    A parameter file's `/**` section reaches every node. Nav2's `map` and `filters` are not ours, because our
    `map` and `filter` are sections, which no parameter can hold.
    """
    keys = load_schema("network")["properties"]
    first, *others = name.split(".")
    if (key := resembling(first, keys)) is None:
        return False
    if keys[key].get("type") != "object":
        return not others
    if not others:
        return False
    below = keys[key].get("properties")
    return key == first or (resembling(others[0], below) is not None if below else len(others) > 1)


def resembling(word: str, known: Iterable[str]) -> str | None:
    """Return the known word that `word` equals or is a likely misspelling of, or None."""
    return next(iter(get_close_matches(word.lower(), list(known), 1, cutoff=0.8)), None)


def settings_in_force(config: Config, node: str | None) -> dict[str, Any]:
    """Return the file's keys with their defaults and derived values, without other nodes and sensors."""
    # A live node simulates nothing.
    tree = {key: part for key, part in config.raw.items() if key not in ("links", "scenario")}
    sensors = config.nodes[node].sensors if node else ()
    tree["sensors"] = {name: tree["sensors"][name] for name in sensors}
    tree["nodes"] = {
        name: {**section, "neighbours": config.nodes[name].neighbours}
        for name, section in tree.get("nodes", {}).items()
        if name == node
    }
    waits = {key: getattr(config.timing, key) / SECOND for key in ("scan_wait", "exchange_wait", "max_age")}
    tree["timing"] = {**tree["timing"], **waits}
    tree["fusion"] = {**tree["fusion"], "reach": config.fusion.reach}
    filter_keys = load_schema("network")["properties"]["filter"]["properties"]
    tree["filter"] = {key: getattr(config.filter, key, tree["filter"].get(key)) for key in filter_keys}
    return dict(_flattened("", tree))


def _flattened(path: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Yield dotted names and values. A parameter holds a scalar or a uniform list, so others are split."""
    is_list = isinstance(value, list | tuple)
    if isinstance(value, Mapping):
        for key, part in value.items():
            yield from _flattened(f"{path}.{key}" if path else key, part)
    elif is_list and value and all(isinstance(item, int | float) for item in value):
        yield path, [float(item) for item in value]
    elif is_list and value and all(isinstance(item, str) for item in value):
        yield path, [str(item) for item in value]
    elif is_list:
        yield from _flattened(path, dict(enumerate(value)))
    elif value is not None:
        yield path, str(value) if isinstance(value, str) else value
