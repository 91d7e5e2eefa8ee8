"""The δ-GLMB update (thesis, chapter 5), joint with the prediction of who is born and who survives.

Tracks that contend for detections are grouped, and each group's hypotheses are ranked. What little the
groups have to do with each other is left to belief propagation, which also updates the tracks in no group.
"""

from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import TINY, Floats, Ints, group_max, group_sum, join, numbered
from dmot_ros.densities import glmb
from dmot_ros.densities import hypotheses as sets
from dmot_ros.densities.clustering import linked
from dmot_ros.densities.density import Density, Hypotheses
from dmot_ros.densities.mixture import Mixture
from dmot_ros.filters.association.beam_search import Fates, rank
from dmot_ros.filters.association.belief_propagation import marginals
from dmot_ros.filters.association.result import Association
from dmot_ros.filters.kalman import Observation, Update
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.filters.track_management import observed


class _Hits(NamedTuple):
    """Pairs of a track and a detection in its gate."""

    tracks: Ints
    detections: Ints
    ratios: Floats
    """η, the mean of P_D g(z) / κ(z) over the track."""
    odds: Floats
    """Of the pair against its label's taking no detection, if no other label wanted this one."""
    probabilities: Floats
    """Of the pair, by belief propagation among the labels."""


def negligible(settings: FilterSettings) -> float:
    """The weight of a hypothesis that the least likely track could not keep as a component."""
    return settings.prune_threshold * settings.min_existence


def correct(
    density: Density, observation: Observation, settings: FilterSettings
) -> tuple[Density, Association]:
    """The posterior, and which detection came from which track.

    The fates of the tracks are their being missed, and then the hits. In a group each fate becomes a track of
    the posterior. Otherwise the fates of a label make one track together, as in the LMB.
    """
    mixture, existence, count = density.mixture, density.tracks.existence, density.size
    labels, detection_count = glmb.label_numbers(density), len(observation.scan.detections)
    update = Update(mixture, observation, settings)
    weights = np.exp(mixture.log_weights)
    seen = group_sum(mixture.owners, weights * update.detection_probabilities, count)
    keys, hit_of_pair = numbered(mixture.owners[update.components] * detection_count + update.detections)
    tracks, detections = np.divmod(keys, max(detection_count, 1))
    pair_ratios = weights[update.components] * update.ratios + TINY
    ratios = group_sum(hit_of_pair, pair_ratios, len(keys))
    prior_odds = existence / (1 - group_sum(labels, existence * seen, count)[labels])
    odds = prior_odds[tracks] * ratios
    probabilities, silent, unexplained = marginals(labels[tracks], detections, odds, count, detection_count)
    hits = _Hits(tracks, detections, ratios, odds, probabilities)

    fated = np.concatenate((np.arange(count), tracks))
    masses = np.concatenate((prior_odds * (1 - seen) * silent[labels], probabilities)) + TINY
    hypotheses, successors, ancestors = sets.NONE, fated, np.arange(count)
    if len((parents := _group(density, labels, hits, settings)).sizes):
        hypotheses, unexplained = _rank(density, parents, seen, hits, unexplained, settings)
        # A label that no hypothesis is left with stays as an unlikely track, for the neighbours to hear.
        masses = masses * np.where(sets.homes(parents, count)[fated] < 0, 1, negligible(settings)) + TINY
        masses, successors, ancestors = _succession(hypotheses, masses, fated, labels)
        hypotheses = hypotheses._replace(members=successors[hypotheses.members])
    totals = group_sum(successors, masses, len(ancestors))

    # A component's weight is its share of a fate, times that fate's share of the new track.
    fates = np.concatenate((mixture.owners, count + hit_of_pair))
    missed = weights * (1 - update.detection_probabilities) / (1 - seen)[mixture.owners]
    shares = (
        np.concatenate((missed, pair_ratios / ratios[hit_of_pair])) * (masses / totals[successors])[fates]
    )
    mixture = _components(mixture, update, shares, successors[fates], settings.prune_threshold)

    pair_weights = probabilities[hit_of_pair] * pair_ratios / ratios[hit_of_pair]
    association = update.association(pair_weights, unexplained, count)
    table = (
        observed(density, observation, association).take(ancestors)._replace(existence=np.minimum(totals, 1))
    )
    return glmb.with_hypotheses(Density(mixture, table), hypotheses), association


def _succession(
    hypotheses: Hypotheses, masses: Floats, fated: Ints, labels: Ints
) -> tuple[Floats, Ints, Ints]:
    """Each fate's probability and new track, and for each new track an old one of its label.

    A fate that the hypotheses have dropped goes to the first track, with no probability.
    """
    count, names = len(labels), labels[fated]
    listed = np.bincount(names[hypotheses.members], minlength=count)[names] > 0
    masses = np.where(listed, sets.masses(hypotheses, len(fated)), masses)
    masses[hypotheses.members] += TINY
    kept, successors = masses > 0, np.zeros_like(fated)
    _, successors[kept] = numbered(np.where(listed, count + np.arange(len(fated)), names)[kept])
    return masses, successors, fated[kept][sets.one_of_each(successors[kept])]


