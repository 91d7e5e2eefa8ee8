"""Many Gaussian mixtures in one set of arrays."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Bools, Floats, Ints, group_log_sum, no_ints
from dmot_ros.densities.gaussians import apply, match_moments, sandwich, square_root
from dmot_ros.densities.state_space import PLANE, StateSpace


class Mixture(NamedTuple):
    """Gaussian components, in any order. Those with one owner form one mixture, usually one track's."""

    log_weights: Floats
    """log α, (n,)."""
    means: Floats
    """x̂, (n, dimension)."""
    covariances: Floats
    """P, (n, dimension, dimension)."""
    owners: Ints
    """Which mixture each component belongs to, (n,)."""
    modes: Ints
    """Which motion model each component follows, (n,)."""

    @staticmethod
    def of_gaussians(means: Floats, covariances: Floats) -> Mixture:
        """One owner for each Gaussian."""
        log_weights, owners, modes = _plain_columns(len(means))
        return Mixture(log_weights, means, covariances, owners, modes)

    @staticmethod
    def empty(space: StateSpace = PLANE) -> Mixture:
        n = space.dimension
        return Mixture(np.zeros(0), np.zeros((0, n)), np.zeros((0, n, n)), no_ints(), no_ints())

    @staticmethod
    def concatenate(parts: Sequence[Mixture]) -> Mixture:
        """All the components together. Owners keep their numbers."""
        return Mixture._make([np.concatenate(column) for column in zip(*parts, strict=True)])

    @property
    def size(self) -> int:
        return len(self.log_weights)

    @property
    def plain(self) -> bool:
        """Whether it is known to be as `of_gaussians` made it, so that no component need be looked up."""
        log_weights, owners, modes = _plain_columns(len(self.owners))
        return self.owners is owners and self.log_weights is log_weights and self.modes is modes

    def with_gaussians(self, means: Floats, covariances: Floats) -> Mixture:
        """The same components with other means and covariances."""
        return Mixture(self.log_weights, means, covariances, self.owners, self.modes)

    def take(self, which: Ints | Bools) -> Mixture:
        rows = which.nonzero()[0] if which.dtype == bool else which
        return Mixture._make([column.take(rows, axis=0) for column in self])

    def weighted(self, log_weights: Floats) -> Mixture:
        """The same components with other weights."""
        return Mixture(log_weights, self.means, self.covariances, self.owners, self.modes)

    def owned_by(self, owners: Ints) -> Mixture:
        """The same components with other owners."""
        return Mixture(self.log_weights, self.means, self.covariances, owners, self.modes)

    def normalized(self, count: int) -> tuple[Mixture, Floats]:
        """Each of the `count` owners' weights scaled to sum to one, and the logarithms of the old sums."""
        log_totals = group_log_sum(self.owners, self.log_weights, count)
        return self.weighted(self.log_weights - log_totals[self.owners]), log_totals

    def carried(self, before: tuple[Floats, Floats], after: tuple[Floats, Floats]) -> Mixture:
        """Each owner's components under the affine map that takes one mean and covariance to the other."""
        stretch = (square_root(after[1]) @ np.linalg.inv(square_root(before[1])))[self.owners]
        return self.with_gaussians(
            after[0][self.owners] + apply(stretch, self.means - before[0][self.owners]),
            sandwich(stretch, self.covariances),
        )

    def moments(self, count: int) -> tuple[Floats, Floats]:
        """The mean and covariance of each of the `count` owners' normalized mixtures."""
        return match_moments(self.owners, np.exp(self.log_weights), self.means, self.covariances, count)


@lru_cache(maxsize=512)
def _plain_columns(count: int) -> tuple[Floats, Ints, Ints]:
    """The weights, owners and modes that all plain mixtures of this size share."""
    columns = np.zeros(count), np.arange(count), np.zeros(count, np.int64)
    for column in columns:
        column.flags.writeable = False
    return columns
