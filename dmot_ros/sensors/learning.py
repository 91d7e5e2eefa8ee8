"""What a node learns about one of its own sensors: its figures and its lasting clutter."""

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

_SETTLING_SCANS = 40
"""A sensor's figures count as settled after this many scans without a change."""
_SAMPLING_STRIDE = 5
"""Once the figures have settled, only one scan in this many is examined, to save time."""
_CLUTTER_MEMORY = 8
"""The number of snapshots over which clutter must recur, or of scans if the sensor does not locate."""


class LearningSensor:
    """The estimators of one sensor's figures and lasting clutter."""

    def __init__(self, stated: Sensor, settings: FilterSettings) -> None:
        self.estimator = FigureEstimator(stated, settings.region)
        self.clutter = LastingClutter(_CLUTTER_MEMORY)
        self._settings = settings
        self._scans = self._changed = 0
        self._last_detections = no_floats()
        self._excess_clutter = RunningMean(_SETTLING_SCANS)
        """The mean number of lasting false detections in a scan, less that of detections of objects.

        It is kept only for a sensor that does not locate.
        """

    @property
    def sees_mostly_clutter(self) -> bool:
        """Whether the sensor is best left out, because its clutter would lead the tracks astray."""
        return self._excess_clutter.mean > 0

    def learn(self, scan: Scan, posterior: Density, time: int) -> bool:
        """Learn from a scan, by comparing it with the `posterior` of the previous step, at `time`.

        Returns whether the figures in use have changed.
        """
        previous, self._last_detections = self._last_detections, scan.detections
        # A frozen driver's scans would be learned as growing noise, which would hide the fault.
        if len(previous) and np.array_equal(scan.detections, previous):
            return False
        self._scans += 1
        is_settled = self._scans > self._changed + _SETTLING_SCANS
        # At the first scan no track exists yet, so every object would be counted as clutter.
        if self._scans == 1 or (is_settled and self._scans % _SAMPLING_STRIDE):
            return False
        before = self.estimator.figures
        self.estimator.learn(scan, Objects.predicted(posterior, (scan.stamp - time) / SECOND, self._settings))
        if self.estimator.figures != before:
            self._changed = self._scans
        return self._changed == self._scans

    def lasting_clutter_in(self, scan: Scan) -> Bools:
        """Return which detections of a scan that locates lie at a place of lasting clutter."""
        if self.clutter.places is None:
            return np.zeros(len(scan.detections), bool)
        return self.clutter.covers(Places.of(scan, self._settings.region))

    def unvouched_clutter_in(self, scan: Scan, vouched: Tracks) -> Bools:
        """Return which detections of a scan that does not locate are lasting clutter, and learn from it.

        They are those that recur at one place and fit none of the `vouched` tracks. A bearing that fits some
        other track proves little, since it may have been there before the track was.
        """
        settings = self._settings
        objects = Objects.of_tracks(vouched.predicted(scan.stamp, settings.motion.nominal_acceleration_std))
        places = Places.of(scan, settings.region)
        suspect = sightings(scan, objects, settings.region).unexplained > 0.5
        lasting = suspect & self.clutter.covers(places)
        self.clutter.note(places.take(suspect))
        self._excess_clutter.add(int(lasting.sum()) - int((~suspect).sum()), 1.0)
        return lasting
