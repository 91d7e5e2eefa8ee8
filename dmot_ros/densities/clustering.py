"""Partitioning the labels of a GLMB density into clusters that are nearly independent of each other."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from dmot_ros.arrays import Floats, Ints, group_log_sum, join, no_ints, numbered
from dmot_ros.densities import glmb
from dmot_ros.densities import hypotheses as sets
from dmot_ros.densities.density import Density, Hypotheses
from dmot_ros.densities.gaussians import bhattacharyya
from dmot_ros.graphs import connected_components


def bounded_components(one: Ints, other: Ints, sizes: Sequence[int], limit: int) -> Ints:
    """Find connected components of bounded size, and return the lowest vertex of each vertex's component.

    The edges (one, other) are added in order. An edge is skipped if the product of a component's `sizes`
    would exceed `limit`. This is union-find with path halving.
    """
    parents, products = list(range(len(sizes))), list(sizes)

    def root(vertex: int) -> int:
        while parents[vertex] != vertex:
            parents[vertex] = parents[parents[vertex]]
            vertex = parents[vertex]
        return vertex

    for edge in zip(one.tolist(), other.tolist(), strict=True):
        first, second = sorted(map(root, edge))
        if first != second and products[first] * products[second] <= limit:
            parents[second] = first
            products[first] *= products[second]
    roots = np.array(parents, np.int64)
    while (roots != roots[roots]).any():
        roots = roots[roots]
    return roots


def split(density: Density, tolerance: float, by_label: bool) -> Density:
    """Split clusters into parts between which |P(a, b) - P(a) P(b)| < `tolerance` for all events a and b.

    An event is the presence of a track or, with `by_label`, the presence of any track of a label.
    """
    hypotheses = density.hypotheses
    if hypotheses is None:
        return density
    labels = glmb.label_numbers(density)
    label_count = int(labels.max()) + 1
    if by_label:
        one, other = _dependent_pairs(sets.renumbered(hypotheses, labels), tolerance)
    else:
        one, other = _dependent_pairs(hypotheses, tolerance)
        label_pairs, _ = numbered(labels[one] * label_count + labels[other])
        one, other = np.divmod(label_pairs, label_count)
    once = one < other
    return glmb.factorized(density, connected_components(one[once], other[once], label_count))


def _dependent_pairs(hypotheses: Hypotheses, tolerance: float) -> tuple[Ints, Ints]:
    """Return the pairs of members whose presence has a covariance of at least `tolerance`, in both orders."""
    ones, others = [no_ints()], [no_ints()]
    for members, weights, present in _indicators(hypotheses):
        deviations = present - weights @ present
        covariances = (deviations.T * weights) @ deviations
        rows, columns = np.nonzero(np.abs(covariances) >= tolerance)
        ones.append(members[rows])
        others.append(members[columns])
    return np.concatenate(ones), np.concatenate(others)


def _indicators(hypotheses: Hypotheses) -> Iterator[tuple[Ints, Floats, Floats]]:
    """Yield each cluster's members, hypothesis weights and membership matrix (hypotheses, members)."""
    hypotheses = sets.take(hypotheses, hypotheses.clusters.argsort(kind="stable"))
    weights = np.exp(hypotheses.log_weights)
    rows = sets.hypothesis_of_members(hypotheses)
    cluster_bounds = np.append(0, np.bincount(hypotheses.clusters).cumsum())
    for start, stop in pairwise(cluster_bounds):
        own = slice(*rows.searchsorted((start, stop)))
        members, columns = numbered(hypotheses.members[own])
        present = np.zeros((stop - start, len(members)))
        present[rows[own] - start, columns] = 1
        yield members, weights[start:stop], present


def with_label_ambiguity_reduced(density: Density, tolerance: float) -> Density:
    """Shift weight to the likelier of hypotheses that differ only in how they label the same objects.

    An object may have been born at either of two steps, and so under either of two labels. No later scan can
    tell which, so its id would keep switching. Among such hypotheses the weights become w' = w² Σ w / Σ w². A
    hard decision could differ between two nodes, whereas this gradual one gives them time to agree.
    """
    hypotheses = density.hypotheses
    if hypotheses is None:
        return density
    one, other = _same_object(density, tolerance)
    if not len(one):
        return density
    objects = connected_components(one, other, density.size)
    unlabeled, unlabeled_of = sets.merged(hypotheses, objects[hypotheses.members])
    log_squares = 2 * hypotheses.log_weights
    log_scales = unlabeled.log_weights - group_log_sum(unlabeled_of, log_squares, len(unlabeled.sizes))
    sharpened = hypotheses._replace(log_weights=log_squares + log_scales[unlabeled_of])
    return glmb.in_delta_form(density, sharpened, glmb.clustered(density))


def _same_object(density: Density, tolerance: float) -> tuple[Ints, Ints]:
    """Return the pairs of tracks in one cluster that have different labels but nearly the same state.

    `tolerance` is the largest Bhattacharyya distance between the two states.
    """
    clusters = sets.cluster_of_tracks(sets.of(density), density.size)
    tracks = (clusters >= 0).nonzero()[0]
    rows, columns = join(clusters[tracks], clusters[tracks])
    one, other = tracks[rows], tracks[columns]
    once = density.tracks.labels[one] < density.tracks.labels[other]
    one, other = one[once], other[once]
    means, covariances = density.moments()
    distances = np.abs(bhattacharyya(means[one] - means[other], covariances[one], covariances[other]))
    return one[distances < tolerance], other[distances < tolerance]
