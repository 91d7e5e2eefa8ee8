"""A Kalman filter on the corrections of all the sensors whose scans reach a node.

Its state is joint, so it knows both how well two sensors agree and how far off they may be together.
A node hears only sensors within `fusion.steps` hops, so the state does not grow with the network.
"""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import SECOND, Floats, Ints, wrap
from dmot_ros.densities.gaussians import apply, sandwich, square_root, symmetric, transpose
from dmot_ros.models.geometry import AnyPose, PoseEstimate, PoseUncertainty
from dmot_ros.models.scales import Scales
from dmot_ros.registration.corrections import plausible_error, shifted

_JITTER = 1e-10 * np.eye(3)
"""This is added to a covariance so that it is invertible even for an exact pose."""
_SETTLING_TIME = 36_000.0
"""A mount may creep by its whole `pose_std` in this many time scales, so old evidence fades."""
_SETTLING_DISTANCE = 200.0
"""After this many length scales of travel, a localization's error is independent of its earlier one."""
_MARGIN = 2.0
"""Another node's estimate adds only the information that it has beyond this multiple of this node's."""


class _Sensor(NamedTuple):
    """A sensor's stated uncertainty, with the stated pose and the stamp of its latest scan."""

    uncertainty: PoseUncertainty
    stated: AnyPose
    stamp: int


