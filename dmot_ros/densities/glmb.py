"""Marginals of a GLMB density (thesis, chapter 5). Each one preserves the PHD of the labels that it keeps.

A track's `existence` is its marginal existence probability. If that is less than the total weight of its
hypotheses, the track is a Bernoulli within each of them, so the prediction need not enumerate which tracks
survive. If the two are equal, as they are after an update, the density is in δ-GLMB form.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import TINY, Bools, Floats, Ints, group_max, group_sum, join, numbered
from dmot_ros.densities import hypotheses as sets
from dmot_ros.densities.density import Density, Hypotheses
from dmot_ros.densities.gaussians import kullback_leibler, match_moments


def label_numbers(density: Density) -> Ints:
    """Return, for each track, the row that its label has in the result of `as_lmb`."""
    if density.hypotheses is None:
        return np.arange(density.size)
    return numbered(density.tracks.labels)[1]


def factor_of_tracks(density: Density) -> Ints:
    """Return the independent factor of each track. Clusters are numbered first, then the Bernoulli tracks."""
    clusters = sets.cluster_of_tracks(sets.of(density), density.size)
    bernoulli = clusters < 0
    return np.where(bernoulli, clusters.max(initial=-1) + bernoulli.cumsum(), clusters)


def factor_of_labels(density: Density) -> Ints:
    return factor_of_tracks(density)[sets.representatives(label_numbers(density))]


def clustered(density: Density) -> Bools:
    """Return a mask of the tracks that are in a hypothesis. The others are independent Bernoulli tracks."""
    return sets.clustered(sets.of(density), density.size)


def conditional_existence(density: Density) -> Floats:
    """Return each track's existence probability, conditioned on a hypothesis that contains it."""
    weights = np.where(clustered(density), sets.track_weights(sets.of(density), density.size), 1)
    return np.minimum(density.tracks.existence / np.maximum(weights, TINY), 1)


def with_hypotheses(density: Density, hypotheses: Hypotheses) -> Density:
    return Density(density.mixture, density.tracks, hypotheses=hypotheses if len(hypotheses.sizes) else None)


def in_delta_form(density: Density, hypotheses: Hypotheses, dependent: Bools) -> Density:
    """Return the density in which each `dependent` track exists exactly when one of its hypotheses holds.

    A dependent track that is in no hypothesis is removed. The last track of a label is kept, however, with an
    existence probability near zero.
    """
    hypotheses = sets.normalized(hypotheses)
    weights = np.minimum(sets.track_weights(hypotheses, density.size), 1)
    existence = np.where(dependent, weights, density.tracks.existence)
    density = Density(density.mixture, density.tracks._replace(existence=existence))
    members = sets.clustered(hypotheses, density.size)
    if (members == dependent).all():
        return with_hypotheses(density, hypotheses)

    # A track is removed by pooling it, with its weight of zero, into a remaining track of its label.
    _, labels = numbered(density.tracks.labels)
    staying = sets.representatives(labels)
    staying[labels[members]] = members.nonzero()[0]
    _, targets = numbered(np.where(members, np.arange(density.size), staying[labels]))
    return with_hypotheses(pooled(density, targets), sets.renumbered(hypotheses, targets))


def product(densities: Sequence[Density]) -> Density:
    """Return the joint density of independent densities that share no label."""
    whole, parts = densities[0], [sets.of(densities[0])]
    for density in densities[1:]:
        parts.append(sets.renumbered(sets.of(density), whole.size + np.arange(density.size)))
        whole = whole.extended(density)
    return with_hypotheses(whole, sets.concatenate(parts))


def pooled(density: Density, targets: Ints) -> Density:
    """Pool the tracks that have the same target into one track, with r = Σ rₜ and p = Σ rₜ pₜ / r.

    Targets are numbered from zero, without gaps. The hypotheses are dropped.
    """
    existence = np.maximum(density.tracks.existence, TINY)
    totals = group_sum(targets, existence, int(targets.max(initial=-1)) + 1)
    log_shares = np.log(existence / totals[targets])
    mixture = density.mixture
    mixture = mixture.weighted(mixture.log_weights + log_shares[mixture.owners])
    tracks = density.tracks.take(sets.representatives(targets))._replace(existence=np.minimum(totals, 1))
    return Density(mixture.owned_by(targets[mixture.owners]), tracks)


def as_lmb(density: Density) -> Density:
    """Return the LMB density with the same PHD, which has one Bernoulli track for each label."""
    return density if density.hypotheses is None else pooled(density, label_numbers(density))


def factorized(density: Density, parts: Ints) -> Density:
    """Split clusters into `parts`, given for each label, and return the product of the parts' marginals.

    A label that is alone in its part becomes one Bernoulli track.
    """
    if density.hypotheses is None:
        return density
    labels = label_numbers(density)
    alone = (np.bincount(parts)[parts] == 1)[labels]
    hypotheses = sets.marginals(density.hypotheses, np.where(alone, -1, parts[labels]))
    _, targets = numbered(np.where(alone, labels, len(parts) + np.arange(density.size)))
    return with_hypotheses(pooled(density, targets), sets.renumbered(hypotheses, targets))


