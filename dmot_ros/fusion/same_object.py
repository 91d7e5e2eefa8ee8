"""The likelihood ratio test for whether two tracks are the same object, and the assignment that uses it.

If two estimates with independent errors are of one object, their difference Δ is Gaussian with the
covariance P₁ + P₂. If they are not, the second lies wherever other objects do, with a density ρ. So

    log Λ = log N(Δ; 0, P₁ + P₂) - log ρ

is the usual statistic of track-to-track association. The pairs with log Λ > 0 are candidates, of which the
solver takes the set with the greatest sum that has no track twice.
"""

from collections import defaultdict

import numpy as np

from dmot_ros.arrays import Bools, Floats, Ints, Texts, near_pairs
from dmot_ros.densities.gaussians import log_normal, mahalanobis
from dmot_ros.densities.state_space import PLANE
from dmot_ros.graphs import best_pairs

GATE = {2: 11.6, 3: 13.9, 4: 16.0, 6: 19.8}
"""The 99.7% χ² gate, as a squared Mahalanobis distance, for each number of dimensions."""


def log_ratios(offsets: Floats, covariances: Floats, log_densities: Floats | None = None) -> Floats:
    """Return log Λ for pairs of tracks with the differences Δ and the summed covariances P₁ + P₂.

    Where the density of other objects, log ρ, is not known, it is taken to be that of the Gaussian at the
    edge of its gate. The test is then the usual χ² test.
    """
    if log_densities is None:
        return 0.5 * (GATE[offsets.shape[-1]] - mahalanobis(offsets, covariances))
    return log_normal(offsets, covariances) - log_densities


def best_matching(rows: Ints, columns: Ints, log_odds: Floats) -> tuple[Ints, Ints]:
    """Choose the one-to-one matching with the greatest total log odds, among distinct candidate pairs."""
    possible = log_odds > 0
    rows, columns = rows[possible], columns[possible]
    taken = best_pairs(rows, columns, log_odds[possible])
    return rows[taken], columns[taken]


def match_tracks(
    means: Floats, covariances: Floats, holders: Bools, alive: Bools, tags: Texts | None = None
) -> Ints:
    """Match tracks that different nodes know under different labels, and return each track's partner.

    An unmatched track is its own partner. `holders` (tracks, nodes) says which nodes hold each track, and
    only the tracks that are `alive` take part. Two tracks that one node holds are different objects, and so
    are two with different tags. Node by node, the remaining tracks are assigned to those of the earlier
    nodes.
    """
    partners = np.arange(len(means))
    pairs = _candidates(means, covariances, holders, alive)
    involved = {track for pair in pairs for track in pair[:2]}
    nodes = {track: set(holders[track].nonzero()[0].tolist()) for track in involved}
    borne = {track: set() if tags is None else {str(tags[track])} - {""} for track in involved}
    turns = defaultdict(list)
    for one, other, log_odds in pairs:
        early, late = (one, other) if min(nodes[one]) < min(nodes[other]) else (other, one)
        turns[min(nodes[late])].append((early, late, log_odds))
    for turn in sorted(turns):
        edges = {(late, int(partners[early])): log_odds for early, late, log_odds in turns[turn]}
        possible = {
            (source, target): log_odds
            for (source, target), log_odds in edges.items()
            if nodes[source].isdisjoint(nodes[target]) and len(borne[source] | borne[target]) <= 1
        }
        sources, targets = np.array(list(possible), np.int64).reshape(-1, 2).T
        for source, target in zip(
            *best_matching(sources, targets, np.array([*possible.values()])), strict=True
        ):
            partners[source] = target
            nodes[target] |= nodes[source]
            borne[target] |= borne[source]
    return partners


def _candidates(
    means: Floats, covariances: Floats, holders: Bools, alive: Bools
) -> list[tuple[int, int, float]]:
    """Return the few pairs that have no holder in common and may be one object, with their log Λ."""
    # A box in x and y around the less certain track of a pair holds their gate, and rules most pairs out.
    tracks = alive.nonzero()[0]
    positions = PLANE.positions(means)[tracks]
    reach = np.sqrt(2 * GATE[means.shape[1]] * PLANE.position_variances(covariances)[tracks])
    rows, columns = near_pairs(positions, reach, positions)
    one, other = tracks[rows], tracks[columns]
    apart = ~(holders[one] & holders[other]).any(axis=1)
    one, other = one[apart], other[apart]
    if not len(one):
        return []
    log_odds = log_ratios(means[one] - means[other], covariances[one] + covariances[other])
    near = log_odds > 0
    return list(zip(one[near].tolist(), other[near].tolist(), log_odds[near].tolist(), strict=True))
