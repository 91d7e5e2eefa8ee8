"""The one form in which every filter holds, fuses and sends what it knows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from dmot_ros.arrays import Bools, Floats, Ints, no_floats, no_ints
from dmot_ros.densities.mixture import Mixture
from dmot_ros.densities.state_space import PLANE, StateSpace
from dmot_ros.densities.track_attributes import TrackAttributes


class TrackTable(NamedTuple):
    """What is known of each track besides its state. Row t describes the mixture of owner t."""

    labels: Ints
    """ℓ, the id. A smaller one is older."""
    existence: Floats
    """The expected number of objects in the track. For a Bernoulli that is r, the probability of one."""
    confirmed: Bools
    """Whether the track has ever been likely enough to report."""
    unseen: Ints
    """Steps since a scan last covered the track, at this node or at the one that it came from."""
    hops: Floats
    """How far the node is from the sensor that made that scan."""
    undetected: Ints
    """Steps since a scan last detected the object, at any node that this one has heard of."""
    witnesses: Ints
    """A bit for each sensor that detected the object at its latest detection. Messages do not carry it."""
    attributes: TrackAttributes | None = None
    """None until a detector has said more than where an object is, so that other networks pay nothing."""

    @staticmethod
    def new(
        labels: Ints, existence: Floats, attributes: TrackAttributes | None = None, hops: Floats | None = None
    ) -> TrackTable:
        count = len(labels)
        never, hops = np.zeros(count, np.int64), np.zeros(count) if hops is None else hops
        return TrackTable(labels, existence, np.zeros(count, bool), never, hops, never, never, attributes)

    @staticmethod
    def concatenate(parts: Sequence[TrackTable]) -> TrackTable:
        columns: list[Any] = list(map(np.concatenate, zip(*[part[:-1] for part in parts], strict=True)))
        if all(part.attributes is None for part in parts):
            return TrackTable(*columns)
        attributes = [part.attributes or TrackAttributes.unknown(len(part.labels)) for part in parts]
        return TrackTable._make([*columns, TrackAttributes.concatenate(attributes)])

    def take(self, which: Ints | Bools) -> TrackTable:
        columns = [column[which] for column in self[:-1]]
        return TrackTable._make([*columns, self.attributes and self.attributes.take(which)])

    def aged(self, survival_probability: float, steps: int = 1) -> TrackTable:
        """The table so many steps on."""
        known = self.attributes
        return self._replace(
            existence=self.existence * survival_probability**steps,
            unseen=self.unseen + steps,
            undetected=self.undetected + steps,
            attributes=known and known._replace(tag_ages=known.tag_ages + steps),
        )

    def likeliest(self, count: int) -> Bools:
        """Which tracks are among the `count` likeliest."""
        if len(self.labels) <= count:
            return np.ones(len(self.labels), bool)
        chosen: Bools = (-self.existence).argsort(kind="stable").argsort() < count
        return chosen


class Hypotheses(NamedTuple):
    """Weighted sets of tracks, for the GLMB densities. Several tracks may then carry one label."""

    log_weights: Floats
    """log w, (h,). They sum to one within a cluster."""
    clusters: Ints
    """Hypotheses of one cluster are alternatives; clusters are independent and share no label, (h,)."""
    sizes: Ints
    """How many tracks each hypothesis holds, (h,)."""
    members: Ints
    """The tracks of the first hypothesis, then of the second, and so on, (Σ sizes,)."""


@dataclass(frozen=True)
class Density:
    """Tracks with a normalized mixture each, and what the filter's family needs beside them.

    | Family       | Tracks                                       | Beside them   |
    |--------------|----------------------------------------------|---------------|
    | one object   | one, with a component for each motion mode   |               |
    | PHD          | groups of components                         |               |
    | CPHD         | groups of components                         | `cardinality` |
    | LMB          | independent Bernoulli tracks                 |               |
    | (M)δ-GLMB    | the tracks that the hypotheses refer to      | `hypotheses`  |
    """

    mixture: Mixture
    tracks: TrackTable
    cardinality: Floats = field(default_factory=no_floats)
    """ρ(n), the probability of n objects."""
    hypotheses: Hypotheses | None = None

    @staticmethod
    def empty(space: StateSpace = PLANE) -> Density:
        return Density(Mixture.empty(space), TrackTable.new(no_ints(), no_floats()))

    @staticmethod
    def of_gaussians(labels: Ints, existence: Floats, means: Floats, covariances: Floats) -> Density:
        """New tracks with one Gaussian each."""
        return Density(Mixture.of_gaussians(means, covariances), TrackTable.new(labels, existence))

    @property
    def size(self) -> int:
        """The number of tracks."""
        return len(self.tracks.labels)

    def with_mixture(self, mixture: Mixture) -> Density:
        return Density(mixture, self.tracks, self.cardinality, self.hypotheses)

    def with_tracks(self, tracks: TrackTable) -> Density:
        return Density(self.mixture, tracks, self.cardinality, self.hypotheses)

    def moments(self) -> tuple[Floats, Floats]:
        """The mean and covariance of each track, which may be the density's own arrays."""
        mixture = self.mixture
        if mixture.plain:
            return mixture.means, mixture.covariances
        if mixture.size == self.size:
            order = mixture.owners.argsort()
            return mixture.means[order], mixture.covariances[order]
        return mixture.moments(self.size)

    def collapsed(self) -> Density:
        """Each track's mixture replaced by the Gaussian with its mean and covariance."""
        return self if self.mixture.plain else self.with_mixture(Mixture.of_gaussians(*self.moments()))

    def keep(self, wanted: Bools) -> Density:
        """Only the wanted tracks. Cardinality and hypotheses are the caller's to mend."""
        rows, mixture = wanted.nonzero()[0], self.mixture
        if len(rows) == len(wanted):
            return self
        if mixture.plain:
            mixture = Mixture.of_gaussians(mixture.means.take(rows, 0), mixture.covariances.take(rows, 0))
        else:
            mixture = mixture.take(wanted[mixture.owners])
            mixture = mixture.owned_by((wanted.cumsum() - 1)[mixture.owners])
        return Density(mixture, self.tracks.take(rows), self.cardinality, self.hypotheses)

    def extended(self, other: Density) -> Density:
        """These tracks, then the other's. Cardinality and hypotheses are the caller's to mend."""
        if not other.size:
            return self
        if not self.size:
            return Density(other.mixture, other.tracks, self.cardinality, self.hypotheses)
        ours, theirs = self.mixture, other.mixture
        if ours.plain and theirs.plain:
            mixture = Mixture.of_gaussians(
                np.concatenate((ours.means, theirs.means)),
                np.concatenate((ours.covariances, theirs.covariances)),
            )
        else:
            mixture = Mixture.concatenate([ours, theirs.owned_by(theirs.owners + self.size)])
        tracks = TrackTable.concatenate([self.tracks, other.tracks])
        return Density(mixture, tracks, self.cardinality, self.hypotheses)
