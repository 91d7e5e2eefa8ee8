"""Gaussian mixture reduction by merging and pruning (thesis, chapter 4)."""

import numpy as np

from dmot_ros.arrays import Bools, Ints, group_max, group_sum, near_pairs, ranges, rank_in_group
from dmot_ros.densities.gaussians import match_moments, quadratic
from dmot_ros.densities.mixture import Mixture
from dmot_ros.densities.state_space import PLANE

_BRUTE_FORCE_PAIRS = 64
"""Up to this many pairs per component, testing all is faster than a spatial search. It is empirical."""


def overgrown(mixture: Mixture, track_count: int) -> bool:
    """Return whether a mixture has grown enough to be merged between two scans of a step.

    Merging after every scan would take longer than the update itself. The bound is empirical.
    """
    return mixture.size > 4 * track_count + 64


def merge(mixture: Mixture, threshold: float, groups: Ints | None = None) -> Mixture:
    """Let each component, heaviest first, absorb the lighter ones of its owner and mode that lie near it.

    Component i is near j when (x̂ⱼ - x̂ᵢ)ᵀ Pᵢ⁻¹ (x̂ⱼ - x̂ᵢ) ≤ γ, the threshold. Merging keeps the weight,
    mean and covariance of every owner's mixture. With `groups`, components merge within those instead,
    and go to the heaviest one's owner.
    """
    groups = mixture.owners if groups is None else groups
    order = np.lexsort((-mixture.log_weights, groups))
    mixture = mixture.take(order)
    light, heavy = _candidate_pairs(mixture.owned_by(groups[order]), threshold)
    if not len(light):
        return mixture
    offsets = mixture.means[heavy] - mixture.means[light]
    lighter = np.unique(light)
    near = (
        quadratic(np.linalg.inv(mixture.covariances[lighter])[lighter.searchsorted(light)], offsets)
        <= threshold
    )
    near &= mixture.modes[light] == mixture.modes[heavy]
    return _absorbed(mixture, _choose_leaders(light[near], heavy[near], mixture.size))


def collapse(mixture: Mixture, chosen: Bools) -> Mixture:
    """Merge all components of each chosen owner, however far apart, into one for each mode."""
    mixture = mixture.take(np.lexsort((-mixture.log_weights, mixture.modes, mixture.owners)))
    keys = mixture.owners << 8 | mixture.modes
    return _absorbed(mixture, np.where(chosen[mixture.owners], keys.searchsorted(keys), np.arange(len(keys))))


def _absorbed(mixture: Mixture, leaders: Ints) -> Mixture:
    """Merge each component into its leader, which is a component that is at least as heavy."""
    leads = leaders == np.arange(mixture.size)
    rows = leads.nonzero()[0]
    merged = (leads.cumsum() - 1)[leaders]
    relative = np.exp(mixture.log_weights - mixture.log_weights[leaders])
    totals = group_sum(merged, relative, len(rows))
    moments = match_moments(merged, relative / totals[merged], mixture.means, mixture.covariances, len(rows))
    log_weights = mixture.log_weights[rows] + np.log(totals)
    return Mixture(log_weights, *moments, mixture.owners[rows], mixture.modes[rows])


def prune(mixture: Mixture, threshold: float, limit: int) -> Mixture:
    """Keep each owner's `limit` heaviest components, but none under `threshold` times its heaviest.

    Every owner keeps at least one. The weights are not scaled up again.
    """
    if not mixture.size:
        return mixture
    peak = group_max(mixture.owners, mixture.log_weights, int(mixture.owners.max()) + 1)
    order = np.lexsort((-mixture.log_weights, mixture.owners))
    owners = mixture.owners[order]
    heavy = np.exp(mixture.log_weights[order] - peak[owners]) >= threshold
    return mixture.take(order[heavy & (rank_in_group(owners) < limit)])


def _candidate_pairs(mixture: Mixture, threshold: float) -> tuple[Ints, Ints]:
    """Return the pairs (light, heavy) of one owner that may be close enough to merge, in sorted order.

    The mixture must be sorted by owner and then by falling weight.
    """
    starts = mixture.owners.searchsorted(mixture.owners)
    ranks = np.arange(mixture.size) - starts
    if ranks.sum() <= _BRUTE_FORCE_PAIRS * mixture.size:
        return ranges(starts, ranks)
    # Any part of the state will do to rule pairs out, and every state begins with x and y.
    places = PLANE.positions(mixture.means)
    light, heavy = near_pairs(
        places, np.sqrt(threshold * PLANE.position_variances(mixture.covariances)), places
    )
    kept = ((starts[light] <= heavy) & (heavy < light)).nonzero()[0]
    kept = kept[np.lexsort((heavy[kept], light[kept]))]
    return light[kept], heavy[kept]


def _choose_leaders(light: Ints, heavy: Ints, count: int) -> Ints:
    """Assign each component to the heaviest near component that is not itself absorbed.

    The loop runs over near pairs only, which are few.
    """
    leaders = list(range(count))
    for member, leader in zip(light.tolist(), heavy.tolist(), strict=True):
        if leaders[member] == member and leaders[leader] == leader:
            leaders[member] = leader
    return np.array(leaders, np.int64)
