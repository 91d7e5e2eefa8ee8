"""The δ-GLMB update (thesis, chapter 5), performed jointly with the prediction of births and survivals.

A hypothesis h and an association θ of its tracks make a child of weight w(h) Π ψ(t, θ(t)), with

    ψ = 1 - r            if the track is absent,
    ψ = r (1 - P_D)      if it is missed,
    ψ = r η(z)           if it caused z, where η(z) = ∫ P_D g(z | x) p(x) dx / κ(z),

and r is the track's existence probability given h. Tracks that compete for detections form clusters, whose
children are found by beam search. The weak interaction between clusters is approximated by belief
propagation, which also updates the tracks that are in no cluster, as in the LMB filter.

Throughout this module, the track hypotheses are numbered with each track's miss first, and then each hit.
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
    """The odds of each hit relative to its label taking no detection, ignoring other labels."""
    hits: Floats
    """The probability of each hit."""
    misses: Floats
    """For each track, the probability that it exists and was missed."""
    unassociated: Floats
    """For each detection, the probability that no track caused it."""


class _NewTracks(NamedTuple):
    """How the track hypotheses make up the tracks of the posterior."""

    probabilities: Floats
    """The probability of each track hypothesis."""
    targets: Ints
    """For each track hypothesis, the new track that it goes into."""
    parents: Ints
    """For each new track, a prior track with the same label."""


def correct(
    density: Density, observation: Observation, settings: FilterSettings
) -> tuple[Density, Association]:
    """Update the density with one scan, and return the posterior and the data association."""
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
    """Convert the density to δ-GLMB form by enumerating the surviving subsets J of each hypothesis h.

    The weight is w(J) = Σ w(h) Π r Π (1 - r), with r over the tracks in J and 1 - r over the rest of h.
    """
    existence = glmb.conditional_existence(density)
    if density.hypotheses is None or existence[density.hypotheses.members].min() > 1 - 1e-9:
        return density
    survival = TrackHypotheses(np.arange(density.size), existence, np.full(density.size, NO_DETECTION))
    limit, threshold = settings.max_hypotheses, _negligible(settings)
    children = beam_search(density.hypotheses, 1 - existence, survival, limit, threshold)
    children, _ = sets.merged(children, children.members)
    return glmb.in_delta_form(density, children, glmb.clustered(density))


def _negligible(settings: FilterSettings) -> float:
    """Return the relative weight below which a hypothesis is dropped.

    Not even the least likely track would keep such a component.
    """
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
    """Return the clusters' posterior hypotheses, and the probability that no track caused each detection."""
    count, detection_count = density.size, len(marginal.unassociated)
    clusters = sets.cluster_of_tracks(parents, count)[hits.tracks]
    _, cells = numbered((clusters + 1) * detection_count + hits.detections)

    def within_cluster(values: Floats) -> Floats:
        """For each hit, the sum over the hits of its cluster on its detection."""
        return group_sum(cells, values, len(cells))[cells]

    # From a cluster's point of view, the tracks outside it act as additional clutter.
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

    # If several clusters gate one detection, use the smallest of their probabilities that it is unassociated.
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
    """Form the posterior's tracks: one per track hypothesis inside clusters, and one per label elsewhere."""
    count = density.size
    tracks = np.concatenate((np.arange(count), hits.tracks))
    probabilities = np.concatenate((marginal.misses, marginal.hits)) + TINY
    if not len(parents.sizes):
        return _NewTracks(probabilities, tracks, np.arange(count))

    labels = glmb.label_numbers(density)[tracks]
    in_children = np.bincount(labels[children.members], minlength=count)[labels] > 0
    # A label that is in no child stays as an unlikely Bernoulli track, so that neighbours learn that it died.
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
    """Return the missed and then the detected components, without those that are light within their track."""
    peaks = group_max(owners, weights, owners.max(initial=-1) + 1)
    kept = (weights > threshold * peaks[owners]).nonzero()[0]
    missed = prior.take(kept[kept < prior.size])
    detected = update.corrected(kept[kept >= prior.size] - prior.size)
    weights, owners = weights[kept], owners[kept]
    log_weights = np.log(weights / group_sum(owners, weights, len(peaks))[owners])
    return Mixture.concatenate([missed, detected]).owned_by(owners).weighted(log_weights)
