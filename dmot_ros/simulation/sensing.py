"""Simulates a sensor's scans, with missed detections, noise, clutter and faults."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dmot_ros.arrays import SECOND, Floats, Ints
from dmot_ros.config import Config
from dmot_ros.config.document import Origin
from dmot_ros.config.sections import Section, refuse_in_a_plane
from dmot_ros.inputs.screening import in_order
from dmot_ros.models.attributes import NO_ATTRIBUTES, Attributes
from dmot_ros.models.geometry import AnyPose, length
from dmot_ros.models.measurement.sensors import measurable_intervals
from dmot_ros.models.scan import Scan
from dmot_ros.simulation.bodies import Bodies
from dmot_ros.simulation.carrier import Carrier
from dmot_ros.simulation.detector import Detector
from dmot_ros.simulation.walls import Walls

_ATTEMPTS = 50
"""Rejection sampling of clutter stops after this many rounds. A view outside the region gets none."""


class Look(NamedTuple):
    """The bodies around a sensor at the time of one scan."""

    blank: Scan
    """An empty scan from the sensor's true pose."""
    stated: AnyPose
    bodies: Bodies
    """The objects, and then the other robots."""
    seen: Ints
    """The indices of the bodies that are in the field of view, and not occluded."""
    object_count: int
    """How many of the bodies are objects."""


