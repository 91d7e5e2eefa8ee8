"""The multi-object density: the one data structure that every filter holds, fuses and sends."""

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
    """The data of each track other than its state. Row t belongs to the mixture whose owner is t."""

    labels: Ints
    """The label ℓ, which is the track's id. A smaller label is older."""
    existence: Floats
    """The expected number of objects in the track.

    For a Bernoulli track it is the existence probability r.
    """
    confirmed: Bools
    """Whether the track has ever been likely enough to report."""
    unseen: Ints
    """The number of steps since a scan last had the track in view, here or at the node that sent it."""
    hops: Floats
    """The number of network hops from this node to the sensor that made that scan."""
    undetected: Ints
    """The number of steps since any scan that this node knows of detected the object."""
    witnesses: Ints
    """A bit mask of the sensors that took part in the object's latest detection. It is not sent."""
    attributes: TrackAttributes | None = None
    """Class, tag, score and box.

    It is None until a detector gives any, so that it costs nothing otherwise.
    """

    @staticmethod
    def new(
        labels: Ints, existence: Floats, attributes: TrackAttributes | None = None, hops: Floats | None = None
    ) -> TrackTable:
        """Return the rows of newborn tracks, which are unconfirmed and have just been detected."""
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
        """Return the table predicted `steps` steps ahead: existence decays, and the step counters advance."""
        known = self.attributes
        return self._replace(
            existence=self.existence * survival_probability**steps,
            unseen=self.unseen + steps,
            undetected=self.undetected + steps,
            attributes=known and known._replace(tag_ages=known.tag_ages + steps),
        )

    def likeliest(self, count: int) -> Bools:
        """Return a mask of the `count` tracks with the highest existence probability."""
        if len(self.labels) <= count:
            return np.ones(len(self.labels), bool)
        chosen: Bools = (-self.existence).argsort(kind="stable").argsort() < count
        return chosen


class Hypotheses(NamedTuple):
    """The hypotheses of a GLMB density, each a weighted set of tracks. Several tracks may share a label."""

    log_weights: Floats
    """The log weight log w of each hypothesis, (h,). The weights of a cluster sum to one."""
    clusters: Ints
    """The cluster of each hypothesis, (h,). Clusters are independent of each other and share no label."""
    sizes: Ints
    """The number of tracks in each hypothesis, (h,)."""
    members: Ints
    """The tracks of the first hypothesis, then of the second, and so on, (Σ sizes,)."""


@dataclass(frozen=True)
class Density:
    """A table of tracks with a normalized Gaussian mixture each, and any extra data of the filter family.

    | Family       | Tracks                                       | Extra data |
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
    """The cardinality distribution ρ(n): the probability that there are n objects."""
    hypotheses: Hypotheses | None = None

    @staticmethod
    def empty(space: StateSpace = PLANE) -> Density:
        return Density(Mixture.empty(space), TrackTable.new(no_ints(), no_floats()))

    @staticmethod
    def of_gaussians(labels: Ints, existence: Floats, means: Floats, covariances: Floats) -> Density:
        """Return a density of new tracks that have one Gaussian each."""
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
        """Return the mean and covariance of each track. They may be the density's own arrays, not copies."""
        mixture = self.mixture
        if mixture.plain:
            return mixture.means, mixture.covariances
        if mixture.size == self.size:
            order = mixture.owners.argsort()
            return mixture.means[order], mixture.covariances[order]
        return mixture.moments(self.size)

    def collapsed(self) -> Density:
        """Replace each track's mixture by one Gaussian with the same mean and covariance."""
        return self if self.mixture.plain else self.with_mixture(Mixture.of_gaussians(*self.moments()))

    def keep(self, wanted: Bools) -> Density:
        """Return only the wanted tracks. The caller must adjust the cardinality and the hypotheses."""
        rows, mixture = wanted.nonzero()[0], self.mixture
        if len(rows) == len(wanted):
            return self
        if mixture.plain:
            mixture = Mixture.of_gaussians(
                mixture.means.take(rows, axis=0), mixture.covariances.take(rows, axis=0)
            )
        else:
            mixture = mixture.take(wanted[mixture.owners])
            mixture = mixture.owned_by((wanted.cumsum() - 1)[mixture.owners])
        return Density(mixture, self.tracks.take(rows), self.cardinality, self.hypotheses)

    def extended(self, other: Density) -> Density:
        """Append the other density's tracks. The caller must adjust the cardinality and the hypotheses."""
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