def _components(prior: Mixture, update: Update, weights: Floats, owners: Ints, threshold: float) -> Mixture:
    """The prior's components, then the update's pairs, less those that are light for their owner."""
    peaks = group_max(owners, weights, owners.max(initial=-1) + 1)
    kept = (weights > threshold * peaks[owners]).nonzero()[0]
    missed, detected = kept[kept < prior.size], kept[kept >= prior.size] - prior.size
    weights, owners = weights[kept], owners[kept]
    mixture = Mixture.concatenate([prior.take(missed), update.corrected(detected)]).owned_by(owners)
    return mixture.weighted(np.log(weights / group_sum(owners, weights, len(peaks))[owners]))


def _group(density: Density, labels: Ints, hits: _Hits, settings: FilterSettings) -> Hypotheses:
    """The prior's hypotheses, with those clusters and independent tracks joined that contend for a detection.

    The strongest contenders are joined first, for as long as the hypothesis cap has room for every set of a
    group's labels, and for every combination of its clusters' hypotheses.
    """
    prior, homes = sets.of(density), glmb.factors_of_tracks(density)
    one, other = _contenders(homes, labels, hits, settings.min_dependence)
    if not len(one):
        return prior
    factors = sets.concatenate(
        [prior, sets.singletons((homes > prior.clusters.max(initial=-1)).nonzero()[0])]
    )
    label_counts = np.bincount(homes[sets.one_of_each(labels)])
    sizes = np.maximum(np.bincount(factors.clusters), 2 ** np.minimum(label_counts, 30))
    groups = linked(one, other, sizes.tolist(), settings.max_hypotheses)
    return sets.product(factors, np.where(np.bincount(groups, label_counts)[groups] > 1, groups, -1))


def _contenders(homes: Ints, labels: Ints, hits: _Hits, tolerance: float) -> tuple[Ints, Ints]:
    """Pairs of factors that may each have caused one detection, the most dependent first.

    Since not both can have, the covariance of the two events is the product of their probabilities. Belief
    propagation is too sure of these where tracks could swap detections, so its first round counts as well.
    """
    claimants, detections = labels[hits.tracks], hits.detections
    if not len(claimants):
        return claimants, claimants
    claims = hits.odds / np.maximum(1 + np.bincount(claimants, hits.odds)[claimants] - hits.odds, 1)
    chances = np.maximum(claims / (1 + np.bincount(detections, claims)[detections]), hits.probabilities)
    keys, numbers = numbered(detections * len(homes) + homes[hits.tracks])
    chances = np.bincount(numbers, chances)
    detections, factors = np.divmod(keys[chances >= tolerance], len(homes))
    chances = chances[chances >= tolerance]
    one, other = join(detections, detections)
    strengths = chances[one] * chances[other]
    pairs = ((one < other) & (strengths >= tolerance)).nonzero()[0]
    pairs = pairs[(-strengths[pairs]).argsort(kind="stable")]
    return factors[one[pairs]], factors[other[pairs]]


def _rank(
    density: Density,
    parents: Hypotheses,
    seen: Floats,
    hits: _Hits,
    unexplained: Floats,
    settings: FilterSettings,
) -> tuple[Hypotheses, Floats]:
    """The groups' hypotheses about the fates, and `unexplained` as those make it."""
    count = density.size
    groups = sets.homes(parents, count)[hits.tracks]
    # To a group, the claims of the tracks outside it are so much more clutter.
    _, places = numbered((groups + 1) * len(unexplained) + hits.detections)
    outside = group_sum(hits.detections, hits.probabilities, len(unexplained))[hits.detections]
    outside -= group_sum(places, hits.probabilities, len(places))[places]
    free = unexplained[hits.detections] / (unexplained[hits.detections] + np.maximum(outside, 0))

    existence = glmb.conditional_existence(density)
    fates = Fates(
        np.concatenate((np.arange(count), hits.tracks)),
        np.concatenate((existence * (1 - seen), existence[hits.tracks] * hits.ratios * free)),
        np.concatenate((np.full(count, -1), hits.detections)),
    )
    hypotheses = rank(parents, 1 - existence, fates, settings.max_hypotheses, negligible(settings))

    taken = group_sum(places, sets.masses(hypotheses, len(fates.tracks))[count:], len(places))[places]
    left = (np.maximum(1 - taken, 0) * free)[groups >= 0]
    least = -group_max(hits.detections[groups >= 0], -left, len(unexplained))
    return hypotheses, np.where(np.isfinite(least), least, unexplained)


def expanded(density: Density, settings: FilterSettings) -> Density:
    """The same density with hypotheses that are sure of their tracks: the δ-GLMB prediction of survivors."""
    existence = glmb.conditional_existence(density)
    if density.hypotheses is None or existence[density.hypotheses.members].min() > 1 - 1e-9:
        return density
    fates = Fates(np.arange(density.size), existence, np.full(density.size, -1))
    children = rank(density.hypotheses, 1 - existence, fates, settings.max_hypotheses, negligible(settings))
    bound = sets.homes(density.hypotheses, density.size) >= 0
    return glmb.weighed_by(density, sets.merged(children, children.members)[0], bound)
