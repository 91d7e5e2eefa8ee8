"""The geometric mean of two intensities, as a sum over the pairs of their components (thesis, chapter 4)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Bools, Floats, Ints, group_log_sum, join, near_pairs, rank_in_group
from dmot_ros.densities.gaussians import intersect, invert, outer, quadratic
from dmot_ros.densities.mixture import Mixture
from dmot_ros.densities.state_space import StateSpace
from dmot_ros.fusion.same_object import GATE

_PARTNERS = 6
"""A pair is kept if it is among this many best of either component, which bounds the work in a crowd."""


class Pairs(NamedTuple):
    """Components of two intensities that overlap, as rows of one mixture that holds both."""

    components: Ints
    """The component of the first intensity and the component of the second, (2, pairs)."""
    ranks: Ints
    """For each of the two, how many of its other partners overlap it with more weight, (2, pairs)."""

    def where(self, wanted: Bools) -> Pairs:
        return Pairs(self.components[:, wanted], self.ranks[:, wanted])

    @property
    def partners(self) -> Ints:
        """For each entry of `components`, the other component of its pair."""
        return self.components[::-1]

    def best_partners(self, count: int) -> Ints:
        """Return the best partner of each of the `count` components, or its own index if it has none."""
        best = self.ranks == 0
        partners = np.arange(count)
        partners[self.components[best]] = self.partners[best]
        return partners


def pair_up(mixture: Mixture, split: int) -> Pairs:
    """Find the overlapping pairs of the same mode between the rows before `split` and the remaining rows."""
    gate = GATE[mixture.means.shape[1]]
    first, second = _candidates(mixture, split, gate)
    information, log_volume = invert(mixture.covariances[first] + mixture.covariances[second])
    distances = quadratic(information, mixture.means[first] - mixture.means[second])
    gated = (distances <= gate) & (mixture.modes[first] == mixture.modes[second])
    components = np.stack((first[gated], second[gated]))

    # Component k ranks its partners l by αₗ N(x̂ₖ - x̂ₗ; 0, Pₖ + Pₗ).
    log_overlaps = mixture.log_weights[components[::-1]] - 0.5 * (distances + log_volume)[gated]
    order = np.lexsort((-log_overlaps.ravel(), components.ravel()))
    ranks = np.empty(len(order), np.int64)
    ranks[order] = rank_in_group(components.ravel()[order])
    pairs = Pairs(components, ranks.reshape(2, -1))
    return pairs.where(pairs.ranks.min(axis=0) < _PARTNERS)


def _candidates(mixture: Mixture, split: int, gate: float) -> tuple[Ints, Ints]:
    """Return the pairs that pass a coarse box gate. A gated pair lies in a box around its wider component."""
    space = StateSpace.of(mixture.means)
    positions = space.positions(mixture.means)
    reach = np.sqrt(2 * gate * space.position_variances(mixture.covariances))
    wide_first, near_second = near_pairs(positions[:split], reach[:split], positions[split:])
    wide_second, near_first = near_pairs(positions[split:], reach[split:], positions[:split])
    first = np.concatenate((wide_first, near_first))
    second = np.concatenate((near_second, wide_second)) + split
    return np.divmod(np.unique(first * mixture.size + second), max(mixture.size, 1))


def geometric_means(mixture: Mixture, pairs: Pairs, exponents: Floats) -> Mixture:
    """Return the geometric mean of each pair, whose two components have the `exponents` ω and 1 - ω.

    For the intensities a = Σ aₖ and b = Σ bₗ, exactly,

        a^ω b^(1-ω) = Σ aₖ^ω bₗ^(1-ω) (aₖ / a)^(1-ω) (bₗ / b)^ω,

    and aₖ^ω bₗ^(1-ω) is a covariance intersection. The thesis sets the shares aₖ / a and bₗ / b to one, which
    overcounts overlapping components and creates false objects in a crowd. Here each share is approximated by
    a constant: its typical value where the pair's product lies.
    """
    first, _ = pairs.components
    factors = mixture.take(pairs.components.ravel())
    pair_of_factor = np.tile(np.arange(len(first)), 2)
    means, covariances, log_overlaps = intersect(
        pair_of_factor, exponents.ravel(), factors.means, factors.covariances, len(first)
    )
    log_shares = _log_shares(mixture, pairs, means, covariances)
    log_factors = exponents * mixture.log_weights[pairs.components] + (1 - exponents) * log_shares
    log_weights = log_factors.sum(axis=0) + log_overlaps
    return Mixture(log_weights, means, covariances, mixture.owners[first], mixture.modes[first])


def _log_shares(mixture: Mixture, pairs: Pairs, means: Floats, covariances: Floats) -> Floats:
    """log aₖ / a and log bₗ / b, (2, pairs), where each pair's product has these moments.

    The sum a is taken over aₖ and the best other partners of bₗ, and b likewise.
    """
    components, partners = pairs.components.ravel(), pairs.partners.ravel()
    count = len(components)
    among_best = (pairs.ranks[::-1].ravel() < _PARTNERS).nonzero()[0]
    sums, columns = join(partners, partners[among_best])
    others = among_best[columns]
    is_other = sums != others
    # The summands: first each sum's own component, then the others.
    sums = np.concatenate((np.arange(count), sums[is_other]))
    summands = np.concatenate((components, components[others[is_other]]))
    products = np.tile(np.arange(len(means)), 2)[sums]

    # E[log αₖ N(x; x̂ₖ, Pₖ)] for x ~ N(m, P) is log αₖ - ½ log |Pₖ| - ½ tr Pₖ⁻¹ (P + (m - x̂ₖ)(m - x̂ₖ)ᵀ) + c.
    information, log_volume = invert(mixture.covariances)
    second_moments = covariances[products] + outer(means[products] - mixture.means[summands])
    traces = (information[summands] * second_moments).sum(axis=(1, 2))
    log_values = mixture.log_weights[summands] - 0.5 * (log_volume[summands] + traces)
    log_shares: Floats = log_values[:count] - group_log_sum(sums, log_values, count)
    return log_shares.reshape(2, -1)
