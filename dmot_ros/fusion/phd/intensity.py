"""The average of posterior intensities, by pairwise fusion (thesis, chapter 4).

The geometric average v = Π vᵢ^ωᵢ, or generalized covariance intersection, is the Kullback-Leibler average of
Poisson densities. The arithmetic one is v = Σ ωᵢ vᵢ. Either is built up one node at a time: if the running
average v' has the total fusion weight Ω, the next is v'^(Ω / (Ω + ωᵢ)) vᵢ^(ωᵢ / (Ω + ωᵢ)).

With partial views this is done by position, regardless of labels. A component's best partner in the other
intensity decides what happens to it:

| Its best partner            | The component                                                          |
|-----------------------------|------------------------------------------------------------------------|
| was covered as recently     | is averaged                                                            |
| was covered more recently   | is outdated, and dropped                                               |
| was covered less recently   | passes unchanged                                                       |
| does not exist              | passes unchanged, unless it is tentative and the other has a remainder |

A node that cannot see a place therefore vetoes nothing there, and Ω differs from component to component.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import TINY, Bools, Floats, Ints, group_sum, safe_log
from dmot_ros.densities import intensity
from dmot_ros.densities.density import Density, TrackTable
from dmot_ros.densities.mixture import Mixture
from dmot_ros.fusion.phd.component_pairs import Pairs, geometric_means, pair_up
from dmot_ros.fusion.weights import LocalDensities


class FusedIntensity(NamedTuple):
    intensity: Density
    totals: Floats
    """Each node's total weight Nᵢ, using the average's where it did not contribute; zero if it never did."""


class _Entries(NamedTuple):
    """The component groups of all local intensities, one node after another."""

    table: TrackTable
    mixture: Mixture
    """All their components, with their weights in the intensity."""
    nodes: Ints
    unseen_when_sent: Ints
    """The steps since a scan covered each entry, not counting the delay of its message."""
    label_ranks: Ints
    """The order of preference among the labels: confirmed ones first, then older ones."""
    recency_ranks: Ints
    """The order of recency: by last coverage, then by last detection, then by hops from the sensor."""
    remainders: Ints
    """The entries that are this step's remainders."""

    @staticmethod
    def of(local: LocalDensities) -> _Entries:
        stacked = functools.reduce(Density.extended, local.densities)
        table = stacked.tracks
        nodes = np.arange(len(local.densities)).repeat([density.size for density in local.densities])
        return _Entries(
            table=table,
            mixture=intensity.components(stacked),
            nodes=nodes,
            unseen_when_sent=table.unseen - local.delays[nodes],
            label_ranks=np.lexsort((table.labels, ~table.confirmed)).argsort(),
            recency_ranks=np.lexsort((table.hops, table.undetected, table.unseen)).argsort(),
            remainders=((table.labels == intensity.REMAINDER) & (table.unseen == 0)).nonzero()[0],
        )

    def of_node(self, node: int) -> Ints:
        """Return the entries of one node, without its remainder."""
        return np.flatnonzero((self.nodes == node) & (self.table.labels != intensity.REMAINDER))


class _Components(NamedTuple):
    """Components of a local intensity or of the running average."""

    mixture: Mixture
    """The components. Each one's owner is the entry whose label it will get."""
    latest: Ints
    """For each component, the most recently covered of the entries that were fused into it."""
    sources: Ints
    """The entry of each node that went into each, or -1, (components, nodes)."""

    @staticmethod
    def of_entries(entries: _Entries, which: Ints, node_count: int) -> _Components:
        wanted = np.bincount(which, minlength=len(entries.nodes)) > 0
        mixture = entries.mixture.take(wanted[entries.mixture.owners])
        sources = np.full((mixture.size, node_count), -1)
        sources[np.arange(mixture.size), entries.nodes[mixture.owners]] = mixture.owners
        return _Components(mixture, mixture.owners, sources)

    @property
    def nodes(self) -> Bools:
        """A mask of the nodes that contributed to each component. Their fusion weights add up to Ω."""
        return self.sources >= 0

    @property
    def weights(self) -> Floats:
        return np.exp(self.mixture.log_weights)

    def take(self, which: Ints | Bools) -> _Components:
        return _Components(self.mixture.take(which), self.latest[which], self.sources[which])

    def extended(self, other: _Components) -> _Components:
        return _Components(
            Mixture.concatenate((self.mixture, other.mixture)),
            np.concatenate((self.latest, other.latest)),
            np.concatenate((self.sources, other.sources)),
        )

    def merged(self, threshold: float) -> _Components:
        """Merge close components. Each result keeps the bookkeeping of the heaviest one that went into it."""
        mixture = intensity.merged(self.mixture.owned_by(np.arange(self.mixture.size)), threshold)
        heaviest = self.take(mixture.owners)
        return heaviest._replace(mixture=mixture.owned_by(heaviest.mixture.owners))


