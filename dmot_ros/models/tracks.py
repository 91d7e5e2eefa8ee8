"""What a node reports."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from dmot_ros.arrays import SECOND, Bools, Floats, Ints
from dmot_ros.densities.state_space import StateSpace
from dmot_ros.models.attributes import NO_ATTRIBUTES, Attributes
from dmot_ros.models.geometry import AnyPose, PoseCorrection
from dmot_ros.models.motion import Mode


class _Estimates(NamedTuple):
    time: int
    """Nanoseconds."""
    node: str
    ids: Ints
    existence: Floats
    means: Floats
    """x, y, vx and vy, (n, 4); in three dimensions x, y, z, vx, vy and vz, (n, 6)."""
    covariances: Floats


class Tracks(_Estimates):
    """One node's tracks at one step, in the network's frame. Equal ids at two nodes mean one object.

    Programs unpack it as a tuple of six, so what else it holds is given and read by name only.
    """

    coasting: Bools
    """Which tracks are predictions: no sensor that the node knows of has detected them lately."""
    attributes: Attributes
    class_probabilities: Mapping[str, Floats]
    """For each class, its probability for each track."""
    corrections: Mapping[str, PoseCorrection]
    """The corrected pose of each of the node's sensors whose pose is uncertain, or has proved wrong."""
    muted: Mapping[str, AnyPose]
    """The sensors that the network ignores at present, because the others contradict them, with their
    poses."""

    def __new__(
        cls,
        *columns: Any,
        coasting: Bools | None = None,
        attributes: Attributes = NO_ATTRIBUTES,
        class_probabilities: Mapping[str, Floats] | None = None,
        corrections: Mapping[str, PoseCorrection] | None = None,
        muted: Mapping[str, AnyPose] | None = None,
        **named_columns: Any,
    ) -> Tracks:
        tracks = super().__new__(cls, *columns, **named_columns)
        tracks.coasting = np.zeros(len(tracks.ids), bool) if coasting is None else coasting
        tracks.attributes = attributes
        tracks.class_probabilities = class_probabilities or {}
        tracks.corrections = corrections or {}
        tracks.muted = muted or {}
        return tracks

    @classmethod
    def _make(cls, columns: Iterable[Any]) -> Tracks:  # type: ignore[override]
        return cls(*columns)

    def _replace(self, **changes: Any) -> Tracks:
        fields = self._asdict() | vars(self) | changes
        if len(fields["coasting"]) != len(fields["ids"]) and not fields["coasting"].any():
            del fields["coasting"]  # A caller that knows only the six columns has chosen other rows.
        return Tracks(**fields)

    @property
    def space(self) -> StateSpace:
        return StateSpace.of(self.means)

    @property
    def positions(self) -> Floats:
        return self.space.positions(self.means)

    @property
    def velocities(self) -> Floats:
        return self.space.velocities(self.means)

    def positions_at(self, time: int) -> Floats:
        """Where the tracks are at `time`, at constant velocity."""
        return self.positions + (time - self.time) / SECOND * self.velocities

    def take(self, which: Ints | Bools) -> Tracks:
        """Only these tracks."""
        return self._replace(
            ids=self.ids[which],
            existence=self.existence[which],
            means=self.means[which],
            covariances=self.covariances[which],
            coasting=self.coasting[which],
            attributes=self.attributes.take(which),
            class_probabilities={name: column[which] for name, column in self.class_probabilities.items()},
        )

    @staticmethod
    def concatenate(parts: Sequence[Tracks]) -> Tracks:
        """The tracks of all parts, under the first one's time and node."""
        classes = dict.fromkeys(name for part in parts for name in part.class_probabilities)
        return parts[0]._replace(
            ids=np.concatenate([part.ids for part in parts]),
            existence=np.concatenate([part.existence for part in parts]),
            means=np.concatenate([part.means for part in parts]),
            covariances=np.concatenate([part.covariances for part in parts]),
            coasting=np.concatenate([part.coasting for part in parts]),
            attributes=Attributes.concatenate(
                [part.attributes for part in parts], [len(part.ids) for part in parts]
            ),
            class_probabilities={
                name: np.concatenate(
                    [part.class_probabilities.get(name, np.zeros(len(part.ids))) for part in parts]
                )
                for name in classes
            },
            corrections={name: one for part in parts for name, one in part.corrections.items()},
            muted={name: pose for part in parts for name, pose in part.muted.items()},
        )

    def predicted(self, time: int, acceleration_std: float) -> Tracks:
        """The tracks carried on to `time` at constant velocity."""
        seconds = (time - self.time) / SECOND
        mode = Mode(acceleration_std)
        transition = mode.transition(seconds, self.space)
        covariances = transition @ self.covariances @ transition.T + mode.noise(seconds, self.space)
        return self._replace(time=time, means=np.dot(self.means, transition.T), covariances=covariances)
