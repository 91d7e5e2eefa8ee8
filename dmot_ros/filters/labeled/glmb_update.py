"""The δ-GLMB update (thesis, chapter 5), joint with the prediction of who is born and who survives.

A hypothesis h and an association θ of its tracks make a child of weight w(h) Π ψ(t, θ(t)), with

    ψ = 1 - r            if the track is absent,
    ψ = r (1 - P_D)      if it is missed,
    ψ = r η(z)           if it caused z, where η(z) = ∫ P_D g(z | x) p(x) dx / κ(z),

and r is the track's existence given h. Tracks that compete for detections form clusters, whose children are
found by beam search. What little the clusters have to do with each other is left to belief propagation, which
also updates the tracks in no cluster, as in the LMB.

The track hypotheses are numbered throughout as each track's miss, and then each hit.
"""

from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import TINY, Floats, Ints, group_max, group_sum, numbered
from dmot_ros.densities import glmb
from dmot_ros.densities import hypotheses as sets
from dmot_ros.densities.density import Density, Hypotheses
from dmot_ros.densities.mixture import Mixture
from dmot_ros.filters.association.beam_search import NO_DETECTION, TrackHypotheses, beam_search
from dmot_ros.filters.association.belief_propagation import marginals
from dmot_ros.filters.association.result import Association
from dmot_ros.filters.kalman import Observation, Update
from dmot_ros.filters.labeled.glmb_gating import Hits, joined_clusters
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.filters.tracks.record import observed


class _Marginals(NamedTuple):
    """The association as the LMB filter would find it, by belief propagation among the labels."""

    odds: Floats
    """Of each hit against its label's taking no detection, if no other label wanted this one."""
    hits: Floats
    """The probability of each hit."""
    misses: Floats
    """For each track, the probability that it exists and was missed."""
    unassociated: Floats
    """For each detection, the probability that no track caused it."""


class _NewTracks(NamedTuple):
    """How the track hypotheses make up the tracks of the posterior."""

    probabilities: Floats
    """Of each track hypothesis."""
    targets: Ints
    """For each track hypothesis, the new track that it goes into."""
    parents: Ints
    """For each new track, an old one of its label."""


def correct(
    density: Density, observation: Observation, settings: FilterSettings
) -> tuple[Density, Association]:
    """The posterior, and which detection came from which track."""
    mixture, count = density.mixture, density.size
    detection_count = len(observation.scan.detections)
    update = Update(mixture, observation, settings)
    detectable = np.exp(mixture.log_weights) * update.detection_probabilities
    detection_probabilities = group_sum(mixture.owners, detectable, count)
    hits = Hits.of(mixture, update, detection_count)
    marginal = _marginals(density, detection_probabilities, hits, detection_count)

    parents = joined_clusters(density, hits, marginal.odds, marginal.hits, settings)
    children, unassociated = sets.NONE, marginal.unassociated
    if len(parents.sizes):
        children, unassociated = _children(
            density, parents, detection_probabilities, hits, marginal, settings
        )
    new = _new_tracks(density, parents, children, hits, marginal, settings)

    existence = group_sum(new.targets, new.probabilities, len(new.parents))
    shares = new.probabilities / existence[new.targets]
    missed_shares = np.exp(mixture.log_weights) * (1 - update.detection_probabilities)
    missed_shares /= (1 - detection_probabilities)[mixture.owners]
    # Each component, missed or corrected, belongs to one track hypothesis, and that to one new track.
    sources = np.concatenate((mixture.owners, count + hits.hit_of_pair))
    weights = np.concatenate((missed_shares, hits.share_of_pair)) * shares[sources]
    mixture = _components(mixture, update, weights, new.targets[sources], settings.prune_threshold)

    pair_probabilities = new.probabilities[count + hits.hit_of_pair] * hits.share_of_pair
    association = update.association(pair_probabilities, unassociated, count)
    tracks = observed(density, observation, association).take(new.parents)
    posterior = Density(mixture, tracks._replace(existence=np.minimum(existence, 1)))
    return glmb.with_hypotheses(posterior, sets.renumbered(children, new.targets)), association


def with_survivors_listed(density: Density, settings: FilterSettings) -> Density:
    """The same density in δ-GLMB form: w(J) = Σ w(h) Π r Π (1 - r) over the tracks of h in J and not in J."""
    existence = glmb.conditional_existence(density)
    if density.hypotheses is None or existence[density.hypotheses.members].min() > 1 - 1e-9:
        return density
    survival = TrackHypotheses(np.arange(density.size), existence, np.full(density.size, NO_DETECTION))
    limit, threshold = settings.max_hypotheses, _negligible(settings)
    children = beam_search(density.hypotheses, 1 - existence, survival, limit, threshold)
    children, _ = sets.merged(children, children.members)
    return glmb.in_delta_form(density, children, glmb.clustered(density))


