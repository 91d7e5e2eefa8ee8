"""Marginals of a GLMB density (thesis, chapter 5). Each keeps the PHD of every label that it keeps.

A track's `existence` is the probability that it is there at all. Where that is less than the weight of its
hypotheses, the track is a Bernoulli within each of them. So prediction need not list who survives.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dmot_ros.arrays import TINY, Bools, Floats, Ints, group_max, group_sum, join, numbered
from dmot_ros.densities import hypotheses as sets
from dmot_ros.densities.density import Density, Hypotheses
from dmot_ros.densities.gaussians import kullback_leibler, match_moments


def label_numbers(density: Density) -> Ints:
    """For each track, the row of its label in `as_lmb`."""
    return np.arange(density.size) if density.hypotheses is None else numbered(density.tracks.labels)[1]


def as_lmb(density: Density) -> Density:
    """One Bernoulli track for each label."""
    return density if density.hypotheses is None else pooled(density, label_numbers(density))


def with_hypotheses(density: Density, hypotheses: Hypotheses) -> Density:
    return Density(density.mixture, density.tracks, hypotheses=hypotheses if len(hypotheses.sizes) else None)


def weighed_by(density: Density, hypotheses: Hypotheses, bound: Bools) -> Density:
    """The density with hypotheses that are sure of their tracks. Only the `bound` tracks are theirs to hold.

    One of those that none holds goes, unless it is its label's last. That stays, as good as impossible.
    """
    hypotheses = sets.normalized(hypotheses)
    held = sets.homes(hypotheses, density.size) >= 0
    existence = np.where(
        bound, np.minimum(sets.masses(hypotheses, density.size), 1), density.tracks.existence
    )
    density = Density(density.mixture, density.tracks._replace(existence=existence))
    if (held == bound).all():
        return with_hypotheses(density, hypotheses)
    labels = numbered(density.tracks.labels)[1]
    heirs = sets.one_of_each(labels)
    heirs[labels[held]] = held.nonzero()[0]
    _, targets = numbered(np.where(held, np.arange(density.size), heirs[labels]))
    return with_hypotheses(pooled(density, targets), hypotheses._replace(members=targets[hypotheses.members]))


def conditional_existence(density: Density) -> Floats:
    """For each track, the probability that it exists given a hypothesis that holds it."""
    hypotheses = sets.of(density)
    weights = np.ones(density.size)
    weights[hypotheses.members] = sets.masses(hypotheses, density.size)[hypotheses.members]
    return np.minimum(density.tracks.existence / np.maximum(weights, TINY), 1)


def side_by_side(densities: Sequence[Density]) -> Density:
    """The product of densities that share no label."""
    whole, parts = Density.empty(), []
    for density in densities:
        hypotheses = sets.of(density)
        parts.append(hypotheses._replace(members=hypotheses.members + whole.size))
        whole = whole.extended(density)
    return with_hypotheses(whole, sets.concatenate(parts))


def pooled(density: Density, targets: Ints) -> Density:
    """The tracks with one target as one track, without hypotheses. Targets count from zero, without gaps."""
    count = int(targets.max(initial=-1)) + 1
    masses = np.maximum(density.tracks.existence, TINY)
    totals = group_sum(targets, masses, count)
    mixture = density.mixture
    log_weights = mixture.log_weights + np.log(masses / totals[targets])[mixture.owners]
    tracks = density.tracks.take(sets.one_of_each(targets))._replace(existence=np.minimum(totals, 1))
    return Density(mixture.weighted(log_weights).owned_by(targets[mixture.owners]), tracks)


def separated(density: Density, parts: Ints) -> Density:
    """The product of the marginals of parts of clusters. `parts` has an entry for each label.

    A label that is alone in its part becomes one independent track.
    """
    if density.hypotheses is None:
        return density
    labels = label_numbers(density)
    alone = (np.bincount(parts)[parts] == 1)[labels]
    _, targets = numbered(np.where(alone, labels, len(parts) + np.arange(density.size)))
    hypotheses = sets.projected(density.hypotheses, np.where(alone, -1, parts[labels]))
    return with_hypotheses(pooled(density, targets), hypotheses._replace(members=targets[hypotheses.members]))


def factors_of_tracks(density: Density) -> Ints:
    """For each track, its cluster. The independent tracks are numbered on from those, one by one."""
    homes = sets.homes(sets.of(density), density.size)
    return np.where(homes < 0, homes.max(initial=-1) + (homes < 0).cumsum(), homes)


def factors_of_labels(density: Density) -> Ints:
    return factors_of_tracks(density)[sets.one_of_each(label_numbers(density))]


def restricted(density: Density, wanted: Bools) -> Density:
    """The marginal density of the wanted tracks. The tracks of one label are wanted together."""
    if density.hypotheses is not None and not wanted[density.hypotheses.members].all():
        labels, parts = label_numbers(density), factors_of_labels(density)
        unwanted = np.zeros(len(parts), bool)
        unwanted[labels] = ~wanted
        density = separated(density, np.where(unwanted, parts.max() + 1 + np.arange(len(parts)), parts))
        wanted = ~unwanted[numbered(density.tracks.labels)[1]]
    hypotheses = sets.of(density)
    members = (wanted.cumsum() - 1)[hypotheses.members]
    return with_hypotheses(density.keep(wanted), hypotheses._replace(members=members))


def marginalized(density: Density, tolerance: float = 0.0) -> Density:
    """The Mδ-GLMB: one hypothesis for each set of labels I, summed over the association histories ξ.

    w(I) = Σ w(I, ξ), and p(I) = Σ w(I, ξ) p(ξ) / w(I) for each label. The hypotheses are sure of their
    tracks. Label sets whose tracks are alike to within `tolerance` share one.
    """
    hypotheses = density.hypotheses
    if hypotheses is None:
        return density
    count, labels = density.size, label_numbers(density)[hypotheses.members]
    label_sets, successors = sets.merged(hypotheses, labels)
    if not tolerance and len(label_sets.sizes) == len(hypotheses.sizes):
        return density
    _, places = numbered(successors.repeat(hypotheses.sizes) * count + labels)
    weights = np.exp(hypotheses.log_weights).repeat(hypotheses.sizes) + TINY
    targets, sources, masses = _summed(places, hypotheses.members, weights, count)

    totals = group_sum(targets, masses, int(targets.max(initial=-1)) + 1)
    means, covariances = density.moments()
    moments = match_moments(
        targets, masses / totals[targets], means[sources], covariances[sources], len(totals)
    )
    _, members = numbered(_leaders(labels[sets.one_of_each(places)], totals, *moments, tolerance))
    targets, sources, masses = _summed(members[targets], sources, masses, count)

    copies, components = join(sources, density.mixture.owners)
    copied = Density(
        density.mixture.take(components).owned_by(copies),
        density.tracks.take(sources)._replace(existence=masses),
    )
    clustered = with_hypotheses(pooled(copied, targets), label_sets._replace(members=members))
    return clustered.extended(density.keep(sets.homes(hypotheses, count) < 0))


def with_shared_tracks(density: Density, tolerance: float) -> Density:
    """Tracks of a label that are alike to within `tolerance` as one, and so hypotheses that then agree."""
    if density.hypotheses is None:
        return density
    leaders = _leaders(label_numbers(density), density.tracks.existence, *density.moments(), tolerance)
    _, targets = numbered(leaders)
    members = targets[density.hypotheses.members]
    hypotheses, _ = sets.merged(density.hypotheses._replace(members=members), members)
    return replace(pooled(density, targets), hypotheses=hypotheses)


def _summed(targets: Ints, sources: Ints, masses: Floats, count: int) -> tuple[Ints, Ints, Floats]:
    """Each pair of a target and one of `count` sources once, with its total mass."""
    pairs, numbers = numbered(targets * count + sources)
    return pairs // count, pairs % count, group_sum(numbers, masses, len(pairs))


def _leaders(labels: Ints, masses: Floats, means: Floats, covariances: Floats, tolerance: float) -> Ints:
    """Each track itself, or its label's heaviest if that loses less than `tolerance` nats on average."""
    tracks = np.arange(len(labels))
    peaks = group_max(labels, masses, labels.max(initial=-1) + 1)
    heaviest = np.empty(len(peaks), np.int64)
    is_peak = masses == peaks[labels]
    heaviest[labels[is_peak]] = tracks[is_peak]
    leaders = heaviest[labels]
    losses = masses * np.abs(kullback_leibler(means - means[leaders], covariances, covariances[leaders]))
    return np.where(losses < tolerance, leaders, tracks)
