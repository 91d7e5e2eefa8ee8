"""The geometric mean of two intensities, as a sum over the pairs of their components (thesis, chapter 4)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Bools, Floats, Ints, group_log_sum, join, near_pairs, rank_in_group
from dmot_ros.densities.gaussians import apply, invert, outer, quadratic, symmetric
from dmot_ros.densities.mixture import Mixture

_GATE = 16.0
"""Two components speak of one place within this squared Mahalanobis distance (99.7%)."""
_PARTNERS = 6
"""A pair counts if it is among so many best of either component, which bounds the work in a crowd."""


class Pairs(NamedTuple):
    """Components of two intensities that lie near each other, as rows of one mixture that holds both."""

    ends: Ints
    """The component of the first intensity and that of the second, (2, pairs)."""
    ranks: Ints
    """For each end, how many of its other partners overlap it with more weight, (2, pairs)."""

    def where(self, wanted: Bools) -> Pairs:
        return Pairs(self.ends[:, wanted], self.ranks[:, wanted])

    def best_partners(self, count: int) -> Ints:
        """For each of the `count` components; itself if it has none."""
        partners, best = np.arange(count), self.ranks == 0
        partners[self.ends[best]] = self.ends[::-1][best]
        return partners


def pair_up(mixture: Mixture, split: int) -> Pairs:
    """The near pairs of one mode, of a component before row `split` and one from there on."""
    positions = mixture.means[:, :2]
    reach = np.sqrt(2 * _GATE * mixture.covariances.diagonal(axis1=1, axis2=2)[:, :2])
    # A pair within the gate lies in the box of its wider component, whichever that is.
    forward = near_pairs(positions[:split], reach[:split], positions[split:])
    backward = near_pairs(positions[split:], reach[split:], positions[:split])
    width = mixture.size + 1
    keys = np.concatenate((forward[0] * width + forward[1], backward[1] * width + backward[0]))
    ends = np.array(np.divmod(np.unique(keys) + split, width))
    left, right = ends
    information, log_volume = invert(mixture.covariances[left] + mixture.covariances[right])
    distances = quadratic(information, mixture.means[left] - mixture.means[right])
    near = (distances <= _GATE) & (mixture.modes[left] == mixture.modes[right])
    ends = ends[:, near]
    misfits = 0.5 * (distances + log_volume)[near] - mixture.log_weights[ends[::-1]]
    order = np.lexsort((misfits.ravel(), ends.ravel()))
    ranks = np.empty(len(order), np.int64)
    ranks[order] = rank_in_group(ends.ravel()[order])
    pairs = Pairs(ends, ranks.reshape(2, -1))
    return pairs.where(pairs.ranks.min(axis=0) < _PARTNERS)


def geometric_means(mixture: Mixture, pairs: Pairs, exponents: Floats) -> Mixture:
    """One component for each pair. Its ends have the `exponents` ω and 1 - ω, (2, pairs).

    With a = Σ aₖ and b = Σ bₗ, a^ω b^(1-ω) = Σ aₖ^ω bₗ^(1-ω) (aₖ/a)^(1-ω) (bₗ/b)^ω exactly. The thesis takes
    the last two factors as one, which counts overlapping components several times over and breeds objects in
    a crowd. Here each is a constant, its typical value where the pair's product lies.
    """
    ends, (information, log_volume) = pairs.ends, invert(mixture.covariances)
    weighted, means = exponents[..., None, None] * information[ends], mixture.means[ends]
    covariances, log_sharpness = invert(weighted[0] + weighted[1])
    covariances = symmetric(covariances)
    centres = means[0] + apply(covariances, apply(weighted[1], means[1] - means[0]))
    log_peaks = mixture.log_weights - 0.5 * log_volume

    def log_heights(components: Ints, places: Ints) -> Floats:
        """The mean of log aₖ over each place, which is a pair's product, but for a constant."""
        spread = covariances[places] + outer(centres[places] - mixture.means[components])
        heights: Floats = log_peaks[components] - 0.5 * (information[components] * spread).sum(axis=(1, 2))
        return heights

    # The rivals of an end are the other partners of the opposite end.
    own, opposite, count = ends.ravel(), ends[::-1].ravel(), ends.shape[1]
    strong = (pairs.ranks[::-1].ravel() < _PARTNERS).nonzero()[0]
    rows, rivals = join(opposite, opposite[strong])
    others = rows != strong[rivals]
    rows, rivals = np.append(np.arange(2 * count), rows[others]), np.append(own, own[strong[rivals[others]]])
    heights = log_heights(rivals, rows % max(count, 1))
    log_shares = (heights[: 2 * count] - group_log_sum(rows, heights, 2 * count)).reshape(2, count)

    log_factors = exponents * log_peaks[ends] - 0.5 * quadratic(weighted, means - centres)
    log_weights = (log_factors + (1 - exponents) * log_shares).sum(axis=0) - 0.5 * log_sharpness
    return Mixture(log_weights, centres, covariances, mixture.owners[ends[0]], mixture.modes[ends[0]])
