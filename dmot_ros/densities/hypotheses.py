"""Algebra of the weighted sets of tracks that make a GLMB density.

A density is a product of independent factors: each cluster of hypotheses, and each track that is in no
hypothesis, which is a Bernoulli as in the LMB. The tracks of a hypothesis are its members.
"""

from collections.abc import Sequence

import numpy as np

from dmot_ros.arrays import (
    Bools,
    Floats,
    Ints,
    group_log_sum,
    group_max,
    group_sum,
    join,
    no_floats,
    no_ints,
    numbered,
    ranges,
    rank_in_group,
    safe_log,
)
from dmot_ros.densities.density import Density, Hypotheses

NONE = Hypotheses(no_floats(), no_ints(), no_ints(), no_ints())
"""The empty set of hypotheses, which a density of independent Bernoulli tracks has."""


def of(density: Density) -> Hypotheses:
    return density.hypotheses or NONE


def of_bernoullis(tracks: Ints, existence: Floats) -> Hypotheses:
    """Make a cluster of each Bernoulli track: the empty set has the weight 1 - r, and the track r."""
    weights = np.column_stack((1 - existence, existence)).ravel()
    clusters = np.arange(len(tracks)).repeat(2)
    sizes = np.tile((0, 1), len(tracks))
    return Hypotheses(safe_log(weights), clusters, sizes, tracks)


def singletons(tracks: Ints) -> Hypotheses:
    """Make a cluster of each track, with a single hypothesis that contains just that track."""
    count = len(tracks)
    return Hypotheses(np.zeros(count), np.arange(count), np.ones(count, np.int64), tracks)


def representatives(numbers: Ints) -> Ints:
    """Return, for each of the values 0, 1, 2, ..., an index at which `numbers` holds it. All must occur."""
    indices = np.empty(numbers.max(initial=-1) + 1, np.int64)
    indices[numbers] = np.arange(len(numbers))
    return indices


def cluster_count(hypotheses: Hypotheses) -> int:
    return int(hypotheses.clusters.max(initial=-1)) + 1


def hypothesis_of_members(hypotheses: Hypotheses) -> Ints:
    """Return the index of the hypothesis that each entry of `members` belongs to."""
    return np.arange(len(hypotheses.sizes)).repeat(hypotheses.sizes)


def cluster_of_tracks(hypotheses: Hypotheses, track_count: int) -> Ints:
    """Return the cluster of each track, or -1 for a track that is in no hypothesis."""
    clusters = np.full(track_count, -1)
    clusters[hypotheses.members] = hypotheses.clusters.repeat(hypotheses.sizes)
    return clusters


def clustered(hypotheses: Hypotheses, track_count: int) -> Bools:
    """Return a mask of the tracks that are in at least one hypothesis."""
    return np.bincount(hypotheses.members, minlength=track_count) > 0


def track_weights(hypotheses: Hypotheses, track_count: int) -> Floats:
    """Return, for each track, the total weight of the hypotheses that contain it."""
    member_weights = np.exp(hypotheses.log_weights).repeat(hypotheses.sizes)
    return group_sum(hypotheses.members, member_weights, track_count)


def member_table(hypotheses: Hypotheses, padding: int) -> Ints:
    """Return the members as a matrix with a row for each hypothesis. Short rows are filled with `padding`."""
    width = hypotheses.sizes.max(initial=0)
    table = np.full((len(hypotheses.sizes), width), padding)
    table[np.arange(width) < hypotheses.sizes[:, None]] = hypotheses.members
    return table


def take(hypotheses: Hypotheses, which: Ints) -> Hypotheses:
    log_weights, clusters, sizes, members = hypotheses
    starts = sizes.cumsum() - sizes
    _, member_indices = ranges(starts[which], sizes[which])
    return Hypotheses(log_weights[which], clusters[which], sizes[which], members[member_indices])


def renumbered(hypotheses: Hypotheses, new_tracks: Ints) -> Hypotheses:
    """Return the same hypotheses with each track t renumbered to `new_tracks[t]`."""
    return hypotheses._replace(members=new_tracks[hypotheses.members])


def concatenate(parts: Sequence[Hypotheses]) -> Hypotheses:
    """Join the clusters of all parts into one set of hypotheses. The members keep their numbers."""
    shifted, first_cluster = [], 0
    for part in parts:
        shifted.append(part._replace(clusters=part.clusters + first_cluster))
        first_cluster += cluster_count(part)
    return Hypotheses._make([np.concatenate(column) for column in zip(*shifted, strict=True)])


def normalized(hypotheses: Hypotheses) -> Hypotheses:
    """Renumber the clusters from zero, and normalize the weights within each."""
    old_numbers, clusters = numbered(hypotheses.clusters)
    log_totals = group_log_sum(clusters, hypotheses.log_weights, len(old_numbers))
    return hypotheses._replace(log_weights=hypotheses.log_weights - log_totals[clusters], clusters=clusters)


def reweighted(hypotheses: Hypotheses, log_factors: Floats) -> Hypotheses:
    """Multiply each hypothesis's weight by the factors f(t) of its tracks, given as log f, and normalize."""
    rows = hypothesis_of_members(hypotheses)
    log_products = group_sum(rows, log_factors[hypotheses.members], len(hypotheses.sizes))
    return normalized(hypotheses._replace(log_weights=hypotheses.log_weights + log_products))


