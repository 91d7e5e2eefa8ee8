"""Track-loss detection: noticing that a one-object filter has not found its object, or has lost it.

Each sensor has a CUSUM test (Page, Biometrika 41, 1954) of the filter against an object that is anywhere in
its view. With Λ the likelihood ratio of a scan to clutter alone under either hypothesis,

    S ← max(0, S + log Λ_anywhere - log Λ_filter),

and S at the threshold is an alarm. A search then runs beside the filter, and restarts it if it does better.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Floats
from dmot_ros.densities.density import Density
from dmot_ros.densities.gaussians import mahalanobis
from dmot_ros.errors import Ledger
from dmot_ros.filters.kalman import Observation
from dmot_ros.filters.single_object.imm import InteractingMultipleModel, just_detected
from dmot_ros.filters.single_object.mode_bank import Bank
from dmot_ros.filters.single_object.pda import Correction, correct, predicted_by_mode, too_wide
from dmot_ros.filters.single_object.search import Search
from dmot_ros.models.detection import RAREST_CLUTTER

_THRESHOLD = 6.9
"""The CUSUM alarm threshold: log odds of 1000 to 1 that the object is not where the filter estimates it."""
_MOST_FROM_A_SCAN = 2.4
"""The cap on one scan's increment. An alarm then takes three scans, which makes it robust to outliers."""
_STEPS_KEPT = 100
"""The statistic of a silent sensor is kept for this many steps. It is empirical, like the counts below."""
_STEPS_AFTER_ALARM = 10
"""A search continues for this many steps after the last alarm."""
_STEPS_TO_ANSWER = 6
"""Other nodes get this many steps to send their scans before the search may overrule the estimate."""
_LEAD = 3
"""A search result at another position must fit this many more scans than the filter's estimate does.

One faulty sensor also raises the alarm, and another position may then fit just as many sensors.
"""
_FITTING = 4.0
"""A scan fits an estimate if a detection lies within this squared Mahalanobis distance, two deviations."""
_MOST_IN_GATE = 3
"""With more detections than this in the gate, a very uncertain prior starts a search."""
_UNCERTAIN_RATIO = 25.0
"""A prior counts as very uncertain if its predicted measurement variance S - R is this many times R."""
_SHARPER = 9.0
"""A search result that agrees with the filter replaces it only if its variance is this many times smaller."""


class _Cusum(NamedTuple):
    statistic: float
    """The CUSUM statistic S."""
    step: int
    """The step of the sensor's last scan."""


class TrackLossDetector:
    """Monitors how well scans fit the filter, and runs a search beside it from an alarm until alarms stop."""

    def __init__(self, filter: InteractingMultipleModel, alone: bool, ledger: Ledger) -> None:
        self._filter, self._ledger = filter, ledger
        self._steps_to_answer = 0 if alone else _STEPS_TO_ANSWER
        self._cusums: dict[str, _Cusum] = {}
        self._search: Search | None = None
        self._step = self._search_began = self._last_alarm = 0
        self._lead = 0
        """How many more scans have fitted the search result than the filter's estimate."""

    @property
    def searching(self) -> bool:
        return self._search is not None

    def watch(self, corrections: Sequence[Correction]) -> None:
        """Test how well the scans fitted the filter, and start a search if any of them raises an alarm."""
        if not self._filter.settings.search or not sum(map(self._alarming, corrections)):
            return
        self._last_alarm = self._step
        if self._search is None:
            self._search = Search(self._filter.settings, self._filter.speed_std)
            self._search_began, self._lead = self._step, 0

    def conclude(self, posterior: Density, observations: Sequence[Observation]) -> Density:
        """Finish the step, and return the posterior or the search result that replaces it."""
        self._step += 1
        self._cusums = {
            name: one for name, one in self._cusums.items() if self._step - one.step < _STEPS_KEPT
        }
        if self._step - self._last_alarm > _STEPS_AFTER_ALARM:
            self._search = None
        found = self._search.step(observations) if self._search else None
        return (
            posterior if found is None or not observations else self._better(posterior, *found, observations)
        )

    def _alarming(self, correction: Correction) -> bool:
        if not len(correction.observation.scan.detections):
            return False
        return self._accumulate(correction) >= _THRESHOLD or self._ambiguous(correction)

    def _accumulate(self, correction: Correction) -> float:
        """Update and return the sensor's statistic S. For m detections, Λ_anywhere = 1 - P_D + P_D m / λ."""
        scan = correction.observation.scan
        sensor = scan.sensor
        clutter_rate = max(sensor.clutter_rate, RAREST_CLUTTER)
        anywhere = math.log1p(sensor.detection_probability * (len(scan.detections) / clutter_rate - 1))
        increment = min(max(anywhere - correction.log_ratio, -_THRESHOLD), _MOST_FROM_A_SCAN)
        if correction.used and not sensor.clutter_rate:
            increment = -_MOST_FROM_A_SCAN
        before = self._cusums[sensor.name].statistic if sensor.name in self._cusums else 0.0
        statistic = min(max(before + increment, 0.0), _THRESHOLD)
        self._cusums[sensor.name] = _Cusum(statistic, self._step)
        return statistic

    def _ambiguous(self, correction: Correction) -> bool:
        """Return whether the prior was so wide that a single Gaussian cannot represent the posterior."""
        scan, prior = correction.observation.scan, correction.prior
        if correction.used > _MOST_IN_GATE:
            expected = predicted_by_mode(prior, correction.observation, self._filter.settings)
            if (
                expected.covariances.mean(axis=0).diagonal() > _UNCERTAIN_RATIO * scan.noise[0].diagonal()
            ).any():
                return True
        return correction.used > 0 and too_wide(prior, scan)

    def _better(
        self, posterior: Density, mean: Floats, covariance: Floats, observations: Sequence[Observation]
    ) -> Density:
        """Choose between the posterior and the search result.

        A result at another position gets a new label, which makes the neighbours adopt it.
        """
        settings, label = self._filter.settings, int(posterior.tracks.labels[0])
        own_mean, own_covariance = self._filter.bank(posterior).moments()
        spread, own_spread = map(settings.space.position_covariances, (covariance, own_covariance))
        offset = settings.space.positions(mean - own_mean)
        bank = Bank.of_gaussian(mean, covariance, len(settings.motion.modes))
        if mahalanobis(offset, spread + own_spread) > settings.gate:
            if self._step - self._search_began <= self._steps_to_answer:
                return posterior
            for rival, sign in ((bank, 1), (self._filter.bank(posterior), -1)):
                self._lead += sign * sum(
                    correct(rival, one, replace(settings, gate=_FITTING)).used > 0 for one in observations
                )
            if self._lead < _LEAD:
                return posterior
            self._ledger.note("track moved: the scans place the object elsewhere")
            label = min(label + 1, np.iinfo(np.int64).max)
        elif own_spread.trace() < _SHARPER * spread.trace():
            return posterior
        self._cusums.clear()
        self._lead = 0
        return Density(bank.mixture(), just_detected(label))