class SimulatedSensor:
    """Draws scans from the scenario's true model and pose, and labels them with the stated ones."""

    def __init__(
        self,
        name: str,
        config: Config,
        walls: Walls,
        kinds: Attributes,
        streams: Callable[[str], np.random.Generator],
    ) -> None:
        scenario, origin, path = config.raw["scenario"], Origin(config.source), ("scenario", "sensors", name)
        shared, own = scenario.get("all_sensors", {}), scenario.get("sensors", {}).get(name, {})
        section = shared | own
        self.model, self._region = config.sensors[name].model, config.region
        self.carrier = Carrier(name, section, config, origin, streams(f"pose {name}"))
        self._detector = Detector(section, self.model, kinds, streams(f"detector {name}"))
        self._random = streams(f"sensor {name}")
        self._walls = walls if walls and not section.get("through_walls") else None
        self._line_of_sight = section.get("line_of_sight", self.model.line_of_sight)

        def true(key: str) -> Floats:
            for quantity in sorted(own.get(key, {}).keys() - self.model.quantities):
                raise origin.error((*path, key, quantity), f"{name} does not measure this. Remove it.")
            believed = dict(zip(self.model.quantities, getattr(self.model, key), strict=True))
            given = believed | shared.get(key, {}) | own.get(key, {})
            return np.array([given[quantity] for quantity in believed])

        self._noise_std, self._bias = true("noise_std"), true("bias")
        self._detection_probability = section.get("detection_probability", self.model.detection_probability)
        self._clutter_rate = section.get("clutter_rate", self.model.clutter_rate)
        self._episodes, self._lasting_clutter = (
            section.get("episodes", ()),
            section.get("lasting_clutter", ()),
        )
        for key in ("episodes", "lasting_clutter"):
            for index, span in enumerate(section.get(key, ())):
                refuse_in_a_plane(span, ("z",), self._region, (*path, key, index), origin)
                if span.get("end", math.inf) <= span["start"]:
                    raise origin.error((*path, key, index), "must end after it starts.")
        self._last_scan: Scan | None = None
        self._clutter_over_area = section.get("clutter_over") == "area" or self.model.type == "position"
        self._interval = round(SECOND / section["rate"]) if "rate" in section else config.period
        self._phase = round(section.get("phase", 0) * SECOND)
        self._first = round(section.get("start", 0) * SECOND)
        self._last = round(section.get("end", scenario["duration"]) * SECOND)

    def stamps(self, after: int, until: int) -> range:
        """The times of its scans that are later than `after`, up to and including `until`."""
        earliest = max(after + 1, self._first)
        return range(
            earliest + (self._phase - earliest) % self._interval, min(until, self._last) + 1, self._interval
        )

    def look(self, stamp: int, objects: Bodies, team: Bodies | None) -> Look:
        """Advance to a scan, and find which objects and other robots the sensor can see."""
        pose, stated, velocity = self.carrier.advance(stamp)
        own_velocity = tuple(velocity.tolist()) if self.model.measures_velocity else (0.0,) * pose.axes
        nothing = np.zeros((0, len(self.model.quantities)))
        bodies = objects
        if team is not None:
            bodies = objects.joined(team.take(length(team.positions - pose.position) > team.radii))
        seen = self._in_view(pose, bodies.positions)
        if self._line_of_sight:
            seen = seen[~bodies.shadowed(seen, pose.position)]
        blank = Scan(self.model, stamp, pose, nothing, velocity=own_velocity)
        return Look(blank, stated, bodies, seen, len(objects.radii))

    def detect(self, look: Look) -> Scan:
        """The scan of the bodies that it sees: some are missed, the rest noisy, and false ones are added."""
        episode: dict[str, Any] = {}
        for current in _active_spans(self._episodes, look.blank.stamp):
            episode |= current
        if episode.get("frozen") and self._last_scan is not None:
            return replace(self._last_scan, stamp=look.blank.stamp, pose=look.stated)
        self._last_scan = self._drawn(look, episode)
        return self._last_scan

    def _drawn(self, look: Look, episode: Section) -> Scan:
        blank, stated, bodies, seen, _ = look
        random = self._random
        found = seen[
            random.random(len(seen)) < episode.get("detection_probability", self._detection_probability)
        ]
        exact = blank.measure(bodies.states[found])
        if self._lasting_clutter:
            exact = np.concatenate((exact, self._lasting_detections(blank)))
        values = exact + random.normal(size=exact.shape) * self._noise_std * episode.get("noise_factor", 1)
        if count := random.poisson(episode.get("clutter_rate", self._clutter_rate)):
            values = np.concatenate((values, self._clutter(blank, count)))
        attributes = NO_ATTRIBUTES
        if self._detector.says_anything:
            attributes = self._detector.describe(bodies.take(found), len(values) - len(found), blank.pose)
            attributes = attributes.without_blanks()
        velocity = blank.velocity
        if stated != blank.pose and any(velocity):
            velocity = tuple((stated.rotation @ blank.pose.rotation.T @ velocity).tolist())
        detections = self.model.wrapped(values + self._bias)
        return in_order(
            replace(blank, pose=stated, velocity=velocity, detections=detections, attributes=attributes)
        )

    def _in_view(self, pose: AnyPose, positions: Floats) -> Ints:
        """The indices of the positions that are in its field of view, and behind no wall."""
        view, seen = self.model.field_of_view, np.arange(len(positions))
        if view.limited:
            # A tilted sensor's z axis is not upright, so its radius bounds only a level one's view.
            reach = view.radius if pose.axes == 2 else math.inf
            seen = seen[np.abs(positions[:, 0] - pose.x) <= reach]
            seen = seen[view.depth(pose.to_local(positions[seen])) >= 0]
        return seen[~self._walls.crossed(pose.position, positions[seen])] if self._walls else seen

    def _lasting_detections(self, blank: Scan) -> Floats:
        """Return the noise-free measurements of the lasting clutter that this scan detects."""
        axes, places = self._region.space.axes, _active_spans(self._lasting_clutter, blank.stamp)
        detected = [place for place in places if self._random.random() < place["probability"]]
        positions = np.reshape(
            [[place.get(axis, 0.0) for axis in "xyz"[:axes]] for place in detected], (-1, axes)
        )
        return blank.measure(self._region.space.at_rest(positions[self._in_view(blank.pose, positions)]))

    def _clutter(self, blank: Scan, count: int) -> Floats:
        low, high = np.array(measurable_intervals(self.model, blank.pose, self._region)).T
        values: Floats = low + self._random.random((count, len(low))) * (high - low)
        if not self._clutter_over_area:
            return values
        placed = blank.measure(self._region.space.at_rest(self._places_in_view(blank.pose, count)))
        if self.model.measures_velocity:
            placed[:, -1] = values[: len(placed), -1]
        return placed

    def _places_in_view(self, pose: AnyPose, count: int) -> Floats:
        """Draw places uniformly from the field of view or, if that is unbounded, from its part in the region.

        The region always bounds the heights.
        """
        view = self.model.field_of_view
        low, high = np.array(self._region, float).T
        if math.isfinite(view.radius) and pose.axes == 2:
            outline = pose.to_world(view.outline(view.radius))
            low, high = outline.min(axis=0), outline.max(axis=0)
        elif math.isfinite(view.radius):
            low[:2], high[:2] = pose.position[:2] - view.radius, pose.position[:2] + view.radius
        places = np.zeros((0, pose.axes))
        for _ in range(_ATTEMPTS):
            candidates = self._random.uniform(low, high, (2 * count + 4, pose.axes))
            places = np.concatenate((places, candidates[self._in_view(pose, candidates)]))
            if len(places) >= count:
                break
        return places[:count]


def _active_spans(spans: Sequence[Section], stamp: int) -> list[Section]:
    """The sections whose `start` and `end` enclose the stamp."""
    return [span for span in spans if span["start"] <= stamp / SECOND < span.get("end", math.inf)]
