"""Many Gaussian mixtures, stored together in one set of arrays."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Bools, Floats, Ints, group_log_sum, no_ints
from dmot_ros.densities.gaussians import apply, match_moments, sandwich, square_root
from dmot_ros.densities.state_space import PLANE, StateSpace


class Mixture(NamedTuple):
    """Gaussian components in any order. Those with the same owner, usually a track, form one mixture."""

    log_weights: Floats
    """The log weight log α of each component, (n,)."""
    means: Floats
    """The mean x̂ of each component, (n, dimension)."""
    covariances: Floats
    """The covariance P of each component, (n, dimension, dimension)."""
    owners: Ints
    """The index of the mixture that each component belongs to, (n,)."""
    modes: Ints
    """The index of the motion mode that each component follows, (n,)."""

    @staticmethod
    def of_gaussians(means: Floats, covariances: Floats) -> Mixture:
        """Return a mixture in which Gaussian i is the only component of owner i."""
        log_weights, owners, modes = _plain_columns(len(means))
        return Mixture(log_weights, means, covariances, owners, modes)

    @staticmethod
    def empty(space: StateSpace = PLANE) -> Mixture:
        n = space.dimension
        return Mixture(np.zeros(0), np.zeros((0, n)), np.zeros((0, n, n)), no_ints(), no_ints())

    @staticmethod
    def concatenate(parts: Sequence[Mixture]) -> Mixture:
        """Join the components of all parts. The owners keep their numbers."""
        return Mixture._make([np.concatenate(column) for column in zip(*parts, strict=True)])

    @property
    def size(self) -> int:
        return len(self.log_weights)

    @property
    def plain(self) -> bool:
        """Whether component i is known to be the only one of owner i, as after `of_gaussians`.

        This allows fast paths. It compares arrays by identity, so it may be false for an equal mixture.
        """
        log_weights, owners, modes = _plain_columns(len(self.owners))
        return self.owners is owners and self.log_weights is log_weights and self.modes is modes

    def with_gaussians(self, means: Floats, covariances: Floats) -> Mixture:
        """Return the same components with new means and covariances."""
        return Mixture(self.log_weights, means, covariances, self.owners, self.modes)

    def take(self, which: Ints | Bools) -> Mixture:
        rows = which.nonzero()[0] if which.dtype == bool else which
        return Mixture._make([column.take(rows, axis=0) for column in self])

    def weighted(self, log_weights: Floats) -> Mixture:
        """Return the same components with new weights."""
        return Mixture(log_weights, self.means, self.covariances, self.owners, self.modes)

    def owned_by(self, owners: Ints) -> Mixture:
        """Return the same components with new owners."""
        return Mixture(self.log_weights, self.means, self.covariances, owners, self.modes)

    def normalized(self, count: int) -> tuple[Mixture, Floats]:
        """Normalize the weights of each of the `count` owners.

        Also return the log of each owner's former sum.
        """
        log_totals = group_log_sum(self.owners, self.log_weights, count)
        return self.weighted(self.log_weights - log_totals[self.owners]), log_totals

    def carried(self, before: tuple[Floats, Floats], after: tuple[Floats, Floats]) -> Mixture:
        """Transform each owner's components by the affine map that takes the moments `before` to `after`."""
        stretch = (square_root(after[1]) @ np.linalg.inv(square_root(before[1])))[self.owners]
        return self.with_gaussians(
            after[0][self.owners] + apply(stretch, self.means - before[0][self.owners]),
            sandwich(stretch, self.covariances),
        )

    def moments(self, count: int) -> tuple[Floats, Floats]:
        """Return the mean and covariance of each of the `count` owners' normalized mixtures."""
        return match_moments(self.owners, np.exp(self.log_weights), self.means, self.covariances, count)


@lru_cache(maxsize=512)
def _plain_columns(count: int) -> tuple[Floats, Ints, Ints]:
    """Return the read-only weights, owners and modes that all plain mixtures of this size share."""
    columns = np.zeros(count), np.arange(count), np.zeros(count, np.int64)
    for column in columns:
        column.flags.writeable = False
    return columns
