"""The Gaussian-mixture probability hypothesis density filter (Vo and Ma, 2006), and its consensus."""

from dataclasses import dataclass, replace

import numpy as np

from dmot_ros.arrays import Bools
from dmot_ros.densities.density import Density
from dmot_ros.densities.intensity import REMAINDER
from dmot_ros.filters.association.result import Association
from dmot_ros.filters.kalman import Observation
from dmot_ros.filters.phd import component_groups, intensity_update
from dmot_ros.filters.phd.intensity_update import Corrected
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.filters.track_management import ended, reportable, worth_sending
from dmot_ros.fusion.phd.intensity import Average, average, follow_summaries
from dmot_ros.fusion.weights import LocalDensities
from dmot_ros.models.birth.models import StaticBirth

_SUREST = 0.99
_SHARE_OF_BIRTH = 0.1
"""A component lighter than this share of what every site adds at every step is not worth its bytes."""


@dataclass(frozen=True)
class Phd:
    settings: FilterSettings

    def initial(self) -> Density:
        return Density.empty(self.settings.space)

    def predict(self, density: Density) -> Density:
        density = self.posterior(density)
        tracks = density.tracks.aged(self.settings.survival_probability)
        return self._recounted(Density(self.settings.motion.predict(density.mixture), tracks), density)

    def add_births(self, density: Density, births: Density) -> Density:
        # A site is no news until a scan has covered it.
        tracks = births.tracks.aged(1.0) if isinstance(self.settings.birth, StaticBirth) else births.tracks
        births = Density(self.settings.motion.in_every_mode(births.mixture), tracks)
        if isinstance(density, Corrected):
            return density.with_births(births)
        return self._recounted(density.extended(births), density)

    def correct(self, density: Density, observation: Observation) -> tuple[Density, Association]:
        """The step's next scan may follow. `posterior` concludes them, as every other method does."""
        return intensity_update.correct(Corrected.of(density), observation, self.settings)

    def posterior(self, density: Density) -> Density:
        """The density after a step's last scan, with nothing merged."""
        return self._concluded(density) if isinstance(density, Corrected) else density

    def compact(self, density: Density) -> Density:
        """A light term is evidence against a neighbour's heavy one, so it stays unless a remainder can.

        With adaptive birth none can: a node that lacks a term may have missed a new object just once.
        """
        settings, posterior = self.settings, self.posterior(density)
        ordinary = posterior.tracks.labels != REMAINDER
        merged = self._regrouped(posterior.keep(ordinary))
        everywhere = density.seen_everywhere if isinstance(density, Corrected) else not ordinary.all()
        if everywhere and isinstance(settings.birth, StaticBirth):
            threshold = max(settings.min_existence, _SHARE_OF_BIRTH * float(settings.birth.existence.min()))
            merged = component_groups.truncated(merged, threshold, settings.region)
        return replace(merged, cardinality=posterior.cardinality)

    def reduce(self, density: Density) -> Density:
        settings, posterior = self.settings, self.posterior(density)
        tracks = posterior.tracks
        # A confirmed term that has died stays for one more step, so that neighbours who cannot see it hear.
        alive = (tracks.existence >= settings.min_existence) | tracks.confirmed
        density = self._regrouped(posterior.keep(alive & (tracks.labels != REMAINDER)))
        tracks = density.tracks
        confirmed = tracks.confirmed | (tracks.existence >= settings.confirm_existence)
        tracks = tracks._replace(confirmed=confirmed & (tracks.existence >= settings.min_existence))
        wanted = tracks.likeliest(settings.max_tracks) & ~ended(tracks, *density.moments(), settings)
        return self._recounted(Density(density.mixture, tracks).keep(wanted), posterior)

    def estimate(self, density: Density) -> Density:
        density = self.posterior(density)
        peaks = component_groups.peaks(density)
        likely = self._likely(density)
        tracks = peaks.tracks._replace(confirmed=likely, existence=np.ones(peaks.size))
        return peaks.keep(
            reportable(tracks, peaks.mixture.covariances, replace(self.settings, extraction="threshold"))
        )

    def restrict(self, density: Density, wanted: Bools) -> Density:
        return density.keep(wanted)

    def geometric_average(self, local: LocalDensities) -> Density:
        return self._counted_together(local, average(local, True, self.settings.merge_threshold), True)

    def arithmetic_average(self, local: LocalDensities) -> Density:
        return self._counted_together(local, average(local, False, self.settings.merge_threshold), False)

    def summarize(self, density: Density) -> tuple[Density, Bools]:
        return density.collapsed(), worth_sending(density.tracks, self.settings)

    def fuse_priors(self, prior: Density, summaries: LocalDensities) -> Density:
        settings = self.settings
        fused = follow_summaries(prior, summaries, settings.min_existence, settings.motion.in_every_mode)
        return self._counted_together(summaries, fused, True)

    def _regrouped(self, density: Density) -> Density:
        settings = self.settings
        limit = settings.max_components * len(settings.motion.modes)
        return component_groups.regrouped(density, settings.merge_threshold, settings.min_existence, limit)

    def _concluded(self, density: Corrected) -> Density:
        """A term that no scan covered is weighed as one object, or the edge of a view would wear it away."""
        tracks, before = density.tracks, density.prior_weights
        sure = np.minimum(before, _SUREST) * (tracks.unseen > 0)
        weights = tracks.existence / (1 - sure + sure * tracks.existence / np.maximum(before, 1e-300))
        return Density(density.mixture, tracks._replace(existence=weights))

    def _likely(self, density: Density) -> Bools:
        tracks, settings = density.tracks, self.settings
        heavy = tracks.existence >= settings.report_existence
        if settings.extraction == "cardinality":
            return heavy & tracks.likeliest(self._count(density))
        return heavy & tracks.confirmed

    def _count(self, density: Density) -> int:
        """Vo and Ma's count. A geometric mean lightens every term, so the total would leave objects out."""
        return int(density.tracks.existence.round().sum())

    def _recounted(self, density: Density, before: Density) -> Density:
        return density

    def _counted_together(self, local: LocalDensities, fused: Average, geometric: bool) -> Density:
        return fused.intensity