def restricted(density: Density, wanted: Bools) -> Density:
    """Return the marginal density of the wanted tracks. All tracks of a label must be wanted, or none."""
    if density.hypotheses is not None and not wanted[density.hypotheses.members].all():
        # Each unwanted label first becomes a factor of its own, which can then be left out.
        factors = factor_of_labels(density)
        wanted_labels = wanted[sets.representatives(label_numbers(density))]
        own_factors = factors.max() + 1 + np.arange(len(factors))
        density = factorized(density, np.where(wanted_labels, factors, own_factors))
        _, labels = numbered(density.tracks.labels)
        wanted = wanted_labels[labels]
    hypotheses = sets.renumbered(sets.of(density), wanted.cumsum() - 1)
    return with_hypotheses(density.keep(wanted), hypotheses)


class _Blend(NamedTuple):
    """New tracks as mixtures of old ones. Each row adds one old track to one new track."""

    targets: Ints
    sources: Ints
    weights: Floats

    def summed(self, source_count: int) -> "_Blend":
        """Sum the weights of the rows that have the same target and source."""
        pairs, pair_of_row = numbered(self.targets * source_count + self.sources)
        targets, sources = np.divmod(pairs, source_count)
        return _Blend(targets, sources, group_sum(pair_of_row, self.weights, len(pairs)))

    def moments(self, density: Density) -> tuple[Floats, Floats, Floats]:
        """Return the weight, mean and covariance of each new track."""
        totals = group_sum(self.targets, self.weights, int(self.targets.max(initial=-1)) + 1)
        shares = self.weights / totals[self.targets]
        means, covariances = density.moments()
        sources = self.sources
        return totals, *match_moments(self.targets, shares, means[sources], covariances[sources], len(totals))

    def tracks(self, density: Density) -> Density:
        rows, components = join(self.sources, density.mixture.owners)
        mixture = density.mixture.take(components).owned_by(rows)
        copies = Density(mixture, density.tracks.take(self.sources)._replace(existence=self.weights))
        return pooled(copies, self.targets)


def marginalized(density: Density, tolerance: float = 0.0) -> Density:
    """Convert a δ-GLMB to an Mδ-GLMB, which has one hypothesis for each label set I (thesis, chapter 5).

        w(I) = Σ w(I, ξ)        p(x, ℓ; I) = Σ w(I, ξ) p(x, ℓ; ξ) / w(I)

    The sums run over the association histories ξ. Label sets share a track where theirs are alike to within
    `tolerance`.
    """
    histories = density.hypotheses
    if histories is None:
        return density
    labels = label_numbers(density)[histories.members]
    label_sets, set_of_history = sets.merged(histories, labels)
    if not tolerance and len(label_sets.sizes) == len(histories.sizes):
        return density

    # A new track p(x, ℓ; I) for each pair of a label set and one of its labels.
    set_of_member = set_of_history.repeat(histories.sizes)
    _, new_tracks = numbered(set_of_member * density.size + labels)
    weights = np.exp(histories.log_weights).repeat(histories.sizes) + TINY
    blend = _Blend(new_tracks, histories.members, weights).summed(density.size)

    new_labels = labels[sets.representatives(new_tracks)]
    shared = _shared_tracks(new_labels, *blend.moments(density), tolerance)
    blend = blend._replace(targets=shared[blend.targets]).summed(density.size)
    dependent = with_hypotheses(blend.tracks(density), label_sets._replace(members=shared))
    return dependent.extended(density.keep(~clustered(density)))


def with_shared_tracks(density: Density, tolerance: float) -> Density:
    """Merge the tracks of a label that agree within `tolerance`, then the hypotheses that become equal."""
    if density.hypotheses is None:
        return density
    shared = _shared_tracks(label_numbers(density), density.tracks.existence, *density.moments(), tolerance)
    hypotheses = sets.renumbered(density.hypotheses, shared)
    hypotheses, _ = sets.merged(hypotheses, hypotheses.members)
    return replace(pooled(density, shared), hypotheses=hypotheses)


def _shared_tracks(
    labels: Ints, weights: Floats, means: Floats, covariances: Floats, tolerance: float
) -> Ints:
    """Renumber tracks so that p joins its label's heaviest track p* if w D(p ‖ p*) < `tolerance` nats."""
    tracks = np.arange(len(labels))
    peaks = group_max(labels, weights, labels.max(initial=-1) + 1)
    is_heaviest = weights == peaks[labels]
    heaviest_of_label = np.empty(len(peaks), np.int64)
    heaviest_of_label[labels[is_heaviest]] = tracks[is_heaviest]
    heaviest = heaviest_of_label[labels]
    divergences = np.abs(kullback_leibler(means - means[heaviest], covariances, covariances[heaviest]))
    return numbered(np.where(weights * divergences < tolerance, heaviest, tracks))[1]
