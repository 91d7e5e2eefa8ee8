"""Algebra of the weighted sets of tracks that make a GLMB density.

A density is a product of independent factors: each cluster of hypotheses, and each track that no
hypothesis holds, which is a Bernoulli as in the LMB.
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
)
from dmot_ros.densities.density import Density, Hypotheses

NONE = Hypotheses(no_floats(), no_ints(), no_ints(), no_ints())


def of(density: Density) -> Hypotheses:
    return density.hypotheses or NONE


def one_of_each(numbers: Ints) -> Ints:
    """For each of 0, 1, 2, ... a place where it stands. None is missing."""
    places = np.empty(numbers.max(initial=-1) + 1, np.int64)
    places[numbers] = np.arange(len(numbers))
    return places


def holders(hypotheses: Hypotheses) -> Ints:
    """The hypothesis that each of the members is in."""
    return np.arange(len(hypotheses.sizes)).repeat(hypotheses.sizes)


def masses(hypotheses: Hypotheses, count: int) -> Floats:
    """For each of `count` tracks, the weight of the hypotheses that hold it."""
    return group_sum(hypotheses.members, np.exp(hypotheses.log_weights).repeat(hypotheses.sizes), count)


def homes(hypotheses: Hypotheses, count: int) -> Ints:
    """For each of `count` tracks, its cluster, or -1 if no hypothesis holds it."""
    clusters = np.full(count, -1)
    clusters[hypotheses.members] = hypotheses.clusters.repeat(hypotheses.sizes)
    return clusters


def singletons(tracks: Ints) -> Hypotheses:
    """A cluster for each of these tracks, with the one hypothesis that holds it."""
    count = len(tracks)
    return Hypotheses(np.zeros(count), np.arange(count), np.ones(count, np.int64), tracks)


def take(hypotheses: Hypotheses, which: Ints) -> Hypotheses:
    log_weights, clusters, sizes, members = hypotheses
    _, places = ranges((sizes.cumsum() - sizes)[which], sizes[which])
    return Hypotheses(log_weights[which], clusters[which], sizes[which], members[places])


def thinned(hypotheses: Hypotheses, kept: Bools) -> Hypotheses:
    """The same hypotheses with only the `kept` of their members."""
    sizes = np.bincount(holders(hypotheses)[kept], minlength=len(hypotheses.sizes))
    return hypotheses._replace(sizes=sizes, members=hypotheses.members[kept])


def concatenate(parts: Sequence[Hypotheses]) -> Hypotheses:
    """The clusters of all parts side by side. The members keep their numbers."""
    starts = np.cumsum([0, *(part.clusters.max(initial=-1) + 1 for part in parts[:-1])])
    shifted = [
        part._replace(clusters=part.clusters + start) for part, start in zip(parts, starts, strict=True)
    ]
    return Hypotheses._make([np.concatenate(column) for column in zip(*shifted, strict=True)])


def normalized(hypotheses: Hypotheses) -> Hypotheses:
    """Clusters numbered from zero, and weights that sum to one in each."""
    names, clusters = numbered(hypotheses.clusters)
    log_totals = group_log_sum(clusters, hypotheses.log_weights, len(names))
    return hypotheses._replace(log_weights=hypotheses.log_weights - log_totals[clusters], clusters=clusters)


def heaviest(log_weights: Floats, clusters: Ints, limit: int, threshold: float = 0.0) -> Ints:
    """Each cluster's `limit` heaviest, less those under `threshold` times its heaviest."""
    kept = np.arange(len(clusters))
    if threshold:
        peaks = group_max(clusters, log_weights, clusters.max(initial=-1) + 1)
        kept = (log_weights >= peaks[clusters] + np.log(threshold)).nonzero()[0]
    if len(kept) <= limit or np.bincount(clusters[kept]).max() <= limit:
        return kept
    kept = kept[np.lexsort((-log_weights[kept], clusters[kept]))]
    return kept[rank_in_group(clusters[kept]) < limit]


def merged(hypotheses: Hypotheses, names: Ints) -> tuple[Hypotheses, Ints]:
    """One hypothesis for all of a cluster whose members have the same set of `names`, and which each became.

    It has their total weight, and the members of the first.
    """
    sums = np.concatenate((np.zeros(1, np.uint64), _scrambled(names).cumsum()))
    ends = hypotheses.sizes.cumsum()
    keys = sums[ends] - sums[ends - hypotheses.sizes]
    order = np.lexsort((keys, hypotheses.clusters))
    keys, clusters = keys[order], hypotheses.clusters[order]
    first = np.ones(len(order), bool)
    first[1:] = (keys[1:] != keys[:-1]) | (clusters[1:] != clusters[:-1])
    successors = np.empty(len(order), np.int64)
    successors[order] = first.cumsum() - 1
    firsts = take(hypotheses, order[first])
    log_weights = group_log_sum(successors, hypotheses.log_weights, len(firsts.sizes))
    return firsts._replace(log_weights=log_weights), successors


def product(hypotheses: Hypotheses, groups: Ints) -> Hypotheses:
    """A cluster for each group of clusters, with every way to take one hypothesis from each of those.

    `groups` has an entry for each cluster; those at -1 are left out.
    """
    counts = np.bincount(hypotheses.clusters, minlength=len(groups))
    factors = (groups >= 0).nonzero()[0]
    totals: dict[int, int] = {}
    strides = []
    for group, count in zip(groups[factors].tolist(), counts[factors].tolist(), strict=True):
        strides.append(totals.get(group, 1))
        totals[group] = strides[-1] * count
    # A joint hypothesis is a number with a digit for each factor.
    sizes = np.array(list(totals.values()), np.int64)
    places, numbers = ranges(np.zeros_like(sizes), sizes)
    clusters = np.array(list(totals), np.int64)[places]
    joint, factor = join(clusters, groups[factors])
    digits = numbers[joint] // np.array(strides, np.int64)[factor] % counts[factors[factor]]
    in_order = hypotheses.clusters.argsort(kind="stable")
    parts = take(hypotheses, in_order[(counts.cumsum() - counts)[factors[factor]] + digits])
    return Hypotheses(
        group_sum(joint, parts.log_weights, len(clusters)),
        clusters,
        np.bincount(joint.repeat(parts.sizes), minlength=len(clusters)),
        parts.members,
    )


def projected(hypotheses: Hypotheses, parts: Ints) -> Hypotheses:
    """The marginals of parts of clusters, each as a cluster. `parts` has an entry for each track, or -1."""
    tracks = (parts >= 0).nonzero()[0]
    names, numbers = numbered(parts[tracks])
    sources = homes(hypotheses, len(parts))[tracks[one_of_each(numbers)]]
    clusters, originals = join(sources, hypotheses.clusters)
    copies = take(hypotheses, originals)._replace(clusters=clusters)
    copies = thinned(copies, parts[copies.members] == names[clusters].repeat(copies.sizes))
    return merged(copies, copies.members)[0]


def table(hypotheses: Hypotheses, filler: int) -> Ints:
    """The members with a row for each hypothesis, and `filler` in the places left over."""
    width = hypotheses.sizes.max(initial=0)
    rows = np.full((len(hypotheses.sizes), width), filler)
    rows[np.arange(width) < hypotheses.sizes[:, None]] = hypotheses.members
    return rows


def _scrambled(names: Ints) -> Ints:
    """SplitMix64. The sum of these over a set stands for the set, whatever its order."""
    bits = (names + 1).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    scrambled: Ints = bits ^ bits >> np.uint64(31)
    return scrambled
