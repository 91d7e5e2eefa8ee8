"""Which labels of a GLMB density must be kept together, and which are as good as independent."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from dmot_ros.arrays import Ints, group_log_sum, join, no_ints, numbered
from dmot_ros.densities import glmb
from dmot_ros.densities import hypotheses as sets
from dmot_ros.densities.density import Density
from dmot_ros.densities.gaussians import bhattacharyya


def linked(one: Ints, other: Ints, sizes: Sequence[int], limit: int) -> Ints:
    """For each item, the first of its group, when each link in turn joins two groups.

    A link is passed over if the product of the items' `sizes` would exceed `limit`.
    """
    leaders, totals = list(range(len(sizes))), list(sizes)

    def leader(item: int) -> int:
        while leaders[item] != item:
            leaders[item] = item = leaders[leaders[item]]
        return item

    for pair in zip(one.tolist(), other.tolist(), strict=True):
        first, second = sorted(map(leader, pair))
        if first != second and totals[first] * totals[second] <= limit:
            leaders[second] = first
            totals[first] *= totals[second]
    groups = np.array(leaders, np.int64)
    while (groups != groups[groups]).any():
        groups = groups[groups]
    return groups


def split(density: Density, tolerance: float, by_label: bool) -> Density:
    """Clusters cut into parts between which no two tracks' presence has a covariance of `tolerance`.

    With `by_label`, only whether a label is present counts, and not as which of its tracks.
    """
    hypotheses = density.hypotheses
    if hypotheses is None:
        return density
    labels = glmb.label_numbers(density)
    count = int(labels.max()) + 1
    hypotheses = sets.take(hypotheses, hypotheses.clusters.argsort(kind="stable"))
    events = (labels if by_label else np.arange(density.size))[hypotheses.members]
    holders, weights = sets.holders(hypotheses), np.exp(hypotheses.log_weights)
    links = [(no_ints(), no_ints())]
    for start, stop in pairwise(np.append(0, np.bincount(hypotheses.clusters).cumsum())):
        rows, held = slice(start, stop), slice(*holders.searchsorted((start, stop)))
        names, columns = numbered(events[held])
        present = np.zeros((stop - start, len(names)))
        present[holders[held] - start, columns] = 1
        present -= weights[rows] @ present
        one, other = np.nonzero(np.abs(present.T * weights[rows] @ present) >= tolerance)
        links.append((names[one], names[other]))
    one, other = (np.concatenate(side) for side in zip(*links, strict=True))
    if not by_label:
        one, other = np.divmod(numbered(labels[one] * count + labels[other])[0], count)
    return glmb.separated(density, linked(one[one < other], other[one < other], [1] * count, 1))


def with_labels_settling(density: Density, tolerance: float) -> Density:
    """Weight moved to the likelier of hypotheses that differ only in what they call the objects.

    An object may have been born at either of two steps, and so under either of two labels. No later scan can
    tell which, and its id would flicker for ever. Such hypotheses keep their total, in the ratio of their
    squares. A sudden choice could fall differently at two nodes; this one is slow enough for them to agree.
    Tracks are of one object within a Bhattacharyya distance of `tolerance`.
    """
    hypotheses = density.hypotheses
    if hypotheses is None:
        return density
    homes = sets.homes(hypotheses, density.size)
    held = (homes >= 0).nonzero()[0]
    one, other = (held[side] for side in join(homes[held], homes[held]))
    rivals = density.tracks.labels[one] < density.tracks.labels[other]
    one, other = one[rivals], other[rivals]
    means, covariances = density.moments()
    alike = np.abs(bhattacharyya(means[one] - means[other], covariances[one], covariances[other])) < tolerance
    if not alike.any():
        return density
    objects = linked(one[alike], other[alike], [1] * density.size, 1)
    unlabeled, kinds = sets.merged(hypotheses, objects[hypotheses.members])
    squares = 2 * hypotheses.log_weights
    scales = unlabeled.log_weights - group_log_sum(kinds, squares, len(unlabeled.sizes))
    return glmb.weighed_by(density, hypotheses._replace(log_weights=squares + scales[kinds]), homes >= 0)
