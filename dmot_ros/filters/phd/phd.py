"""The Gaussian-mixture probability hypothesis density filter (Vo and Ma, 2006), and its consensus."""

from dataclasses import dataclass, replace

import numpy as np

from dmot_ros.arrays import TINY, Bools
from dmot_ros.densities.density import Density
from dmot_ros.densities.intensity import REMAINDER
from dmot_ros.filters.association.result import Association
from dmot_ros.filters.kalman import Observation
from dmot_ros.filters.phd import component_groups, intensity_update
from dmot_ros.filters.phd.intensity_update import PoissonMultiBernoulli
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.filters.tracks.score import probably_true, reported, worth_sending
from dmot_ros.filters.tracks.termination import ended
from dmot_ros.fusion.phd.intensity import FusedIntensity, average
from dmot_ros.fusion.phd.priors import follow_summaries
from dmot_ros.fusion.weights import LocalDensities
from dmot_ros.models.birth.models import StaticBirth

_WEIGHT_AFTER_MISS = 0.2
"""The fraction of its weight that a group keeps when most nodes miss it. It is a typical 1 - P_D."""
_MAX_EXISTENCE = 0.99
"""The cap on a group's existence probability when the group is treated as a Bernoulli."""


@dataclass(frozen=True)
class Phd:
    settings: FilterSettings

    def initial(self) -> Density:
        return Density.empty(self.settings.space)

    def predict(self, density: Density) -> Density:
        density = self.posterior(density)
        tracks = density.tracks.aged(self.settings.survival_probability)
        mixture = self.settings.motion.predict(density.mixture, self.settings.noise_scales(tracks))
        return self._with_cardinality(Density(mixture, tracks), density)

    def add_births(self, density: Density, births: Density) -> Density:
        # A birth site counts as unseen until a scan has covered it.
        tracks = births.tracks.aged(1.0) if isinstance(self.settings.birth, StaticBirth) else births.tracks
        births = Density(self.settings.motion.in_every_mode(births.mixture), tracks)
        if isinstance(density, PoissonMultiBernoulli):
            return density.with_births(births)
        return self._with_cardinality(density.extended(births), density)

    def correct(self, density: Density, observation: Observation) -> tuple[Density, Association]:
        """Update with one scan.

        More scans of the step may follow; every other method assumes that none will.
        """
        return intensity_update.correct(PoissonMultiBernoulli.of(density), observation, self.settings)

    def posterior(self, density: Density) -> Density:
        """Return the intensity after a step's last scan, without merging any components."""
        return self._marginalized(density) if isinstance(density, PoissonMultiBernoulli) else density

    def compact(self, density: Density) -> Density:
        """Shrink a posterior for sending. Light groups stay unless a remainder group can stand for them.

        A light group is evidence against a neighbour's heavy one. With adaptive birth no remainder is used,
        because a node that lacks a group may have missed a new object only once.
        """
        settings, posterior = self.settings, self.posterior(density)
        ordinary = posterior.tracks.labels != REMAINDER
        merged = self._regrouped(posterior.keep(ordinary))
        # An average has covered the whole region if one of its parts had, and then has its remainder.
        everywhere = not ordinary.all()
        if isinstance(density, PoissonMultiBernoulli):
            everywhere = density.seen_everywhere
        if everywhere and isinstance(settings.birth, StaticBirth):
            merged = component_groups.truncated(merged, settings.min_existence, settings.region)
        return replace(merged, cardinality=posterior.cardinality)

    def reduce(self, density: Density) -> Density:
        settings, posterior = self.settings, self.posterior(density)
        tracks = posterior.tracks
        # A confirmed group that has died stays for one more step, to inform neighbours that cannot see it.
        alive = (tracks.existence >= settings.min_existence) | tracks.confirmed
        density = self._regrouped(posterior.keep(alive & (tracks.labels != REMAINDER)))
        tracks = density.tracks
        confirmed = tracks.confirmed | (tracks.existence >= settings.confirm_existence)
        tracks = tracks._replace(confirmed=confirmed & (tracks.existence >= settings.min_existence))
        wanted = tracks.likeliest(settings.max_tracks) & ~ended(tracks, *density.moments(), settings)
        return self._with_cardinality(Density(density.mixture, tracks).keep(wanted), posterior)

    def estimate(self, density: Density) -> Density:
        density = self.posterior(density)
        peaks = reported(component_groups.peaks(density), self._likely(density), self.settings)
        # A group does not keep an object's identity, so its classes, boxes and tags are not reported.
        return peaks.with_tracks(peaks.tracks._replace(attributes=None))

    def restrict(self, density: Density, wanted: Bools) -> Density:
        return density.keep(wanted)

    def geometric_average(self, local: LocalDensities) -> Density:
        return self._average(local, geometric=True)

    def arithmetic_average(self, local: LocalDensities) -> Density:
        return self._average(local, geometric=False)

    def summarize(self, density: Density) -> tuple[Density, Bools]:
        return density.collapsed(), worth_sending(density.tracks, self.settings)

    def fuse_priors(self, prior: Density, summaries: LocalDensities) -> Density:
        settings = self.settings
        fused = follow_summaries(prior, summaries, settings.min_existence, settings.motion.in_every_mode)
        return self._with_fused_cardinality(summaries, fused, geometric=True)

    def _average(self, local: LocalDensities, geometric: bool) -> Density:
        fused = average(local, geometric, self.settings.merge_threshold)
        return self._with_fused_cardinality(local, fused, geometric)

    def _regrouped(self, density: Density) -> Density:
        settings = self.settings
        limit = settings.max_components * len(settings.motion.modes)
        return component_groups.regrouped(density, settings.merge_threshold, settings.min_existence, limit)

    def _marginalized(self, density: PoissonMultiBernoulli) -> Density:
        """Approximate the density after a step's last scan by its intensity.

        A group that no scan covered is updated as a Bernoulli, because the soft edge of a field of view would
        otherwise erode its weight. With the prior weight r and the posterior q r, it gets q r / (1 - r + q
        r).
        """
        tracks = density.tracks
        bernoulli = np.minimum(density.prior_weights, _MAX_EXISTENCE) * (tracks.unseen > 0)
        missed = tracks.existence / np.maximum(density.prior_weights, TINY)
        weights = tracks.existence / (1 - bernoulli + bernoulli * missed)
        return Density(density.mixture, tracks._replace(existence=weights))

    def _likely(self, density: Density) -> Bools:
        tracks, settings = density.tracks, self.settings
        # A group's weight is not a probability, so the test for a true object is applied separately.
        scores = tracks.existence * probably_true(tracks)
        heavy = scores >= settings.report_existence
        if settings.extraction == "cardinality":
            return heavy & tracks.likeliest(self._count(density))
        # In an average of posteriors, one node's miss lightens a group that another node has just detected.
        detected = (tracks.undetected == 0) & (scores >= _WEIGHT_AFTER_MISS * settings.report_existence)
        likely: Bools = (heavy | detected) & tracks.confirmed
        return likely

    def _count(self, density: Density) -> int:
        """Count objects by rounding each weight, as Vo and Ma do.

        Geometric averaging biases the total low.
        """
        return int(density.tracks.existence.round().sum())

    def _with_cardinality(self, density: Density, before: Density) -> Density:
        """Give the density the cardinality of `before`, rescaled.

        The PHD filter has none, as it is Poisson.
        """
        return density

    def _with_fused_cardinality(
        self, local: LocalDensities, fused: FusedIntensity, geometric: bool
    ) -> Density:
        return fused.intensity
