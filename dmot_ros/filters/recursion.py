"""One node's multi-object update: a filter, its birth and detection models, and the scans of a step."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import SECOND, Bools, Floats, find
from dmot_ros.densities.density import Density
from dmot_ros.filters.kalman import Observation
from dmot_ros.filters.labeled import gaussian_lmb
from dmot_ros.filters.protocol import MultiObjectFilter
from dmot_ros.filters.scans.births import birth_existence, detection_rates, new_tracks
from dmot_ros.filters.scans.detectability import GroupView
from dmot_ros.filters.scans.groups import ScanGroup, in_groups
from dmot_ros.filters.scans.lone_sensors import RecentSensors, refinable
from dmot_ros.filters.scans.retrodiction import augment, augment_new, marginalize
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.filters.tracks.identity import Identities
from dmot_ros.models.birth.models import AdaptiveBirth, StaticBirth
from dmot_ros.models.birth.triangulation import Triangulation
from dmot_ros.models.measurement.sensors import measurable_volume
from dmot_ros.models.occlusion import Blockage
from dmot_ros.models.scan import Scan


def observe(scan: Scan, time: int, settings: FilterSettings, hops: float = 0.0) -> Observation:
    """Wrap a scan as an Observation for the step at `time`, with its clutter intensity and its lag."""
    volume = measurable_volume(scan.sensor, scan.pose, settings.region)
    return Observation(
        scan, sum(detection_rates(scan, settings)) / volume, (time - scan.stamp) / SECOND, hops
    )


class Memory(NamedTuple):
    """The immutable state that a node keeps between steps besides its density. It is never sent."""

    blockage: Blockage
    identities: Identities
    triangulation: Triangulation = Triangulation()
    sensors: RecentSensors = RecentSensors()


class Recursion:
    """Runs a multi-object filter through one step, and adds birth, occlusion and re-identification."""

    def __init__(self, filter: MultiObjectFilter, settings: FilterSettings) -> None:
        self.filter, self.settings = filter, settings
        self.memory = Memory(
            Blockage.unknown(settings.blockage, settings.scales), Identities.initial(settings)
        )
        """The current memory. A rule that repeats a step first restores the memory from that step's start."""

    def update(
        self, prior: Density, observations: Iterable[Observation], time: int
    ) -> tuple[Density, list[Scan]]:
        """Update with each group of scans in turn, and start tracks at the detections that no track explains.

        The second result holds the unassociated detections of the sensors that measure no full position.
        """
        settings, birth = self.settings, self.settings.birth
        unassociated: list[Scan] = []
        groups = in_groups(observations, settings, self.memory.identities.arrivals, time)
        scans = [scan for group in groups for scan in group.scans]
        self.memory = self.memory._replace(sensors=self.memory.sensors.joined_by(scans, time, settings))
        blockage = self.memory.blockage.for_sensors([scan.sensor.name for scan in scans], time)
        lagged = any(group.members[0].lag for group in groups)
        density = self._augmented(prior) if lagged else prior
        if isinstance(birth, StaticBirth):
            density = self._with_births(density, birth.tracks(time), 0.0)
        for group in groups:
            if group.converted and settings.one_gaussian:
                density, blockage = self._correct_in_one_pass(density, group, blockage)
                continue
            for part in group.split():
                density, blockage = self._correct_one_round(density, part, blockage, unassociated)
        self.memory = self.memory._replace(blockage=blockage)
        return self._marginalized(density) if lagged else density, unassociated

    def conclude(self, density: Density, unassociated: Sequence[Scan], time: int) -> Density:
        """Finish the step: triangulate new tracks, re-identify lost ones, and reduce the density."""
        settings, (blockage, identities, triangulation, sensors) = self.settings, self.memory
        if isinstance(birth := settings.birth, AdaptiveBirth):
            if unassociated:
                acceleration_std = settings.motion.acceleration_std
                births, triangulation = triangulation.step(
                    unassociated, birth, settings.region, time, settings.min_existence, acceleration_std
                )
                density = self._with_births(density, births, 0.0)
            if settings.reidentify:
                all_scanned = int(blockage.stamps.min(initial=time))
                density, identities = identities.step(density, time, all_scanned, birth, settings)
        self.memory = Memory(blockage, identities, triangulation, sensors)
        return self.filter.reduce(density)

    def _correct_in_one_pass(
        self, prior: Density, group: ScanGroup, blockage: Blockage
    ) -> tuple[Density, Blockage]:
        """Update with all rounds of a group at once. Each track must be a single Gaussian."""
        settings, prior = self.settings, prior.collapsed()
        if isinstance(birth := settings.birth, AdaptiveBirth):
            existence = birth_existence(group, birth, settings)
            births = new_tracks(group, np.arange(len(existence)), existence, birth, settings)
            births.tracks.existence[_known(births, prior)] = 0
            births = self._at_the_step(births, prior, group.lags(group.sources))
        else:
            births = Density.empty(settings.space)
        return gaussian_lmb.correct(prior, births, group, blockage, settings)

    def _correct_one_round(
        self, prior: Density, group: ScanGroup, blockage: Blockage, unassociated: list[Scan]
    ) -> tuple[Density, Blockage]:
        """Update with one round of scans. Leftover detections without a position go into `unassociated`."""
        settings, birth = self.settings, self.settings.birth
        is_lone = not group.scan.sensor.locates and self.memory.sensors.are_lone(settings)
        view = GroupView(prior, group, blockage, settings, refinable(prior, settings) if is_lone else None)
        density, association = self.filter.correct(prior, view.observation())
        blockage = view.blockage_after(
            view.detected_if_there(association),
            association.tracks,
            association.detections,
            association.residuals,
        )
        if isinstance(birth, StaticBirth) or is_lone:
            return density, blockage
        if not group.scan.sensor.locates:
            unassociated.append(group.scan.select(association.unassociated > 0.5))
            return density, blockage
        existence = birth_existence(group, birth, settings) * association.unassociated
        if len(born := (existence > settings.min_existence).nonzero()[0]):
            births = new_tracks(group, born, existence[born], birth, settings)
            density = self._with_births(density, births, group.members[0].lag)
            blockage = blockage.with_births(births.tracks.labels, view.rows[group.sources[born]])
        return density, blockage

    def _with_births(self, density: Density, births: Density, lag: float) -> Density:
        """Add tracks that were born `lag` seconds before the step."""
        if not births.size:
            return density
        births = births.keep(~_known(births, density))
        return self.filter.add_births(density, self._at_the_step(births, density, lag))

    def _at_the_step(self, births: Density, density: Density, lag: Floats | float) -> Density:
        """Augment the births' states with the acceleration, if the density's states are augmented."""
        if density.mixture.means.shape[1] == self.settings.space.dimension:
            return births
        motion = self.settings.motion
        stds = self._scaled(np.full(births.mixture.size, motion.nominal_acceleration_std), births)
        return births.with_mixture(augment_new(births.mixture, stds, lag, motion))

    def _augmented(self, prior: Density) -> Density:
        mixture, motion = prior.mixture, self.settings.motion
        stds = self._scaled(motion.acceleration_stds[mixture.modes], prior)
        means, covariances = augment(mixture.means, mixture.covariances, stds, motion)
        return prior.with_mixture(mixture.with_gaussians(means, covariances))

    def _marginalized(self, density: Density) -> Density:
        means, covariances = marginalize(
            density.mixture.means, density.mixture.covariances, self.settings.motion
        )
        return density.with_mixture(density.mixture.with_gaussians(means, covariances))

    def _scaled(self, acceleration_stds: Floats, density: Density) -> Floats:
        """Scale each component's acceleration noise σ_w by its track's class."""
        scales = self.settings.noise_scales(density.tracks)
        return acceleration_stds if scales is None else acceleration_stds * scales[density.mixture.owners]


def _known(births: Density, density: Density) -> Bools:
    """Return a mask of the births whose label the density already has.

    A label is a hash of its detection, and a neighbour's track of that detection can arrive before the scan.
    """
    return find(births.tracks.labels, density.tracks.labels) >= 0
