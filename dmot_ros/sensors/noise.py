"""The noise of one measured quantity, learned from a sensor's innovations ν.

The variance of ν is S = H P Hᵀ + R, so each pair of a track and a detection gives a sample ν² - H P Hᵀ of R.
The estimate is their mean, with each weighted by its probability β and by its Fisher information (R / S)².
All variances here are in units of the stated one.
"""

import math

from dmot_ros.arrays import Floats
from dmot_ros.sensors.running_mean import RunningMean

_MEMORY = 150.0
"""The number of samples that the estimate remembers once it has settled. It is empirical."""
_MARGIN, _UNCHECKED_MARGIN = 1.4, 1.7
"""The stated noise is replaced once √S is wrong by this ratio. Both ratios are empirical.

The second applies when no other sensor detects the same objects, since the innovations then also contain
every sharp turn of an object.
"""
_STEP = 1.2
"""Once the stated noise has been replaced, the noise in use follows the estimate in steps of this ratio."""
_MIN_SHARE = 0.5
"""R is not lowered below this share of H P Hᵀ. There the likelihood is flat, and the filter gains nothing."""
_MIN_WEIGHT_TO_LOWER = 2.0
"""The weight of samples that is needed to lower the noise.

One small innovation must not narrow the gate, since no large one could then pass it to widen it again.
"""
_MAX_FACTOR = 30.0
"""The noise in use stays within this factor of the stated one."""


class NoiseEstimator:
    """Estimates the noise of one quantity, and decides when the noise in use should change."""

    def __init__(self, memory: float, factor: float, is_cautious: bool) -> None:
        """Begin with this `factor` on the stated noise. `memory` scales how much is remembered.

        Unless it `is_cautious`, an estimate below the stated noise is used as it is.
        """
        self._is_cautious = is_cautious
        self.factor = factor
        """The standard deviation in use, divided by the stated one."""
        self._noise, self._prediction = RunningMean(memory * _MEMORY), RunningMean(memory * _MEMORY)
        self._fourth_moment = RunningMean(memory * _MEMORY)

    @property
    def estimate(self) -> float:
        """The estimated standard deviation divided by the stated one, with no margin applied."""
        return self._bounded(self._noise.mean) if self._noise.weight else self.factor

    def add(
        self, weights: Floats, innovations: Floats, noise: Floats, prediction: Floats, is_checked: bool
    ) -> None:
        """Add one scan's pairs, given as β, ν, the R in use and H P Hᵀ, in the quantity's own units.

        `is_checked` says that other sensors detect the same objects. A track follows the slow errors of its
        only sensor, which then seems far better than it is, so the noise of such a sensor is never lowered.
        """
        weights = weights * (noise / (noise + prediction)) ** 2
        total, scaled = float(weights.sum()), weights * self.factor**2 / noise
        self._noise.add(float(scaled @ (innovations**2 - prediction)), total)
        self._prediction.add(float(scaled @ prediction), total)
        self._fourth_moment.add(float(scaled @ (innovations**4 * self.factor**2 / noise)), total)

        if self._noise.mean >= 1 or not self._is_cautious:
            wanted = self._bounded(self._noise.mean)
        else:
            # A Gaussian has E ν⁴ = 3 S². Errors with heavier tails need the wider S that this gives.
            with_tails = math.sqrt(self._fourth_moment.mean / 3) - self._prediction.mean
            cautious = self._bounded(_MARGIN**2 * max(self._noise.mean, with_tails))
            wanted = min(cautious, 1.0) if is_checked else 1.0
        has_evidence = wanted > self.factor or self._noise.weight > _MIN_WEIGHT_TO_LOWER
        if has_evidence and self._is_off(wanted, is_checked):
            self.factor = wanted

    def _is_off(self, wanted: float, is_checked: bool) -> bool:
        """Return whether the factor in use is far enough from the wanted one to be changed."""
        if self.factor != 1:
            return not 1 / _STEP < wanted / self.factor < _STEP
        prediction, margin = self._prediction.mean, _MARGIN if is_checked else _UNCHECKED_MARGIN
        ratio = math.sqrt((prediction + wanted**2) / (prediction + 1))
        return not 1 / margin < ratio < margin and self._noise.differs(1, sample_std=math.sqrt(2))

    def _bounded(self, variance: float) -> float:
        """Return the factor on the standard deviation that gives this variance, within its limits."""
        least = min(_MIN_SHARE * self._prediction.mean, 1.0)
        return min(math.sqrt(max(variance, least, _MAX_FACTOR**-2)), _MAX_FACTOR)