def average(local: LocalDensities, geometric: bool, merge_threshold: float) -> FusedIntensity:
    """Average the intensities, in the order of their total weights rounded to a message's precision.

    Gating and merging make the result depend on the order. A node must therefore not start with its own
    intensity, or nodes that receive the same intensities would disagree.
    """
    totals = np.array([density.tracks.existence.astype(np.float32).sum() for density in local.densities])
    order = (-totals).argsort(kind="stable")
    densities = [local.densities[node] for node in order]
    ordered = local._replace(densities=densities, weights=local.weights[order], delays=local.delays[order])
    fused = _average_in_order(ordered, geometric, merge_threshold)
    return fused._replace(totals=fused.totals[order.argsort()])


def _average_in_order(local: LocalDensities, geometric: bool, merge_threshold: float) -> FusedIntensity:
    entries, node_count = _Entries.of(local), len(local.densities)
    ordinary = entries.table.labels != intensity.REMAINDER
    totals = group_sum(entries.nodes, entries.table.existence * ordinary, node_count)

    running = _Components.of_entries(entries, entries.of_node(0), node_count)
    for node in range(1, node_count):
        if node > 1:
            running = running.merged(merge_threshold)
        running, outdated = _fuse_next(running, node, entries, local.weights, geometric)
        totals = totals - outdated.weights @ outdated.nodes

    adopted = running.weights @ ~running.nodes
    took_part = running.nodes.any(axis=0)
    fused = _as_density(running, entries, local.weights)
    return FusedIntensity(fused, np.maximum(totals + adopted, TINY) * took_part)


def _fuse_next(
    running: _Components, node: int, entries: _Entries, fusion_weights: Floats, geometric: bool
) -> tuple[_Components, _Components]:
    """Fuse one more node into the running average. Also return the components dropped as outdated."""
    both = running.extended(_Components.of_entries(entries, entries.of_node(node), len(fusion_weights)))
    rows = np.arange(both.mixture.size)
    is_running = rows < running.mixture.size
    pairs = pair_up(both.mixture, running.mixture.size)
    partners = pairs.best_partners(len(rows))
    unpaired = partners == rows

    # A component of a delayed message counts as outdated only if it already was when it was sent.
    unseen = entries.table.unseen[both.latest]
    unseen_when_sent = entries.unseen_when_sent[both.latest]
    outdated = unseen_when_sent > unseen[partners]
    supersedes = unseen_when_sent[partners] > unseen

    # A remainder is the partner of every tentative component that has no other.
    tentative = unpaired & ~entries.table.confirmed[both.mixture.owners]
    senders = entries.nodes[entries.remainders]
    for side, opposite in ((is_running, senders == node), (~is_running, senders < node)):
        if opposite.any():
            outdated |= side & tentative & (unseen_when_sent > 0)
            facing = side & tentative & ~outdated
            both = _with_remainders(
                both, facing, entries.remainders[opposite], entries, fusion_weights, geometric
            )

    # Two components that are each other's best partner are one object, which keeps the preferred label.
    twins = np.where(partners[partners] == rows, partners, rows)
    owners = _preferred(entries.label_ranks, both.mixture.owners[np.stack((rows, twins))])
    relabeled = both._replace(mixture=both.mixture.owned_by(owners))

    unchanged = (unpaired | supersedes) & ~outdated
    averaged = ~unchanged & ~outdated
    if geometric:
        wanted_pairs = pairs.where(averaged[pairs.components].all(axis=0))
        fused = _geometric(both, wanted_pairs, entries, fusion_weights)
    else:
        fused = _arithmetic(relabeled, np.stack((rows, partners))[:, averaged], entries, fusion_weights)
    return relabeled.take(unchanged).extended(fused), both.take(outdated)


