"""The marginalized δ-GLMB filter (thesis, chapter 5), and its consensus (chapter 6)."""

from dataclasses import dataclass

import numpy as np

from dmot_ros.arrays import Bools
from dmot_ros.densities import glmb
from dmot_ros.densities.clustering import split
from dmot_ros.densities.density import Density
from dmot_ros.densities.mixture import Mixture
from dmot_ros.filters.labeled.dglmb import DeltaGlmb
from dmot_ros.fusion import bernoulli
from dmot_ros.fusion.glmb.arithmetic import arithmetic_average
from dmot_ros.fusion.glmb.geometric import Truncation, geometric_average
from dmot_ros.fusion.glmb.priors import follow_marginals
from dmot_ros.fusion.track_association import TrackAssociation, associate_tracks
from dmot_ros.fusion.weights import LocalDensities


@dataclass(frozen=True)
class MarginalizedDeltaGlmb(DeltaGlmb):
    """A δ-GLMB filter that forgets the association history after every scan."""

    def simplify(self, density: Density) -> Density:
        tolerance = self.settings.min_dependence
        return glmb.marginalized(split(density, tolerance, by_label=True), tolerance)

    def compact(self, density: Density) -> Density:
        return self.lmb.compact(self.in_delta_form(density))

    def geometric_average(self, local: LocalDensities) -> Density:
        settings = self.settings
        marginals, association = self._associate_tracks(local)
        lmb_average = bernoulli.geometric_average(
            marginals, association, self.lmb.simplify, settings.prune_threshold
        )
        truncation = Truncation(
            settings.max_hypotheses, settings.min_dependence, settings.prune_threshold, self.lmb.simplify
        )
        return self.simplify(geometric_average(local, marginals, association, lmb_average, truncation))

    def arithmetic_average(self, local: LocalDensities) -> Density:
        marginals, association = self._associate_tracks(local)
        lmb_average = bernoulli.arithmetic_average(marginals, association)
        return self.simplify(
            arithmetic_average(local, association, lmb_average, self.settings.max_hypotheses)
        )

    def summarize(self, density: Density) -> tuple[Density, Bools]:
        """Summarize without the hypotheses.

        Neighbours get the same scans, and so find the same dependence.
        """
        return self.lmb.summarize(glmb.as_lmb(density))

    def fuse_priors(self, prior: Density, summaries: LocalDensities) -> Density:
        association = associate_tracks(summaries, self.settings.min_existence)
        marginal = glmb.as_lmb(prior)
        fused = bernoulli.follow_summaries(marginal, association, self.settings.motion.in_every_mode)
        return follow_marginals(prior, association, fused)

    def _associate_tracks(self, local: LocalDensities) -> tuple[LocalDensities, TrackAssociation]:
        """Return each local density as an LMB, and the association between their tracks."""
        marginals = local._replace(densities=[self._marginal(density) for density in local.densities])
        return marginals, associate_tracks(marginals, self.settings.min_existence)

    def _marginal(self, density: Density) -> Density:
        """Return the density as an LMB, merging the components that a label has from several tracks."""
        marginal = glmb.as_lmb(density)
        if marginal.size == density.size:
            return marginal
        mixture = marginal.mixture
        pooled = (np.bincount(glmb.label_numbers(density)) > 1)[mixture.owners]
        mixture = Mixture.concatenate([mixture.take(~pooled), self.lmb.simplify(mixture.take(pooled))])
        return Density(mixture.normalized(marginal.size)[0], marginal.tracks)
