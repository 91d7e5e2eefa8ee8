"""What a sensor measures, how well, and how often it errs."""

import math
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np

from dmot_ros.arrays import Floats, wrap
from dmot_ros.models.geometry import AnyPose, Interval, Region
from dmot_ros.models.measurement.field_of_view import FieldOfView

QUANTITIES = ("range", "bearing", "x", "y", "range_rate")
"""All that can be measured, in the order of a detection's columns. Range rate is positive moving away."""

SENSOR_TYPES = {
    "range": ("range",),
    "bearing": ("bearing",),
    "range_bearing": ("range", "bearing"),
    "position": ("x", "y"),
}
"""What each type measures. Any of them may measure range rate as well."""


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

    @cached_property
    def type(self) -> str:
        placing = tuple(quantity for quantity in self.quantities if quantity != "range_rate")
        return next(name for name, quantities in SENSOR_TYPES.items() if quantities == placing)

    @cached_property
    def locates(self) -> bool:
        """Whether a single detection gives a position."""
        return self.type in ("range_bearing", "position")

    @cached_property
    def bearing_column(self) -> int | None:
        return self.quantities.index("bearing") if "bearing" in self.quantities else None

    @cached_property
    def noise(self) -> Floats:
        """R."""
        return np.diag(np.square(self.noise_std))

    def wrapped(self, differences: Floats) -> Floats:
        """Differences between measurements, with their bearings brought into [-π, π) in place."""
        if self.bearing_column is not None:
            differences[..., self.bearing_column] = wrap(differences[..., self.bearing_column])
        return differences


@lru_cache(maxsize=1024)
def measurable_intervals(sensor: Sensor, pose: AnyPose, region: Region) -> tuple[Interval, ...]:
    """The values that each quantity can take: the field of view's, or else the whole region's.

    False detections are uniform over these, except that a position sensor's are uniform over its view.
    """
    view = sensor.field_of_view
    corners = np.array(view.polygon) if view.polygon else pose.to_local(region.corners)
    gap = np.maximum(region.overshoot(pose.position), 0)
    nearest = 0.0 if view.polygon else math.hypot(*gap)
    bearings = (-math.pi, math.pi)
    if nearest > 0:
        axis = math.atan2(corners[:, 1].mean(), corners[:, 0].mean())
        off_axis = wrap(np.arctan2(corners[:, 1], corners[:, 0]) - axis)
        bearings = (axis + off_axis.min(), axis + off_axis.max())
    box = (-view.radius, view.radius) if view.range else None
    intervals = {
        "range": view.range or (nearest, np.hypot(*corners.T).max()),
        "bearing": view.bearing or ((-math.pi, math.pi) if view.range else bearings),
        "x": box or (corners[:, 0].min(), corners[:, 0].max()),
        "y": box or (corners[:, 1].min(), corners[:, 1].max()),
        "range_rate": (-sensor.range_rate_limit, sensor.range_rate_limit),
    }
    return tuple(intervals[quantity] for quantity in sensor.quantities)


def measurable_volume(sensor: Sensor, pose: AnyPose, region: Region) -> float:
    """The size of the space over which false detections are spread."""
    widths = [high - low for low, high in measurable_intervals(sensor, pose, region)]
    if sensor.type == "position":
        area = sensor.field_of_view.area()
        widths[:2] = [area if math.isfinite(area) else region.area]
    return float(math.prod(widths))
