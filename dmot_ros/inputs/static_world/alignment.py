"""Scan matching in the plane, against the map or against the surfaces that the sensor has learned."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from dmot_ros.arrays import Floats
from dmot_ros.models.geometry import Pose

FEWEST_RETURNS = 30
"""A scan with fewer returns is neither matched nor judged by its fit."""

_MATCHED_RETURNS = 100
"""A scan is subsampled to at most this many returns for matching."""
_NEIGHBOURS, _REACH = 4, 1.0
"""A surface's direction is that of so many of its points, within so many metres of the return."""
_RESIDUAL_STD = 0.1
"""The scale σ of the Cauchy loss, in metres. It is empirical."""
_ITERATIONS = 15
_CONVERGED = np.array((0.02, 0.02, 0.004))
"""ICP stops when its step in x, y and yaw is below these metres and radians."""


def applied(transform: Floats, points: Floats) -> Floats:
    """Apply a 4 x 4 transform to a point (3,) or to points (n, 3). The result is column-major."""
    return (transform[:3, :3] @ points.T).T + transform[:3, 3]


def correction(error: Floats, sensor: Floats) -> Floats:
    """The transform that corrects a sensor at this position by an error of its x, y and yaw."""
    transform, turn = np.eye(4), Pose(yaw=error[2]).rotation
    transform[:2, :2], transform[:2, 3] = turn, sensor[:2] + error[:2] - turn @ sensor[:2]
    return transform


def error_of(transform: Floats, sensor: Floats) -> Floats:
    """The inverse of `correction`."""
    x, y, _ = applied(transform, sensor) - sensor
    return np.array((x, y, math.atan2(transform[1, 0], transform[0, 0])))


def moved(points: Floats, sensor: Floats, error: Floats) -> Floats:
    """The points (n, 2) of a sensor whose x, y and yaw are corrected by `error`."""
    return Pose(sensor[0] + error[0], sensor[1] + error[1], error[2]).to_world(points - sensor)


def pose_error(tree: Any, points: Floats, sensor: Floats, start: Floats, error_std: Floats) -> Floats:
    """The correction e of the sensor's x, y and yaw that lays its points (n, 2) on those of a k-d tree.

    This is point-to-line iterative closest point (ICP), by Gauss-Newton steps from `start`. It minimizes
    Σ ρ(dᵢ(e) / σ) + |e / σₑ|², where dᵢ is a point's distance to the nearest surface, and ρ is Cauchy's
    loss, under which people count for little. The prior holds e along a bare corridor.
    """
    points, prior, error = points[:: -(-len(points) // _MATCHED_RETURNS)], np.diag(error_std**-2), start
    for _ in range(_ITERATIONS):
        placed = moved(points, sensor, error)
        paired, centres, normals, flatness = nearest_lines(tree, placed)
        placed = placed[paired]
        distances = ((placed - centres) * normals).sum(axis=1)
        arms = placed - sensor - error[:2]
        jacobian = np.column_stack((normals, arms[:, 0] * normals[:, 1] - arms[:, 1] * normals[:, 0]))
        weighted = jacobian.T * (flatness / (_RESIDUAL_STD**2 + distances**2))
        step = -np.linalg.solve(weighted @ jacobian + prior, weighted @ distances + prior @ error)
        error = error + step
        if (np.abs(step) < _CONVERGED).all():
            break
    return error


def nearest_lines(tree: Any, points: Floats, neighbours: int = _NEIGHBOURS) -> tuple[Any, ...]:
    """Fit a line to the surface nearest to each point.

    It returns which points have a surface within reach and, for those, a point on the line, its unit normal,
    and its flatness, from 0 for a round blob to 1 for a perfect line.
    """
    distances, nearest = tree.query(points, neighbours, distance_upper_bound=_REACH)
    paired = distances[:, -1] < _REACH
    near = tree.data[nearest[paired]] @ np.array((1, 1j))
    centres = near.sum(axis=1) / neighbours
    # Squaring a complex offset doubles its angle, so that opposite offsets along a line add up.
    squares = (near - centres[:, None]) ** 2
    moment = squares.sum(axis=1)
    normals = 1j * np.exp(0.5j * np.angle(moment))
    flatness = np.abs(moment) / (np.abs(squares).sum(axis=1) + 1e-12)
    return paired, _as_vectors(centres), _as_vectors(normals), flatness**2


def _as_vectors(numbers: Any) -> Floats:
    vectors: Floats = numbers.view(float).reshape(-1, 2)
    return vectors
