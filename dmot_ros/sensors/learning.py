"""What a node learns of one of its own sensors: its figures, and its lasting clutter."""

import numpy as np

from dmot_ros.arrays import SECOND, Bools, no_floats
from dmot_ros.densities.density import Density
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.models.measurement.sensors import Sensor
from dmot_ros.models.scan import Scan
from dmot_ros.models.tracks import Tracks
from dmot_ros.sensors.clutter import LastingClutter, Places
from dmot_ros.sensors.figures import FigureEstimator
from dmot_ros.sensors.running_mean import RunningMean
from dmot_ros.sensors.sightings import Objects, sightings

_SETTLING = 40
"""After so many scans without a change, a sensor's figures count as settled."""
_SAMPLING = 5
"""Of a settled sensor's scans, only one in so many is examined."""
_CLUTTER_MEMORY = 8
"""The number of rounds, or of scans that do not locate, over which clutter must recur."""


class LearningSensor:
    def __init__(self, stated: Sensor, settings: FilterSettings) -> None:
        self.estimator = FigureEstimator(stated, settings.region)
        self.clutter = LastingClutter(_CLUTTER_MEMORY)
        self._settings = settings
        self._scans = self._changed = 0
        self._last_detections = no_floats()
        self._excess_clutter = RunningMean(_SETTLING)
        """How many more of a scan's detections are lasting clutter than are of objects, if it does not
        locate."""

    @property
    def sees_mostly_clutter(self) -> bool:
        """Whether a sensor that does not locate is best left out, since its clutter would lead tracks
        astray."""
        return self._excess_clutter.mean > 0

    def learn(self, scan: Scan, posterior: Density, time: int) -> bool:
        """Learn from a scan, against the `posterior` of the step at `time`, which came before it.

        Returns whether the figures in use have changed.
        """
        previous, self._last_detections = self._last_detections, scan.detections
        if len(previous) and np.array_equal(scan.detections, previous):
            return False  # A frozen driver's scans would pass for ever more noise, and so hide its fault.
        self._scans += 1
        # At the first scan no track exists yet, and every object would pass for clutter.
        if self._scans == 1 or (self._scans > self._changed + _SETTLING and self._scans % _SAMPLING):
            return False
        before = self.estimator.figures
        self.estimator.learn(scan, Objects.predicted(posterior, (scan.stamp - time) / SECOND, self._settings))
        if self.estimator.figures != before:
            self._changed = self._scans
        return self._changed == self._scans

    def lasting_clutter_in(self, scan: Scan) -> Bools:
        """Which detections of a scan that locates lie at a place of lasting clutter."""
        if self.clutter.places is None:
            return np.zeros(len(scan.detections), bool)
        return self.clutter.covers(Places.of(scan, self._settings.region))

    def unvouched_clutter_in(self, scan: Scan, vouched: Tracks) -> Bools:
        """Which detections of a scan that does not locate recur, and are of none of the `vouched` tracks.

        A lone bearing that fits a track says little, if that bearing was there before the track was.
        """
        settings = self._settings
        objects = Objects.of_tracks(vouched.predicted(scan.stamp, settings.motion.nominal_acceleration_std))
        places, suspect = (
            Places.of(scan, settings.region),
            sightings(scan, objects, settings.region).unexplained > 0.5,
        )
        lasting = suspect & self.clutter.covers(places)
        self.clutter.note(places.take(suspect))
        self._excess_clutter.add(int(lasting.sum()) - int((~suspect).sum()), 1.0)
        return lasting
