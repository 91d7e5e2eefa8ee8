"""Averages of intensities, and of the cardinality distributions that go with them (thesis, chapter 4).

Posteriors are averaged place by place, whatever their labels. At each place only the nodes with the freshest
news have a say, and a node with no component there adopts the others', so a blind node vetoes nothing.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import TINY, Bools, Floats, Ints, group_sum, safe_log
from dmot_ros.densities import cardinality
from dmot_ros.densities.density import Density, TrackTable
from dmot_ros.densities.intensity import REMAINDER, components, merged, of_components, reweighted, total
from dmot_ros.densities.mixture import Mixture
from dmot_ros.fusion import bernoulli
from dmot_ros.fusion.phd.component_pairs import geometric_means, pair_up
from dmot_ros.fusion.track_association import associate_tracks
from dmot_ros.fusion.weights import LocalDensities


class Average(NamedTuple):
    intensity: Density
    totals: Floats
    """Nᵢ, each opinion's total weight when given the average wherever it has no say; zero if it has none."""


def average(local: LocalDensities, geometric: bool, merge_threshold: float) -> Average:
    """v = Π vᵢ^ωᵢ, the Kullback-Leibler average of Poisson densities, or else Σ ωᵢ vᵢ."""
    meeting = _Meeting(local, geometric)
    running = meeting.pool_of(0)
    for newcomer in range(1, len(local.densities)):
        running = meeting.take_in(running.merged(merge_threshold) if newcomer > 1 else running, newcomer)
    return meeting.conclude(running)


def follow_summaries(
    own: Density, summaries: LocalDensities, min_existence: float, in_every_mode: Callable[[Mixture], Mixture]
) -> Average:
    """The Kullback-Leibler average of priors, term by term, such that priors which agree come back unchanged.

    The weights of Poisson terms average as the odds of Bernoulli tracks do: to η Π wᵢ^ωᵢ.
    """
    association = associate_tracks(summaries, min_existence)
    theirs, ours = association.existence, own.tracks.existence
    fused = bernoulli.follow_summaries(
        reweighted(own, ours / (1 + ours)),
        association._replace(existence=theirs / (1 + theirs)),
        in_every_mode,
    )
    weights = fused.tracks.existence / (1 - fused.tracks.existence) + TINY
    says, count = association.weights > 0, len(summaries.densities)
    excess = group_sum(association.parts[says], (theirs - weights[association.objects])[says], count)
    speaks = np.bincount(association.parts[says], minlength=count) > 0
    return Average(reweighted(fused, weights), np.maximum(weights.sum() + excess, TINY) * speaks)


def fused_cardinality(local: LocalDensities, fused: Average, geometric: bool, most: int) -> Floats:
    """ρ of the average of i.i.d. cluster densities, with η = ∫ v / Π Nᵢ^ωᵢ.

    Each node counts only the objects that it knows of, so its ρ is first brought to the total Nᵢ.
    """
    speakers = fused.totals.nonzero()[0]
    if not len(speakers):
        return np.ones(1)
    totals, weights = fused.totals[speakers], local.weights[speakers] / local.weights[speakers].sum()
    rows = cardinality.stacked(
        [
            cardinality.resized(local.densities[speaker].cardinality, mean, most)
            for speaker, mean in zip(speakers.tolist(), totals.tolist(), strict=True)
        ]
    )
    if not geometric:
        return cardinality.trimmed(weights @ rows, most)
    # η cannot exceed one, but its approximation can.
    log_overlap = min(float(safe_log(total(fused.intensity)) - weights @ safe_log(totals)), 0)
    return cardinality.trimmed(cardinality.geometric_mean(rows, weights, log_overlap), most)


class _Pool(NamedTuple):
    """Components on their way into the average. Each is owned by the entry whose label it will bear."""

    mixture: Mixture
    witnesses: Ints
    """The entry with the freshest news of each."""
    speakers: Bools
    """The opinions that have had a say in each, (components, opinions)."""

    def take(self, rows: Ints) -> _Pool:
        return _Pool(self.mixture.take(rows), self.witnesses[rows], self.speakers[rows])

    def extended(self, other: _Pool) -> _Pool:
        return _Pool(
            Mixture.concatenate((self.mixture, other.mixture)),
            np.concatenate((self.witnesses, other.witnesses)),
            np.concatenate((self.speakers, other.speakers)),
        )

    def merged(self, threshold: float) -> _Pool:
        mixture = merged(self.mixture.owned_by(np.arange(self.mixture.size)), threshold)
        rows = mixture.owners
        return _Pool(mixture.owned_by(self.mixture.owners[rows]), self.witnesses[rows], self.speakers[rows])


