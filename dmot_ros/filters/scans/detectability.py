"""The detection model applied to a density: which of its objects a group of scans could detect.

P_D = the sensor's P_D × P(in the field of view) × (1 - b) × P(in no other object's shadow).
"""

from __future__ import annotations

import numpy as np

from dmot_ros.arrays import TINY, Floats, Ints, group_sum
from dmot_ros.densities import glmb
from dmot_ros.densities.density import Density
from dmot_ros.densities.gaussians import invert, quadratic
from dmot_ros.densities.track_attributes import TrackAttributes
from dmot_ros.filters.association.result import Association
from dmot_ros.filters.kalman import Observation, places_at_stamp
from dmot_ros.filters.scans.births import detection_rates
from dmot_ros.filters.scans.groups import ScanGroup
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.filters.tracks import attributes
from dmot_ros.models import detection
from dmot_ros.models.occlusion import Blockage, blocked_after, unshadowed
from dmot_ros.models.scan import Scan

_LEAST_UNSHADOWED = 0.02
"""A sensor may yet see over or between objects."""
_SAME_PLACE = 9.0
"""The squared distance, in a detection's noise, within which the sensor cannot tell two places apart."""


class GroupView:
    """How a group of scans sees a prior. An object is a label, of which a GLMB may hold several tracks."""

    def __init__(
        self,
        prior: Density,
        group: ScanGroup,
        blockage: Blockage,
        settings: FilterSettings,
    ) -> None:
        self._prior, self._group, self._settings = prior, group, settings
        mixture, tracks, scans = prior.mixture, prior.tracks, group.scans
        self._objects = glmb.label_numbers(prior)
        """For each track, its object."""
        labels, self._existence, shares = tracks.labels, tracks.existence, np.exp(mixture.log_weights)
        owners = self._objects[mixture.owners]
        if prior.hypotheses is not None:
            labels = np.unique(labels)
            self._existence = group_sum(self._objects, tracks.existence + TINY, len(labels))
            shares = shares * (tracks.existence + TINY)[mixture.owners] / self._existence[owners]

        self._blockage = blockage.for_labels(labels)
        self.rows = np.array([blockage.sensors[scan.sensor.name] for scan in scans])
        """Of each scan's sensor in the blockage."""
        self._blocked = self._blockage.predicted(self.rows, group.scan.stamp, settings.motion.period)
        in_view = detection.visibility(scans, *places_at_stamp(mixture, group.lag, settings.motion))
        objects_in_view = group_sum(owners, (in_view * shares).T, len(labels)).T
        clear = 1 - self._blocked
        for row, scan in enumerate(scans):
            if scan.sensor.line_of_sight:
                near = (objects_in_view[row] > detection.OUT_OF_VIEW).nonzero()[0]
                clear[row, near] *= self._unshadowed(scan, near)
        peaks = np.array([detection.peak_detection_probability(scan) for scan in scans])
        self._peaks = peaks[:, None] * clear
        """P_D within the field of view, (scans, objects)."""
        self._probabilities = self._peaks * objects_in_view
        """P_D, (scans, objects)."""

        exposed = in_view * clear[:, owners]
        # Soft edges may overlap where the views do not, and must not add up to more than one sensor.
        probabilities = np.minimum(peaks @ exposed, peaks.max())
        detectability = detection.Detectability(
            in_view.sum(axis=0), exposed.sum(axis=0), probabilities, self._pair_factors
        )
        hops = np.array([member.hops for member in group.members])[objects_in_view.argmax(axis=0)]
        self.observation = Observation(group.scan, np.nan, group.lag, hops[self._objects], detectability)
        """The group as one scan. Its clutter intensity is in the detectability."""

    def blockage_after(self, association: Association) -> Blockage:
        """b, now that it is known which objects were detected."""
        probabilities, existence = self._probabilities, np.minimum(self._existence, 1)
        anywhere = np.minimum(probabilities.sum(axis=0), probabilities.max(initial=0))
        detected = np.minimum(
            group_sum(self._objects[association.tracks], association.weights, len(existence)), 1
        )
        missed = (1 - detected) * existence * (1 - anywhere) / (1 - existence * anywhere)
        detected_if_there = detected / (detected + missed + TINY)
        by_each = detected_if_there * probabilities / (probabilities.sum(axis=0) + TINY)
        blocked = blocked_after(self._blocked, probabilities, by_each)
        scan = self._group.scan
        if scan.sensor.locates:
            # A sensor that detects anything in an object's very place is not blocked from it. Otherwise two
            # tracks of one object would live on, each kept up by one sensor and hidden from the other.
            information = invert(scan.noise)[0][association.detections]
            there = quadratic(information, association.residuals) < _SAME_PLACE
            sources = self._group.sources[association.detections[there]]
            blocked[sources, self._objects[association.tracks[there]]] = 0
        return self._blockage.updated(self.rows, self._group.scan.stamp, blocked)

    def _pair_factors(self, tracks: Ints, detections: Ints) -> Floats:
        group, scan = self._group, self._group.scan
        factors: Floats = (
            self._peaks[group.sources[detections], self._objects[tracks]]
            / group.clutter_intensities[detections]
        )
        arrivals: Floats = group.arrival_ratios[detections]
        if scan.attributes.empty:
            return factors / (1 + arrivals)
        rivals = 1 + arrivals  # All that may have caused the detection but a track, over κ.
        if (odds := attributes.true_odds(scan)) is not None:
            # A score tells an object from clutter, but not a known object from a new one.
            rates = np.array([detection_rates(member, self._settings) for member in group.scans])
            false_shares = (rates[:, 0] / rates.sum(axis=1))[group.sources[detections]]
            rivals = rivals - false_shares + false_shares / odds[detections]
        factors = factors / rivals
        known = self._prior.tracks.attributes or TrackAttributes.unknown(self._prior.size)
        return factors * attributes.likelihood(known, scan, tracks, detections)

    def _unshadowed(self, scan: Scan, near: Ints) -> Floats:
        """For each of these objects, the probability that no confirmed one hid it from the sensor."""
        space, objects = self._settings.space, glmb.as_lmb(self._prior)
        tracks = objects.tracks.take(near)
        means, covariances = (moment[near] for moment in objects.moments())
        offsets = space.positions(means) - self._group.lag * space.velocities(means) - scan.pose.position
        widths = np.full(len(near), self._settings.object_size or 0.0)
        if tracks.attributes is not None:
            widths = attributes.apparent_widths(tracks.attributes, offsets, widths)
        existence = np.minimum(tracks.existence, 1) * tracks.confirmed
        clear = unshadowed(offsets, space.position_covariances(covariances), widths, existence)
        return np.maximum(clear, _LEAST_UNSHADOWED)
