"""A scenario played out, step by step, as a recording."""

import zlib
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dmot_ros.arrays import SECOND, Bools, Floats, Ints, find, no_floats, no_ints
from dmot_ros.config import Config
from dmot_ros.config.document import Origin
from dmot_ros.config.sections import Section
from dmot_ros.config.validation import suggestion
from dmot_ros.errors import InputError, Ledger
from dmot_ros.inputs.health import Health
from dmot_ros.inputs.map import OccupancyMap, load_map
from dmot_ros.models.geometry import AnyPose, length, level_length
from dmot_ros.models.scan import Scan
from dmot_ros.models.truth import Truth
from dmot_ros.simulation.bodies import Bodies, Kinds
from dmot_ros.simulation.carrier import Carrier
from dmot_ros.simulation.crowd import Crowd
from dmot_ros.simulation.detector import refuse_idle_keys
from dmot_ros.simulation.objects import Objects, listed_objects
from dmot_ros.simulation.routes import Route, between, route_of
from dmot_ros.simulation.sensing import Look, SimulatedSensor
from dmot_ros.simulation.walls import Walls, scenario_walls

_NEVER = -(2**62)
"""The time at which an object was last seen, if it never was."""


class Moment(NamedTuple):
    """One step of a simulation."""

    step: int
    scans: list[Scan]
    """The scans after the previous step and up to this one, ordered by stamp and sensor."""
    truth: Truth
    """The true objects at the step's time."""
    states: Floats
    """Position and velocity for each row of `truth`."""
    poses: Mapping[str, AnyPose]
    """The true pose of each sensor at its latest scan. The scans have the stated ones."""
    looks: Sequence[Look] = ()
    """The bodies that each sensor could see at each of its scans."""


