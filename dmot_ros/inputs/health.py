"""Diagnoses faulty inputs, and reports each as a finding. Recordings and live nodes share this monitor."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from statistics import median_high, median_low
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import SECOND
from dmot_ros.config import Config
from dmot_ros.config.settings import RETURNS
from dmot_ros.errors import Ledger
from dmot_ros.filters import FILTERS
from dmot_ros.inputs.track_lives import TrackLives
from dmot_ros.models.scan import Scan
from dmot_ros.models.tracks import Tracks


class Symptom(NamedTuple):
    """A condition that is a fault once it holds for a large share of a sensor's scans or detections."""

    name: str
    finding: str
    """The message to the user, with the likeliest cause and fix.

    It may hold {share}, {detail} and {key}, which is the sensor's section of the network file.
    """
    threshold: float = 0.5
    """The finding is raised when more than this share of the cases has the symptom.

    All thresholds are empirical.
    """
    evidence: int = 10
    """No finding is raised before this many cases have been examined."""
    live: bool = True
    """This is false if an empty scene has the same symptom, which then counts only for a whole recording."""


_OUTSIDE_VIEW = Symptom(
    "view",
    "{share} of its detections lie outside its field of view. Check {key}.field_of_view, and that the "
    "detections are in metres and radians, in the sensor's frame{detail}.",
    threshold=0.2,
)
_OUTSIDE_REGION = Symptom(
    "region",
    "{share} of its detections lie outside the region. Check `region`, {key}.pose, and the units{detail}.",
)
_VIEW_MISSES_REGION = _OUTSIDE_REGION._replace(threshold=0.95)
"""A field of view may reach far beyond the region, and hold much clutter there. For a sensor that has one,
it is a fault only if next to nothing falls inside the region."""
_WIDE_NOISE = Symptom(
    "noise", "{share} of its detections have more than ten times the noise of {key}.noise_std, {detail}."
)
_OTHER_CLOCK = Symptom(
    "clock",
    "its stamps are {detail}. Synchronize the clocks, give all nodes the same use_sim_time, or set "
    "{key}.input.stamp to arrival.",
    evidence=3,
)
_NO_SCORES = Symptom("score", "{key}.score is ignored, because its detections have no scores.", 0.99)
_NO_SHADOWS = Symptom(
    "shadows", "{key}.line_of_sight is ignored, because no object has a size. Give `object_size`.", 0.99
)
_OTHER_CLASSES = Symptom(
    "classes",
    "`classes` is ignored for this sensor, because its detections have other class names, such as {detail}.",
    threshold=0.99,
    live=False,
)
_NO_TRACKS = Symptom("tracks", "detections keep arriving, but no track is reported. {detail}", 0.3)
_FLEETING_TRACKS = Symptom(
    "fleeting",
    "{share} of the tracks end within {detail} of their start, so there are far more tracks than lasting "
    "objects. Most are probably false: check the sensors' pose, field_of_view and input for returns from "
    "walls or the ground, and that motion.acceleration_std is not too small.",
    threshold=0.6,
    evidence=30,
)
_STATIC_TRACKS = Symptom(
    "static",
    "{share} of the tracks never move, so they are probably pieces of walls, furniture or the ground. "
    "Check the sensors' pose, input.heights and input.background_time, or give a `map`.",
    threshold=0.6,
    evidence=30,
)
"""This applies only if all sensors give raw returns, since a detector rightly reports parked cars."""

_NOISE_FACTOR = 10
"""A detection's standard deviation is suspect if it is this many times the sensor's `noise_std`."""
_CHECK_INTERVAL = SECOND // 4
"""A sensor's scans are examined no more often than this, which keeps the cost small."""
_EARLY_CHECKS = 20
"""After this many checks, a recording's scans are examined only once a second."""
_MEMORY, _LEAST_MEMORY = 5, 10
"""A live node remembers this many times the evidence that a symptom needs, and at least so many scans."""


@dataclass
class _Evidence:
    found: float = 0.0
    examined: float = 0.0
    detail: str = ""


@dataclass
class _Untracked:
    """Counts of what has been detected since a track was last reported."""

    scans: int = 0
    detections: int = 0
    clutter: float = 0.0
    """The expected number of false detections among them, by the sensors' `clutter_rate`."""

    @property
    def needs_explaining(self) -> bool:
        """Whether there are many detections, and their number does not fit the expected Poisson clutter."""
        is_clutter = abs(self.detections - self.clutter) <= 20 + 4 * math.sqrt(self.clutter)
        return self.detections > max(self.scans / 4, 20) and not is_clutter


