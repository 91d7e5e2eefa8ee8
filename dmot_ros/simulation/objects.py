"""The true objects, one step after another: those on routes, and the crowd."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Floats, Ints, no_ints
from dmot_ros.config.models import Section
from dmot_ros.densities.gaussians import apply
from dmot_ros.models.geometry import Region
from dmot_ros.models.motion import Mode, Motion
from dmot_ros.simulation.routes import Route

_STEPS_AT_ONCE = 256
_TURN_MEMORY = 2.0
"""Seconds for which someone in a crowd keeps to a turn."""


class Objects(NamedTuple):
    """Those that exist at a step, in the order of their ids."""

    ids: Ints
    before: Floats
    """Their states one period earlier, (n, 4). A newcomer's is traced back along its velocity."""
    states: Floats


def listed_objects(
    entries: list[tuple[Section, Route]], motion: Motion, random: np.random.Generator
) -> Iterator[Objects]:
    """The objects of `scenario.objects` at steps 0, 1, 2, ..."""
    seeds = random.integers(2**63, size=len(entries))
    lives = [
        _life(*entry, motion, np.random.default_rng(seed)) for entry, seed in zip(entries, seeds, strict=True)
    ]
    latest: dict[int, Floats] = {}
    while True:
        now = {label: state for label, life in enumerate(lives, 1) if (state := next(life, None)) is not None}
        before = [latest[label] if label in latest else _traced_back(now[label], motion) for label in now]
        ids = np.array(list(now), np.int64) if now else no_ints()
        yield Objects(ids, np.reshape(before, (-1, 4)), np.reshape(list(now.values()), (-1, 4)))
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
    deviation = random.normal(size=(1, 4)) * section.get("state_std", 0.0)
    if section["process_noise"] and section.keys().isdisjoint(("waypoints", "segments")):
        # Nothing steers it, so the motion model carries its whole state.
        deviation += next(planned, 0.0)
        planned = (np.zeros(4) for _ in range(first, last + 1))
    else:
        motion = Motion(motion.period, (Mode(motion.acceleration_std * section["process_noise"]),))
    modes = random.integers(len(motion.modes), size=1)
    for state in planned:
        yield state + deviation[0]
        if section["process_noise"] or "state_std" in section:
            deviation, modes = _drawn_step(deviation, modes, motion, random)


def crowd(
    section: Section, first_id: int, region: Region, motion: Motion, random: np.random.Generator
) -> Iterator[Objects]:
    """The crowd at steps 0, 1, 2, ... It stays evenly spread, for whoever leaves is replaced opposite."""
    count, corner, period = int(section["count"]), region.corners[0], motion.period

    def newcomers(number: int) -> Floats:
        speeds = random.uniform(min(section["speed"]), max(section["speed"]), number)
        headings = random.uniform(0, math.tau, number)
        places = corner + random.random((number, 2)) * region.extent
        return np.column_stack((places, speeds * np.cos(headings), speeds * np.sin(headings)))

    ids, next_id = first_id + np.arange(count), first_id + count
    states, modes = newcomers(count), random.integers(len(motion.modes), size=count)
    before, turn_rates = _traced_back(states, motion), random.normal(0, section["turn_rate_std"], count)
    kept = math.exp(-period / _TURN_MEMORY)
    while True:
        order = ids.argsort()
        yield Objects(ids[order], before[order], states[order])
        before = states
        if section["process_noise"]:
            states, modes = _drawn_step(states, modes, motion, random)
        else:
            turn_rates = random.normal(kept * turn_rates, section["turn_rate_std"] * math.sqrt(1 - kept**2))
            states = _turned(states, turn_rates * period, period)
        vanished = random.random(count) > math.exp(-period / section.get("lifetime", math.inf))
        new = (vanished | (region.overshoot(states[:, :2]).max(axis=1) > 0)).nonzero()[0]
        if len(new):
            fresh, entering = newcomers(len(new)), ~vanished[new]
            crossed = region.overshoot(states[new, :2]) > 0
            opposite = np.where(crossed, corner + (states[new, :2] - corner) % region.extent, fresh[:, :2])
            fresh[entering, :2] = opposite[entering]
            fresh[entering, 2:] = _with_speed(states[new, 2:], np.hypot(*fresh[:, 2:].T))[entering]
            states[new], before[new] = fresh, _traced_back(fresh, motion)
            ids[new], next_id = next_id + np.arange(len(new)), next_id + len(new)


def _with_speed(velocities: Floats, speeds: Floats) -> Floats:
    scaled: Floats = velocities * (speeds / np.maximum(np.hypot(*velocities.T), 1e-12))[:, None]
    return scaled


def _drawn_step(
    states: Floats, modes: Ints, motion: Motion, random: np.random.Generator
) -> tuple[Floats, Ints]:
    """A sample of the motion model: the jump between modes, then x' = F x + G w."""
    if len(motion.modes) > 1:
        thresholds = np.cumsum(motion.switching, axis=1)[modes, :-1]
        modes = (random.random((len(modes), 1)) > thresholds).sum(axis=1)
    spreads = np.array([mode.acceleration_std for mode in motion.modes])[modes, None]
    kicks = random.normal(size=(len(states), 2)) * spreads * motion.period
    return apply(motion.transitions[modes], states) + np.hstack((kicks * motion.period / 2, kicks)), modes


def _turned(states: Floats, angles: Floats, seconds: float) -> Floats:
    x, y, cosine, sine = states[:, 2], states[:, 3], np.cos(angles), np.sin(angles)
    velocities = np.column_stack((cosine * x - sine * y, sine * x + cosine * y))
    return np.hstack((states[:, :2] + (states[:, 2:] + velocities) * seconds / 2, velocities))


def _traced_back(states: Floats, motion: Motion) -> Floats:
    return np.concatenate((states[..., :2] - states[..., 2:] * motion.period, states[..., 2:]), axis=-1)
