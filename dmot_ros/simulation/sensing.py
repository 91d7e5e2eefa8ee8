"""A simulated sensor: when it looks, from where, and what it reports."""

import math
from dataclasses import replace

import numpy as np

from dmot_ros.arrays import SECOND, Floats, Ints, wrap
from dmot_ros.config import Config
from dmot_ros.config.document import Origin
from dmot_ros.inputs.screening import in_order
from dmot_ros.models.geometry import AnyPose, Pose
from dmot_ros.models.measurement.sensors import measurable_intervals
from dmot_ros.models.scan import Scan
from dmot_ros.simulation.routes import route_of

_ATTEMPTS = 50
"""Rounds of drawing places for false detections. A view that misses the region gets none."""


class SimulatedSensor:
    """Its scans carry the model that the filter believes, but are drawn from the scenario's."""

    def __init__(self, name: str, config: Config, origin: Origin) -> None:
        scenario, path = config.raw["scenario"], ("scenario", "sensors", name)
        shared, own = scenario.get("all_sensors", {}), scenario.get("sensors", {}).get(name, {})
        section = shared | own
        self.model, self._pose = config.sensors[name].model, config.sensors[name].pose
        self._region = config.region
        if (self._pose is None) != ("path" in own):
            raise origin.error(
                path, "a path and `pose: moving` go together. Give the sensor both or neither."
            )
        if "path" in own:
            self._route = route_of(own["path"], scenario["duration"], origin, (*path, "path"))
            self._yaw = own["path"]["yaw"]

        def true(key: str) -> Floats:
            for quantity in sorted(own.get(key, {}).keys() - self.model.quantities):
                raise origin.error((*path, key, quantity), f"{name} does not measure this. Remove it.")
            believed = dict(zip(self.model.quantities, getattr(self.model, key), strict=True))
            given = believed | shared.get(key, {}) | own.get(key, {})
            return np.array([given[quantity] for quantity in believed])

        self._noise_std, self._bias = true("noise_std"), true("bias")
        self._detection_probability = section.get("detection_probability", self.model.detection_probability)
        self._clutter_rate = section.get("clutter_rate", self.model.clutter_rate)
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

    def blank(self, stamp: int) -> Scan:
        """Its scan at this time, before it has detected anything."""
        nothing = np.zeros((0, len(self.model.quantities)))
        if self._pose is not None:
            return Scan(self.model, stamp, self._pose, nothing)
        states, headings = self._route.at(np.array([stamp / SECOND]))
        x, y, vx, vy = states[0].tolist()
        velocity = (vx, vy) if "range_rate" in self.model.quantities else (0.0, 0.0)
        return Scan(
            self.model, stamp, Pose(x, y, float(wrap(headings + self._yaw)[0])), nothing, velocity=velocity
        )

    def in_view(self, pose: AnyPose, positions: Floats) -> Ints:
        """The indices of the positions that it can see."""
        view = self.model.field_of_view
        if not view.limited:
            return np.arange(len(positions))
        near: Ints = (np.abs(positions[:, 0] - pose.x) <= view.radius).nonzero()[0]
        return near[view.depth(pose.to_local(positions[near])) >= 0]

    def detect(self, blank: Scan, states: Floats, random: np.random.Generator) -> Scan:
        """The scan of the objects in view: some are missed, the rest are noisy, and false ones are added."""
        exact = blank.measure(states[random.random(len(states)) < self._detection_probability])
        values = exact + random.normal(size=exact.shape) * self._noise_std
        if count := random.poisson(self._clutter_rate):
            values = np.concatenate((values, self._clutter(blank, count, random)))
        return in_order(replace(blank, detections=self.model.wrapped(values + self._bias)))

    def _clutter(self, blank: Scan, count: int, random: np.random.Generator) -> Floats:
        low, high = np.array(measurable_intervals(self.model, blank.pose, self._region)).T
        values: Floats = low + random.random((count, len(low))) * (high - low)
        if not self._clutter_over_area:
            return values
        places = self._places_in_view(blank.pose, count, random)
        placed = blank.measure(np.hstack((places, np.zeros_like(places))))
        if "range_rate" in self.model.quantities:
            placed[:, -1] = values[: len(placed), -1]
        return placed

    def _places_in_view(self, pose: AnyPose, count: int, random: np.random.Generator) -> Floats:
        """Uniform over the view, or over the region's part of an endless one."""
        view = self.model.field_of_view
        box = self._region.corners[[0, 2]]
        if math.isfinite(view.radius):
            outline = pose.to_world(view.outline(view.radius))
            box = np.array((outline.min(axis=0), outline.max(axis=0)))
        places = np.zeros((0, 2))
        for _ in range(_ATTEMPTS):
            candidates = random.uniform(box[0], box[1], (2 * count + 4, 2))
            places = np.concatenate((places, candidates[self.in_view(pose, candidates)]))
            if len(places) >= count:
                break
        return places[:count]
