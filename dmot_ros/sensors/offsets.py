"""Whether a sensor agrees with the others about where the objects are.

A pose that is moderately wrong leaves many detections within their tracks' gates, so the votes do not show
it. But the differences ν between the sensor's detections and the other sensors' then follow a rigid motion, ν
= H δ + noise. Weighted least squares over the recent rounds gives δ, and how much of ν it explains.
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

_MEMORY = 0.85
"""The share of its weight that a round keeps at the next one."""
_ENOUGH = 12.0
"""The number of differences, by their remaining weights, that it takes to tell."""
_EXPLAINED = 0.6
"""An offset must explain this share of the squared differences. It is empirical."""
_SUSPECT = 3.5
"""A mean squared Mahalanobis distance that calls for a closer look. Noise alone makes it 2."""


class Offset(NamedTuple):
    """Fading sums over one sensor's differences ν, each of which has the variance v along each axis."""

    moments: Floats = np.zeros((4, 4))
    """Σ [H ν]ᵀ [H ν] / v, which holds the normal equations of δ."""
    size: float = 0.0
    """The number of differences."""
    checked: float = 0.0
    """How many of them were against two or more other sensors."""

    def after(self, news: Offset) -> Offset:
        """The sums after one more round."""
        return Offset(
            _MEMORY * self.moments + news.moments,
            _MEMORY * self.size + news.size,
            _MEMORY * self.checked + news.checked,
        )

    @property
    def suspect(self) -> bool:
        """Whether the differences are larger than noise would make them."""
        return bool(self.moments[3, 3] > _SUSPECT * self.size)

    def distance(self, least: float) -> float:
        """By how many metres the offset moves the detections, or zero unless that is sure and over `least`.

        It is sure if it explains most of the differences. That test holds whatever noise has been learned.
        """
        if self.size < _ENOUGH:
            return 0.0
        matrix, vector, weight = self.moments[:3, :3], self.moments[:3, 3], self.moments[0, 0]
        if self.moments[3, 3] < least**2 * weight:
            return 0.0
        explained = float(vector @ np.linalg.lstsq(matrix, vector, rcond=None)[0])
        # One object that each sensor sees from its own side looks like an offset, but only at one place.
        spread = matrix[2, 2] - (matrix[0, 2] ** 2 + matrix[1, 2] ** 2) / weight
        is_sure = max(least**2 * weight, _EXPLAINED * self.moments[3, 3]) < explained < spread
        return float(np.sqrt(explained / weight)) if is_sure else 0.0


def offsets(comparison: Comparison, trusted: Bools, scales: Scales) -> list[Offset]:
    """For each scan, the sums of one round. Each detection is set against the trusted sensors' mean."""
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
    """For each detection, the track of the object that it is probably of, or -1.

    A detection that is far off holds up a track of its own. Its object is then the nearest one that its
    sensor has missed, if a plausible error of the pose can account for the distance.
    """
    snapshot, partners, detected = comparison.snapshot, comparison.nearest.copy(), comparison.detected
    ayes = detected.sum(axis=0)
    lonely = (np.append(ayes, 0)[partners] == 1).nonzero()[0]
    if not len(lonely):
        return partners
    missed = (comparison.in_view & ~detected & (ayes > 0))[snapshot.owners[lonely]]
    squares = np.where(
        missed, squared_distances(snapshot.positions[lonely], comparison.tracks.positions), np.inf
    )
    reach = (
        GATE[2] / 2 * (np.square(snapshot.jacobians[lonely]) @ np.square(plausible_error(scales))).sum(axis=1)
    )
    partners[lonely] = np.where(squares.min(axis=1) < reach, squares.argmin(axis=1), -1)
    return partners
