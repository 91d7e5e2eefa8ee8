"""One node's multi-object update: a filter, its birth model, and the scans of a step."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import SECOND
from dmot_ros.densities.density import Density
from dmot_ros.filters.kalman import Observation
from dmot_ros.filters.protocol import MultiObjectFilter
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.models.birth.models import AdaptiveBirth, StaticBirth
from dmot_ros.models.birth.triangulation import Triangulation
from dmot_ros.models.measurement.sensors import measurable_volume
from dmot_ros.models.scan import Scan

RAREST_CLUTTER = 1e-4
"""Per scan. With none at all, a stray detection would be impossible."""


def observe(scan: Scan, time: int, settings: FilterSettings, hops: float = 0.0) -> Observation:
    """The scan as the step at `time` takes it."""
    newcomers = settings.birth.rate if isinstance(settings.birth, AdaptiveBirth) else 0.0
    rate = max(scan.sensor.clutter_rate + newcomers, RAREST_CLUTTER)
    intensity = rate / measurable_volume(scan.sensor, scan.pose, settings.region)
    return Observation(scan, intensity, (time - scan.stamp) / SECOND, hops)


class Memory(NamedTuple):
    """What a node carries from step to step besides its density. It never travels, and is never changed."""

    triangulation: Triangulation = Triangulation()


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
        birth, density, unassociated = self.settings.birth, prior, []
        if isinstance(birth, StaticBirth):
            density = self.filter.add_births(density, birth.tracks(time))
        for observation in sorted(observations, key=lambda observation: observation.scan.key):
            scan = observation.scan
            density, association = self.filter.correct(density, observation)
            unexplained = association.unassociated
            if isinstance(birth, StaticBirth):
                continue
            if scan.sensor.locates:
                births = birth.tracks(scan, unexplained, observation.lag, self.settings.min_existence)
                births.tracks.hops[:] = observation.hops
                density = self._with(density, births)
            else:
                unassociated.append(scan.select(unexplained > 0.5))
        return density, unassociated

    def add_triangulated(self, density: Density, unassociated: Sequence[Scan], time: int) -> Density:
        """Start tracks where the unassociated detections of several sensors meet."""
        settings = self.settings
        if not isinstance(settings.birth, AdaptiveBirth):
            return density
        births, triangulation = self.memory.triangulation.step(
            unassociated, settings.birth, settings.region, time, settings.min_existence
        )
        self.memory = self.memory._replace(triangulation=triangulation)
        return self._with(density, births)

    def _with(self, density: Density, births: Density) -> Density:
        # A label is a hash, and a neighbour's track of this very detection may have come before the scan.
        if not set(births.tracks.labels.tolist()).isdisjoint(density.tracks.labels.tolist()):
            births = births.keep(~np.isin(births.tracks.labels, density.tracks.labels))
        return self.filter.add_births(density, births) if births.size else density