class PoseFilter:
    """The joint Gaussian estimate of the sensors' pose corrections."""

    def __init__(self, scales: Scales) -> None:
        self._scales = scales
        self.sensors: dict[str, _Sensor] = {}
        """The sensors in the order of the state. Each correction applies to the sensor's latest scan."""
        self.mean: Floats = np.zeros(0)
        """The corrections δ in x, y and yaw, of one sensor after another."""
        self.covariance: Floats = np.zeros((0, 0))
        """Their joint covariance P."""
        self._starts: dict[str, int] = {}

    def cells(self, names: Sequence[str]) -> Ints:
        """Return the indices of these sensors' corrections in the state, (sensors, 3)."""
        return np.array([self._starts[name] for name in names], np.int64)[:, None] + np.arange(3)

    def estimate(self, name: str) -> PoseEstimate:
        """Return the marginal estimate of one sensor's correction."""
        block = self._block(name)
        uncertainty = self.sensors[name].uncertainty
        return PoseEstimate(self.mean[block].copy(), self.covariance[block, block].copy(), uncertainty)

    def start(self, name: str, stated: AnyPose, stamp: int, estimate: PoseEstimate) -> None:
        """Add a sensor or reset it, with an estimate that is independent of the others."""
        if name not in self.sensors:
            self._starts[name] = len(self.mean)
            self.mean, self.covariance = np.pad(self.mean, (0, 3)), np.pad(self.covariance, (0, 3))
        self.sensors[name] = _Sensor(estimate.uncertainty, stated, stamp)
        block = self._block(name)
        self.mean[block] = estimate.correction
        self.covariance[block] = self.covariance[:, block] = 0
        self.covariance[block, block] = estimate.covariance + _JITTER

    def forget_until(self, stamp: int, keep: Collection[str]) -> None:
        """Marginalize the sensors that have given no scan since the stamp, except those to `keep`."""
        gone = {name for name, sensor in self.sensors.items() if sensor.stamp < stamp and name not in keep}
        if gone:
            kept = [name for name in self.sensors if name not in gone]
            cells = self.cells(kept).ravel()
            self.mean, self.covariance = self.mean[cells], self.covariance[np.ix_(cells, cells)]
            self.sensors = {name: self.sensors[name] for name in kept}
            self._starts = {name: 3 * index for index, name in enumerate(kept)}

    def shift(self, name: str, change: Floats) -> None:
        """Add a known change to a sensor's correction."""
        self.mean[self._block(name)] += change

    def tie(self, name: str, reference: str) -> None:
        """Add a reference sensor's uncertainty to that of a sensor which was just placed relative to it."""
        block, other = self._block(name), self._block(reference)
        here, there = (
            shifted(self.sensors[one].stated, self.mean[self._block(one)]) for one in (name, reference)
        )
        transport = np.array(((1, 0, there.y - here.y), (0, 1, here.x - there.x), (0, 0, 1)))
        own = self.covariance[block, block] + transport @ self.covariance[other, other] @ transport.T
        self.covariance[block] = transport @ self.covariance[other]
        self.covariance[:, block] = self.covariance[block].T
        self.covariance[block, block] = symmetric(own)

    def predict(self, name: str, stated: AnyPose, stamp: int) -> None:
        """Predict a sensor's correction to its next scan, which has this stated pose and stamp."""
        uncertainty, before, then = self.sensors[name]
        self.sensors[name] = _Sensor(uncertainty, stated, stamp)
        std, drift = uncertainty
        east, north = stated.x - before.x, stated.y - before.y
        odometry = std is None or any(drift)
        if not odometry and not any(std or ()):
            return
        start, seconds = self._starts[name], max(stamp - then, 0) / SECOND
        if odometry and (east or north):
            self._travel(start, east, north)
        travelled = 0 if odometry else math.hypot(east, north) / self._scales.length
        renewed = seconds / self._scales.time / _SETTLING_TIME + travelled / _SETTLING_DISTANCE
        spreads = std or plausible_error(self._scales)
        for cell, spread, rate in zip(range(start, start + 3), spreads, drift, strict=True):
            variance = self.covariance[cell, cell]
            # The variance is capped at the mean squared distance from the correction to a newly drawn error.
            room = max(spread**2 + self.mean[cell] ** 2 - variance, 0)
            self.covariance[cell, cell] = variance + min(renewed * spread**2, room) + rate**2 * seconds

    def consensus(self, names: Sequence[str], estimates: Sequence[PoseEstimate]) -> tuple[Floats, Floats]:
        """Return the information that averages this density with other nodes' estimates of their sensors.

        Node j's marginal N(δ_j; b, B) stands for the density p(δ) N(δ_j; b, B) / p(δ_j). The Kullback-Leibler
        average of p and these, with equal weights ω, adds ω (B⁻¹ - P_jj⁻¹) to the information on δ_j
        (marginal density averaging: Paritosh, Atanasov and Martínez, 2020). So neighbouring nodes settle on
        one frame, and an exact sensor fixes it also for nodes that never hear its scans.

        A node always knows its own sensor a little better than others do, from pairs that they lack. If that
        counted as knowledge of the frame, it would be counted again around every loop of the network. So only
        the information that exceeds a margin is used.
        """
        matrix, vector = np.zeros_like(self.covariance), np.zeros_like(self.mean)
        if not names:
            return matrix, vector
        cells, weight = self.cells(names), 1 / (len(names) + 1)
        blocks = cells[:, :, None], cells[:, None]
        # The rows of V diagonalize both informations: Vᵀ V = P_jj⁻¹ and Vᵀ diag(ratios) V = B⁻¹.
        whitening = np.linalg.inv(square_root(self.covariance[blocks]))
        theirs = np.array([estimate.covariance for estimate in estimates]) + _JITTER
        variances, axes = np.linalg.eigh(sandwich(whitening, theirs))
        directions, ratios = transpose(axes) @ whitening, 1 / np.maximum(variances, 1e-12)[..., None]
        believed = np.maximum(ratios / _MARGIN, 1)
        matrix[blocks] = weight * transpose(directions) @ ((believed - 1) * directions)
        pull = transpose(directions) @ (np.minimum(ratios, believed) * directions)
        vector[cells] = weight * apply(pull, self.offsets(names, estimates))
        return matrix, vector

    def offsets(self, names: Sequence[str], estimates: Sequence[PoseEstimate]) -> Floats:
        """Return the corrections of these estimates minus the filter's own, (sensors, 3)."""
        offsets = np.array([estimate.correction for estimate in estimates]) - self.mean[self.cells(names)]
        offsets[:, 2] = wrap(offsets[:, 2])
        return offsets

    def update(self, matrix: Floats, vector: Floats) -> Floats:
        """Add information about the state's error: P ← (P⁻¹ + Λ)⁻¹ and δ ← δ + P η. Returns the change."""
        identity = np.eye(len(vector))
        self.covariance = symmetric(np.linalg.solve(identity + self.covariance @ matrix, self.covariance))
        change = self.covariance @ vector
        self.mean = self.mean + change
        return change

    def relative_covariance(self, name: str, others: Sequence[str], weights: Floats) -> Floats:
        """Return a sensor's covariance given another's pose, P_ii - P_ij P_jj⁻¹ P_ji, on average."""
        block, cells = self._block(name), self.cells(others)
        cross = self.covariance[cells, block]
        shared = transpose(cross) @ np.linalg.solve(self.covariance[cells[:, :, None], cells[:, None]], cross)
        return (
            symmetric(self.covariance[block, block] - np.average(shared, axis=0, weights=weights)) + _JITTER
        )

    def _block(self, name: str) -> slice:
        return slice(self._starts[name], self._starts[name] + 3)

    def _travel(self, start: int, east: float, north: float) -> None:
        """Apply an odometry step d, which the yaw's correction rotates: δ ← δ + (R(δ_yaw) - I) d."""
        position, yaw = slice(start, start + 2), start + 2
        cosine, sine = math.cos(self.mean[yaw]), math.sin(self.mean[yaw])
        actual = np.array((cosine * east - sine * north, sine * east + cosine * north))
        self.mean[position] += actual - (east, north)
        by_yaw = actual[::-1] * (-1, 1)
        self.covariance[position] += by_yaw[:, None] * self.covariance[yaw]
        self.covariance[:, position] += self.covariance[:, yaw, None] * by_yaw
