"""One object's density as a bank of filters: a Gaussian for each motion mode (thesis, chapter 3).

The arrays may have leading axes, which hold many banks at once.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import TINY, Floats, Ints, group_log_sum, safe_log
from dmot_ros.densities.gaussians import apply, match_moments, outer, sandwich
from dmot_ros.densities.mixture import Mixture
from dmot_ros.filters.scans import retrodiction
from dmot_ros.models.motion import Motion


class Bank(NamedTuple):
    log_weights: Floats
    """The log probability log μ of each mode, (..., modes)."""
    means: Floats
    """The mean of each mode, (..., modes, dimension)."""
    covariances: Floats
    """The covariance of each mode, (..., modes, dimension, dimension)."""

    @staticmethod
    def of_gaussian(mean: Floats, covariance: Floats, modes: int) -> Bank:
        """Return a bank with the same Gaussian in every mode, and all modes equally likely."""
        log_weights = np.full(modes, -np.log(modes))
        return Bank(log_weights, mean[None].repeat(modes, axis=0), covariance[None].repeat(modes, axis=0))

    @staticmethod
    def of_mixture(mixture: Mixture, modes: int) -> Bank:
        """Convert one track's mixture to a bank. If some mode has no component, all modes get the same state.

        A density that was predicted as a mixture has several components per mode. Merging them is IMM mixing.
        """
        if mixture.modes.tolist() == list(range(modes)):
            return Bank(mixture.log_weights, mixture.means, mixture.covariances)
        if set(mixture.modes.tolist()) != set(range(modes)):
            means, covariances = mixture.moments(1)
            return Bank.of_gaussian(means[0], covariances[0], modes)
        log_weights = group_log_sum(mixture.modes, mixture.log_weights, modes)
        shares = np.exp(mixture.log_weights - log_weights[mixture.modes])
        return Bank(
            log_weights, *match_moments(mixture.modes, shares, mixture.means, mixture.covariances, modes)
        )

    def mixture(self) -> Mixture:
        """Flatten the banks into a Mixture that has one owner for each bank."""
        owners, modes = np.divmod(np.arange(self.log_weights.size), self.log_weights.shape[-1])
        width = self.means.shape[-1]
        means, covariances = self.means.reshape(-1, width), self.covariances.reshape(-1, width, width)
        return Mixture(self.log_weights.ravel(), means, covariances, owners, modes)

    @staticmethod
    def stack(banks: Iterable[Bank]) -> Bank:
        """Stack banks along a new first axis."""
        return Bank._make(map(np.array, zip(*banks, strict=True)))

    def take(self, which: int | Ints) -> Bank:
        return Bank(self.log_weights[which], self.means[which], self.covariances[which])

    def normalized(self) -> Bank:
        """Normalize the mode probabilities, keeping each of them above zero."""
        weights = np.exp(self.log_weights - self.log_weights.max(axis=-1, keepdims=True))
        return Bank(safe_log(weights / weights.sum(axis=-1, keepdims=True)), self.means, self.covariances)

    def moments(self) -> tuple[Floats, Floats]:
        """Return the mean and covariance over all modes, which the thesis calls mode fusion."""
        means, covariances = self._mixed_moments(np.exp(self.log_weights)[..., None, :])
        return means[..., 0, :], covariances[..., 0, :, :]

    def collapsed(self) -> Bank:
        """Restart every mode from the overall mean and covariance, keeping the mode probabilities."""
        shares = np.exp(self.log_weights)[..., None, :]
        return Bank(self.log_weights, *self._mixed_moments(shares.repeat(shares.shape[-1], axis=-2)))

    def mixed(self, motion: Motion) -> Bank:
        """IMM mixing: mode j starts from the moments of all modes t, weighted by μ(t|j) ∝ p_tj μ_t."""
        joint = np.exp(self.log_weights)[..., None, :] * np.transpose(motion.switching) + TINY
        arriving = joint.sum(axis=-1)
        return Bank(np.log(arriving), *self._mixed_moments(joint / arriving[..., None]))

    def advanced(self, motion: Motion) -> Bank:
        """The Kalman prediction of each mode over one period."""
        covariances = sandwich(motion.transitions, self.covariances) + motion.noises
        return Bank(self.log_weights, apply(motion.transitions, self.means), covariances)

    def augmented(self, motion: Motion) -> Bank:
        """Augment each predicted mode's state with its acceleration, as lagged scans require."""
        stds = np.broadcast_to(motion.acceleration_stds, self.log_weights.shape)
        return Bank(self.log_weights, *retrodiction.augment(self.means, self.covariances, stds, motion))

    def marginalized(self, motion: Motion) -> Bank:
        """Remove the acceleration from the states, if they are augmented."""
        return Bank(self.log_weights, *retrodiction.marginalize(self.means, self.covariances, motion))

    def _mixed_moments(self, shares: Floats) -> tuple[Floats, Floats]:
        """Return the moments of the modes' mixture for each row of `shares`, (..., rows, modes)."""
        if shares.shape[-1] == 1:
            return self.means, self.covariances
        # Offsets from one of the modes keep the sums exact far from the origin.
        means = self.means[..., :1, :] + shares @ (self.means - self.means[..., :1, :])
        offsets = self.means[..., None, :, :] - means[..., None, :]
        spreads = self.covariances[..., None, :, :, :] + outer(offsets)
        return means, (shares[..., None, None] * spreads).sum(axis=-3)
