"""A mean over a sensor's recent past, and whether it differs from a figure by more than chance."""

import math

_STANDARD_ERRORS = 2.5
"""A difference is significant beyond this many standard errors of the mean."""
_LEAST_WEIGHT = 0.2
"""Samples that weigh less than this in all show nothing."""


class RunningMean:
    """A weighted mean over about the last `memory` samples, or over all of them if that is infinite.

    A finite memory starts short and grows with the data, so that a poor start is soon forgotten.
    """

    def __init__(self, memory: float) -> None:
        self._memory = memory
        self.mean = self.weight = self.total_weight = 0.0

    def add(self, total: float, weight: float) -> None:
        """Add samples whose weights sum to `weight`, and whose weighted sum is `total`."""
        if weight <= 0:
            return
        self.total_weight += weight
        memory = self._memory if math.isinf(self._memory) else min(self._memory, 1 + self.total_weight / 3)
        kept = self.weight * math.exp(-weight / memory)
        self.weight = kept + weight
        self.mean = (kept * self.mean + total) / self.weight

    def with_prior(self, value: float, weight: float) -> float:
        """The mean, if samples of this value and weight were added to it."""
        return (self.weight * self.mean + weight * value) / (self.weight + weight)

    def differs(self, value: float, sample_std: float) -> bool:
        """Whether the mean is further from the value than chance would put it."""
        if self.weight < _LEAST_WEIGHT:
            return False
        return abs(self.mean - value) > _STANDARD_ERRORS * sample_std / math.sqrt(self.weight)