def heaviest(log_weights: Floats, clusters: Ints, limit: int, threshold: float = 0.0) -> Ints:
    """Return the indices of each cluster's `limit` heaviest hypotheses.

    Those lighter than `threshold` times the cluster's heaviest are left out.
    """
    kept = np.arange(len(clusters))
    if threshold:
        log_peaks = group_max(clusters, log_weights, clusters.max(initial=-1) + 1)
        kept = (log_weights >= log_peaks[clusters] + np.log(threshold)).nonzero()[0]
    if len(kept) <= limit or np.bincount(clusters[kept]).max() <= limit:
        return kept
    by_weight = kept[np.lexsort((-log_weights[kept], clusters[kept]))]
    return by_weight[rank_in_group(clusters[by_weight]) < limit]


def merged(hypotheses: Hypotheses, member_keys: Ints) -> tuple[Hypotheses, Ints]:
    """Merge the hypotheses of a cluster whose members have the same set of keys, such as labels.

    A merged hypothesis has their total weight and the members of the first. The second result is the index of
    the merged hypothesis that each original went into.
    """
    hashes = _set_hashes(member_keys, hypotheses.sizes)
    order = np.lexsort((hashes, hypotheses.clusters))
    hashes, clusters = hashes[order], hypotheses.clusters[order]
    is_first = np.ones(len(order), bool)
    is_first[1:] = (hashes[1:] != hashes[:-1]) | (clusters[1:] != clusters[:-1])

    targets = np.empty(len(order), np.int64)
    targets[order] = is_first.cumsum() - 1
    firsts = take(hypotheses, order[is_first])
    log_weights = group_log_sum(targets, hypotheses.log_weights, len(firsts.sizes))
    return firsts._replace(log_weights=log_weights), targets


def product(hypotheses: Hypotheses, groups: Ints) -> Hypotheses:
    """Join each group of independent clusters into one cluster, with w(h₁ ∪ h₂ ∪ ...) = w(h₁) w(h₂) ...

    `groups` has an entry for each cluster; those at -1 are left out. The joint hypotheses of a group are
    counted in a mixed radix, with one digit for each of its clusters.
    """
    radices = np.bincount(hypotheses.clusters, minlength=len(groups))
    factors = (groups >= 0).nonzero()[0]
    joint_counts: dict[int, int] = {}
    place_values = np.zeros(len(groups), np.int64)
    for factor, group in zip(factors.tolist(), groups[factors].tolist(), strict=True):
        place_values[factor] = joint_counts.get(group, 1)
        joint_counts[group] = place_values[factor] * radices[factor]

    counts = np.array(list(joint_counts.values()), np.int64)
    joint_groups = np.array(list(joint_counts), np.int64).repeat(counts)
    _, joint_numbers = ranges(np.zeros_like(counts), counts)

    # One row for each digit of each joint hypothesis.
    joints, columns = join(joint_groups, groups[factors])
    clusters = factors[columns]
    digits = joint_numbers[joints] // place_values[clusters] % radices[clusters]
    by_cluster = hypotheses.clusters.argsort(kind="stable")
    cluster_starts = radices.cumsum() - radices
    parts = take(hypotheses, by_cluster[cluster_starts[clusters] + digits])

    log_weights = group_sum(joints, parts.log_weights, len(joint_groups))
    sizes = np.bincount(joints.repeat(parts.sizes), minlength=len(joint_groups))
    return Hypotheses(log_weights, joint_groups, sizes, parts.members)


def marginals(hypotheses: Hypotheses, parts: Ints) -> Hypotheses:
    """Marginalize each part T of a cluster's tracks into a cluster: w_T(J) = Σ w(h) over h with h ∩ T = J.

    `parts` has an entry for each track; those at -1 are summed out.
    """
    tracks = (parts >= 0).nonzero()[0]
    part_names, part_of_track = numbered(parts[tracks])
    track_of_part = tracks[representatives(part_of_track)]
    cluster_of_part = cluster_of_tracks(hypotheses, len(parts))[track_of_part]

    # Each part gets a copy of its cluster's hypotheses, and keeps its own members of them.
    part_of_copy, originals = join(cluster_of_part, hypotheses.clusters)
    copies = take(hypotheses, originals)
    copy_of_member = hypothesis_of_members(copies)
    inside = parts[copies.members] == part_names[part_of_copy[copy_of_member]]
    sizes = np.bincount(copy_of_member[inside], minlength=len(originals))
    intersections = Hypotheses(copies.log_weights, part_of_copy, sizes, copies.members[inside])
    return merged(intersections, intersections.members)[0]


def _set_hashes(keys: Ints, sizes: Ints) -> Ints:
    """Hash each run of `sizes` keys as a set. The sum of SplitMix64 hashes does not depend on their order."""
    bits = (keys + 1).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits = bits ^ (bits >> np.uint64(31))
    running_sums = np.concatenate((np.zeros(1, np.uint64), bits.cumsum()))
    ends = sizes.cumsum()
    hashes: Ints = running_sums[ends] - running_sums[ends - sizes]
    return hashes