class Simulation:
    """A recording that is simulated while it is read. Every pass gives the same data, and stores none.

    The objects and each sensor draw from random streams of their own, so changing one changes no other.
    """

    def __init__(self, config: Config, seed: int) -> None:
        self.config, self.seed, self.ledger = config, seed, Ledger("scenario")
        self.health = Health(config, self.ledger, live=False)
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
        refuse_idle_keys(
            self._scenario.get("all_sensors", {}), self._scenario, origin, ("scenario", "all_sensors")
        )
        for name, section in self._scenario.get("sensors", {}).items():
            refuse_idle_keys(section, self._scenario, origin, ("scenario", "sensors", name))
        self._map = load_map(config)
        self._walls = Walls(scenario_walls(config), self._map)
        self._space = config.region.space
        self._kinds = Kinds(self._scenario, config.filter.object_size, self._space)
        self._sensors()  # A mistake in one is found now, and not at the first reading.
        self._listed = list(self._routes(origin))

    def scans(self) -> Iterator[Scan]:
        return (self.health.note_scan(scan) for moment in self.steps() for scan in moment.scans)

    def truth(self) -> Truth:
        moments = self._moments(detecting=False)
        return Truth.concatenate([moment.truth for moment in moments])

    def map(self) -> OccupancyMap | None:
        return self._map

    def steps(self) -> Iterator[Moment]:
        """The steps from 1 to `step_count`, each with its scans and its truth."""
        return self._moments(detecting=True)

    def _moments(self, detecting: bool) -> Iterator[Moment]:
        period = self.config.period
        memory = round(self._scenario.get("required_for", 5 * period / SECOND) * SECOND)
        sensors, world = self._sensors(), self._objects()
        ids, last_seen, headings = no_ints(), no_ints(), no_floats()
        poses: dict[str, AnyPose] = {}
        next(world)
        for step, objects in zip(range(1, self.step_count + 1), world, strict=False):
            time, scans, looks = step * period, [], []
            last_seen = _carried_over(last_seen, _NEVER, ids, objects.ids)
            if self._kinds.attributes.yaws is not None:
                headings = self._headings(objects, _carried_over(headings, np.nan, ids, objects.ids))
            ids = objects.ids
            everyone = self._kinds.bodies(ids, objects.states, headings)
            present = self._in_region(everyone.positions)
            for sensor, look in self._looks(sensors, time, objects.before[present], everyone.take(present)):
                poses[sensor.model.name] = look.blank.pose
                last_seen[present[look.seen[look.seen < len(present)]]] = time
                if detecting:
                    looks.append(look)
                    scans.append(sensor.detect(look))
            required = np.zeros(len(ids), bool)
            required[present] = last_seen[present] >= time - memory
            self._check_walls(objects, time)
            truth, states = self._truth(time, ids, everyone, required)
            yield Moment(step, sorted(scans, key=lambda scan: scan.key), truth, states, dict(poses), looks)

    def _looks(
        self, sensors: Sequence[SimulatedSensor], time: int, before: Floats, objects: Bodies
    ) -> Iterator[tuple[SimulatedSensor, Look]]:
        """Each sensor's looks in the period up to `time`, over which the objects have come from `before`."""
        period = self.config.period
        robots = [sensor.carrier for sensor in sensors if sensor.carrier.radius]

        @cache
        def bodies_at(stamp: int) -> tuple[Bodies, Bodies | None]:
            share = 1 - (time - stamp) / period
            states = between(before, objects.states, period / SECOND, share) if share < 1 else objects.states
            return objects._replace(states=states), _team(robots, stamp) if robots else None

        for sensor in sensors:
            for stamp in sensor.stamps(time - period, time):
                yield sensor, sensor.look(stamp, *bodies_at(stamp))

    def _truth(self, time: int, ids: Ints, bodies: Bodies, required: Bools) -> tuple[Truth, Floats]:
        """Return the truth at this time, without the ghosts, and the state of each of its rows."""
        times, velocities = np.full(len(ids), time, np.int64), self._space.velocities(bodies.states)
        truth = Truth(times, ids, bodies.positions, required, velocities, bodies.attributes)
        if not bodies.ghosts.any():
            return truth, bodies.states
        return truth.select(~bodies.ghosts), bodies.states[~bodies.ghosts]

    def _headings(self, objects: Objects, earlier: Floats) -> Floats:
        """Return the objects' headings. A standing one keeps its last, which is NaN if it never moved."""
        velocities = self._space.velocities(objects.states)
        return np.where(
            level_length(velocities) > 1e-9, np.arctan2(velocities[:, 1], velocities[:, 0]), earlier
        )

    def _check_walls(self, objects: Objects, time: int) -> None:
        """Report each object whose route passes through a wall. The route is followed all the same."""
        for label in objects.ids[self._walls.crossed(objects.before, objects.states)] if self._walls else ():
            if label <= len(self._listed) and f"object {label}" not in self.ledger.findings:
                finding = f"passes through a wall at {time / SECOND:g} s. Change its route."
                self.ledger.find(f"object {label}", f"scenario.objects.{label - 1} {finding}")

    def _sensors(self) -> list[SimulatedSensor]:
        """Build the simulated sensors, each at the start of its random streams."""
        return [
            SimulatedSensor(name, self.config, self._walls, self._kinds.attributes, self._random)
            for name in self.config.sensors
        ]

    def _objects(self) -> Iterator[Objects]:
        region, motion = self.config.region, self.config.filter.motion
        listed = listed_objects(self._listed, motion, self._random("objects"))
        if "crowd" not in self._scenario:
            return listed
        radius = float(self._kinds.radii[-1])
        crowd = Crowd(self._scenario["crowd"], radius, region, self._walls, motion, self._random("crowd"))
        return (
            Objects._make(map(np.concatenate, zip(*both, strict=True)))
            for both in zip(listed, crowd.steps(len(self._listed) + 1), strict=True)
        )

    def _routes(self, origin: Origin) -> Iterator[tuple[Section, Route]]:
        for index, section in enumerate(self._scenario.get("objects", ())):
            path = ("scenario", "objects", index)
            if section.get("end", np.inf) <= section.get("start", 0):
                raise origin.error(path, "must end after it starts.")
            if "yaw" in section and "size" not in section:
                raise origin.error(
                    (*path, "yaw"), "is a box's heading. Give the object a size, or remove it."
                )
            yield section, route_of(section, self._scenario["duration"], self._space, origin, path)

    def _in_region(self, positions: Floats) -> Ints:
        """Return the indices of the positions in the region. No others are detected or scored."""
        return np.flatnonzero(self.config.region.overshoot(positions).max(axis=1) <= 0)

    def _random(self, purpose: str) -> np.random.Generator:
        return np.random.default_rng((self.seed, zlib.crc32(purpose.encode())))


def simulate(config: Config, seed: int = 0) -> Simulation:
    """Simulate the objects and sensors of a network file's `scenario` section.

    Args:
        config: The network, which must have `scenario.duration`.
        seed: The random seed, from 0 up. The same config and seed always give the same scans.

    Returns:
        A `Recording`, whose scans and truth are generated as they are read.

    Raises:
        InputError: If the seed is negative, or the scenario is missing or contradicts itself.
    """
    return Simulation(config, seed)


def _team(carriers: Sequence[Carrier], stamp: int) -> Bodies:
    """The network's robots. Sensors within one robot's radius share its body."""
    states = np.array([carrier.state(stamp) for carrier in carriers])
    team = Bodies(states, np.array([carrier.radius for carrier in carriers]), np.zeros(len(carriers), bool))
    within = length(team.positions[:, None] - team.positions) < team.radii
    return team.take(np.tril(within, -1).sum(axis=1) == 0)


def _carried_over(values: NDArray[Any], missing: float, old_ids: Ints, ids: Ints) -> NDArray[Any]:
    """The value for each of `ids`, given those for `old_ids`."""
    return np.append(values, missing)[find(ids, old_ids)]