class _Meeting:
    """Takes in one opinion after another, with renormalized weights. Their terms together are the entries."""

    def __init__(self, local: LocalDensities, geometric: bool) -> None:
        self._weights, self._geometric, count = local.weights, geometric, len(local.densities)
        everything = functools.reduce(Density.extended, local.densities)
        self._entries = entries = everything.tracks
        self._components = components(everything)
        self._parts = np.arange(count).repeat([density.size for density in local.densities])
        self._staleness = entries.unseen - local.delays[self._parts]
        self._seniority = np.lexsort((entries.labels, ~entries.confirmed)).argsort()
        self._freshness = np.lexsort((entries.hops, entries.unseen)).argsort()
        self._ordinary = entries.labels != REMAINDER
        self._remainders = (~self._ordinary & (entries.unseen == 0)).nonzero()[0]
        self._spoken = group_sum(self._parts, entries.existence * self._ordinary, count)

    def pool_of(self, opinion: int) -> _Pool:
        mixture = self._components.take((self._ordinary & (self._parts == opinion))[self._components.owners])
        speakers = np.zeros((mixture.size, len(self._weights)), bool)
        speakers[:, opinion] = True
        return _Pool(mixture, mixture.owners, speakers)

    def take_in(self, running: _Pool, newcomer: int) -> _Pool:
        """A component's best partner decides whether it is outdated, stands alone, or is averaged."""
        pool = running.extended(self.pool_of(newcomer))
        rows, pairs = np.arange(pool.mixture.size), pair_up(pool.mixture, running.mixture.size)
        partners = pairs.best_partners(len(rows))
        unseen, staleness = self._entries.unseen[pool.witnesses], self._staleness[pool.witnesses]
        outdated, lone = staleness > unseen[partners], partners == rows
        alone = lone | (staleness[partners] > unseen)
        doubtful = lone & ~self._entries.confirmed[pool.mixture.owners]
        holders = self._parts[self._remainders]
        for side, opposed in (
            (rows < running.mixture.size, holders == newcomer),
            (rows >= running.mixture.size, holders < newcomer),
        ):
            if opposed.any():
                outdated |= side & doubtful & (staleness > 0)
                self._meet_remainders(pool, side & doubtful & ~outdated, self._remainders[opposed])
        self._spoken -= (np.exp(pool.mixture.log_weights) * outdated) @ pool.speakers

        # Two components that are each other's best partner are one object, and it keeps the senior label.
        twins = np.where(partners[partners] == rows, partners, rows)
        kept = (alone & ~outdated).nonzero()[0]
        passed = pool.take(kept)
        passed.mixture.owners[:] = _first(self._seniority, pool.mixture.owners[np.stack((kept, twins[kept]))])
        shared, shares = ~alone & ~outdated, pool.speakers @ self._weights
        if self._geometric:
            pairs = pairs.where(shared[pairs.ends].all(axis=0))
            ends = namesakes = pairs.ends
            mixture = geometric_means(pool.mixture, pairs, shares[ends] / shares[ends].sum(axis=0))
        else:
            ends, namesakes = np.array((rows, partners))[:, shared], np.array((rows, twins))[:, shared]
            mixture = pool.mixture.take(shared)
            mixture.log_weights[:] += np.log(shares[shared] / shares[ends].sum(axis=0))
        mixture = mixture.owned_by(_first(self._seniority, pool.mixture.owners[namesakes]))
        witnesses = _first(self._freshness, pool.witnesses[ends])
        return passed.extended(_Pool(mixture, witnesses, pool.speakers[ends[0]] | pool.speakers[ends[1]]))

    def conclude(self, pool: _Pool) -> Average:
        """The components as terms. A remainder is passed on, since its holder has had a say everywhere."""
        adopted = np.exp(pool.mixture.log_weights) @ ~pool.speakers
        totals = np.maximum(self._spoken + adopted, TINY) * pool.speakers.any(axis=0)
        if len(self._remainders):
            remainder = self._components.take(self._components.owners == self._remainders[0])
            nobody = np.zeros((remainder.size, len(totals)), bool)
            pool = pool.extended(_Pool(remainder, remainder.owners, nobody))
        entries, mixture = self._entries, pool.mixture
        order = (-mixture.log_weights).argsort(kind="stable")
        labels, first = np.unique(entries.labels[mixture.owners[order]], return_index=True)
        namer, witness = mixture.owners[order[first]], pool.witnesses[order[first]]
        tracks = TrackTable(
            labels,
            entries.existence[namer],
            entries.confirmed[namer],
            entries.unseen[witness],
            entries.hops[witness],
            entries.undetected[witness],
        )
        owners = labels.searchsorted(entries.labels[mixture.owners])
        return Average(of_components(mixture.owned_by(owners), tracks), totals)

    def _meet_remainders(self, pool: _Pool, which: Bools, remainders: Ints) -> None:
        """Average, in place, with the nodes that have looked at these components and found nothing."""
        holders, log_weights = self._parts[remainders], pool.mixture.log_weights[which]
        shares = pool.speakers[which] @ self._weights
        shares /= shares + self._weights[holders].sum()
        if self._geometric:
            log_left = safe_log(self._entries.existence[remainders].max())
            pool.mixture.log_weights[which] -= (1 - shares) * np.maximum(log_weights - log_left, 0)
        else:
            pool.mixture.log_weights[which] += np.log(shares)
        pool.speakers[which.nonzero()[0][:, None], holders] = True


def _first(places: Ints, entries: Ints) -> Ints:
    """Of each two `entries`, (2, n), the one with the earlier place."""
    first: Ints = np.where(places[entries[0]] <= places[entries[1]], entries[0], entries[1])
    return first
