"""A steady number of objects that wander, and keep out of walls."""

import math
from collections.abc import Iterator

import numpy as np

from dmot_ros.arrays import Bools, Floats, group_max, group_sum
from dmot_ros.config.sections import Section
from dmot_ros.errors import InputError
from dmot_ros.models.geometry import Region, length
from dmot_ros.models.motion import Motion
from dmot_ros.simulation.objects import Objects, drawn_step, traced_back
from dmot_ros.simulation.walls import Walls, cross

_TURN_MEMORY = 2.0
"""The correlation time of a walker's turn rate, in seconds."""
_LOOK_AHEAD = 1.0
"""The fastest walkers begin to turn this many seconds before they would hit a wall."""
_SHARPEST_TURN = 3.0
"""The highest turn rate, in rad/s."""
_ATTEMPTS = 1000
"""Rejection sampling of places clear of the walls gives up after this many rounds."""


class Crowd:
    """A crowd that stays evenly spread, since whoever leaves is replaced at the opposite edge.

    In 3-D, each member keeps its height.
    """

    def __init__(
        self,
        section: Section,
        radius: float,
        region: Region,
        walls: Walls,
        motion: Motion,
        random: np.random.Generator,
    ) -> None:
        self._section, self._region, self._walls = section, region, walls
        self._motion, self._space, self._random = motion, region.space, random
        self._radius = max(radius, 0.05)
        self._corner = region.corners[0]

    def steps(self, first_id: int) -> Iterator[Objects]:
        """The crowd at steps 0, 1, 2, ..."""
        section, motion, random = self._section, self._motion, self._random
        count, period = int(section["count"]), motion.period
        ids, next_id = first_id + np.arange(count), first_id + count
        states = self._clear_of_walls(self._newcomers(count))
        modes = random.integers(len(motion.modes), size=count)
        turn_rates = random.normal(0, section["turn_rate_std"], count)
        evasions: Floats = np.zeros(count)
        before = traced_back(states, motion)
        kept = math.exp(-period / _TURN_MEMORY)
        while True:
            order = ids.argsort()
            yield Objects(ids[order], before[order], states[order])
            before = states
            if section["process_noise"]:
                states, modes = drawn_step(states, modes, motion, random)
            else:
                turn_rates = random.normal(
                    kept * turn_rates, section["turn_rate_std"] * math.sqrt(1 - kept**2)
                )
                evasions = self._evasions(states, evasions)
                states = self._turned(states, (turn_rates + evasions) * period)
            self._turn_back_at_walls(before, states)
            vanished = random.random(count) > math.exp(-period / section.get("lifetime", math.inf))
            has_left = self._region.overshoot(self._space.positions(states)).max(axis=1) > 0
            if len(new := np.flatnonzero(vanished | has_left)):
                states[new] = self._replacements(states[new], ~vanished[new])
                before[new] = traced_back(states[new], motion)
                ids[new], next_id = next_id + np.arange(len(new)), next_id + len(new)

    def _newcomers(self, count: int) -> Floats:
        speeds = self._random.uniform(min(self._section["speed"]), max(self._section["speed"]), count)
        headings = self._random.uniform(0, math.tau, count)
        places = self._corner + self._random.random((count, self._space.axes)) * self._region.extent
        climbs = np.zeros((count, self._space.axes - 2))
        return np.column_stack((places, speeds * np.cos(headings), speeds * np.sin(headings), climbs))

    def _replacements(self, gone: Floats, entering: Bools) -> Floats:
        """For one that has crossed the region's edge, another enters opposite, in the same direction."""
        space, fresh = self._space, self._newcomers(len(gone))
        places, velocities = space.positions(gone), space.velocities(gone)
        opposite = self._corner + (places - self._corner) % self._region.extent
        places = np.where(self._region.overshoot(places) > 0, opposite, space.positions(fresh))
        scales = length(space.velocities(fresh)) / np.maximum(length(velocities), 1e-12)
        fresh[entering] = np.hstack((places, velocities * scales[:, None]))[entering]
        return self._clear_of_walls(fresh)

    def _clear_of_walls(self, states: Floats) -> Floats:
        """Replace the members that are too close to a wall by newcomers."""
        for _ in range(_ATTEMPTS):
            cramped = ~self._walls.leave_room(states, self._radius)
            if not cramped.any():
                return states
            states[cramped] = self._newcomers(int(cramped.sum()))
        raise InputError("scenario.crowd finds no room. Do the region and the map's free space overlap?")

    def _turned(self, states: Floats, angles: Floats) -> Floats:
        positions, velocities = self._space.positions(states), self._space.velocities(states)
        vx, vy, *climbs = velocities.T
        cosine, sine = np.cos(angles), np.sin(angles)
        turned = np.column_stack((cosine * vx - sine * vy, sine * vx + cosine * vy, *climbs))
        return np.hstack((positions + (velocities + turned) * self._motion.period / 2, turned))

    def _evasions(self, states: Floats, earlier: Floats) -> Floats:
        """Return turn rates towards free space, which are the inverse of the least time to hit a wall."""
        if not self._walls:
            return earlier
        velocities = self._space.velocities(states)[:, :2]
        reach = self._radius + _LOOK_AHEAD * max(self._section["speed"])
        rows, distances, away = self._walls.near(states, reach)
        clearances = np.maximum(distances - self._radius, 1e-3)
        closing_speeds = -(velocities[rows] * away).sum(axis=1)
        rates = group_max(rows, closing_speeds / clearances, len(states)).clip(0, _SHARPEST_TURN)
        room = group_sum(rows, away / clearances[:, None], len(states))
        # Whoever is swerving keeps to that side, or they would dither straight into a corner.
        sides = np.where(np.abs(earlier) > _SHARPEST_TURN / 3, earlier, cross(velocities, room))
        return np.where(sides < 0, -rates, rates)

    def _turn_back_at_walls(self, before: Floats, states: Floats) -> None:
        """Stop the members that would still cross a wall, and reverse their direction."""
        if self._walls:
            stopped = self._walls.crossed(before, states)
            stopped[self._walls.near(states, self._radius)[0]] = True
            states[stopped] = before[stopped]
            states[stopped, self._space.velocity] *= -1
