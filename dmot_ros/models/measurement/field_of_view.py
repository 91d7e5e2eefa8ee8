"""A sensor's field of view, in its own frame."""

import math
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Floats, normal_distribution, wrap
from dmot_ros.models.geometry import Interval, length, level_length

_UPRIGHT = math.pi / 2 - 1e-3
"""An elevation limit beyond this angle counts as vertical, and so is not an edge of the view."""


class FieldOfView(NamedTuple):
    """A sensor's field of view: the points that satisfy all given limits. Without limits it is everything."""

    range: Interval | None = None
    """The nearest and the farthest range, in metres. In 3-D they are slant ranges."""
    bearing: Interval | None = None
    """The bearing limits in radians. The view runs anticlockwise from the first to the greater second."""
    polygon: tuple[tuple[float, float], ...] = ()
    """The corners of a polygon in the sensor's x-y plane. In 3-D it applies at every height."""
    edge_std: float = 0.0
    """The standard deviation of the edge's position, in metres. It adds to the object's own uncertainty."""
    elevation: Interval | None = None
    """The lowest and the highest elevation above the sensor's x-y plane, in radians."""

    @property
    def limited(self) -> bool:
        """Whether the view has any limit."""
        return bool(self.range or self.bearing or self.polygon or self.elevation)

    @property
    def round(self) -> bool:
        """Whether the view is rotationally symmetric, so that the sensor's orientation does not matter."""
        return not (self.bearing or self.polygon or self.elevation)

    @property
    def radius(self) -> float:
        """The greatest distance from the sensor's z axis that is in view. It may be infinite."""
        farthest_corner = max((math.hypot(*corner) for corner in self.polygon), default=math.inf)
        return min(farthest_corner, self.range[1] if self.range else math.inf)

    def depth(self, points: Floats) -> Floats:
        """Return each point's signed distance to the edge of the view, in metres. It is positive inside.

        Args:
            points: Positions in the sensor's frame, (..., axes).
        """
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
        """Return each point's signed distance to the elevation limits alone. It is positive inside.

        Args:
            points: Positions in the sensor's frame, (..., 3).
        """
        lowest, highest = self.elevation or (-np.pi / 2, np.pi / 2)
        elevations = np.arctan2(points[..., 2], level_length(points))
        depth = np.full(elevations.shape, np.inf)
        if lowest > -_UPRIGHT:
            depth = _depth_at_angle(length(points), elevations - lowest)
        if highest < _UPRIGHT:
            depth = np.minimum(depth, _depth_at_angle(length(points), highest - elevations))
        return depth

    def visibility(self, points: Floats, position_std: Floats) -> Floats:
        """Return the probability that each of some objects with uncertain positions is in view.

        Args:
            points: The objects' estimated positions in the sensor's frame, (..., axes).
            position_std: The standard deviation of each position, in metres.
        """
        if not self.limited:
            return np.ones(points.shape[:-1])
        softness = np.hypot(position_std, self.edge_std) + 1e-9
        return normal_distribution(self.depth(points) / softness)

    def outline(self, radius: float) -> Floats:
        """Return a closed polyline around the polygon or the sector, in the sensor's frame, for drawing.

        Args:
            radius: The range at which to draw a view that has no range limit, in metres.
        """
        if self.polygon:
            return np.array((*self.polygon, self.polygon[0]))
        nearest, farthest = self.range or (0.0, radius)
        angles = np.linspace(*(self.bearing or (-np.pi, np.pi)), 65)
        arc = np.stack((np.cos(angles), np.sin(angles)), axis=1)
        if not self.bearing and nearest == 0:
            return np.array(farthest * arc)
        return np.concatenate((farthest * arc, nearest * arc[::-1], farthest * arc[:1]))

    def area(self) -> float:
        """Return the area of the polygon, or else of the sector. It is infinite without a range limit."""
        if self.polygon:
            x, y = np.array(self.polygon).T
            return float(abs(x @ np.roll(y, 1) - y @ np.roll(x, 1))) / 2
        nearest, farthest = self.range or (0.0, math.inf)
        first, last = self.bearing or (-math.pi, math.pi)
        return (last - first) * (farthest**2 - nearest**2) / 2

    def sector_volume(self) -> float:
        """Return the volume within the limits of range, bearing and elevation, which may be infinite."""
        nearest, farthest = self.range or (0.0, math.inf)
        first, last = self.bearing or (-math.pi, math.pi)
        lowest, highest = self.elevation or (-math.pi / 2, math.pi / 2)
        return (last - first) * (math.sin(highest) - math.sin(lowest)) * (farthest**3 - nearest**3) / 3


def _depth_at_angle(distance: Floats, margin: Floats) -> Floats:
    """Return the signed distance to an edge through the sensor, of a point `margin` radians inside it."""
    return distance * np.sin(np.minimum(np.maximum(margin, -np.pi / 2), np.pi / 2))


def _depth_in_polygon(corners: Floats, points: Floats) -> Floats:
    """Return each point's distance to the nearest side, positive inside by the even-odd rule."""
    sides = np.roll(corners, -1, axis=0) - corners
    offsets = points[:, None] - corners
    along = np.clip((offsets * sides).sum(axis=2) / np.maximum((sides**2).sum(axis=1), 1e-18), 0, 1)
    distance: Floats = np.linalg.norm(offsets - along[..., None] * sides, axis=2).min(axis=1)
    straddles = (offsets[..., 1] < 0) != (offsets[..., 1] < sides[:, 1])
    on_left = (sides[:, 0] * offsets[..., 1] > sides[:, 1] * offsets[..., 0]) == (sides[:, 1] > 0)
    return np.where((straddles & on_left).sum(axis=1) % 2 == 1, distance, -distance)
