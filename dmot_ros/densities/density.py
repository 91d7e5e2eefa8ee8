"""The one form in which every filter holds, fuses and sends what it knows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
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
    attributes: TrackAttributes | None = None
    """None until a detector has said more than where an object is, so that other networks pay nothing."""

    @staticmethod
    def new(labels: Ints, existence: Floats, attributes: TrackAttributes | None = None) -> TrackTable:
        count = len(labels)
        never = np.zeros(count, np.int64)
        return TrackTable(labels, existence, np.zeros(count, bool), never, np.zeros(count), never, attributes)

    @staticmethod
    def concatenate(parts: Sequence[TrackTable]) -> TrackTable:
        columns: list[Any] = [
            np.concatenate(column) for column in zip(*(part[:-1] for part in parts), strict=True)
        ]
        if all(part.attributes is None for part in parts):
            return TrackTable(*columns)
        attributes = [part.attributes or TrackAttributes.unknown(len(part.labels)) for part in parts]
        return TrackTable._make([*columns, TrackAttributes.concatenate(attributes)])

    def take(self, which: Ints | Bools) -> TrackTable:
        columns = [column[which] for column in self[:-1]]
        return TrackTable._make([*columns, self.attributes and self.attributes.take(which)])

    def aged(self, survival_probability: float) -> TrackTable:
        """The table one step on."""
        return self._replace(
            existence=self.existence * survival_probability,
            unseen=self.unseen + 1,
            undetected=self.undetected + 1,
            attributes=self.attributes and self.attributes._replace(tag_ages=self.attributes.tag_ages + 1),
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

    def moments(self) -> tuple[Floats, Floats]:
        """The mean and covariance of each track."""
        if self.mixture.size == self.size:
            order = self.mixture.owners.argsort()
            return self.mixture.means[order], self.mixture.covariances[order]
        return self.mixture.moments(self.size)

    def collapsed(self) -> Density:
        """Each track's mixture replaced by the Gaussian with its mean and covariance."""
        return replace(self, mixture=Mixture.of_gaussians(*self.moments()))

    def keep(self, wanted: Bools) -> Density:
        """Only the wanted tracks. Cardinality and hypotheses are the caller's to mend."""
        if wanted.all():
            return self
        mixture = self.mixture.take(wanted[self.mixture.owners])
        renumbered = mixture.owned_by((wanted.cumsum() - 1)[mixture.owners])
        return replace(self, mixture=renumbered, tracks=self.tracks.take(wanted))

    def extended(self, other: Density) -> Density:
        """These tracks, then the other's. Cardinality and hypotheses are the caller's to mend."""
        if not other.size:
            return self
        if not self.size:
            return replace(self, mixture=other.mixture, tracks=other.tracks)
        added = other.mixture.owned_by(other.mixture.owners + self.size)
        mixture = Mixture.concatenate([self.mixture, added])
        return replace(self, mixture=mixture, tracks=TrackTable.concatenate([self.tracks, other.tracks]))
