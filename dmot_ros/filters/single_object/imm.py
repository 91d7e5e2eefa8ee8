"""Filters for one object: Kalman, IMM and GPB1 (thesis, chapters 2 and 3).

`filter.update` makes each of them extended or unscented. Their density has one track, with a component
for each motion mode. Its label counts how often the object has been lost and found; the id that is
reported never changes.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dmot_ros import limits
from dmot_ros.arrays import Bools, Floats, Ints
from dmot_ros.densities.density import Density, TrackTable
from dmot_ros.filters.kalman import Observation
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.filters.single_object.mode_bank import Bank
from dmot_ros.filters.single_object.pda import Correction, correct
from dmot_ros.filters.track_management import ended, reportable

OBJECT_ID = 1
NEVER_SEEN = 0xFFFF
"""The most steps without a detection that a message can tell of."""
_HOPELESS = 4.0
"""A position error of this many times the region's size says nothing, and is not left to grow."""


@dataclass(frozen=True)
class InteractingMultipleModel:
    """A Kalman filter for each motion mode, each restarted at every step from its own blend of all."""

    settings: FilterSettings

    def initial(self) -> Density:
        mean, std = np.array((self.settings.prior_mean, self.settings.prior_std), float)
        bank = Bank.of_gaussian(mean, np.diag(std**2), len(self.settings.motion.modes))
        return Density(bank.mixture(), tracks_of(np.array([NEVER_SEEN]), label=0))

    def predict(self, density: Density) -> Density:
        return Density(self.predicted(self.bank(density)).mixture(), density.tracks.aged(1.0))

    def correct(
        self, density: Density, observations: Iterable[Observation]
    ) -> tuple[Density, list[Correction]]:
        """The posterior after a step's scans, and what each of them did."""
        bank, corrections = self.corrected(self.bank(density), observations)
        missed = not any(correction.used for correction in corrections)
        return Density(
            bank.mixture(), density.tracks._replace(unseen=density.tracks.unseen * missed)
        ), corrections

    def reduce(self, density: Density) -> Density:
        return Density(self.bounded(self.bank(density)).mixture(), density.tracks)

    def estimate(self, density: Density) -> Density:
        means, covariances = density.moments()
        estimate = Density.of_gaussians(np.array([OBJECT_ID]), np.ones(1), means, covariances)
        return estimate.keep(self.reported(density.tracks.unseen, means, covariances))

    def bank(self, density: Density) -> Bank:
        return Bank.of_mixture(density.mixture, len(self.settings.motion.modes))

    def predicted(self, bank: Bank) -> Bank:
        return bank.mixed(self.settings.motion).advanced(self.settings.motion)

    def corrected(self, bank: Bank, observations: Iterable[Observation]) -> tuple[Bank, list[Correction]]:
        corrections = []
        for observation in sorted(observations, key=lambda observation: observation.scan.key):
            corrections.append(correct(bank, observation, self.settings))
            bank = corrections[-1].posterior
        return bank, corrections

    def bounded(self, bank: Bank) -> Bank:
        """The bank, or one that covers the region where nothing is known any more."""
        variances = bank.covariances[..., 0, 0] + bank.covariances[..., 1, 1]
        lost = variances.max(axis=-1) > self._hopeless_variance
        lost |= np.abs(bank.means).max(axis=(-2, -1)) > limits.MAGNITUDE
        if not lost.any():
            return bank
        means = np.where(lost[..., None, None], self.origin, bank.means)
        spreads = np.diag(np.square((*self.settings.region.extent / 2, self.speed_std, self.speed_std)))
        return Bank(bank.log_weights, means, np.where(lost[..., None, None, None], spreads, bank.covariances))

    def reported(self, unseen: Ints, means: Floats, covariances: Floats) -> Bools:
        """Which estimates lie in the region, and have not coasted too far."""
        tracks, settings = tracks_of(unseen, OBJECT_ID), self.settings
        return reportable(tracks, covariances, settings) & ~ended(tracks, means, covariances, settings)

    @cached_property
    def origin(self) -> Floats:
        """The state at rest in the middle of the region, from which all nodes count information."""
        return np.append(self.settings.region.centre, (0.0, 0.0))

    @cached_property
    def speed_std(self) -> float:
        """Along each axis, of an object that has been lost."""
        settings = self.settings
        gathered = 10 * settings.motion.period * settings.motion.acceleration_std
        return max(*settings.prior_std[2:], *map(abs, settings.prior_mean[2:]), gathered)

    @cached_property
    def _hopeless_variance(self) -> float:
        return float(_HOPELESS * max(*self.settings.region.extent, *self.settings.prior_std[:2])) ** 2


class FirstOrderPseudoBayesian(InteractingMultipleModel):
    """GPB1: at every step, all modes restart from the same Gaussian."""

    def predicted(self, bank: Bank) -> Bank:
        return super().predicted(bank.collapsed())


class Kalman(InteractingMultipleModel):
    """With a single mode there is nothing to mix, and the Kalman filter is what remains."""


def tracks_of(unseen: Ints, label: int) -> TrackTable:
    """Rows for an object that certainly exists."""
    count = len(unseen)
    return TrackTable(
        np.full(count, label), np.ones(count), np.ones(count, bool), unseen, np.zeros(count), unseen
    )
