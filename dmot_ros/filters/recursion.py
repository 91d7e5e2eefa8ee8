"""One node's multi-object update: a filter, its birth model, and the scans of a step."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import SECOND, TINY, Floats, Ints, group_sum, no_floats, no_ints
from dmot_ros.densities import glmb
from dmot_ros.densities.density import Density, TrackTable
from dmot_ros.densities.mixture import Mixture
from dmot_ros.densities.track_attributes import TrackAttributes
from dmot_ros.filters import attributes
from dmot_ros.filters.association.result import Association
from dmot_ros.filters.kalman import Observation
from dmot_ros.filters.protocol import MultiObjectFilter
from dmot_ros.filters.reidentification import reidentified
from dmot_ros.filters.retrodiction import augment, augment_new, marginalize
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.filters.track_management import by_object
from dmot_ros.models.birth.models import AdaptiveBirth, StaticBirth
from dmot_ros.models.birth.triangulation import Triangulation
from dmot_ros.models.detection import peak_detection_probability
from dmot_ros.models.labels import new_labels
from dmot_ros.models.measurement.sensors import measurable_volume
from dmot_ros.models.occlusion import Blockage, blocked_after, unshadowed
from dmot_ros.models.scan import Scan

RAREST_CLUTTER = 1e-4
"""Per scan. With none at all, a stray detection would be impossible."""
_LEAST_UNSHADOWED = 0.02
"""A sensor may yet see over or between objects."""


def observe(scan: Scan, time: int, settings: FilterSettings, hops: float = 0.0) -> Observation:
    """The scan as the step at `time` takes it."""
    intensity = sum(_rates(scan, settings)) / measurable_volume(scan.sensor, scan.pose, settings.region)
    return Observation(scan, intensity, (time - scan.stamp) / SECOND, hops)


def _rates(scan: Scan, settings: FilterSettings) -> tuple[float, float]:
    """λ and λ_B: the mean numbers of a scan's detections that are false, and that are of new objects."""
    newcomers = settings.birth.rate if isinstance(settings.birth, AdaptiveBirth) else 0.0
    return max(scan.sensor.clutter_rate, RAREST_CLUTTER - newcomers), newcomers


class Memory(NamedTuple):
    """What a node carries from step to step besides its density. It never travels, and is never changed."""

    triangulation: Triangulation = Triangulation()
    blockages: Mapping[str, Blockage] = {}
    """For each sensor."""


