"""The test of whether a sensor agrees with the others about where the objects are.

A pose that is moderately wrong leaves many detections within their tracks' gates, so the votes do not show
it. But the differences ν between the sensor's detections and those of the others then follow a rigid motion
δ:

    ν = H δ + noise

Weighted least squares over the recent snapshots gives δ, and the share of ν that it explains.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Bools, Floats, Ints, group_sum, squared_distances
from dmot_ros.densities.gaussians import transpose
from dmot_ros.fusion.same_object import GATE
from dmot_ros.models.scales import Scales
from dmot_ros.registration.corrections import plausible_error, traces
from dmot_ros.sensors.comparison import Comparison

_FORGETTING = 0.85
"""The forgetting factor, by which each snapshot multiplies the weight of the earlier ones."""
_MIN_DIFFERENCES = 12.0
"""The effective number of differences that an estimate of the offset needs."""
_MIN_EXPLAINED = 0.6
"""An offset must explain this share of the squared differences. It is empirical."""
_SUSPECT = 3.5
"""The mean squared Mahalanobis distance above which snapshots are taken more often. Noise alone gives 2."""


class Offset(NamedTuple):
    """Fading sums over one sensor's differences ν, each of which has the variance v along each axis."""

    moments: Floats = np.zeros((4, 4))
    """Σ [H ν]ᵀ [H ν] / v, which holds the normal equations of δ."""
    size: float = 0.0
    """The number of differences."""
    checked: float = 0.0
    """The number of differences that were taken against two or more other sensors."""

    def after(self, latest: Offset) -> Offset:
        """Return the sums after one more snapshot, whose own sums are `latest`."""
        return Offset(
            _FORGETTING * self.moments + latest.moments,
            _FORGETTING * self.size + latest.size,
            _FORGETTING * self.checked + latest.checked,
        )

    @property
    def suspect(self) -> bool:
        """Whether the differences are larger than noise would make them."""
        return bool(self.moments[3, 3] > _SUSPECT * self.size)

    def distance(self, least: float) -> float:
        """Return how many metres the offset moves the detections, or zero if it is not significant.

        It is significant if it exceeds `least` metres and explains most of the differences. That test does
        not depend on the noise that has been learned.
        """
        if self.size < _MIN_DIFFERENCES:
            return 0.0
        matrix, vector, weight = self.moments[:3, :3], self.moments[:3, 3], self.moments[0, 0]
        if self.moments[3, 3] < least**2 * weight:
            return 0.0
        explained = float(vector @ np.linalg.lstsq(matrix, vector, rcond=None)[0])
        # Sensors that see one object from different sides also differ, so the differences must come from
        # places that are further apart than the offset.
        spread = matrix[2, 2] - (matrix[0, 2] ** 2 + matrix[1, 2] ** 2) / weight
        needed = max(least**2 * weight, _MIN_EXPLAINED * self.moments[3, 3])
        is_significant = needed < explained < spread
        return float(np.sqrt(explained / weight)) if is_significant else 0.0


def offsets(comparison: Comparison, trusted: Bools, scales: Scales) -> list[Offset]:
    """Return each scan's sums in one snapshot, comparing its detections with the trusted sensors' mean."""
    snapshot, partners = comparison.snapshot, _partners(comparison, scales)
    rows = (partners >= 0).nonzero()[0]
    owners, tracks, scan_count = snapshot.owners[rows], partners[rows], len(trusted)
    variances = traces(snapshot.covariances[rows, :2, :2]) / 2
    terms = trusted[owners, None] * np.column_stack(
        (np.ones(len(rows)), variances, snapshot.positions[rows, :2])
    )
    cells = tracks * scan_count + owners
    sums = group_sum(cells, terms, comparison.detected.size).reshape(-1, scan_count, 4)
    others = sums.sum(axis=1)[tracks] - sums[tracks, owners]

    shared = others[:, 0] > 0.5
    rows, owners, others, counts = rows[shared], owners[shared], others[shared], others[shared, 0]
    differences = others[:, 2:] / counts[:, None] - snapshot.positions[rows, :2]
    columns = np.concatenate((snapshot.jacobians[rows, :2], differences[..., None]), axis=2)
    weights = 1 / (variances[shared] + others[:, 1] / counts**2)
    moments = group_sum(owners, weights[:, None, None] * transpose(columns) @ columns, scan_count)
    totals = (np.bincount(owners, flags, scan_count).tolist() for flags in (counts > 0.5, counts > 1.5))
    return [*map(Offset, moments, *totals)]


def _partners(comparison: Comparison, scales: Scales) -> Ints:
    """Return the track that each detection probably belongs to, or -1.

    A detection with a large offset sustains a duplicate track. It is then assigned to the nearest track that
    its sensor has missed, if a plausible error of the pose can account for the distance.
    """
    snapshot, partners, detected = comparison.snapshot, comparison.nearest.copy(), comparison.detected
    detector_counts = detected.sum(axis=0)
    unshared = (np.append(detector_counts, 0)[partners] == 1).nonzero()[0]
    if not len(unshared):
        return partners
    missed = (comparison.in_view & ~detected & (detector_counts > 0))[snapshot.owners[unshared]]
    squares = squared_distances(snapshot.positions[unshared], comparison.tracks.positions)
    squares = np.where(missed, squares, np.inf)
    pose_variances = np.square(snapshot.jacobians[unshared]) @ np.square(plausible_error(scales))
    reach = GATE[2] / 2 * pose_variances.sum(axis=1)
    partners[unshared] = np.where(squares.min(axis=1) < reach, squares.argmin(axis=1), -1)
    return partners
