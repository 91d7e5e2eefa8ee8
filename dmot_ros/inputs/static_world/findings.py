"""The static world's findings about a sensor's map, pose, stamps and settings."""

from __future__ import annotations

import math

from dmot_ros.arrays import Floats
from dmot_ros.config.settings import SensorConfig
from dmot_ros.inputs.health import Health, Symptom
from dmot_ros.inputs.static_world.lag import LagEstimator

_SHEET_POINTS = 1000
"""Only a cloud with more returns than this is checked for a floor. A radar has fewer, and sees none."""
_VIEWS_PER_ESTIMATE = 10
"""The time offset is estimated once in this many views."""

_NO_CLUSTERS = Symptom(
    "clusters",
    "in {share} of its scans with returns that are not static, no group of them is kept. "
    "Check `object_size`, and min_points and max_size in {key}.input.cluster.",
    threshold=0.98,
    live=False,
)
_WALLS = Symptom(
    "walls",
    "{share} of its returns lie along walls, pieces of which will be tracked. Give a `map`, or remove "
    "{key}.input.background_time so that the walls are learned.",
    evidence=2000,
)
_FLOOR = Symptom(
    "floor",
    "in {share} of its scans nearly all points form one sheet, as when the floor joins all that stands "
    "on it. Cut off floor and ceiling with {key}.input.heights.",
    evidence=3,
)
_OFF_THE_MAP = Symptom(
    "map",
    "{share} of its scans do not fit the map. Check the robot's localization, and that `map` is of "
    "this place.",
)
_UNSETTLED = Symptom(
    "background",
    "in {share} of its scans most returns differ from the static world that it has learned. If the sensor "
    "moves, set {key}.pose to moving and check its transforms; if two sensors share the topic, set "
    "{key}.input.match_frame. To learn nothing, set {key}.input.background_time to 0.",
)


class Findings:
    """Turns what the static world observes of each scan into findings and counted notes."""

    def __init__(self, sensor: SensorConfig, health: Health, learns: bool) -> None:
        self._name, self._settings, self._health = sensor.model.name, sensor.input, health
        self._learns, self._is_laser = learns, sensor.input["type"].endswith("LaserScan")
        self._lag, self._views = LagEstimator(), 0

    def note_map(self, fails: bool) -> None:
        self._health.weigh(self._name, _OFF_THE_MAP, fails)
        if fails and self._learns:
            self._health.ledger.note("ignored the map for a scan that does not fit it", self._name)
        elif fails:
            self._health.ledger.note("dropped the returns of a scan that does not fit the map", self._name)

    def note_walls(self, in_walls: int, returns: int, has_map: bool) -> None:
        if self._is_laser and not (self._learns or has_map):
            self._health.weigh(self._name, _WALLS, in_walls, returns)
        if not self._is_laser and "heights" not in self._settings:
            self._health.weigh(self._name, _FLOOR, in_walls > 0.9 * max(returns, _SHEET_POINTS))

    def note_fit(self, fit: float, is_lost: bool) -> None:
        """Take the share of a scan that lies on the learned surfaces."""
        self._health.weigh(self._name, _UNSETTLED, fit < 0.5)
        if is_lost:
            self._health.ledger.note(
                "reset the learned background, because a scan did not fit it", self._name
            )

    def note_clusters(self, keeps_some: bool, has_some: bool) -> None:
        self._health.weigh(self._name, _NO_CLUSTERS, not keeps_some, has_some)

    def note_reflections(self, count: int) -> None:
        if count:
            self._health.ledger.note("dropped a reflection behind a wall of the map", self._name, count)

    def note_motion(self, stamp: int, pose: Floats, to_world: Floats | None, is_view: bool) -> None:
        """Take a scan's stated pose and, if the scan was matched, the correction of that pose."""
        self._lag.note_scan(stamp, _yaw(pose))
        if not is_view:
            return
        self._lag.note_view(None if to_world is None else _yaw(to_world))
        self._views += 1
        if self._views % _VIEWS_PER_ESTIMATE or (offset := self._lag.offset()) is None:
            return
        finding = (
            f"{self._name}: its scans {'lag' if offset < 0 else 'lead'} its poses by {abs(offset):.2f} s, "
            f"which misplaces its detections whenever it turns. Set "
            f"sensors.{self._name}.input.time_offset to {self._settings.get('time_offset', 0) + offset:.2f}."
        )
        self._health.ledger.find(f"{self._name}: time_offset", finding if offset else None)


def _yaw(transform: Floats) -> float:
    return math.atan2(transform[1, 0], transform[0, 0])
