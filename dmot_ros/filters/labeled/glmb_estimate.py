"""Which tracks of a GLMB density to confirm and to report."""

import numpy as np

from dmot_ros.arrays import Bools, Floats, Ints, group_sum, rank_in_group, safe_log
from dmot_ros.densities import glmb
from dmot_ros.densities import hypotheses as sets
from dmot_ros.densities.cardinality import of_bernoullis
from dmot_ros.densities.density import Density, Hypotheses


def assurance(density: Density) -> Floats:
    """For each label, how sure it is that there is an object for it to stand for.

    Two labels may share one certain object, and each be too unlikely to report. So the nth likeliest label
    of a cluster has the probability that the cluster holds n objects or more. An independent track's is r.
    """
    hypotheses = density.hypotheses
    if hypotheses is None:
        return density.tracks.existence
    clusters = glmb.factors_of_labels(density)
    existence = group_sum(glmb.label_numbers(density), density.tracks.existence, len(clusters))
    shape = (hypotheses.clusters.max() + 1, np.bincount(clusters).max() + 1)
    cardinalities = np.zeros(shape)
    np.add.at(cardinalities, (hypotheses.clusters, hypotheses.sizes), np.exp(hypotheses.log_weights))
    order = np.lexsort((-existence, clusters))
    order = order[clusters[order] < len(cardinalities)]
    existence[order] = 1 - cardinalities.cumsum(axis=1)[clusters[order], rank_in_group(clusters[order])]
    return existence


def best_hypothesis(density: Density) -> Bools:
    """The thesis's extraction: the likeliest number of objects, then the heaviest hypothesis of that size."""
    hypotheses = sets.of(density)
    independent = (sets.homes(hypotheses, density.size) < 0).nonzero()[0]
    independent = independent[(-density.tracks.existence[independent]).argsort(kind="stable")]
    existence = density.tracks.existence[independent]
    cardinality = of_bernoullis(existence)
    # For each number of objects, the weight of the best way to have so many in the clusters so far.
    best = np.append(0, (safe_log(existence) - safe_log(1 - existence)).cumsum())
    choices = []
    for cluster in range(hypotheses.clusters.max(initial=-1) + 1):
        rows = (hypotheses.clusters == cluster).nonzero()[0]
        counts = np.bincount(hypotheses.sizes[rows], np.exp(hypotheses.log_weights[rows]))
        cardinality = np.convolve(cardinality, counts)
        best, choice = _best_with(best, hypotheses, rows)
        choices.append(choice)
    count, chosen = int(cardinality.argmax()), np.zeros(density.size, bool)
    for choice in reversed(choices):
        members = sets.take(hypotheses, choice[count : count + 1]).members
        chosen[members] = True
        count -= len(members)
    chosen[independent[:count]] = True
    return chosen


def _best_with(best: Floats, hypotheses: Hypotheses, rows: Ints) -> tuple[Floats, Ints]:
    """`best` with one more cluster, of these rows, and the hypothesis that each number takes from it."""
    rows = rows[(-hypotheses.log_weights[rows]).argsort(kind="stable")]
    sizes, firsts = np.unique(hypotheses.sizes[rows], return_index=True)
    rows = rows[firsts]
    totals = np.full((len(rows), len(best) + sizes[-1]), -np.inf)
    places = np.arange(len(rows))[:, None], sizes[:, None] + np.arange(len(best))
    totals[places] = hypotheses.log_weights[rows, None] + best
    return totals.max(axis=0), rows[totals.argmax(axis=0)]
