"""The Gaussian-mixture labeled multi-Bernoulli filter (thesis, chapter 5), and its consensus (chapter 6)."""

from dataclasses import dataclass

import numpy as np

from dmot_ros.arrays import TINY, Bools, group_sum
from dmot_ros.densities.density import Density
from dmot_ros.densities.mixture import Mixture
from dmot_ros.densities.reduction import collapse, merge, overgrown, prune
from dmot_ros.filters.association.belief_propagation import marginals
from dmot_ros.filters.association.result import Association
from dmot_ros.filters.kalman import Observation, Update
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.filters.tracks.record import observed
from dmot_ros.filters.tracks.score import WORTH_SENDING, likely, reported, worth_sending
from dmot_ros.filters.tracks.termination import ended
from dmot_ros.fusion import bernoulli
from dmot_ros.fusion.track_association import associate_tracks
from dmot_ros.fusion.weights import LocalDensities

_MERGED_AT_ONCE = 5
"""Merging takes quadratic time, so a mixture is first pruned to this multiple of its component limit."""
_UNLIKELY_EXISTENCE = 0.02
"""Below this empirical existence probability, a track is sent as one Gaussian: its shape hardly matters."""


@dataclass(frozen=True)
class LabeledMultiBernoulli:
    settings: FilterSettings

    def initial(self) -> Density:
        return Density.empty(self.settings.space)

    def predict(self, density: Density) -> Density:
        tracks = density.tracks.aged(self.settings.survival_probability)
        return Density(
            self.settings.motion.predict(density.mixture, self.settings.noise_scales(tracks)), tracks
        )

    def add_births(self, density: Density, births: Density) -> Density:
        return density.extended(Density(self.settings.motion.in_every_mode(births.mixture), births.tracks))

    def correct(self, density: Density, observation: Observation) -> tuple[Density, Association]:
        """Apply the δ-GLMB update, approximated as an LMB through the marginal association probabilities."""
        mixture, tracks, count = density.mixture, density.tracks, density.size
        update = Update(mixture, observation, self.settings)
        owners, weights = mixture.owners, np.exp(mixture.log_weights)
        seen = group_sum(owners, weights * update.detection_probabilities, count)
        # These odds are each component's mass r α, relative to the event that its track is absent or missed.
        odds = (tracks.existence / (1 - tracks.existence * seen))[owners] * weights
        claimants = owners[update.components]
        hits, missed, unexplained = marginals(
            claimants,
            update.detections,
            odds[update.components] * update.ratios,
            count,
            len(observation.scan.detections),
        )
        misses = odds * missed[owners] * (1 - update.detection_probabilities) + TINY
        existence = group_sum(owners, misses, count) + group_sum(claimants, hits, count)

        floor = self.settings.prune_threshold * existence
        kept, pairs = (misses >= floor[owners]).nonzero()[0], (hits >= floor[claimants]).nonzero()[0]
        mixture = Mixture.concatenate([mixture.take(kept), update.corrected(pairs)])
        masses = np.concatenate((misses[kept], hits[pairs]))
        mixture = mixture.weighted(np.log(masses / group_sum(mixture.owners, masses, count)[mixture.owners]))
        association = update.association(hits, unexplained, count)
        tracks = observed(density, observation, association)._replace(existence=np.minimum(existence, 1))
        posterior = Density(mixture, tracks)
        return self.simplified(posterior) if overgrown(mixture, count) else posterior, association

    def compact(self, density: Density) -> Density:
        """Shrink a posterior for sending.

        Mixtures are kept only if a detection leaves the position ambiguous.

        The geometric average raises each likelihood to a power below one, which lowers its peak relative to
        the missed-detection term. In a crowd, the tails that this leaves in a mixture grow from step to step.
        """
        if density.mixture.plain:
            return density
        single = (density.tracks.existence < _UNLIKELY_EXISTENCE) | self.settings.collapse
        return self.simplified(density.with_mixture(collapse(density.mixture, single)))

    def reduce(self, density: Density) -> Density:
        settings, tracks = self.settings, density.tracks
        alive = tracks.existence >= settings.min_existence
        # A confirmed track that has died stays for one more step, to inform neighbours that cannot see it.
        wanted = (alive | tracks.confirmed) & tracks.likeliest(settings.max_tracks)
        confirmed = alive & (tracks.confirmed | (tracks.existence >= settings.confirm_existence))
        density = Density(density.mixture, tracks._replace(confirmed=confirmed))
        if not density.mixture.plain:
            density = self.simplified(density.keep(wanted))
            wanted = wanted[wanted]
        return density.keep(wanted & ~ended(density.tracks, *density.moments(), settings))

    def estimate(self, density: Density) -> Density:
        return reported(density.collapsed(), likely(density.tracks, self.settings), self.settings)

    def restrict(self, density: Density, wanted: Bools) -> Density:
        return density.keep(wanted)

    def geometric_average(self, local: LocalDensities) -> Density:
        association = associate_tracks(local, self.settings.min_existence)
        return bernoulli.geometric_average(local, association, self.simplify, self.settings.prune_threshold)

    def arithmetic_average(self, local: LocalDensities) -> Density:
        return bernoulli.arithmetic_average(local, associate_tracks(local, self.settings.min_existence))

    def summarize(self, density: Density) -> tuple[Density, Bools]:
        return density.collapsed(), worth_sending(density.tracks, self.settings)

    def fuse_priors(self, prior: Density, summaries: LocalDensities) -> Density:
        # A track that is too unlikely to be sent is not matched. If it duplicates another, the next scan
        # removes it.
        association = associate_tracks(summaries, WORTH_SENDING)
        return bernoulli.follow_summaries(prior, association, self.settings.motion.in_every_mode)

    def simplified(self, density: Density) -> Density:
        return density.with_mixture(self.simplify(density.mixture).normalized(density.size)[0])

    def simplify(self, mixture: Mixture) -> Mixture:
        settings = self.settings
        limit = settings.max_components * len(settings.motion.modes)
        if mixture.size > _MERGED_AT_ONCE * limit:
            mixture = prune(mixture, 0.0, _MERGED_AT_ONCE * limit)
        return prune(merge(mixture, settings.merge_threshold), settings.prune_threshold, limit)
