"""The true objects, one step after another, and how those on routes move."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Floats, Ints, no_ints
from dmot_ros.config.sections import Section
from dmot_ros.densities.gaussians import apply
from dmot_ros.models.motion import Mode, Motion
from dmot_ros.simulation.routes import Route

_STEPS_AT_ONCE = 256
"""A route is evaluated for this many steps at a time, which is fast and bounds the memory."""


class Objects(NamedTuple):
    """The objects that exist at a step, in the order of their ids."""

    ids: Ints
    before: Floats
    """Their states one period earlier. A newcomer's is traced back along its velocity."""
    states: Floats


def listed_objects(
    entries: list[tuple[Section, Route]], motion: Motion, random: np.random.Generator
) -> Iterator[Objects]:
    """The objects of `scenario.objects` at steps 0, 1, 2, ..."""
    seeds = random.integers(2**63, size=len(entries))
    lives = [
        _life(*entry, motion, np.random.default_rng(seed)) for entry, seed in zip(entries, seeds, strict=True)
    ]
    shape = (-1, motion.space.dimension)
    latest: dict[int, Floats] = {}
    while True:
        now = {label: state for label, life in enumerate(lives, 1) if (state := next(life, None)) is not None}
        before = [latest[label] if label in latest else traced_back(now[label], motion) for label in now]
        ids = np.array(list(now), np.int64) if now else no_ints()
        yield Objects(ids, np.reshape(before, shape), np.reshape(list(now.values()), shape))
        latest = now


def _life(
    section: Section, route: Route, motion: Motion, random: np.random.Generator
) -> Iterator[Floats | None]:
    """An object's state at each step from 0 until it vanishes; None before it appears."""
    first = max(math.ceil(section.get("start", route.start) / motion.period - 1e-6), 0)
    last = math.floor(min(section.get("end", route.end) / motion.period + 1e-6, 2**62))
    yield from itertools.repeat(None, first)
    planned: Iterator[Floats] = itertools.chain.from_iterable(
        route.at(np.arange(step, min(step + _STEPS_AT_ONCE, last + 1)) * motion.period)[0]
        for step in range(first, last + 1, _STEPS_AT_ONCE)
    )
    deviation = random.normal(size=(1, motion.space.dimension)) * section.get("state_std", 0.0)
    if section["process_noise"] and section.keys().isdisjoint(("waypoints", "segments")):
        # Nothing steers it, so the motion model carries its whole state.
        deviation += next(planned, 0.0)
        planned = (np.zeros(motion.space.dimension) for _ in range(first, last + 1))
    else:
        straight = Mode(motion.acceleration_std * section["process_noise"])
        motion = Motion(motion.period, (straight,), space=motion.space)
    modes = random.integers(len(motion.modes), size=1)
    for state in planned:
        yield state + deviation[0]
        if section["process_noise"] or "state_std" in section:
            deviation, modes = drawn_step(deviation, modes, motion, random)


def drawn_step(
    states: Floats, modes: Ints, motion: Motion, random: np.random.Generator
) -> tuple[Floats, Ints]:
    """A sample of the motion model: the jump between modes, then x' = F x + G w."""
    if len(motion.modes) > 1:
        thresholds = np.cumsum(motion.switching, axis=1)[modes, :-1]
        modes = (random.random((len(modes), 1)) > thresholds).sum(axis=1)
    spreads = np.array([mode.acceleration_std for mode in motion.modes])[modes, None]
    kicks = random.normal(size=(len(states), motion.space.axes)) * spreads * motion.period
    return apply(motion.transitions[modes], states) + np.hstack((kicks * motion.period / 2, kicks)), modes


def traced_back(states: Floats, motion: Motion) -> Floats:
    """The states one period earlier, at constant velocity."""
    positions, velocities = motion.space.positions(states), motion.space.velocities(states)
    return np.concatenate((positions - velocities * motion.period, velocities), axis=-1)
