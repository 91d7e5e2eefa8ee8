"""The sensor model: the measured quantities, their noise, the detection probability and the clutter."""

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
"""The names of all measurable quantities, in the order of a detection's columns."""

SENSOR_TYPES = {
    "range": ("range",),
    "bearing": ("bearing",),
    "range_bearing": ("range", "bearing"),
    "position": ("x", "y"),
}
"""The quantities that each sensor type measures. Any may add range rate and, in 3-D, one of `HEIGHTS`."""

HEIGHTS = ("elevation", "z")
"""The quantities that only a three-dimensional network has."""


@dataclass(frozen=True)
class Sensor:
    """A sensor's model. It is sent with each scan, so a node needs to know only its own sensors."""

    name: str
    """The sensor's name, which is unique in the network."""
    quantities: tuple[str, ...]
    """The measured quantities, such as `range` and `bearing`, in the order of a detection's columns."""
    noise_std: tuple[float, ...]
    """The standard deviation of each quantity's noise."""
    bias: tuple[float, ...]
    """The bias of each quantity, which is subtracted from each detection."""
    detection_probability: float
    """The probability P_D that a scan detects an object inside the field of view."""
    clutter_rate: float
    """The mean number λ of false detections in a scan."""
    field_of_view: FieldOfView = field(default_factory=FieldOfView)
    """Where the sensor can detect objects, in its own frame."""
    range_rate_limit: float = 10.0
    """False detections have range rates between minus and plus this value, in m/s."""
    line_of_sight: bool = False
    """Whether objects occlude each other from this sensor."""
    carrier_radius: float = 0.0
    """The radius in metres of the robot that carries the sensor, or zero. That robot is not reported."""
    score: tuple[float, float] | None = None
    """The score at which a detection is as likely true as false, and the spread of that logistic curve."""

    def __hash__(self) -> int:
        """Hash only the name, which is fast. Several caches look a sensor up at every scan."""
        return hash(self.name)

    @cached_property
    def models(self) -> tuple[Quantity, ...]:
        """The measurement model of each quantity."""
        return tuple(MODELS[quantity] for quantity in self.quantities)

    @cached_property
    def placing(self) -> tuple[str, ...]:
        """The quantities that depend on the position alone. They are a detection's first columns."""
        return tuple(model.name for model in self.models if model.places)

    @cached_property
    def type(self) -> str:
        """The sensor's type: `range`, `bearing`, `range_bearing` or `position`."""
        level = tuple(quantity for quantity in self.placing if quantity not in HEIGHTS)
        return next(name for name, quantities in SENSOR_TYPES.items() if quantities == level)

    @cached_property
    def locates(self) -> bool:
        """Whether a single detection gives a position, although in 3-D perhaps without its height."""
        return self.placing[:2] in INVERSES

    @cached_property
    def measures_height(self) -> bool:
        """Whether the sensor measures elevation or z."""
        return any(quantity in HEIGHTS for quantity in self.quantities)

    @cached_property
    def measures_velocity(self) -> bool:
        """Whether the sensor measures range rate."""
        return len(self.placing) < len(self.quantities)

    @cached_property
    def linear(self) -> bool:
        """Whether the measurement function h is linear, so that the Kalman update is exact."""
        return all(model.linear for model in self.models)

    @cached_property
    def bearing_column(self) -> int | None:
        """The column of the bearing in a detection, or None if the sensor measures no bearing."""
        return next((column for column, model in enumerate(self.models) if model.wraps), None)

    @cached_property
    def noise(self) -> Floats:
        """The measurement noise covariance R."""
        return np.diag(np.square(self.noise_std))

    @cached_property
    def view_limits(self) -> tuple[Floats, Floats]:
        """The centre and the half-width of each quantity's interval in view.

        No limit gives an infinite width.
        """
        limits = [model.limits(self.field_of_view) for model in self.models]
        centres = [(one[0] + one[1]) / 2 if one else 0.0 for one in limits]
        return np.array(centres), np.array([(one[1] - one[0]) / 2 if one else math.inf for one in limits])

    def wrapped(self, differences: Floats) -> Floats:
        """Wrap the bearing column into [-π, π), in place, and return the array.

        Args:
            differences: Differences between measurements, (..., quantities).
        """
        if self.bearing_column is not None:
            differences[..., self.bearing_column] = wrap(differences[..., self.bearing_column])
        return differences

    def coordinates(self, axes: int) -> tuple[str, ...]:
        """Return the coordinate system of which the sensor measures all or some coordinates.

        Args:
            axes: The number of spatial axes of the network, 2 or 3.
        """
        return _systems(self.placing, axes)[0]


def is_measurable(quantities: tuple[str, ...], axes: int) -> bool:
    """Return whether a sensor may measure exactly these quantities, in this order, with so many axes."""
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
    """Return the interval of each quantity, or of each named one, in the view or else in the region.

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
    """Return the volume of the measurement space over which false detections are uniformly spread."""
    volume = placing_volume(sensor, pose, region)
    if sensor.measures_velocity:
        rates = measurable_intervals(sensor, pose, region, sensor.quantities[len(sensor.placing) :])
        volume *= math.prod(high - low for low, high in rates)
    return volume


def placing_volume(sensor: Sensor, pose: AnyPose, region: Region) -> float:
    """Return the volume of the measurement space over only the quantities that depend on position."""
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
        # In 3-D the polygon is the base of a prism that is as high as the region.
        heights = [(corners[:, 2].min(),), (corners[:, 2].max(),)] if region.z else [()]
        corners = np.array([(*corner, *z) for z in heights for corner in view.polygon])
        nearest = np.array([np.zeros(len(region)), *((0.0, 0.0, *z) for z in heights)])
    return Surroundings(view, corners, nearest, sensor.range_rate_limit)