@dataclass
class Recursion:
    filter: MultiObjectFilter
    settings: FilterSettings
    memory: Memory = field(default_factory=Memory)
    """A rule that runs a step again puts back the memory with which that step began."""

    def update(
        self, prior: Density, observations: Iterable[Observation], time: int
    ) -> tuple[Density, list[Scan]]:
        """Correct with one scan after another, in an order on which all nodes agree.

        Also returns the unexplained part of each scan whose detections give no position.
        """
        observations = sorted(observations, key=lambda observation: observation.scan.key)
        birth, unassociated = self.settings.birth, []
        blockages = {name: one for name, one in self.memory.blockages.items() if not one.expired(time)}
        lagged = any(observation.lag for observation in observations)
        density = self._augmented(prior) if lagged else prior
        if isinstance(birth, StaticBirth):
            density = self._with(density, birth.tracks(time), 0.0)
        for observation in observations:
            density, association = self._correct(density, observation, blockages)
            if isinstance(birth, StaticBirth):
                continue
            if observation.scan.sensor.locates:
                births = self._births(birth, observation, association.unassociated)
                density = self._with(density, births, observation.lag)
            else:
                unassociated.append(observation.scan.select(association.unassociated > 0.5))
        self.memory = self.memory._replace(blockages=blockages)
        return self._marginalized(density) if lagged else density, unassociated

    def conclude(self, density: Density, unassociated: Sequence[Scan], time: int) -> Density:
        """End the step: start tracks where unassociated detections meet, give lost ids back, and reduce."""
        return self.filter.reduce(self.add_triangulated(density, unassociated, time))

    def add_triangulated(self, density: Density, unassociated: Sequence[Scan], time: int) -> Density:
        """Start tracks where the unassociated detections of several sensors meet."""
        settings = self.settings
        if not isinstance(settings.birth, AdaptiveBirth):
            return density
        births, triangulation = self.memory.triangulation.step(
            unassociated, settings.birth, settings.region, time, settings.min_existence
        )
        self.memory = self.memory._replace(triangulation=triangulation)
        density = self._with(density, births, 0.0)
        return reidentified(density, time, settings.birth, settings) if settings.reidentify else density

    def _correct(
        self, prior: Density, observation: Observation, blockages: dict[str, Blockage]
    ) -> tuple[Density, Association]:
        """Correct with one scan, under the detection model. Its sensor's entry in `blockages` is renewed."""
        scan, tracks = observation.scan, prior.tracks
        before = blockages.get(scan.sensor.name) or Blockage(scan.stamp, no_ints(), no_floats())
        blocked = before.predicted(scan.stamp, tracks.labels, self.settings.blockage)
        unblocked = 1 - blocked
        if scan.sensor.line_of_sight:
            unblocked *= self._unshadowed(prior, observation)
        observation = observation._replace(
            unblocked=unblocked, attribute_likelihood=self._attribute_likelihood(tracks, scan)
        )
        posterior, association = self.filter.correct(prior, observation)

        in_view, detected = by_object(prior, association)
        detection_probabilities = peak_detection_probability(scan) * in_view
        blocked = blocked_after(
            blocked, detection_probabilities, _given_existence(prior, detection_probabilities, detected)
        )
        blockages[scan.sensor.name] = Blockage.of(scan.stamp, tracks.labels, blocked)
        return posterior, association

    def _unshadowed(self, prior: Density, observation: Observation) -> Floats:
        """For each track, the probability that no confirmed one stood between it and the sensor."""
        space, objects = self.settings.space, glmb.as_lmb(prior)
        tracks, (means, covariances) = objects.tracks, objects.moments()
        widths = np.full(objects.size, self.settings.object_size or 0.0)
        positions = space.positions(means) - observation.lag * space.velocities(means)
        offsets = positions - observation.scan.pose.position
        if tracks.attributes is not None:
            widths = attributes.apparent_widths(tracks.attributes, offsets, widths)
        existence = np.minimum(tracks.existence, 1) * tracks.confirmed
        clear = unshadowed(offsets, space.position_covariances(covariances), widths, existence)
        return np.maximum(clear, _LEAST_UNSHADOWED)[glmb.label_numbers(prior)]

    def _attribute_likelihood(self, tracks: TrackTable, scan: Scan) -> Callable[[Ints, Ints], Floats] | None:
        if scan.attributes.empty:
            return None
        odds, known = (
            attributes.true_odds(scan),
            tracks.attributes or TrackAttributes.unknown(len(tracks.labels)),
        )
        # A score tells an object from clutter, but not a known object from a new one.
        clutter, newcomers = _rates(scan, self.settings)
        gains = (
            np.ones(len(scan.detections))
            if odds is None
            else (clutter + newcomers) / (clutter / odds + newcomers)
        )
        return lambda rows, columns: gains[columns] * attributes.likelihood(known, scan, rows, columns)

    def _births(self, birth: AdaptiveBirth, observation: Observation, unassociated: Floats) -> Density:
        """A track from each detection that may have come from none, for a sensor that locates."""
        scan, settings = observation.scan, self.settings
        existence = unassociated * birth.existence(scan, attributes.true_odds(scan), settings.min_existence)
        born = (existence > settings.min_existence).nonzero()[0]
        if not len(born):
            return Density.empty(settings.space)
        velocity_stds = None
        if settings.classes and scan.attributes.classes is not None:
            own = {name: model.velocity_std for name, model in settings.classes.items()}
            velocity_stds = np.array(
                [own.get(name, birth.velocity_std) for name in scan.attributes.classes[born]]
            )
        positions, spreads = scan.located_in(settings.region)
        means, covariances = birth.at_rest(positions[born], spreads[born], observation.lag, velocity_stds)
        labels = new_labels(scan.stamp, scan.sensor.name, born)
        tracks = TrackTable.new(labels, existence[born], attributes.of_detections(scan, born))
        return Density(
            Mixture.of_gaussians(means, covariances), tracks._replace(hops=tracks.hops + observation.hops)
        )

    def _with(self, density: Density, births: Density, lag: float) -> Density:
        """The density joined by tracks that were born `lag` seconds before the step."""
        if not births.size:
            return density
        # A label is a hash, and a neighbour's track of this very detection may have come before the scan.
        if not set(births.tracks.labels.tolist()).isdisjoint(density.tracks.labels.tolist()):
            births = births.keep(~np.isin(births.tracks.labels, density.tracks.labels))
        if density.mixture.means.shape[1] > self.settings.space.dimension:
            motion = self.settings.motion
            stds = self._scaled(np.full(births.mixture.size, motion.nominal_acceleration_std), births)
            births = replace(births, mixture=augment_new(births.mixture, stds, lag, motion))
        return self.filter.add_births(density, births)

    def _augmented(self, prior: Density) -> Density:
        mixture, motion = prior.mixture, self.settings.motion
        stds = self._scaled(motion.acceleration_stds[mixture.modes], prior)
        means, covariances = augment(mixture.means, mixture.covariances, stds, motion)
        return replace(prior, mixture=mixture._replace(means=means, covariances=covariances))

    def _marginalized(self, density: Density) -> Density:
        means, covariances = marginalize(
            density.mixture.means, density.mixture.covariances, self.settings.motion
        )
        return replace(density, mixture=density.mixture._replace(means=means, covariances=covariances))

    def _scaled(self, acceleration_stds: Floats, density: Density) -> Floats:
        """σ_w of each component, as its track's class makes it."""
        scales = self.settings.noise_scales(density.tracks)
        return acceleration_stds if scales is None else acceleration_stds * scales[density.mixture.owners]


def _given_existence(prior: Density, detection_probabilities: Floats, detected: Floats) -> Floats:
    """The probability that each track's object was detected, if it exists."""
    existence = prior.tracks.existence
    if prior.hypotheses is not None:
        labels = glmb.label_numbers(prior)
        existence = group_sum(labels, existence, prior.size)[labels]
    existence, detected = np.minimum(existence, 1), np.minimum(detected, 1)
    missed = (
        (1 - detected) * existence * (1 - detection_probabilities) / (1 - existence * detection_probabilities)
    )
    return detected / (detected + missed + TINY)
