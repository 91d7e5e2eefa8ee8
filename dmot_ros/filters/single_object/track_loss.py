"""Noticing that a one-object filter has not found its object, or has lost it, and putting it right."""

import math
from collections.abc import Sequence

import numpy as np

from dmot_ros.arrays import Floats
from dmot_ros.densities.density import Density
from dmot_ros.densities.gaussians import quadratic
from dmot_ros.errors import Ledger
from dmot_ros.filters.kalman import Observation, predict_measurement
from dmot_ros.filters.recursion import RAREST_CLUTTER
from dmot_ros.filters.single_object.imm import InteractingMultipleModel, tracks_of
from dmot_ros.filters.single_object.mode_bank import Bank
from dmot_ros.filters.single_object.pda import Correction, too_wide
from dmot_ros.filters.single_object.search import Search

_ALARM = 6.9
"""Log odds of a thousand to one that the object is not where the filter has it."""
_MOST_FROM_A_SCAN = 2.4
"""So that it takes three scans to raise the alarm, since outliers are commoner than any model says."""
_MEMORY = 100
"""Steps for which the doubt of a silent sensor is kept."""
_LINGER = 10
"""Steps for which a search goes on after the last alarm."""
_HEARING = 6
"""Steps that other nodes get to answer with their scans, before their estimate is overruled."""
_RIVALS, _VAGUE = 3, 25.0
"""More detections than this in the gate call for a search, if the prior's variance is this many times R."""
_SHARPER = 9.0
"""A find that agrees with the filter replaces it only with a variance this many times smaller."""


class TrackLossDetector:
    """Watches each scan's fit. After an alarm it runs a search beside the filter, until things are calm."""

    def __init__(self, filter: InteractingMultipleModel, alone: bool, ledger: Ledger) -> None:
        self._filter, self._ledger = filter, ledger
        self._hearing = 0 if alone else _HEARING
        self._doubts: dict[str, tuple[float, int]] = {}
        """For each sensor, a cumulative sum of evidence against the filter, and the step of its last scan."""
        self._search: Search | None = None
        self._step = self._began = self._last_alarm = 0

    @property
    def searching(self) -> bool:
        return self._search is not None

    def watch(self, corrections: Sequence[Correction]) -> None:
        """See how well scans fitted the filter, and begin a search if they call for one."""
        if not self._filter.settings.search or not sum(map(self._alarming, corrections)):
            return
        self._last_alarm = self._step
        if self._search is None:
            self._search, self._began = Search(self._filter.settings, self._filter.speed_std), self._step

    def conclude(self, posterior: Density, observations: Sequence[Observation]) -> Density:
        """End the step: the posterior, or what the search has found instead."""
        self._step += 1
        self._doubts = {
            name: entry for name, entry in self._doubts.items() if self._step - entry[1] < _MEMORY
        }
        if self._step - self._last_alarm > _LINGER:
            self._search = None
        found = self._search.step(observations) if self._search else None
        return posterior if found is None or not observations else self._better(posterior, *found)

    def _alarming(self, correction: Correction) -> bool:
        if not len(correction.observation.scan.detections):
            return False
        return self._doubt(correction) >= _ALARM or self._ambiguous(correction)

    def _doubt(self, correction: Correction) -> float:
        """Page's test of the filter against an object that is anywhere in the sensor's view."""
        scan = correction.observation.scan
        sensor = scan.sensor
        false = max(sensor.clutter_rate, RAREST_CLUTTER)
        anywhere = math.log1p(sensor.detection_probability * (len(scan.detections) / false - 1))
        evidence = min(max(anywhere - correction.log_ratio, -_ALARM), _MOST_FROM_A_SCAN)
        if correction.used and not sensor.clutter_rate:
            evidence = -_MOST_FROM_A_SCAN
        doubt = min(max(self._doubts.get(sensor.name, (0.0, 0))[0] + evidence, 0.0), _ALARM)
        self._doubts[sensor.name] = doubt, self._step
        return doubt

    def _ambiguous(self, correction: Correction) -> bool:
        """Whether the prior was so wide that no single Gaussian can hold what the scan says."""
        scan, lag, prior = correction.observation.scan, correction.observation.lag, correction.prior
        if correction.used > _RIVALS:
            expected = predict_measurement(prior.means, prior.covariances, scan, lag, self._filter.settings)
            if (expected.covariances.mean(axis=0).diagonal() > _VAGUE * scan.noise[0].diagonal()).any():
                return True
        return correction.used > 0 and too_wide(prior, scan)

    def _better(self, posterior: Density, mean: Floats, covariance: Floats) -> Density:
        """The posterior or the find. One that lies elsewhere takes a new label, so neighbours adopt it."""
        settings, label = self._filter.settings, int(posterior.tracks.labels[0])
        own_mean, own_covariance = self._filter.bank(posterior).moments()
        spread, own_spread = covariance[:2, :2], own_covariance[:2, :2]
        if quadratic(np.linalg.inv(spread + own_spread), (mean - own_mean)[:2]) > settings.gate:
            if self._step - self._began <= self._hearing:
                return posterior
            self._ledger.note("track moved: the scans place the object elsewhere")
            label = min(label + 1, np.iinfo(np.int64).max)
        elif own_spread.trace() < _SHARPER * spread.trace():
            return posterior
        self._doubts.clear()
        bank = Bank.of_gaussian(mean, covariance, len(settings.motion.modes))
        return Density(bank.mixture(), tracks_of(np.zeros(1, np.int64), label))
