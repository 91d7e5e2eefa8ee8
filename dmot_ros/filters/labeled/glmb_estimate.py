"""State extraction for GLMB densities: which tracks to confirm and to report."""

import numpy as np

from dmot_ros.arrays import Bools, Floats, Ints, group_sum, rank_in_group, safe_log
from dmot_ros.densities import glmb
from dmot_ros.densities import hypotheses as sets
from dmot_ros.densities.cardinality import of_bernoullis
from dmot_ros.densities.density import Density, Hypotheses


def object_probabilities(density: Density) -> Floats:
    """Return, for each label, the probability that an object exists for it to represent.

    Two labels may compete for one object that certainly exists, and each be too unlikely to report. The nth
    likeliest label of a cluster therefore gets the probability that the cluster has at least n objects. A
    Bernoulli track gets its existence probability r.
    """
    hypotheses = density.hypotheses
    if hypotheses is None:
        return density.tracks.existence
    factors = glmb.factor_of_labels(density)
    probabilities = group_sum(glmb.label_numbers(density), density.tracks.existence, len(factors))

    cardinalities = np.zeros((sets.cluster_count(hypotheses), np.bincount(factors).max() + 1))
    np.add.at(cardinalities, (hypotheses.clusters, hypotheses.sizes), np.exp(hypotheses.log_weights))
    more_than = 1 - cardinalities.cumsum(axis=1)

    by_existence = np.lexsort((-probabilities, factors))
    labels = by_existence[factors[by_existence] < len(cardinalities)]
    clusters = factors[labels]
    probabilities[labels] = more_than[clusters, rank_in_group(clusters)]
    return probabilities


def best_hypothesis(density: Density) -> Bools:
    """Return a mask of the tracks in the heaviest hypothesis that has the most probable number of objects.

    This is the thesis's extraction. The hypothesis combines one from each independent factor, and is found by
    dynamic programming over the factors.
    """
    hypotheses = sets.of(density)
    bernoullis = (~glmb.clustered(density)).nonzero()[0]
    bernoullis = bernoullis[(-density.tracks.existence[bernoullis]).argsort(kind="stable")]
    existence = density.tracks.existence[bernoullis]
    cardinality = of_bernoullis(existence)
    # For each n, the log weight of the best way to have n objects in the factors so far.
    log_best = np.append(0, (safe_log(existence) - safe_log(1 - existence)).cumsum())
    choices = []
    for cluster in range(sets.cluster_count(hypotheses)):
        rows = (hypotheses.clusters == cluster).nonzero()[0]
        own_cardinality = np.bincount(hypotheses.sizes[rows], np.exp(hypotheses.log_weights[rows]))
        cardinality = np.convolve(cardinality, own_cardinality)
        log_best, choice = _with_cluster(log_best, hypotheses, rows)
        choices.append(choice)

    count = int(cardinality.argmax())
    chosen = np.zeros(density.size, bool)
    for choice in reversed(choices):
        members = sets.take(hypotheses, choice[[count]]).members
        chosen[members] = True
        count -= len(members)
    chosen[bernoullis[:count]] = True
    return chosen


def _with_cluster(log_best: Floats, hypotheses: Hypotheses, rows: Ints) -> tuple[Floats, Ints]:
    """Add one cluster: return best'(n) = max w(h) best(n - |h|) over its hypotheses h, and each argmax."""
    rows = rows[(-hypotheses.log_weights[rows]).argsort(kind="stable")]
    sizes, heaviest_of_size = np.unique(hypotheses.sizes[rows], return_index=True)
    rows = rows[heaviest_of_size]
    candidates = np.full((len(rows), len(log_best) + sizes[-1]), -np.inf)
    counts = sizes[:, None] + np.arange(len(log_best))
    np.put_along_axis(candidates, counts, hypotheses.log_weights[rows, None] + log_best, axis=1)
    return candidates.max(axis=0), rows[candidates.argmax(axis=0)]
