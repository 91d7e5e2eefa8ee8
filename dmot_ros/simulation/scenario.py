"""A scenario played out, step by step, as a recording."""

import zlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import SECOND, Floats, Ints, no_ints
from dmot_ros.config import Config
from dmot_ros.config.document import Origin
from dmot_ros.config.models import Section
from dmot_ros.config.validation import suggestion
from dmot_ros.errors import InputError, Ledger
from dmot_ros.models.scan import Scan
from dmot_ros.models.truth import Truth
from dmot_ros.simulation.objects import Objects, crowd, listed_objects
from dmot_ros.simulation.routes import Route, between, route_of
from dmot_ros.simulation.sensing import SimulatedSensor

_NEVER = -(2**62)


class Moment(NamedTuple):
    """One step of a simulation."""

    step: int
    scans: list[Scan]
    """Those after the step before and up to this one, in the order of their keys."""
    truth: Truth
    """At the step's time."""
    states: Floats
    """x, y, vx and vy for each row of `truth`."""


class Simulation:
    """A recording that is made up while it is read. Every reading gives the same, and none keeps a history.

    The objects and each sensor draw from random streams of their own, so changing one leaves the others be.
    """

    def __init__(self, config: Config, seed: int) -> None:
        self.config, self.seed, self.ledger = config, seed, Ledger("scenario")
        self._scenario, origin = config.raw["scenario"], Origin(config.source)
        if seed < 0:
            raise InputError(f"the seed is {seed}. Give a whole number from 0 up.")
        if "duration" not in self._scenario:
            problem = "duration is missing, so there is nothing to simulate. See the bundled config `demo`."
            raise origin.error(("scenario",), problem)
        self.step_count: int = round(self._scenario["duration"] * SECOND) // config.period
        if not self.step_count:
            raise origin.error(("scenario", "duration"), "is shorter than one period. Lengthen it.")
        for name in sorted(self._scenario.get("sensors", {}).keys() - config.sensors.keys()):
            problem = f"is not one of the sensors. {suggestion(name, config.sensors)}"
            raise origin.error(("scenario", "sensors", name), problem)
        self._sensors = [SimulatedSensor(name, config, origin) for name in config.sensors]
        self._listed = list(self._routes(origin))

    def scans(self) -> Iterator[Scan]:
        return (scan for moment in self.steps() for scan in moment.scans)

    def truth(self) -> Truth:
        moments = self._moments(detecting=False)
        return Truth.concatenate([moment.truth for moment in moments])

    def steps(self) -> Iterator[Moment]:
        """The steps from 1 to `step_count`, each with its scans and its truth."""
        return self._moments(detecting=True)

    def _moments(self, detecting: bool) -> Iterator[Moment]:
        period = self.config.period
        memory = round(self._scenario.get("required_for", 5 * period / SECOND) * SECOND)
        streams = [self._random(f"sensor {sensor.model.name}") for sensor in self._sensors]
        ids, last_seen, world = no_ints(), no_ints(), self._objects()
        next(world)
        for step, objects in zip(range(1, self.step_count + 1), world, strict=False):
            time, scans = step * period, []
            last_seen, ids = _carried_over(last_seen, ids, objects.ids), objects.ids
            present = self._in_region(objects.states)
            states_at = {time: objects.states[present]}
            for sensor, random in zip(self._sensors, streams, strict=True):
                for stamp in sensor.stamps(time - period, time):
                    if stamp not in states_at:
                        share = 1 - (time - stamp) / period
                        states = between(objects.before, objects.states, period / SECOND, share)
                        states_at[stamp] = states[present]
                    blank = sensor.blank(stamp)
                    seen = sensor.in_view(blank.pose, states_at[stamp][:, :2])
                    last_seen[present[seen]] = time
                    if detecting:
                        scans.append(sensor.detect(blank, states_at[stamp][seen], random))
            required = np.zeros(len(ids), bool)
            required[present] = last_seen[present] >= time - memory
            truth = Truth(np.full(len(ids), time, np.int64), ids, objects.states[:, :2], required)
            yield Moment(step, sorted(scans, key=lambda scan: scan.key), truth, objects.states)

    def _objects(self) -> Iterator[Objects]:
        motion = self.config.filter.motion
        listed = listed_objects(self._listed, motion, self._random("objects"))
        if "crowd" not in self._scenario:
            return listed
        first_id = len(self._listed) + 1
        others = crowd(self._scenario["crowd"], first_id, self.config.region, motion, self._random("crowd"))
        return (
            Objects._make(map(np.concatenate, zip(*both, strict=True)))
            for both in zip(listed, others, strict=True)
        )

    def _routes(self, origin: Origin) -> Iterator[tuple[Section, Route]]:
        for index, section in enumerate(self._scenario.get("objects", ())):
            path = ("scenario", "objects", index)
            if section.get("end", np.inf) <= section.get("start", 0):
                raise origin.error(path, "must end after it starts.")
            yield section, route_of(section, self._scenario["duration"], origin, path)

    def _in_region(self, states: Floats) -> Ints:
        """Outside the region, an object is neither detected nor scored."""
        return np.flatnonzero(self.config.region.overshoot(states[:, :2]).max(axis=1) <= 0)

    def _random(self, purpose: str) -> np.random.Generator:
        return np.random.default_rng((self.seed, zlib.crc32(purpose.encode())))


def simulate(config: Config, seed: int = 0) -> Simulation:
    """The recording that the config's `scenario` gives with this seed."""
    return Simulation(config, seed)


def _carried_over(last_seen: Ints, old_ids: Ints, ids: Ints) -> Ints:
    """When each of `ids` was last in view, given the same for the sorted `old_ids`."""
    rows = old_ids.searchsorted(ids)
    known = np.append(old_ids, -1)[rows] == ids
    return np.where(known, np.append(last_seen, _NEVER)[rows], _NEVER)
