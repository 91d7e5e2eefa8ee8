"""Routes for objects and robots, through waypoints or by turns and accelerations."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dmot_ros.arrays import Floats
from dmot_ros.config.document import KeyPath, Origin
from dmot_ros.config.sections import Section
from dmot_ros.densities.state_space import StateSpace
from dmot_ros.models.geometry import length, level_length


def between(before: Floats, after: Floats, seconds: Floats | float, share: Floats | float) -> Floats:
    """States a `share` of the way between two that lie `seconds` apart, on the cubic that joins them.

    This is exact under constant acceleration, which is what the motion model has within a step.
    """
    space = StateSpace.of(before)
    chord = space.positions(after - before) / seconds
    first, last = space.velocities(before), space.velocities(after)
    square = 3 * chord - 2 * first - last
    cube = first + last - 2 * chord
    positions = space.positions(before) + seconds * share * (first + share * (square + share * cube))
    return np.concatenate((positions, first + share * (2 * square + 3 * share * cube)), axis=1)


class Waypoints:
    """A route through places at given times. Before the first and after the last, it stands still."""

    def __init__(self, places: Floats, times: Floats, smooth: bool, loop: bool) -> None:
        self.start, self.end = float(times[0]), math.inf if loop else float(times[-1])
        self._times, self._loop = times, loop
        legs = np.diff(places, axis=0) / np.diff(times)[:, None]
        leaving = arriving = legs
        if smooth:
            earlier = np.concatenate((legs[-1:] if loop else legs[:1], legs))
            later = np.concatenate((legs, legs[:1] if loop else legs[-1:]))
            # A waypoint given twice is a halt, which a curve must not swing through.
            moving = (length(earlier) > 0) & (length(later) > 0)
            corners = (earlier + later) / 2 * moving[:, None]
            leaving, arriving = corners[:-1], corners[1:]
        self._from, self._to = np.hstack((places[:-1], leaving)), np.hstack((places[1:], arriving))
        latest_move = np.maximum.accumulate(np.arange(len(legs)) * (level_length(legs) > 0))
        self._headings = np.arctan2(legs[:, 1], legs[:, 0])[latest_move]

    def at(self, seconds: Floats) -> tuple[Floats, Floats]:
        """The states (n, dimension) and the headings at these times."""
        times = self._times
        if self._loop:
            seconds = times[0] + (seconds - times[0]) % (times[-1] - times[0])
        leg = np.clip(times.searchsorted(seconds) - 1, 0, len(times) - 2)
        duration = times[leg + 1] - times[leg]
        share = np.clip((seconds - times[leg]) / duration, 0, 1)
        states = between(self._from[leg], self._to[leg], duration[:, None], share[:, None])
        velocities = StateSpace.of(states).velocities(states)
        moving = level_length(velocities) > 1e-9
        headings = np.where(moving, np.arctan2(velocities[:, 1], velocities[:, 0]), self._headings[leg])
        velocities[(seconds < times[0]) | (seconds > times[-1])] = 0
        return states, headings


class Manoeuvres:
    """A route from a first state, by segments of constant turn rate and forward acceleration.

    Turns and accelerations are horizontal. In 3-D, the rate of climb stays at its initial value.
    """

    def __init__(self, state: Floats, segments: list[Section], start: float) -> None:
        self.start, self.end = start, math.inf
        space = StateSpace.of(state)
        x, y, *self._height = space.positions(state)
        vx, vy, *self._climb = space.velocities(state)
        durations = np.array([segment["duration"] for segment in segments], float)
        self._turn_rates, self._accelerations = (
            np.array([*(segment[key] for segment in segments), 0.0]) for key in ("turn_rate", "acceleration")
        )
        self._times = np.cumsum((start, *durations))
        self._speeds = np.cumsum((math.hypot(vx, vy), *durations * self._accelerations[:-1]))
        self._headings = np.cumsum((math.atan2(vy, vx), *durations * self._turn_rates[:-1]))
        self._places = np.cumsum((complex(x, y), *self._travel(np.arange(len(segments)), durations)))

    def at(self, seconds: Floats) -> tuple[Floats, Floats]:
        """The states (n, dimension) and the headings at these times."""
        segment = np.maximum(self._times.searchsorted(seconds, "right") - 1, 0)
        elapsed = seconds - self._times[segment]
        headings = self._headings[segment] + self._turn_rates[segment] * elapsed
        places = self._places[segment] + self._travel(segment, elapsed)
        velocities = (self._speeds[segment] + self._accelerations[segment] * elapsed) * np.exp(1j * headings)
        climbs = np.outer(np.ones(len(seconds)), self._climb)
        heights = self._height + climbs * (seconds - self.start)[:, None]
        columns = (places.real, places.imag, heights, velocities.real, velocities.imag, climbs)
        return np.column_stack(columns), headings

    def _travel(self, segment: NDArray[Any], elapsed: Floats) -> NDArray[Any]:
        """∫ (v + a t) exp(i (θ + ω t)) dt, as x + i y."""
        angle = self._turn_rates[segment] * elapsed
        straight = np.abs(angle) < 1e-4
        turn = 1j * np.where(straight, 1.0, angle)
        of_speed = np.where(straight, 1 + 0.5j * angle, np.expm1(turn) / turn)
        of_acceleration = np.where(straight, 0.5 + 1j * angle / 3, (np.exp(turn) - of_speed) / turn)
        mean = self._speeds[segment] * of_speed + self._accelerations[segment] * elapsed * of_acceleration
        travel: NDArray[Any] = mean * elapsed * np.exp(1j * self._headings[segment])
        return travel


Route = Waypoints | Manoeuvres


def route_of(section: Section, duration: float, space: StateSpace, origin: Origin, path: KeyPath) -> Route:
    """The route of an entry of `scenario.objects`, or of a sensor's `path`."""
    if ("waypoints" in section) == ("state" in section):
        raise origin.error(path, "needs either waypoints or a state. Give one of them.")
    kind, foreign = (
        ("state", {"speed", "loop", "smooth"}) if "state" in section else ("waypoints", {"segments"})
    )
    for key in sorted(foreign & section.keys()):
        raise origin.error((*path, key), f"does not go with {kind}. Remove it.")
    for key in ("state", "state_std"):
        if key in section and len(section[key]) != space.dimension:
            raise origin.error((*path, key), f"needs {space.dimension} numbers: {', '.join(space.names)}.")
    if kind == "state":
        return Manoeuvres(
            np.array(section["state"], float), section.get("segments", []), section.get("start", 0)
        )
    points, loop = section["waypoints"], section.get("loop", False)
    if any(len(point) - space.axes not in (0, 1) for point in points):
        axes = ", ".join(space.names[space.position])
        raise origin.error((*path, "waypoints"), f"in this region each is [{axes}] or [{axes}, time].")
    if len({len(point) for point in points}) > 1:
        raise origin.error((*path, "waypoints"), "only some have a time. Give one to all, or to none.")
    is_timed = len(points[0]) > space.axes
    if loop and points[0][space.position] != points[-1][space.position]:
        if is_timed:
            raise origin.error((*path, "waypoints"), "a loop with times must end where it begins.")
        points = [*points, points[0]]
    if is_timed and "speed" in section:
        raise origin.error((*path, "speed"), "does not go with waypoints that have times. Remove it.")
    table = np.array(points, float)
    times = table[:, -1] if is_timed else _timetable(table, section, duration)
    if not (np.diff(times) > 0).all():
        problem = "each must come later than the one before. To halt, give a place twice, with times."
        raise origin.error((*path, "waypoints"), problem)
    return Waypoints(space.positions(table), times, section.get("smooth", True), loop)


def _timetable(places: Floats, section: Section, duration: float) -> Floats:
    distances = np.cumsum((0.0, *np.linalg.norm(np.diff(places, axis=0), axis=1)))
    start = section.get("start", 0.0)
    # One that sets out after the end never appears, so any pace will do.
    available = section.get("end", duration if duration > start else start + 1) - start
    pace = 1 / section["speed"] if "speed" in section else available / max(distances[-1], 1e-12)
    times: Floats = start + distances * pace
    return times
