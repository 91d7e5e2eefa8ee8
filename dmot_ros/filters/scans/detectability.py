"""The detection model applied to a density: the probability that each scan of a group detects each object.

P_D = the sensor's P_D × P(in the field of view) × (1 - b) × P(not occluded by another tracked object)

Here b is the blockage: the probability of occlusion by something that is not tracked.
"""

from __future__ import annotations

import numpy as np

from dmot_ros.arrays import TINY, Bools, Floats, Ints, group_sum
from dmot_ros.densities import glmb
from dmot_ros.densities.density import Density
from dmot_ros.densities.gaussians import mahalanobis
from dmot_ros.densities.mixture import Mixture
from dmot_ros.densities.track_attributes import TrackAttributes
from dmot_ros.filters.association.result import Association
from dmot_ros.filters.kalman import Observation, positions_at_stamp
from dmot_ros.filters.scans.births import detection_rates
from dmot_ros.filters.scans.groups import ScanGroup
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.filters.tracks import attributes
from dmot_ros.filters.tracks.record import witness_bits
from dmot_ros.models import detection
from dmot_ros.models.motion import Motion
from dmot_ros.models.occlusion import Blockage, blocked_after, unshadowed

_LEAST_UNSHADOWED = 0.02
"""The empirical floor on the probability of seeing past other objects, over or between them."""
_SAME_PLACE = 9.0
"""The squared Mahalanobis distance, under the detection's noise, within which two places count as one."""


