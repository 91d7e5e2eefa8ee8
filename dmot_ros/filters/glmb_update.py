"""The δ-GLMB update (thesis, chapter 5), joint with the prediction of who is born and who survives.

Tracks that contend for detections are grouped, and each group's hypotheses are ranked. What little the
groups have to do with each other is left to belief propagation, which also updates the tracks in no group.
"""

from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import TINY, Floats, Ints, group_max, group_sum, join, safe_log
from dmot_ros.densities import glmb
from dmot_ros.densities import hypotheses as sets
from dmot_ros.densities.clustering import linked
from dmot_ros.densities.density import Density, Hypotheses
from dmot_ros.densities.mixture import Mixture
from dmot_ros.filters.belief_propagation import marginals
from dmot_ros.filters.ranked_assignment import Fates, rank
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.filters.update import Observation, Update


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


def correct(density: Density, observation: Observation, settings: FilterSettings) -> tuple[Density, Floats]:
    """The posterior, and for each detection the probability that no track caused it.

    Each fate of a grouped track, missed or given a detection, becomes a track of the posterior.
    """
    mixture, existence, count = density.mixture, density.tracks.existence, density.size
    labels, detection_count = glmb.label_numbers(density), len(observation.scan.detections)
    update = Update(mixture, observation, settings)
    weights = np.exp(mixture.log_weights)
    seen = group_sum(mixture.owners, weights * update.detection_probabilities, count)
    keys, hit_of_pair = sets.numbered(mixture.owners[update.components] * detection_count + update.detections)
    tracks, detections = np.divmod(keys, max(detection_count, 1))
    pair_ratios = weights[update.components] * update.ratios + TINY
    ratios = group_sum(hit_of_pair, pair_ratios, len(keys))
    prior_odds = existence / (1 - group_sum(labels, existence * seen, count)[labels])
    odds = prior_odds[tracks] * ratios
    probabilities, silent, unexplained = marginals(labels[tracks], detections, odds, count, detection_count)
    hits = _Hits(tracks, detections, ratios, odds, probabilities)

    # The fates are each track's being missed, and then the hits.
    fated = np.concatenate((np.arange(count), tracks))
    masses = np.concatenate((prior_odds * (1 - seen) * silent[labels], probabilities)) + TINY
    hypotheses, grouped = sets.NONE, np.zeros(len(fated), bool)
    parents = _group(density, labels, hits, settings)
    if len(parents.sizes):
        hypotheses, unexplained = _rank(density, parents, seen, hits, unexplained, settings)
        # A label that no hypothesis is left with stays as an unlikely track, for the neighbours to hear.
        ousted = sets.homes(parents, count)[fated] >= 0
        masses[ousted] = masses[ousted] * negligible(settings) + TINY
        grouped = np.bincount(labels[fated[hypotheses.members]], minlength=count)[labels[fated]] > 0
        masses[grouped] = sets.masses(hypotheses, len(fated))[grouped]
    kept = masses > 0
    successors = np.full(len(fated), 0)
    distinct, successors[kept] = sets.numbered(
        np.where(grouped, count + np.arange(len(fated)), labels[fated])[kept]
    )
    totals = group_sum(successors, masses, len(distinct))

    shares = masses / totals[successors]
    missed = (shares[:count] / (1 - seen))[mixture.owners] * weights * (1 - update.detection_probabilities)
    detected = shares[count:][hit_of_pair] * (pair_ratios / ratios[hit_of_pair])
    least = max(settings.prune_threshold, TINY)
    components, pairs = (missed >= least).nonzero()[0], (detected >= least).nonzero()[0]
    owners = successors[np.concatenate((mixture.owners[components], count + hit_of_pair[pairs]))]
    mixture = Mixture.concatenate([mixture.take(components), update.corrected(pairs)]).owned_by(owners)
    weights = np.concatenate((missed[components], detected[pairs]))
    mixture = mixture.weighted(safe_log(weights / np.bincount(owners, weights)[owners]))

    in_view = group_sum(labels, existence * (seen - observation.scan.sensor.detection_probability / 2), count)
    ancestors = np.empty(len(distinct), np.int64)
    ancestors[successors[kept]] = fated[kept]
    covered = ((in_view > 0) | (silent < 0.5))[labels[ancestors]]
    table = density.tracks.take(ancestors).observed(np.minimum(totals, 1), covered, observation.hops)
    hypotheses = hypotheses._replace(members=successors[hypotheses.members])
    return glmb.with_hypotheses(Density(mixture, table), hypotheses), unexplained


def _group(density: Density, labels: Ints, hits: _Hits, settings: FilterSettings) -> Hypotheses:
    """The prior's hypotheses, with those clusters and independent tracks joined that contend for a detection.

    The strongest contenders are joined first, for as long as the hypothesis cap has room for every set of a
    group's labels, and for every combination of its clusters' hypotheses.
    """
    prior = sets.of(density)
    homes = sets.homes(prior, density.size)
    factors = sets.concatenate([prior, sets.singletons((homes < 0).nonzero()[0])])
    homes = sets.homes(factors, density.size)
    one, other = _contenders(homes, labels, hits, settings.min_dependence)
    if not len(one):
        return prior
    label_counts = np.bincount(homes[np.unique(labels, return_index=True)[1]])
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
    keys, numbers = sets.numbered(detections * len(homes) + homes[hits.tracks])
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
    _, places = sets.numbered((groups + 1) * len(unexplained) + hits.detections)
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
