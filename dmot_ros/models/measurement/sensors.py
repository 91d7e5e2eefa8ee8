"""What a sensor measures, how well, and how often it errs."""

import math
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache

import numpy as np

from dmot_ros.arrays import Floats, wrap
from dmot_ros.models.geometry import AnyPose, Interval, Region
from dmot_ros.models.measurement.coordinates import INVERSES
from dmot_ros.models.measurement.field_of_view import FieldOfView
from dmot_ros.models.measurement.quantities import MODELS, Quantity, Surroundings

QUANTITIES = tuple(MODELS)
"""All that can be measured, in the order of a detection's columns."""

SENSOR_TYPES = {
    "range": ("range",),
    "bearing": ("bearing",),
    "range_bearing": ("range", "bearing"),
    "position": ("x", "y"),
}
"""What each type measures. Any of them may measure range rate as well, and in space one of `HEIGHTS`."""

HEIGHTS = ("elevation", "z")
"""The quantities that only a three-dimensional network has."""


@dataclass(frozen=True)
class Sensor:
    """A sensor's model. It travels with each scan, so that a node needs to know only its own sensors."""

    name: str
    quantities: tuple[str, ...]
    noise_std: tuple[float, ...]
    """One for each quantity."""
    bias: tuple[float, ...]
    """One for each quantity; subtracted from each detection."""
    detection_probability: float
    """P_D, per scan, inside the field of view."""
    clutter_rate: float
    """λ, the mean number of false detections in a scan."""
    field_of_view: FieldOfView = field(default_factory=FieldOfView)
    range_rate_limit: float = 10.0
    """False detections have range rates within plus or minus this."""
    line_of_sight: bool = False
    """Whether objects hide each other from it."""
    carrier_radius: float = 0.0
    """Of the robot that it rides on, which is no object; zero if there is none."""
    score: tuple[float, float] | None = None
    """The score at which a detection is as likely true as false, and the spread of that logistic curve."""

    def __hash__(self) -> int:
        """Of the name alone, since several caches look a sensor up at every scan."""
        return hash(self.name)

    @cached_property
    def models(self) -> tuple[Quantity, ...]:
        """One for each quantity."""
        return tuple(MODELS[quantity] for quantity in self.quantities)

    @cached_property
    def placing(self) -> tuple[str, ...]:
        """The quantities that follow from the position alone. They are a detection's first columns."""
        return tuple(model.name for model in self.models if model.places)

    @cached_property
    def type(self) -> str:
        level = tuple(quantity for quantity in self.placing if quantity not in HEIGHTS)
        return next(name for name, quantities in SENSOR_TYPES.items() if quantities == level)

    @cached_property
    def locates(self) -> bool:
        """Whether a single detection gives a position, though in space perhaps without its height."""
        return self.placing[:2] in INVERSES

    @cached_property
    def measures_height(self) -> bool:
        return any(quantity in HEIGHTS for quantity in self.quantities)

    @cached_property
    def measures_velocity(self) -> bool:
        return len(self.placing) < len(self.quantities)

    @cached_property
    def linear(self) -> bool:
        """Whether h is linear, so that the Kalman update is exact."""
        return all(model.linear for model in self.models)

    @cached_property
    def bearing_column(self) -> int | None:
        """That of the quantity whose residuals wrap."""
        return next((column for column, model in enumerate(self.models) if model.wraps), None)

    @cached_property
    def noise(self) -> Floats:
        """R."""
        return np.diag(np.square(self.noise_std))

    @cached_property
    def view_limits(self) -> tuple[Floats, Floats]:
        """The centre and the half-width of what the view allows of each quantity; infinite for no limit."""
        limits = [model.limits(self.field_of_view) for model in self.models]
        centres = [(one[0] + one[1]) / 2 if one else 0.0 for one in limits]
        return np.array(centres), np.array([(one[1] - one[0]) / 2 if one else math.inf for one in limits])

    def wrapped(self, differences: Floats) -> Floats:
        """Differences between measurements, with their bearings brought into [-π, π) in place."""
        if self.bearing_column is not None:
            differences[..., self.bearing_column] = wrap(differences[..., self.bearing_column])
        return differences

    def coordinates(self, axes: int) -> tuple[str, ...]:
        """The system of coordinates of which it measures all or a part."""
        return _systems(self.placing, axes)[0]


def is_measurable(quantities: tuple[str, ...], axes: int) -> bool:
    """Whether a sensor may measure just these, in this order, in a network with so many axes."""
    if quantities != tuple(quantity for quantity in QUANTITIES if quantity in quantities):
        return False
    placing = tuple(quantity for quantity in quantities if MODELS[quantity].places)
    level = tuple(quantity for quantity in placing if quantity not in HEIGHTS)
    return level in SENSOR_TYPES.values() and bool(_systems(placing, axes))


@cache
def _systems(placing: tuple[str, ...], axes: int) -> list[tuple[str, ...]]:
    return [system for system in INVERSES if len(system) == axes and set(placing) <= set(system)]


@lru_cache(maxsize=1024)
def measurable_intervals(
    sensor: Sensor, pose: AnyPose, region: Region, quantities: tuple[str, ...] | None = None
) -> tuple[Interval, ...]:
    """The values that each of its quantities, or of those named, can take in the view or else in the region.

    False detections are uniform over these, except that a position sensor's are uniform over its view.
    """
    models = sensor.models if quantities is None else [MODELS[quantity] for quantity in quantities]
    limits = [model.limits(sensor.field_of_view) for model in models]
    if None not in limits:
        return tuple(filter(None, limits))
    around = _surroundings(sensor, pose, region)
    return tuple(limit or model.span(around) for model, limit in zip(models, limits, strict=True))


@lru_cache(maxsize=1024)
def measurable_volume(sensor: Sensor, pose: AnyPose, region: Region) -> float:
    """The size of the space over which false detections are spread."""
    volume = placing_volume(sensor, pose, region)
    if sensor.measures_velocity:
        rates = measurable_intervals(sensor, pose, region, sensor.quantities[len(sensor.placing) :])
        volume *= math.prod(high - low for low, high in rates)
    return volume


def placing_volume(sensor: Sensor, pose: AnyPose, region: Region) -> float:
    """The same over the quantities that place a detection."""
    if not sensor.models[0].linear:
        intervals = measurable_intervals(sensor, pose, region, sensor.placing)
        return float(math.prod(high - low for low, high in intervals))
    view = sensor.field_of_view
    area = view.area()
    if not math.isfinite(area):
        return region.volume if sensor.measures_height else region.area
    if not sensor.measures_height:
        return area
    low, high = measurable_intervals(sensor, pose, region, ("z",))[0]
    return float(min(area * (high - low), view.sector_volume()))


def _surroundings(sensor: Sensor, pose: AnyPose, region: Region) -> Surroundings:
    view, position = sensor.field_of_view, pose.position
    low, high = np.array(region).T
    nearest = np.clip(position, low, high)[None]
    if region.z:
        nearest = np.array([(*nearest[0, :2], z) for z in (nearest[0, 2], *region.z)])
    corners, nearest = pose.to_local(region.corners), pose.to_local(nearest)
    if view.polygon:
        # In space the polygon is the foot of a prism, as high as the region.
        heights = [(corners[:, 2].min(),), (corners[:, 2].max(),)] if region.z else [()]
        corners = np.array([(*corner, *z) for z in heights for corner in view.polygon])
        nearest = np.array([np.zeros(len(region)), *((0.0, 0.0, *z) for z in heights)])
    return Surroundings(view, corners, nearest, sensor.range_rate_limit)
