"""Means over trials, with confidence intervals."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from dmot_ros.arrays import Floats
from dmot_ros.experiments.trial import Outcome


class Estimate(NamedTuple):
    """A mean and its 95% confidence interval, which is NaN for a single trial."""

    mean: Floats
    low: Floats
    high: Floats


class Measure(NamedTuple):
    """The ratio of two fields of an Outcome, each summed over steps and trials."""

    heading: str
    numerator: str
    denominator: str | None = None
    """The field to divide by. If it is None, the number of steps is used."""
    root: bool = False

    def over_time(self, trials: Outcome) -> Estimate:
        return self._estimate(*self._terms(trials))

    def overall(self, trials: Outcome, after: float = 0.0) -> Estimate:
        """Estimate the measure over the steps that are later than `after` seconds."""
        return self._estimate(*self._terms(trials)[..., trials.times[0] > after].sum(axis=2))

    def by_trial(self, trials: Outcome, after: float = 0.0) -> Floats:
        return self._estimate(*self._terms(trials)[:, None, :, trials.times[0] > after].sum(axis=3)).mean

    def _terms(self, trials: Outcome) -> Floats:
        values = getattr(trials, self.numerator)
        return np.stack(
            (values, getattr(trials, self.denominator) if self.denominator else np.ones_like(values))
        )

    def _estimate(self, numerators: Floats, denominators: Floats) -> Estimate:
        estimate = ratio_estimate(numerators, denominators)
        return Estimate._make(np.sqrt(np.maximum(estimate, 0))) if self.root else estimate


MEASURES = {
    "ospa": Measure("OSPA m", "ospa"),
    "gospa": Measure("GOSPA m", "gospa"),
    "objects": Measure("objects", "objects"),
    "tracks": Measure("tracks", "tracks"),
    "count_error": Measure("count error", "count_error"),
    "mota": Measure("MOTA", "net_hits", "objects"),
    "tracked": Measure("tracked", "hits", "objects"),
    "rmse": Measure("RMSE m", "squared_error", "hits", root=True),
    "nees": Measure("NEES", "nees", "hits"),
    "bytes": Measure("bytes/step", "bytes_sent"),
    "milliseconds": Measure("ms/step", "milliseconds"),
    "state_nees": Measure("state NEES", "state_nees", "hits"),
}


def ratio_estimate(numerators: Floats, denominators: Floats) -> Estimate:
    """Σa / Σb over the trials along the first axis, with Student's interval for the linearized ratio.

    Steps and nodes of one trial are not independent of each other, so only trials count as samples.
    """
    count, scale = len(numerators), denominators.mean(axis=0)
    with np.errstate(all="ignore"):
        mean = numerators.mean(axis=0) / scale
        variance = np.square(numerators - mean * denominators).sum(axis=0) / np.float64(count - 1)
        margin = stdtrit(count - 1, 0.975) * np.sqrt(variance / count) / scale
    return Estimate(mean, mean - margin, mean + margin)


def cardinality_std(trials: Outcome) -> Floats:
    """The standard deviation of the number of tracks at each step, over trials and nodes."""
    variance = trials.squared_tracks.mean(axis=0) - trials.tracks.mean(axis=0) ** 2
    std: Floats = np.sqrt(variance.clip(0))
    return std


def component_counts(trials: Outcome) -> dict[int, tuple[float, float, int, int]]:
    """Return the mean, standard deviation, minimum and maximum of the Gaussians in a message.

    There is one entry for each exchange that carries densities, counted from 1.
    """
    counts = {}
    for exchange, columns in enumerate(trials.components.transpose(1, 2, 0), 1):
        messages, total, squares = columns[:3].sum(axis=1).tolist()
        if messages:
            variance = max(squares / messages - (total / messages) ** 2, 0)
            counts[exchange] = (total / messages, variance**0.5, int(columns[3].min()), int(columns[4].max()))
    return counts
