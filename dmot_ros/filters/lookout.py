"""Noticing that a one-object filter has not found its object, or has lost it, and putting it right."""

from collections.abc import Sequence

import numpy as np

from dmot_ros.arrays import Floats
from dmot_ros.densities.density import Density
from dmot_ros.densities.gaussians import quadratic
from dmot_ros.errors import Ledger
from dmot_ros.filters.mode_bank import Bank
from dmot_ros.filters.pda import Correction, too_wide
from dmot_ros.filters.search import Search
from dmot_ros.filters.single_object import InteractingMultipleModel, tracks_of
from dmot_ros.filters.update import Observation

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
_SHARPER = 9.0
"""A find that agrees with the filter replaces it only with a variance this many times smaller."""


class Lookout:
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
        """Page's test of the filter against an object that is anywhere in the sensor's view."""
        scan, sensor, used = correction.observation.scan, correction.observation.scan.sensor, correction.used
        if not len(scan.detections):
            return False
        false = max(sensor.clutter_rate, 1e-4)
        anywhere = np.log1p(sensor.detection_probability * (len(scan.detections) / false - 1))
        evidence = anywhere - correction.log_ratio
        if used and not sensor.clutter_rate:
            evidence = -_MOST_FROM_A_SCAN
        doubt = self._doubts.get(sensor.name, (0.0, 0))[0] + min(max(evidence, -_ALARM), _MOST_FROM_A_SCAN)
        self._doubts[sensor.name] = min(max(doubt, 0.0), _ALARM), self._step
        return bool(doubt >= _ALARM or used > 3 or (used and too_wide(correction.prior, scan)))

    def _better(self, posterior: Density, mean: Floats, covariance: Floats) -> Density:
        settings, label = self._filter.settings, int(posterior.tracks.labels[0])
        own_mean, own_covariance = self._filter.bank(posterior).moments()
        spread, own_spread = covariance[:2, :2], own_covariance[:2, :2]
        if quadratic(np.linalg.inv(spread + own_spread), (mean - own_mean)[:2]) > settings.gate:
            if self._step - self._began <= self._hearing:
                return posterior
            self._ledger.note("track moved: the scans place the object elsewhere")
            label += 1
        elif own_spread.trace() < _SHARPER * spread.trace():
            return posterior
        self._doubts.clear()
        bank = Bank.of_gaussian(mean, covariance, len(settings.motion.modes))
        return Density(bank.mixture(), tracks_of(np.zeros(1, np.int64), label))
