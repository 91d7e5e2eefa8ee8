"""An Mδ-GLMB prior brought to the average of the nodes' marginals, for `clcp`."""

import numpy as np

from dmot_ros.arrays import TINY, Floats, Ints, group_sum, numbered, rank_in_group
from dmot_ros.densities import glmb
from dmot_ros.densities import hypotheses as sets
from dmot_ros.densities.density import Density
from dmot_ros.fusion.bernoulli import log_odds
from dmot_ros.fusion.track_association import TrackAssociation


def follow_marginals(prior: Density, association: TrackAssociation, average: Density) -> Density:
    """The LMB `average`, with the dependence that the node's `prior` has among the labels it has a say in.

    The tracks of a label move as their marginal does, and the hypotheses are tilted towards the average's
    existence. So priors that agree come back unchanged.
    """
    if prior.hypotheses is None:
        return average
    names, entries = numbered(prior.tracks.labels)
    own = glmb.restricted(prior, association.weights[entries] > 0)
    own = glmb.restricted(own, sets.homes(sets.of(own), own.size) >= 0)
    if own.hypotheses is None:
        return average
    kept, labels = numbered(own.tracks.labels)
    objects = association.objects[names.searchsorted(kept)]
    means, covariances = average.moments()
    by_label = own.mixture.owned_by(labels[own.mixture.owners])
    moved = by_label.carried(glmb.as_lmb(own).moments(), (means[objects], covariances[objects]))
    mixture = moved.owned_by(own.mixture.owners)
    own = _tilted(own, labels, average.tracks.existence[objects])
    tracks = average.tracks.take(objects[labels])._replace(existence=own.tracks.existence)
    others = average.keep(np.bincount(objects, minlength=average.size) == 0)
    return Density(mixture, tracks, hypotheses=own.hypotheses).extended(others)


def _tilted(density: Density, labels: Ints, targets: Floats) -> Density:
    """One sweep of iterative proportional fitting, of each label's existence to its target.

    The labels of a cluster take turns. Two that exclude each other would overshoot if both moved at once.
    """
    hypotheses, clusters = sets.of(density), glmb.factors_of_labels(density)
    holders, given = sets.holders(hypotheses), glmb.conditional_existence(density)
    order = clusters.argsort(kind="stable")
    turns = rank_in_group(clusters[order])[order.argsort()]
    existence = density.tracks.existence
    for turn in range(turns.max() + 1):
        shifts = log_odds(targets) - log_odds(group_sum(labels, existence, len(targets)))
        factors = np.exp(np.where(turns == turn, shifts, 0))[labels]
        gains = 1 - given + given * factors + TINY
        given = np.minimum(given * factors / gains, 1)
        log_gains = group_sum(holders, np.log(gains)[hypotheses.members], len(hypotheses.sizes))
        hypotheses = sets.normalized(hypotheses._replace(log_weights=hypotheses.log_weights + log_gains))
        existence = given * sets.masses(hypotheses, density.size)
    return Density(density.mixture, density.tracks._replace(existence=existence), hypotheses=hypotheses)