def _geometric(both: _Components, pairs: Pairs, entries: _Entries, fusion_weights: Floats) -> _Components:
    """Return the geometric mean of each pair, as one component."""
    mixture = geometric_means(both.mixture, pairs, _pair_weights(both, pairs.components, fusion_weights))
    owners = _preferred(entries.label_ranks, both.mixture.owners[pairs.components])
    return _of_pairs(mixture.owned_by(owners), both, pairs.components, entries)


def _arithmetic(both: _Components, pairs: Ints, entries: _Entries, fusion_weights: Floats) -> _Components:
    """The first component of each pair, scaled by its side's share of the pair's fusion weight."""
    mixture = both.mixture.take(pairs[0])
    shares = _pair_weights(both, pairs, fusion_weights)[0]
    return _of_pairs(mixture.weighted(mixture.log_weights + np.log(shares)), both, pairs, entries)


def _pair_weights(both: _Components, pairs: Ints, fusion_weights: Floats) -> Floats:
    """Ω / (Ω + ωᵢ) and ωᵢ / (Ω + ωᵢ), (2, pairs)."""
    weights = (both.nodes @ fusion_weights)[pairs]
    shares: Floats = weights / weights.sum(axis=0)
    return shares


def _of_pairs(mixture: Mixture, both: _Components, pairs: Ints, entries: _Entries) -> _Components:
    latest = _preferred(entries.recency_ranks, both.latest[pairs])
    return _Components(mixture, latest, both.sources[pairs].max(axis=0))


def _with_remainders(
    both: _Components,
    facing: Bools,
    remainders: Ints,
    entries: _Entries,
    fusion_weights: Floats,
    geometric: bool,
) -> _Components:
    """Average the `facing` components with the remainders of nodes that covered them but sent nothing there.

    With the component's share s of the fusion weight, its weight α becomes s α, or α^s ε^(1-s) where the
    remainder's weight ε is less than α.
    """
    senders = entries.nodes[remainders]
    own_weights = both.nodes @ fusion_weights
    shares = own_weights / (own_weights + fusion_weights[senders].sum())
    log_weights = both.mixture.log_weights
    if geometric:
        log_remainder = safe_log(entries.table.existence[remainders].max())
        log_averages = shares * log_weights + (1 - shares) * np.minimum(log_remainder, log_weights)
    else:
        log_averages = log_weights + np.log(shares)
    mixture = both.mixture.weighted(np.where(facing, log_averages, log_weights))
    sources = both.sources.copy()
    sources[np.ix_(facing, senders)] = remainders
    return _Components(mixture, both.latest, sources)


def _as_density(fused: _Components, entries: _Entries, fusion_weights: Floats) -> Density:
    """Group the fused components by label. Each group takes the table row of its heaviest component."""
    if len(entries.remainders):
        # The average has covered the whole region too, and says so in the next exchange.
        fused = fused.extended(_Components.of_entries(entries, entries.remainders[:1], len(fusion_weights)))
    component_labels = entries.table.labels[fused.mixture.owners]
    by_weight = (-fused.mixture.log_weights).argsort(kind="stable")
    labels, firsts = np.unique(component_labels[by_weight], return_index=True)
    heaviest = fused.take(by_weight[firsts])
    confirmed = entries.table.confirmed[heaviest.mixture.owners]
    table = entries.table.take(heaviest.latest)._replace(labels=labels, confirmed=confirmed)
    if entries.table.attributes is not None:
        groups, nodes = heaviest.nodes.nonzero()
        shares = fusion_weights[nodes] / (heaviest.nodes @ fusion_weights)[groups]
        attributes = entries.table.attributes.take(heaviest.sources[groups, nodes])
        table = table._replace(attributes=attributes.average(groups, shares, len(labels)))
    return intensity.of_components(fused.mixture.owned_by(labels.searchsorted(component_labels)), table)


def _preferred(ranks: Ints, entries: Ints) -> Ints:
    """Return the lower-ranked entry of each pair in `entries`, (2, n)."""
    one, other = entries
    preferred: Ints = np.where(ranks[one] <= ranks[other], one, other)
    return preferred
