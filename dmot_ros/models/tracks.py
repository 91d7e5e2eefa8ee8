"""The tracks that a node reports."""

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
    """The time of the step, in nanoseconds."""
    node: str
    """The name of the node that reports the tracks."""
    ids: Ints
    """The id of each track, (n,)."""
    existence: Floats
    """The probability that each track's object exists, (n,)."""
    means: Floats
    """The states: x, y, vx and vy in 2-D, (n, 4), or x, y, z, vx, vy and vz in 3-D, (n, 6)."""
    covariances: Floats
    """The covariance of each state, (n, 4, 4) or (n, 6, 6)."""


class Tracks(_Estimates):
    """One node's tracks at one step, in the network's frame. Equal ids at two nodes mean the same object.

    It unpacks as a tuple of the six attributes below. Its other attributes are accessible by name only.

    Attributes:
        time: The time of the step, in nanoseconds.
        node: The name of the node that reports the tracks.
        ids: The id of each track, (n,).
        existence: The probability that each track's object exists, (n,).
        means: The states: x, y, vx and vy in 2-D, (n, 4), or x, y, z, vx, vy and vz in 3-D, (n, 6).
        covariances: The covariance of each state, (n, 4, 4) or (n, 6, 6).
    """

    coasting: Bools
    """A mask of the tracks that are only predicted, since no known sensor has detected them lately."""
    attributes: Attributes
    """The score, class, tag and box of each track, if the detectors give them."""
    class_probabilities: Mapping[str, Floats]
    """For each class, its probability for each track."""
    corrections: Mapping[str, PoseCorrection]
    """The corrected pose of each of the node's sensors whose stated pose is uncertain or has proved wrong."""
    muted: Mapping[str, AnyPose]
    """The poses of the sensors that the network currently ignores because the others contradict them."""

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
            del fields["coasting"]  # The caller changed the rows of the six tuple fields only.
        return Tracks(**fields)

    @property
    def space(self) -> StateSpace:
        """The layout of the state vectors, in 2-D or 3-D."""
        return StateSpace.of(self.means)

    @property
    def positions(self) -> Floats:
        """The position of each track in metres, (n, axes)."""
        return self.space.positions(self.means)

    @property
    def velocities(self) -> Floats:
        """The velocity of each track in m/s, (n, axes)."""
        return self.space.velocities(self.means)

    def positions_at(self, time: int) -> Floats:
        """Return the positions extrapolated at constant velocity, (n, axes).

        Args:
            time: The time to extrapolate to, in nanoseconds.
        """
        return self.positions + (time - self.time) / SECOND * self.velocities

    def take(self, which: Ints | Bools) -> Tracks:
        """Return a subset of the tracks.

        Args:
            which: The indices or boolean mask of the tracks to keep.
        """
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
        """Join several sets of tracks, without merging duplicates.

        Args:
            parts: The sets to join. The result has the time and the node of the first.
        """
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
        """Return the tracks predicted at constant velocity, with their covariances grown accordingly.

        Args:
            time: The time to predict to, in nanoseconds.
            acceleration_std: The standard deviation of the acceleration noise, in m/s².
        """
        seconds = (time - self.time) / SECOND
        mode = Mode(acceleration_std)
        transition = mode.transition(seconds, self.space)
        covariances = transition @ self.covariances @ transition.T + mode.noise(seconds, self.space)
        return self._replace(time=time, means=np.dot(self.means, transition.T), covariances=covariances)
