"""Where a sensor can detect, in its own frame."""

import math
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Floats, normal_distribution, wrap
from dmot_ros.models.geometry import Interval, length, level_length

_UPRIGHT = math.pi / 2 - 1e-3


class FieldOfView(NamedTuple):
    """The places that meet every limit given. With none, the sensor sees everything."""

    range: Interval | None = None
    """Nearest and farthest; in space, slant ranges."""
    bearing: Interval | None = None
    """Anticlockwise from the first angle to the second, which is the greater."""
    polygon: tuple[tuple[float, float], ...] = ()
    """In the sensor's x-y plane; in space it holds at every z."""
    edge_std: float = 0.0
    """How uncertain the edge is, in metres, beyond the uncertainty of the object's position."""
    elevation: Interval | None = None
    """Lowest and highest, from the sensor's x-y plane."""

    @property
    def limited(self) -> bool:
        return bool(self.range or self.bearing or self.polygon or self.elevation)

    @property
    def round(self) -> bool:
        """Whether it is the same however the sensor is turned."""
        return not (self.bearing or self.polygon or self.elevation)

    @property
    def radius(self) -> float:
        """Nothing farther than this from the sensor's z axis is in view."""
        farthest_corner = max((math.hypot(*corner) for corner in self.polygon), default=math.inf)
        return min(farthest_corner, self.range[1] if self.range else math.inf)

    def depth(self, points: Floats) -> Floats:
        """How far inside the view each point (..., axes) lies, in metres; negative outside."""
        distance = length(points)
        nearest, farthest = self.range or (0.0, math.inf)
        depth = farthest - distance
        if nearest > 0:
            depth = np.minimum(depth, distance - nearest)
        if self.bearing and (half_width := (self.bearing[1] - self.bearing[0]) / 2) < np.pi - 1e-3:
            off_axis = np.abs(wrap(np.arctan2(points[..., 1], points[..., 0]) - self.bearing[0] - half_width))
            level = distance if points.shape[-1] == 2 else level_length(points)
            depth = np.minimum(depth, _depth_at_angle(level, half_width - off_axis))
        if self.polygon:
            level_depth = _depth_in_polygon(np.array(self.polygon), points[..., :2].reshape(-1, 2))
            depth = np.minimum(depth, level_depth.reshape(depth.shape))
        if self.elevation and points.shape[-1] > 2:
            depth = np.minimum(depth, self.elevation_depth(points))
        return depth

    def elevation_depth(self, points: Floats) -> Floats:
        """The same for the limits of elevation alone. Straight up and straight down are no edges."""
        lowest, highest = self.elevation or (-np.pi / 2, np.pi / 2)
        elevations = np.arctan2(points[..., 2], level_length(points))
        depth = np.full(elevations.shape, np.inf)
        if lowest > -_UPRIGHT:
            depth = _depth_at_angle(length(points), elevations - lowest)
        if highest < _UPRIGHT:
            depth = np.minimum(depth, _depth_at_angle(length(points), highest - elevations))
        return depth

    def visibility(self, points: Floats, position_std: Floats) -> Floats:
        """The probability of being in view, for objects known to within `position_std`."""
        if not self.limited:
            return np.ones(points.shape[:-1])
        softness = np.hypot(position_std, self.edge_std) + 1e-9
        return normal_distribution(self.depth(points) / softness)

    def outline(self, radius: float) -> Floats:
        """A closed line around the polygon or the sector, for drawing; `radius` bounds an endless view."""
        if self.polygon:
            return np.array((*self.polygon, self.polygon[0]))
        nearest, farthest = self.range or (0.0, radius)
        angles = np.linspace(*(self.bearing or (-np.pi, np.pi)), 65)
        arc = np.stack((np.cos(angles), np.sin(angles)), axis=1)
        if not self.bearing and nearest == 0:
            return np.array(farthest * arc)
        return np.concatenate((farthest * arc, nearest * arc[::-1], farthest * arc[:1]))

    def area(self) -> float:
        """The area of the polygon, or else of the sector; infinite for an endless view."""
        if self.polygon:
            x, y = np.array(self.polygon).T
            return float(abs(x @ np.roll(y, 1) - y @ np.roll(x, 1))) / 2
        nearest, farthest = self.range or (0.0, math.inf)
        first, last = self.bearing or (-math.pi, math.pi)
        return (last - first) * (farthest**2 - nearest**2) / 2

    def sector_volume(self) -> float:
        """The volume within the limits of range, bearing and elevation; infinite for an endless view."""
        nearest, farthest = self.range or (0.0, math.inf)
        first, last = self.bearing or (-math.pi, math.pi)
        lowest, highest = self.elevation or (-math.pi / 2, math.pi / 2)
        return (last - first) * (math.sin(highest) - math.sin(lowest)) * (farthest**3 - nearest**3) / 3


def _depth_at_angle(distance: Floats, margin: Floats) -> Floats:
    """How far a point lies from an edge through the sensor, if it is `margin` radians inside it."""
    return distance * np.sin(np.minimum(np.maximum(margin, -np.pi / 2), np.pi / 2))


def _depth_in_polygon(corners: Floats, points: Floats) -> Floats:
    """The distance to the nearest side, signed by the even-odd rule."""
    sides = np.roll(corners, -1, axis=0) - corners
    offsets = points[:, None] - corners
    along = np.clip((offsets * sides).sum(axis=2) / np.maximum((sides**2).sum(axis=1), 1e-18), 0, 1)
    distance: Floats = np.linalg.norm(offsets - along[..., None] * sides, axis=2).min(axis=1)
    straddles = (offsets[..., 1] < 0) != (offsets[..., 1] < sides[:, 1])
    on_left = (sides[:, 0] * offsets[..., 1] > sides[:, 1] * offsets[..., 0]) == (sides[:, 1] > 0)
    return np.where((straddles & on_left).sum(axis=1) % 2 == 1, distance, -distance)
