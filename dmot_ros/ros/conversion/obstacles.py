"""Tracks as point clouds for Nav2's obstacle layer and collision monitor."""

import math
from array import array
from functools import lru_cache
from typing import Any

import numpy as np
from sensor_msgs.msg import PointCloud2, PointField

from dmot_ros.arrays import Floats
from dmot_ros.config import Config
from dmot_ros.models.geometry import Pose, Region
from dmot_ros.models.tracks import Tracks
from dmot_ros.ros.conversion.boxes import boxes_of
from dmot_ros.ros.conversion.standard_messages import header

_SPACING = 0.05
"""The distance between the points of a footprint, in metres. It is Nav2's default cell size."""
_MOST_ACROSS, _MOST_COPIES = 41, 20
"""Limits on the points along one side of a footprint, and on the copies of it along a path."""
_PRESENT_HEIGHT, _PATH_HEIGHT = 0.25, 0.75
"""The z of a footprint and of its path in a planar network. The collision monitor accepts 0.05 to 0.5 m by
default, so it stops the robot for where someone is, while the costmap also avoids where they are going."""
_CLEARING_RAYS = 4096
"""Neighbouring rays are less than half a cell apart at a range of 10 m, so that they miss no cell."""


def obstacle_points(tracks: Tracks, config: Config) -> Floats:
    """Points (n, 3) that fill each track's footprint, and the path that it sweeps at constant velocity.

    A footprint is the track's box if its detectors give one. Otherwise it is a disc of diameter
    `object_size`, or else a box of `outputs.box_size`.

    Args:
        tracks: The tracks, already predicted to the present.
        config: The network file, whose `outputs.obstacle_horizon` says for how many seconds the path runs.
    """
    outputs, diameter = config.raw["outputs"], config.filter.object_size
    boxes = boxes_of(tracks, (diameter,) * 3 if diameter else outputs["box_size"])
    is_round = np.full(len(tracks.ids), bool(diameter))
    if tracks.attributes.sizes is not None:
        is_round &= np.isnan(tracks.attributes.sizes[:, 0])
    parts = [np.zeros((0, 3))]
    for row, travel in enumerate(outputs["obstacle_horizon"] * tracks.velocities):
        sides = np.maximum(boxes.sizes[row, :2], _SPACING)
        counts = np.minimum(np.ceil(sides / _SPACING - 1e-6) + 1, _MOST_ACROSS).astype(int).tolist()
        footprint = Pose(yaw=boxes.yaws[row]).to_world(sides * _unit_footprint(*counts, bool(is_round[row])))
        # Copies that are half a width apart overlap, and leave no gap in the path.
        copies = min(round(2 * math.hypot(*travel) / sides.min()), _MOST_COPIES)
        centres = tracks.positions[row] + np.linspace(0, 1, copies + 1)[:, None] * travel
        if tracks.space.axes == 2:
            centres = np.column_stack((centres, [_PRESENT_HEIGHT] + [_PATH_HEIGHT] * copies))
        parts.append((centres[:, None] + np.pad(footprint, ((0, 0), (0, 1)))).reshape(-1, 3))
    return np.concatenate(parts)


def clearing_points(region: Region) -> Floats:
    """Points (n, 3) on a circle far around the region, with which a costmap layer erases its old marks.

    Nav2 clears a cell only when a ray from the robot to some point crosses it, and the robot's own lidar has
    no rays behind a wall. The rays to this circle cross every cell near the robot, wherever that is.
    """
    angles = np.linspace(0, math.tau, _CLEARING_RAYS, endpoint=False)
    radius = 100 + 10 * math.hypot(*region.extent[:2])
    x, y = region.centre[:2, None] + radius * np.array((np.cos(angles), np.sin(angles)))
    return np.column_stack((x, y, np.full(len(angles), _PRESENT_HEIGHT)))


def point_cloud(points: Floats, time: int, frame: str) -> Any:
    """A PointCloud2 of `points` (n, 3) in `frame`, stamped with `time` in nanoseconds."""
    fields = [
        PointField(name=name, offset=4 * index, datatype=PointField.FLOAT32, count=1)
        for index, name in enumerate("xyz")
    ]
    data = array("B", points.astype("<f4").tobytes())
    layout = {"height": 1, "width": len(points), "point_step": 12, "row_step": len(data), "is_dense": True}
    return PointCloud2(header=header(time, frame), fields=fields, data=data, **layout)


@lru_cache(maxsize=64)
def _unit_footprint(along: int, across: int, is_round: bool) -> Floats:
    """A grid of points that fills the unit square around the origin, or the disc within it."""
    x, y = np.meshgrid(np.linspace(-0.5, 0.5, along), np.linspace(-0.5, 0.5, across))
    inside = np.hypot(x, y) <= (0.5 + 0.5 / along if is_round else 1)
    return np.column_stack((x[inside], y[inside]))
