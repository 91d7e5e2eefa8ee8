"""Filters for one object: Kalman, IMM and GPB1 (thesis, chapters 2 and 3).

`filter.update` makes each of them extended or unscented. Their density has one track, with a component
for each motion mode. Its label counts how often the object has been lost and found; the id that is
reported never changes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dmot_ros import limits
from dmot_ros.arrays import Bools, Floats, Ints
from dmot_ros.densities.density import Density, TrackTable
from dmot_ros.densities.mixture import Mixture
from dmot_ros.filters.kalman import Observation
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.filters.single_object.mode_bank import Bank
from dmot_ros.filters.single_object.pda import Correction, correct
from dmot_ros.filters.tracks.termination import ended, lost

OBJECT_ID = 1
"""The id under which the single object is always reported."""
NEVER_SEEN = 0xFFFF
"""The largest count of undetected steps that a message can carry.

It means that there was no detection yet.
"""
_UNINFORMATIVE = 4.0
"""A position error beyond this multiple of the region's size is uninformative, and the estimate is reset."""


@dataclass(frozen=True)
class InteractingMultipleModel:
    """The IMM filter: one Kalman filter per motion mode, each restarted at every step from a mix of all."""

    settings: FilterSettings

    def initial(self) -> Density:
        mean, std = np.array((self.settings.prior_mean, self.settings.prior_std), float)
        bank = Bank.of_gaussian(mean, np.diag(std**2), len(self.settings.motion.modes))
        return Density(bank.mixture(), tracks_of(np.array([NEVER_SEEN]), label=0))

    def predict(self, density: Density) -> Density:
        return Density(self.predicted(self.bank(density)).mixture(), density.tracks.aged(1.0))

    def correct(
        self, density: Density, observations: Sequence[Observation]
    ) -> tuple[Density, list[Correction]]:
        """Update with a step's scans, and return the posterior and the correction that each scan made.

        If any scan is older than the step, the corrections are of the state augmented by its acceleration.
        """
        bank, corrections = self.bank(density), []
        if any(observation.lag for observation in observations):
            bank = bank.augmented(self.settings.motion)
        for observation in sorted(observations, key=lambda observation: observation.scan.key):
            corrections.append(correct(bank, observation, self.settings))
            bank = corrections[-1].posterior
        tracks = density.tracks
        if any(correction.used for correction in corrections):
            tracks = just_detected(int(tracks.labels[0]))
        return Density(bank.marginalized(self.settings.motion).mixture(), tracks), corrections

    def reduce(self, density: Density) -> Density:
        return Density(self.bounded(self.bank(density)).mixture(), density.tracks)

    def estimate(self, density: Density) -> Density:
        means, covariances = density.moments()
        undetected = density.tracks.undetected
        estimate = Density(Mixture.of_gaussians(means, covariances), tracks_of(undetected, OBJECT_ID))
        return estimate.keep(self.reported(undetected, means, covariances))

    def bank(self, density: Density) -> Bank:
        return Bank.of_mixture(density.mixture, len(self.settings.motion.modes))

    def predicted(self, bank: Bank) -> Bank:
        return bank.mixed(self.settings.motion).advanced(self.settings.motion)

    def bounded(self, bank: Bank) -> Bank:
        """Reset an estimate that has become uninformative to a Gaussian that covers the region."""
        space = self.settings.space
        variances = space.position_variances(bank.covariances).sum(axis=-1)
        unknown = variances.max(axis=-1) > self._uninformative_variance
        unknown |= np.abs(bank.means).max(axis=(-2, -1)) > limits.MAGNITUDE
        if not unknown.any():
            return bank
        means = np.where(unknown[..., None, None], self.origin, bank.means)
        spreads = np.diag(np.square((*self.settings.region.extent / 2, *[self.speed_std] * space.axes)))
        return Bank(
            bank.log_weights, means, np.where(unknown[..., None, None, None], spreads, bank.covariances)
        )

    def reported(self, undetected: Ints, means: Floats, covariances: Floats) -> Bools:
        """Return a mask of the estimates that lie in the region and have not coasted for too long."""
        tracks, settings = tracks_of(undetected, OBJECT_ID), self.settings
        return ~lost(tracks, covariances, settings) & ~ended(tracks, means, covariances, settings)

    @cached_property
    def origin(self) -> Floats:
        """The state at rest in the region's centre, which is the origin of the information form."""
        return self.settings.space.at_rest(self.settings.region.centre)

    @cached_property
    def speed_std(self) -> float:
        """The standard deviation of a lost object's velocity along each axis."""
        settings, velocity = self.settings, self.settings.space.velocity
        gathered = 10 * settings.motion.period * settings.motion.acceleration_std
        return max(*settings.prior_std[velocity], *map(abs, settings.prior_mean[velocity]), gathered)

    @cached_property
    def _uninformative_variance(self) -> float:
        settings = self.settings
        size = max(*settings.region.extent, *settings.prior_std[settings.space.position])
        return float(_UNINFORMATIVE * size) ** 2


class FirstOrderPseudoBayesian(InteractingMultipleModel):
    """GPB1: at every step, all modes restart from the same Gaussian."""

    def predicted(self, bank: Bank) -> Bank:
        return super().predicted(bank.collapsed())


class Kalman(InteractingMultipleModel):
    """The Kalman filter, which is the IMM filter with a single mode."""


def tracks_of(undetected: Ints, label: int) -> TrackTable:
    """Return table rows for an object that certainly exists. Here `unseen` always equals `undetected`."""
    count = len(undetected)
    table = TrackTable.new(np.full(count, label), np.ones(count))
    return table._replace(confirmed=np.ones(count, bool), unseen=undetected, undetected=undetected)


def just_detected(label: int) -> TrackTable:
    return tracks_of(np.zeros(1, np.int64), label)