def _negligible(settings: FilterSettings) -> float:
    """The weight of a hypothesis that the least likely track could not keep as a component."""
    return settings.prune_threshold * settings.min_existence


def _marginals(
    density: Density, detection_probabilities: Floats, hits: Hits, detection_count: int
) -> _Marginals:
    existence, labels = density.tracks.existence, glmb.label_numbers(density)
    label_undetected = 1 - group_sum(labels, existence * detection_probabilities, density.size)
    prior_odds = existence / label_undetected[labels]
    odds = prior_odds[hits.tracks] * hits.ratios
    found = marginals(labels[hits.tracks], hits.detections, odds, density.size, detection_count)
    probabilities, label_missed, unassociated = found
    misses = prior_odds * (1 - detection_probabilities) * label_missed[labels]
    return _Marginals(odds, probabilities, misses, unassociated)


def _children(
    density: Density,
    parents: Hypotheses,
    detection_probabilities: Floats,
    hits: Hits,
    marginal: _Marginals,
    settings: FilterSettings,
) -> tuple[Hypotheses, Floats]:
    """The clusters' posterior hypotheses, and each detection's probability of coming from no track."""
    count, detection_count = density.size, len(marginal.unassociated)
    clusters = sets.cluster_of_tracks(parents, count)[hits.tracks]
    _, cells = numbered((clusters + 1) * detection_count + hits.detections)

    def within_cluster(values: Floats) -> Floats:
        """For each hit, the sum over the hits of its cluster on its detection."""
        return group_sum(cells, values, len(cells))[cells]

    # To a cluster, the tracks outside it are so much more clutter.
    from_any_track = group_sum(hits.detections, marginal.hits, detection_count)[hits.detections]
    from_outside = np.maximum(from_any_track - within_cluster(marginal.hits), 0)
    from_no_track = marginal.unassociated[hits.detections]
    available = from_no_track / (from_no_track + from_outside)

    existence = glmb.conditional_existence(density)
    miss_weights = existence * (1 - detection_probabilities)
    hit_weights = existence[hits.tracks] * hits.ratios * available
    options = TrackHypotheses(
        tracks=np.concatenate((np.arange(count), hits.tracks)),
        weights=np.concatenate((miss_weights, hit_weights)),
        detections=np.concatenate((np.full(count, NO_DETECTION), hits.detections)),
    )
    children = beam_search(parents, 1 - existence, options, settings.max_hypotheses, _negligible(settings))

    # Where several clusters gate one detection, the one that leaves least of it unassociated decides.
    taken = within_cluster(sets.track_weights(children, len(options.tracks))[count:])
    left = np.maximum(1 - taken, 0) * available
    least = -group_max(hits.detections[clusters >= 0], -left[clusters >= 0], detection_count)
    return children, np.where(np.isfinite(least), least, marginal.unassociated)


def _new_tracks(
    density: Density,
    parents: Hypotheses,
    children: Hypotheses,
    hits: Hits,
    marginal: _Marginals,
    settings: FilterSettings,
) -> _NewTracks:
    """In a cluster each track hypothesis becomes a track. Elsewhere those of a label make one together."""
    count = density.size
    tracks = np.concatenate((np.arange(count), hits.tracks))
    probabilities = np.concatenate((marginal.misses, marginal.hits)) + TINY
    if not len(parents.sizes):
        return _NewTracks(probabilities, tracks, np.arange(count))

    labels = glmb.label_numbers(density)[tracks]
    in_children = np.bincount(labels[children.members], minlength=count)[labels] > 0
    # A label that no child is left with stays as an unlikely Bernoulli track, for the neighbours to hear.
    in_parents = sets.clustered(parents, count)[tracks]
    as_bernoulli = probabilities * np.where(in_parents, _negligible(settings), 1) + TINY
    probabilities = np.where(in_children, sets.track_weights(children, len(tracks)), as_bernoulli)
    probabilities[children.members] += TINY

    # A track hypothesis that is in no child goes to the first new track, with a probability of zero.
    kept = probabilities > 0
    keys = np.where(in_children, count + np.arange(len(tracks)), labels)
    targets = np.zeros_like(tracks)
    _, targets[kept] = numbered(keys[kept])
    return _NewTracks(probabilities, targets, tracks[kept][sets.representatives(targets[kept])])


def _components(prior: Mixture, update: Update, weights: Floats, owners: Ints, threshold: float) -> Mixture:
    """The prior's components, then the update's pairs, less those that are light for their owner."""
    peaks = group_max(owners, weights, owners.max(initial=-1) + 1)
    kept = (weights > threshold * peaks[owners]).nonzero()[0]
    missed = prior.take(kept[kept < prior.size])
    detected = update.corrected(kept[kept >= prior.size] - prior.size)
    weights, owners = weights[kept], owners[kept]
    log_weights = np.log(weights / group_sum(owners, weights, len(peaks))[owners])
    return Mixture.concatenate([missed, detected]).owned_by(owners).weighted(log_weights)