class GroupView:
    """The visibility of a prior's objects to a group of scans. An object is a label, with all its tracks."""

    def __init__(
        self,
        prior: Density,
        group: ScanGroup,
        blockage: Blockage,
        settings: FilterSettings,
        eligible: Bools | None = None,
    ) -> None:
        """Compute the visibilities. Where `eligible` (scans, components) is false, a scan has no effect."""
        self._prior, self._group, self._settings = prior, group, settings
        scans, self._objects = group.scans, glmb.label_numbers(prior)
        """For each track, its object."""
        labels = prior.tracks.labels if prior.hypotheses is None else np.unique(prior.tracks.labels)
        self._blockage = blockage.for_labels(labels)
        self.rows = np.array([blockage.sensors[scan.sensor.name] for scan in scans])
        """The row of each scan's sensor in the blockage table."""
        self._stamps = np.array([scan.stamp for scan in scans])
        self._blocked = self._blockage.predicted(self.rows, self._stamps, settings.motion.period)

        in_view = detection.visibility(scans, *_places(prior.mixture, group, settings.motion))
        self._components_in_view = in_view if eligible is None else in_view * eligible
        self.in_view = self._by_object(self._components_in_view, len(labels))
        """The probability of being in the field of view, (scans, objects)."""
        self.clear = 1 - self._blocked
        """The probability of not being occluded, (scans, objects)."""
        for row, member in enumerate(group.members):
            if member.scan.sensor.line_of_sight:
                near = (self.in_view[row] > detection.OUT_OF_VIEW).nonzero()[0]
                self.clear[row, near] *= self._unshadowed(member, near)
        self._sensor_peaks = np.array([detection.peak_detection_probability(scan) for scan in scans])
        self._peaks = self._sensor_peaks[:, None] * self.clear
        """The detection probability, given that the object is in the field of view, (scans, objects)."""
        self.probabilities = self._peaks * self.in_view
        """The detection probability P_D, (scans, objects)."""

    def by_round(self) -> Floats:
        """Return the probability that any scan of a round detects each object, (rounds, objects).

        The soft edges of disjoint views may overlap, so the sum is capped at the best sensor's P_D.
        """
        starts = [scans.start for scans, _ in self._group.rounds]
        surest = np.maximum.reduceat(self._sensor_peaks, starts)
        probabilities: Floats = np.minimum(np.add.reduceat(self.probabilities, starts), surest[:, None])
        return probabilities

    def observation(self) -> Observation:
        """Combine a group that has one round into a single Observation."""
        group, in_view, peaks = self._group, self._components_in_view, self._sensor_peaks
        exposed = in_view * self.clear[:, self._objects[self._prior.mixture.owners]]
        detectability = detection.Detectability(
            in_view.sum(axis=0),
            exposed.sum(axis=0),
            np.minimum(peaks @ exposed, peaks.max()),
            self.pair_factors,
        )
        covering = self.in_view.argmax(axis=0)[self._objects]
        return group.members[0]._replace(
            scan=group.scan,
            hops=np.array([member.hops for member in group.members])[covering],
            detectability=detectability,
            witnesses=witness_bits(group.scans)[covering],
        )

    def detected_if_there(self, association: Association) -> Floats:
        """Return the probability that each scan of one round detected each object, if that exists."""
        count, anywhere = self.in_view.shape[1], self.by_round()[0]
        existence = np.minimum(group_sum(self._objects, self._prior.tracks.existence, count), 1)
        detected = np.minimum(group_sum(self._objects[association.tracks], association.weights, count), 1)
        missed = (1 - detected) * existence * (1 - anywhere) / (1 - existence * anywhere)
        shares: Floats = self.probabilities / (self.probabilities.sum(axis=0) + TINY)
        if_there: Floats = shares * detected / (detected + missed + TINY)
        return if_there

    def blockage_after(
        self, detected_if_there: Floats, tracks: Ints, detections: Ints, residuals: Floats
    ) -> Blockage:
        """Update the blockage probabilities b from the data association and its residuals."""
        blocked, scan = blocked_after(self._blocked, self.probabilities, detected_if_there), self._group.scan
        if scan.sensor.locates:
            # A sensor that detects anything at an object's position has a clear view of it. Without this
            # rule, two tracks of one object could both survive, each detected by one sensor and occluded for
            # the other.
            there = mahalanobis(residuals, scan.noise[detections]) < _SAME_PLACE
            blocked[self._group.sources[detections[there]], self._objects[tracks[there]]] = 0
        return self._blockage.updated(self.rows, self._stamps, blocked)

    def _by_object(self, values: Floats, count: int) -> Floats:
        """Average values of shape (scans, components) over each object's components."""
        mixture, tracks = self._prior.mixture, self._prior.tracks
        if mixture.plain and self._prior.hypotheses is None:
            return values
        owners, shares = self._objects[mixture.owners], np.exp(mixture.log_weights)
        if self._prior.hypotheses is not None:
            existence = tracks.existence + TINY
            shares *= existence[mixture.owners] / group_sum(self._objects, existence, count)[owners]
        return group_sum(owners, (values * shares).T, count).T

    def pair_factors(self, tracks: Ints, detections: Ints) -> Floats:
        """Return the factor on each pair's likelihood: P_D / κ(z), times the attribute likelihood."""
        group, scan = self._group, self._group.scan
        factors: Floats = (
            self._peaks[group.sources[detections], self._objects[tracks]]
            / group.clutter_intensities[detections]
        )
        arrivals: Floats = group.arrival_ratios[detections]
        if scan.attributes.empty:
            return factors / (1 + arrivals)
        # This is the intensity of all sources of the detection other than a track, divided by κ.
        other_sources = 1 + arrivals
        if (odds := attributes.true_odds(scan)) is not None:
            # A score tells an object from clutter, but not a known object from a new one.
            rates = np.array([detection_rates(member, self._settings) for member in group.scans])
            false_shares = (rates[:, 0] / rates.sum(axis=1))[group.sources[detections]]
            other_sources = other_sources - false_shares + false_shares / odds[detections]
        factors = factors / other_sources
        known = self._prior.tracks.attributes or TrackAttributes.unknown(self._prior.size)
        return factors * attributes.likelihood(known, scan, tracks, detections)

    def _unshadowed(self, member: Observation, near: Ints) -> Floats:
        """Return, for each of the objects `near`, the probability that no confirmed object occluded it."""
        space, objects = self._settings.space, glmb.as_lmb(self._prior)
        tracks = objects.tracks.take(near)
        means, covariances = (moment[near] for moment in objects.moments())
        offsets = space.positions(means) - member.lag * space.velocities(means) - member.scan.pose.position
        widths = np.full(len(near), self._settings.object_size or 0.0)
        if tracks.attributes is not None:
            widths = attributes.apparent_widths(tracks.attributes, offsets, widths)
        existence = np.minimum(tracks.existence, 1) * tracks.confirmed
        clear = unshadowed(offsets, space.position_covariances(covariances), widths, existence)
        return np.maximum(clear, _LEAST_UNSHADOWED)


def _places(mixture: Mixture, group: ScanGroup, motion: Motion) -> tuple[Floats, Floats]:
    """Return each component's position at the group's stamp or stamps, and its standard deviation."""
    lags = group.lags(slice(None))
    stds = motion.space.position_std(mixture.covariances)
    if not isinstance(lags, np.ndarray):
        return positions_at_stamp(mixture, lags, motion), stds
    return np.stack([positions_at_stamp(mixture, lag, motion) for lag in lags.tolist()]), stds
