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
    """The scan as the step at `time` takes it."""
    volume = measurable_volume(scan.sensor, scan.pose, settings.region)
    return Observation(
        scan, sum(detection_rates(scan, settings)) / volume, (time - scan.stamp) / SECOND, hops
    )


class Memory(NamedTuple):
    """What a node carries from step to step besides its density. It never travels, and is never changed."""

    blockage: Blockage
    identities: Identities
    triangulation: Triangulation = Triangulation()
    sensors: RecentSensors = RecentSensors()


class Recursion:
    def __init__(self, filter: MultiObjectFilter, settings: FilterSettings) -> None:
        self.filter, self.settings = filter, settings
        self.memory = Memory(
            Blockage.unknown(settings.blockage, settings.scales), Identities.initial(settings)
        )
        """A rule that runs a step again puts back the memory with which that step began."""

    def update(
        self, prior: Density, observations: Iterable[Observation], time: int
    ) -> tuple[Density, list[Scan]]:
        """Correct with one group of scans after another, and start tracks at what each leaves unexplained.

        Also returns the unassociated part of each scan whose detections give no position.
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
            density = self._with(density, birth.tracks(time), 0.0)
        for group in groups:
            if group.converted and settings.one_gaussian:
                density, blockage = self._at_once(density, group, blockage)
                continue
            for part in group.split():
                density, blockage = self._in_turn(density, part, blockage, unassociated)
        self.memory = self.memory._replace(blockage=blockage)
        return self._marginalized(density) if lagged else density, unassociated

    def conclude(self, density: Density, unassociated: Sequence[Scan], time: int) -> Density:
        """End the step: start tracks where unassociated detections meet, give lost ids back, and reduce."""
        settings, (blockage, identities, triangulation, sensors) = self.settings, self.memory
        if isinstance(birth := settings.birth, AdaptiveBirth):
            if unassociated:
                acceleration_std = settings.motion.acceleration_std
                births, triangulation = triangulation.step(
                    unassociated, birth, settings.region, time, settings.min_existence, acceleration_std
                )
                density = self._with(density, births, 0.0)
            if settings.reidentify:
                all_scanned = int(blockage.stamps.min(initial=time))
                density, identities = identities.step(density, time, all_scanned, birth, settings)
        self.memory = Memory(blockage, identities, triangulation, sensors)
        return self.filter.reduce(density)

    def _at_once(self, prior: Density, group: ScanGroup, blockage: Blockage) -> tuple[Density, Blockage]:
        """Correct with all rounds of a group, where each track is one Gaussian."""
        settings, prior = self.settings, prior.collapsed()
        if isinstance(birth := settings.birth, AdaptiveBirth):
            existence = birth_existence(group, birth, settings)
            births = new_tracks(group, np.arange(len(existence)), existence, birth, settings)
            births.tracks.existence[_known(births, prior)] = 0
            births = self._at_the_step(births, prior, group.lags(group.sources))
        else:
            births = Density.empty(settings.space)
        return gaussian_lmb.correct(prior, births, group, blockage, settings)

    def _in_turn(
        self, prior: Density, group: ScanGroup, blockage: Blockage, unassociated: list[Scan]
    ) -> tuple[Density, Blockage]:
        """Correct with one round, and add to `unassociated` what it leaves of a scan that does not locate."""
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
            density = self._with(density, births, group.members[0].lag)
            blockage = blockage.with_births(births.tracks.labels, view.rows[group.sources[born]])
        return density, blockage

    def _with(self, density: Density, births: Density, lag: float) -> Density:
        """The density joined by tracks that were born `lag` seconds before the step."""
        if not births.size:
            return density
        births = births.keep(~_known(births, density))
        return self.filter.add_births(density, self._at_the_step(births, density, lag))

    def _at_the_step(self, births: Density, density: Density, lag: Floats | float) -> Density:
        """The births with the states that the density has, which may be augmented."""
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
        """σ_w of each component, as its track's class makes it."""
        scales = self.settings.noise_scales(density.tracks)
        return acceleration_stds if scales is None else acceleration_stds * scales[density.mixture.owners]


def _known(births: Density, density: Density) -> Bools:
    """A label is a hash, and a neighbour's track of this very detection may have come before the scan."""
    return find(births.tracks.labels, density.tracks.labels) >= 0
