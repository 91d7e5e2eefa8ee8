"""Moving an Mδ-GLMB prior to the average of the nodes' marginals, for the `clcp` rule."""

import numpy as np

from dmot_ros.arrays import TINY, Floats, Ints, group_sum, numbered, rank_in_group
from dmot_ros.densities import glmb
from dmot_ros.densities import hypotheses as sets
from dmot_ros.densities.density import Density
from dmot_ros.fusion.bernoulli import log_odds
from dmot_ros.fusion.track_association import TrackAssociation


def follow_marginals(prior: Density, association: TrackAssociation, lmb_average: Density) -> Density:
    """Return the `lmb_average` with the dependence among labels that the node's `prior` has.

    The tracks of a label move as their marginal does, and the hypotheses are fitted to the average's
    existence. So priors that agree come back unchanged.
    """
    if prior.hypotheses is None:
        return lmb_average
    # The node's own labels are the first entries of the association, in order.
    entry_labels, entries = numbered(prior.tracks.labels)
    own = glmb.restricted(prior, association.weights[entries] > 0)
    own = glmb.restricted(own, glmb.clustered(own))
    if own.hypotheses is None:
        return lmb_average
    own_labels, labels = numbered(own.tracks.labels)
    objects = association.objects[entry_labels.searchsorted(own_labels)]

    means, covariances = lmb_average.moments()
    by_label = own.mixture.owned_by(labels[own.mixture.owners])
    moved = by_label.carried(glmb.as_lmb(own).moments(), (means[objects], covariances[objects]))
    fitted = _fitted(own, labels, lmb_average.tracks.existence[objects])
    tracks = lmb_average.tracks.take(objects[labels])._replace(existence=fitted.tracks.existence)
    dependent = Density(moved.owned_by(own.mixture.owners), tracks, hypotheses=fitted.hypotheses)
    independent = lmb_average.keep(np.bincount(objects, minlength=lmb_average.size) == 0)
    return dependent.extended(independent)


def _fitted(density: Density, labels: Ints, targets: Floats) -> Density:
    """One sweep of iterative proportional fitting, of each label's existence r to its target r*.

    Every outcome with the label is weighted by f = odds(r*) / odds(r). A track that exists with probability s
    given its hypothesis therefore scales that hypothesis by 1 - s + s f, and s becomes s f / (1 - s + s f).
    The labels of a cluster take turns, since two that exclude each other would overshoot together.
    """
    hypotheses, existence = sets.of(density), density.tracks.existence
    conditional = glmb.conditional_existence(density)
    clusters = glmb.factor_of_labels(density)
    by_cluster = clusters.argsort(kind="stable")
    turns = np.empty_like(clusters)
    turns[by_cluster] = rank_in_group(clusters[by_cluster])
    for turn in range(turns.max() + 1):
        log_ratios = log_odds(targets) - log_odds(group_sum(labels, existence, len(targets)))
        ratios = np.exp(np.where(turns == turn, log_ratios, 0))[labels]
        scales = 1 - conditional + conditional * ratios + TINY
        conditional = np.minimum(conditional * ratios / scales, 1)
        hypotheses = sets.reweighted(hypotheses, np.log(scales))
        existence = conditional * sets.track_weights(hypotheses, density.size)
    return Density(density.mixture, density.tracks._replace(existence=existence), hypotheses=hypotheses)
