"""A weighted running mean, with a test of whether it differs significantly from a given value."""

import math

_STANDARD_ERRORS = 2.5
"""A difference is significant beyond this many standard errors of the mean."""
_LEAST_WEIGHT = 0.2
"""No difference is significant while the samples' total weight is below this."""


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
        """Return the mean as it would be with a prior sample of this value and weight."""
        return (self.weight * self.mean + weight * value) / (self.weight + weight)

    def differs(self, value: float, sample_std: float) -> bool:
        """Return whether the mean differs significantly from the value, given one sample's deviation."""
        if self.weight < _LEAST_WEIGHT:
            return False
        return abs(self.mean - value) > _STANDARD_ERRORS * sample_std / math.sqrt(self.weight)