class Health:
    """Keeps the ledger's findings up to date.

    They describe the recent past at a live node, and otherwise the whole recording.
    """

    def __init__(self, config: Config, ledger: Ledger, live: bool = True) -> None:
        self.ledger, self._config, self._live = ledger, config, live
        self._evidence: dict[tuple[str, str], _Evidence] = defaultdict(_Evidence)
        self._examined: dict[str, int] = {}
        self._checks: Counter[str] = Counter()
        self._offsets: dict[str, tuple[int, int]] = {}
        """The arrival time of each sensor's last checked message, and its stamp minus that time."""
        self._untracked = _Untracked()
        self._lives = TrackLives(config)
        self._node: str | None = None
        """The first node to report. Only its tracks are judged, so that none is counted twice."""
        self._has_only_returns = all(each.input["type"].endswith(RETURNS) for each in config.sensors.values())
        self._carriers = sum(sensor.model.carrier_radius > 0 for sensor in config.sensors.values())
        self._has_sizes = config.filter.object_size is not None

    def weigh(self, sensor: str, symptom: Symptom, found: float, examined: int = 1, detail: str = "") -> None:
        """Add the evidence of `examined` cases, of which `found` have the symptom."""
        if not examined or (self._live and not symptom.live):
            return
        evidence = self._evidence[sensor, symptom.name]
        kept = 1 - min(examined / (_MEMORY * symptom.evidence), 1 / _LEAST_MEMORY) if self._live else 1.0
        evidence.found = kept * evidence.found + found
        evidence.examined = kept * evidence.examined + examined
        evidence.detail = detail if found else evidence.detail
        subject, share = f"{sensor}: {symptom.name}", evidence.found / evidence.examined
        if share <= symptom.threshold or evidence.examined < symptom.evidence:
            self.ledger.find(subject, None)
            return
        text = symptom.finding.format(share=f"{share:.0%}", key=f"sensors.{sensor}", detail=evidence.detail)
        if self._live:
            self.ledger.find(subject, f"{sensor}: {text}")
        else:  # No warning is logged yet, since the rest of the recording may outweigh it.
            self.ledger.findings[subject] = f"{sensor}: {text}"

    def note_stamp(self, sensor: str, stamp: int, arrival: int) -> None:
        """Compare a sensor's clock with the node's or, in a recording, with the other sensors'."""
        if not arrival or abs(arrival - self._offsets.get(sensor, (-SECOND, 0))[0]) < SECOND:
            return
        self._offsets[sensor] = arrival, stamp - arrival
        # Between two sensors that disagree, the recorder's clock decides.
        offsets = [0] if self._live else [offset for _, offset in self._offsets.values()]
        usual = min(median_low(offsets), median_high(offsets), key=abs)
        ahead = stamp - arrival - usual
        whose = "the node's clock" if self._live else "the other sensors'"
        detail = f"{abs(ahead) / SECOND:.3g} s {'ahead of' if ahead > 0 else 'behind'} {whose}"
        is_off = abs(ahead) > self._config.timing.max_age + self._config.period
        self.weigh(sensor, _OTHER_CLOCK, is_off, detail=detail)

    def note_scan(self, scan: Scan) -> Scan:
        """Examine a scan, and return it."""
        sensor = self._config.sensors[scan.sensor.name]
        is_placed = sensor.pose_uncertainty is None or sensor.pose_uncertainty.std is not None
        if is_placed:
            self._count_untracked(scan)
        last = self._examined.get(scan.sensor.name)
        interval = _CHECK_INTERVAL if self._live or self._checks[scan.sensor.name] < _EARLY_CHECKS else SECOND
        if len(scan.detections) and (last is None or abs(scan.stamp - last) >= interval):
            self._checks[scan.sensor.name] += 1
            self._examined[scan.sensor.name] = scan.stamp
            self._examine_places(scan, is_placed)
            self._examine_noise(scan)
            self._examine_attributes(scan)
        return scan

    def note_tracks(self, tracks: Tracks) -> None:
        """Examine the tracks that a node reports at a step."""
        if len(tracks.ids):
            self._untracked = _Untracked()
        self._note_lives(tracks)
        is_idle = self._untracked.needs_explaining
        self.weigh("tracking", _NO_TRACKS, is_idle, detail=self._why_untracked() if is_idle else "")

    def _note_lives(self, tracks: Tracks) -> None:
        """Weigh the evidence that most tracks are false."""
        self._node = self._node or tracks.node
        if tracks.node != self._node or FILTERS[self._config.filter.type].intensity:
            return
        fleeting, static = self._lives.verdicts(tracks)
        lasting = f"{self._lives.lasting / SECOND:.2g} s"
        self.weigh("tracking", _FLEETING_TRACKS, sum(fleeting), len(fleeting), lasting)
        if self._has_only_returns:
            self.weigh("tracking", _STATIC_TRACKS, sum(static), len(static))

    def _examine_places(self, scan: Scan, is_placed: bool) -> None:
        name, count = scan.sensor.name, len(scan.detections)
        settings = self._config.sensors[name].input
        may_be_pixels = settings["type"].endswith("Detection3DArray") and "position" not in settings
        hint = f"; if its boxes are in pixels, set sensors.{name}.input.position" if may_be_pixels else ""
        if scan.sensor.field_of_view.limited:
            self.weigh(name, _OUTSIDE_VIEW, int((scan.outside_view > 2).sum()), count, hint)
        if scan.sensor.locates and is_placed:
            overshoot = self._config.region.overshoot(scan.located_in(self._config.region)[0])
            outside = int((overshoot.max(axis=1) > 0).sum())
            if scan.sensor.field_of_view.limited:
                self.weigh(name, _VIEW_MISSES_REGION, outside, count, hint)
            else:
                self.weigh(name, _OUTSIDE_REGION, outside, count, hint)

    def _examine_noise(self, scan: Scan) -> None:
        if self._config.sensors[scan.sensor.name].input["type"].endswith("Detection2DArray"):
            # These covariances come from the camera's geometry, and rightly exceed noise_std at long range.
            scan = replace(scan, covariances=None)
        if scan.covariances is None and scan.pose_covariance is None:
            self.weigh(scan.sensor.name, _WIDE_NOISE, 0, len(scan.detections))
            return
        space, usable = self._config.region.space, _NOISE_FACTOR**2 * np.square(scan.sensor.noise_std)
        noise = scan.noise + scan.pose_noise(space.at_rest(self._config.region.centre[None]))
        is_wide = (noise.diagonal(axis1=1, axis2=2) > usable).any(axis=1)
        if scan.covariances is not None and (scan.covariances.diagonal(axis1=1, axis2=2) > usable).any():
            cause = "from their own covariances. Fix the detector, or raise noise_std if they are right"
        else:
            cause = (
                "from the covariance of its pose. If that is a placeholder, or the ever growing one of "
                f"odometry, set sensors.{scan.sensor.name}.input.pose.covariance to false"
            )
        self.weigh(scan.sensor.name, _WIDE_NOISE, int(is_wide.sum()), len(noise), cause)

    def _examine_attributes(self, scan: Scan) -> None:
        model, attributes, count = scan.sensor, scan.attributes, len(scan.detections)
        self._has_sizes |= attributes.sizes is not None
        if model.score is not None and "score" in self._config.raw["sensors"][model.name]:
            self.weigh(model.name, _NO_SCORES, count * (attributes.scores is None), count)
        if model.line_of_sight:
            self.weigh(model.name, _NO_SHADOWS, count * (not self._has_sizes), count)
        if self._config.filter.classes and attributes.classes is not None:
            others = [name for name in attributes.classes.tolist() if name not in self._config.filter.classes]
            self.weigh(model.name, _OTHER_CLASSES, len(others), count, repr(max(others, default="")))

    def _count_untracked(self, scan: Scan) -> None:
        count, scores = len(scan.detections), scan.attributes.scores
        if scores is not None:  # Detections with a low score are not expected to give a track.
            count -= int((scores < (scan.sensor.score or (0.5,))[0]).sum())
        teammates = self._carriers - (scan.sensor.carrier_radius > 0)
        self._untracked.scans += 1
        self._untracked.detections += max(count - teammates, 0)
        self._untracked.clutter += scan.sensor.clutter_rate

    def _why_untracked(self) -> str:
        if any(subject != f"tracking: {_NO_TRACKS.name}" for subject in self.ledger.findings):
            return "The other findings may say why."
        if self._untracked.detections < self._untracked.clutter:
            return "The sensors' clutter_rate is higher than their number of detections. Lower it."
        if not any(sensor.model.locates for sensor in self._config.sensors.values()):
            return "The ranges and bearings do not intersect. Check each pose, noise_std and fusion.steps."
        if self._config.raw["birth"]["type"] == "static":
            return "With static birth, objects must pass one of birth.sites. Try birth.type: adaptive."
        return (
            "The detections cannot be associated from scan to scan. Raise birth.velocity_std for fast "
            "objects, raise the sensors' noise_std, or lower their detection_probability. `dmot calibrate` "
            "estimates these."
        )
