"""Back-projects pixels to rays, by the camera model in a sensor_msgs CameraInfo."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from dmot_ros.arrays import Bools, Floats

_ITERATIONS = 20
"""Undistortion takes at most this many fixed-point iterations."""
_EDGE_PIXELS, _EDGE_SHARE = 2.0, 0.005
"""A box is cut off if it ends within this many pixels, or this share of the height, of the lower edge."""
_BOX_ERROR = 0.008
"""The error of a box's foot, as a share of the image's height. It is empirical, from detectors of people."""


def pixel_rays(info: Any, pixels: Floats, rectified: bool) -> Floats:
    """The direction of each pixel (u, v) in the camera's optical frame, (n, 3)."""
    matrix = np.reshape(info.p, (3, 4))[:, :3] if rectified else np.reshape(info.k, (3, 3))
    if not (np.isfinite(matrix).all() and matrix[0, 0] > 0 and matrix[1, 1] > 0):
        raise ValueError("the CameraInfo has no focal length: calibrate the camera")
    # The calibration is of the full image, before binning and cropping.
    full = pixels * (info.binning_x or 1, info.binning_y or 1) + (info.roi.x_offset, info.roi.y_offset)
    plane = np.linalg.solve(matrix[:2, :2], (full - matrix[:2, 2]).T).T
    if rectified:
        rays: Floats = _rays(plane) @ (np.reshape(info.r, (3, 3)) if np.any(info.r) else np.eye(3))
        return rays
    distortion = np.concatenate((info.d, np.zeros(8)))
    if info.distortion_model in ("equidistant", "fisheye"):
        return _fisheye_rays(plane, distortion)
    if info.distortion_model in ("plumb_bob", "rational_polynomial") or not distortion.any():
        return _rays(_undistorted(plane, distortion))
    raise ValueError(
        f"unknown distortion model {info.distortion_model[:40]!r}: detect in the rectified image"
    )


def foot_covariances(info: Any, rays: Floats, normal: Floats, height: float) -> Floats:
    """The covariance of the point at which each ray meets the ground, (n, 3, 3), in the frame of the rays.

    `normal` is the ground's, and `height` is the camera's above it. A ray d meets the ground at p = s d, with
    s = h / |n·d|. An error of the pixel turns the ray by σ / f, which moves p by J = s (I - d nᵀ / n·d) times
    that. Along the line of sight the error therefore grows with the square of the range.
    """
    focal_length = np.reshape(info.k, (3, 3))[1, 1] or np.reshape(info.p, (3, 4))[1, 1]
    angle = _BOX_ERROR * (info.height or focal_length) / focal_length
    directions = rays / np.linalg.norm(rays, axis=1, keepdims=True)
    descents = (directions @ normal)[:, None, None]
    jacobians = height / descents * (np.eye(3) - directions[:, :, None] * normal / descents)
    covariances: Floats = angle**2 * jacobians @ jacobians.swapaxes(1, 2)
    return covariances


def _rays(plane: Floats) -> Floats:
    return np.column_stack((plane, np.ones(len(plane))))


def _undistorted(seen: Floats, distortion: Floats) -> Floats:
    """Remove the Brown-Conrady distortion from points (n, 2) on the normalized image plane."""
    if not distortion.any():
        return seen
    # An image has few boxes, so plain floats are several times faster here than NumPy's arrays.
    coefficients = distortion[:8].tolist()
    return np.array([_undistorted_point(u, v, coefficients) for u, v in seen.tolist()]).reshape(-1, 2)


def _undistorted_point(u: float, v: float, coefficients: list[float]) -> tuple[float, float]:
    """Invert the distortion at one point by fixed-point iteration, as OpenCV's undistortPoints does."""
    k1, k2, p1, p2, k3, k4, k5, k6 = coefficients
    x, y = u, v
    for _ in range(_ITERATIONS):
        r2, last_x, last_y = x * x + y * y, x, y
        try:
            radial = (1 + r2 * (k1 + r2 * (k2 + r2 * k3))) / (1 + r2 * (k4 + r2 * (k5 + r2 * k6)))
            x, y = (
                (u - 2 * p1 * x * y - p2 * (r2 + 2 * x * x)) / radial,
                (v - 2 * p2 * x * y - p1 * (r2 + 2 * y * y)) / radial,
            )
        except ZeroDivisionError:
            return math.nan, math.nan
        if x == last_x and y == last_y:
            break
    return x, y


def _fisheye_rays(seen: Floats, distortion: Floats) -> Floats:
    """Invert the Kannala-Brandt model, whose image radius is a polynomial in the angle off the axis."""
    angle = radius = np.maximum(np.hypot(seen[:, 0], seen[:, 1]), 1e-12)
    for _ in range(_ITERATIONS):
        angle = radius / np.polyval((*distortion[3::-1], 1), angle**2)
    return np.column_stack((seen * (np.sin(angle) / radius)[:, None], np.cos(angle)))


def at_lower_edge(info: Any, pixels: Floats) -> Bools:
    """Return which feet lie on the image's lower edge, where a detector clips its boxes.

    A foot well below the edge is the detector's own extrapolation, and is kept.
    """
    height = (info.roi.height or info.height) / (info.binning_y or 1)
    tolerance = max(_EDGE_PIXELS, _EDGE_SHARE * height) if height else -np.inf
    is_at_edge: Bools = np.abs(pixels[:, 1] - height) <= tolerance
    return is_at_edge
