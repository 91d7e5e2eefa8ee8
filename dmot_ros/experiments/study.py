"""Loads an experiment file as setups, each of which pairs a simulated world with a network."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, NamedTuple

from dmot_ros.arrays import SECOND
from dmot_ros.config import Config, config_from_dict
from dmot_ros.config.document import Origin
from dmot_ros.config.loading import read_document
from dmot_ros.config.validation import load_schema, suggestion, validated
from dmot_ros.errors import InputError
from dmot_ros.evaluation.scoring import default_cutoff
from dmot_ros.filters import FILTERS
from dmot_ros.resources import bundled
from dmot_ros.simulation import simulate

_WORLD_KEYS = ("period", "region", "birth", "sensors", "scenario")
"""A simulation reads only these keys and the motion model."""


class Scoring(NamedTuple):
    cutoff: float
    match: float
    view: str


class Setup(NamedTuple):
    """One variant in one case."""

    case: str
    variant: str
    world: Config
    """The config from which the scans are simulated."""
    config: Config
    """The config of the network that tracks them."""
    scoring: Scoring
    batched: bool = False
    """Whether to compute all nodes in one set of arrays. The file's key is `lockstep`."""

    @property
    def single_object(self) -> bool:
        return FILTERS[self.config.filter.type].single_object

    @property
    def fingerprint(self) -> str:
        """Return a key that is equal for setups that give equal results, whatever their names."""
        world = [*(self.world.raw[key] for key in _WORLD_KEYS), repr(self.world.filter.motion)]
        content = json.dumps((world, self.config.raw, self.scoring, self.batched))
        return hashlib.sha256(content.encode()).hexdigest()[:16]


class Study(NamedTuple):
    title: str
    description: str
    seeds: range
    settle: float | None
    """The first seconds of each trial, which are left out of the averages."""
    setups: list[Setup]


def load_study(
    file: str | Path,
    overrides: Sequence[str] = (),
    trials: int | None = None,
    cases: Sequence[str] = (),
    variants: Sequence[str] = (),
) -> Study:
    """Load an experiment file, or a bundled one by name.

    The `overrides` of the network come after each case's and variant's. `cases` and `variants` are names or
    shell patterns that pick some; by default all run.
    """
    short = bundled(f"studies/{file}")
    tree, origin = read_document(short if short and not Path(file).is_file() else file)
    if isinstance(tree, Mapping) and "sensors" in tree:
        raise origin.error((), "is a network file. An experiment file names it, as `network: FILE`.")
    raw = validated(tree, load_schema("experiment"), origin)
    base = _Base(tree, raw["network"], origin)
    # The cutoff must not depend on which cases are picked.
    first_case, first_overrides = next(iter(raw["cases"].items()))
    region = base.config([*first_overrides, *overrides], f"case {first_case}").region
    cutoff = raw.get("cutoff") or default_cutoff(region.corners)
    scoring = Scoring(cutoff, raw.get("match", cutoff / 2), raw["view"])
    setups = []
    for case, shared in _picked(raw, "cases", cases, origin):
        world = base.config([*shared, *overrides], f"case {case}")
        if raw.get("settle", 0) * SECOND >= simulate(world).step_count * world.period:
            raise origin.error(("settle",), f"leaves no step of the case {case}. Lower it, or remove it.")
        for variant, own in _picked(raw, "variants", variants, origin):
            config = base.config([*shared, *own, *overrides], f"case {case}, variant {variant}")
            if change := _change_of_world(world, config):
                problem = f"changes {change}, but all variants share their scans. Move that change to a case."
                raise origin.error(("variants", variant), problem)
            setups.append(Setup(case, variant, world, config, scoring, raw["lockstep"]))
    seeds = range(raw["seed"], raw["seed"] + (trials or raw["trials"]))
    return Study(
        raw.get("title", Path(origin.source).stem), raw["description"], seeds, raw.get("settle"), setups
    )


class _Base:
    """The network before any override. It need not be complete by itself."""

    def __init__(self, tree: Mapping[str, Any], network: Any, origin: Origin) -> None:
        if isinstance(network, str):
            beside = Path(origin.source).parent / network
            self._tree, self._origin = read_document(beside if beside.is_file() else network)
        else:
            # The tree is kept as it was written, since only the network's schema knows which words are names.
            self._tree = next(value for key, value in tree.items() if key.lower() == "network")
            places = {path[1:]: place for path, place in origin.places.items() if path[0] == "network"}
            self._origin = Origin(origin.source, places)

    def config(self, overrides: Sequence[str], purpose: str) -> Config:
        expanded: list[str] = []
        try:
            for override in overrides:
                expanded += self._for_each_sensor(override, expanded)
            return config_from_dict(self._validated(expanded), source=self._origin.source)
        except InputError as error:
            raise InputError(f"{error} (In {purpose}.)") from None

    def _validated(self, overrides: Sequence[str]) -> dict[str, Any]:
        origin = Origin(self._origin.source, dict(self._origin.places))
        return validated(self._tree, load_schema("network"), origin, overrides)

    def _for_each_sensor(self, override: str, earlier: Sequence[str]) -> list[str]:
        """`sensors.PATTERN.key=VALUE` stands for one override of each sensor that matches."""
        path = override.partition("=")[0].split(".")
        at = 2 if path[0] == "scenario" else 1
        if len(path) <= at + 1 or path[at - 1] != "sensors" or set(path[at]).isdisjoint("*?["):
            return [override]
        names = [name for name in self._validated(earlier)["sensors"] if fnmatchcase(name, path[at])]
        if not names:
            raise self._origin.error((), f"{override}: no sensor matches {path[at]}. Check the pattern.")
        return [override.replace(path[at], name, 1) for name in names]


def _picked(
    raw: Mapping[str, Any], key: str, patterns: Sequence[str], origin: Origin
) -> Iterator[tuple[str, list[str]]]:
    def matches(name: str, pattern: str) -> bool:
        return name == pattern or (pattern not in raw[key] and fnmatchcase(name, pattern))

    for pattern in patterns:
        if not any(matches(name, pattern) for name in raw[key]):
            raise origin.error((key,), f"none is called {pattern}. {suggestion(pattern, raw[key])}")
    for name, overrides in raw[key].items():
        if not patterns or any(matches(name, pattern) for pattern in patterns):
            yield name, overrides


def _change_of_world(world: Config, config: Config) -> str | None:
    """Return what a variant changes about the simulated data, or None if it changes nothing.

    It may assume other figures for a sensor, or leave the sensor out.
    """
    for key in ("period", "scenario"):
        if world.raw[key] != config.raw[key]:
            return f"the {key}"
    for name, sensor in config.sensors.items():
        if name not in world.sensors or world.sensors[name].model.quantities != sensor.model.quantities:
            return f"what the sensor {name} measures"
    return None
