"""The marginalized δ-GLMB filter (thesis, chapter 5), and its consensus (chapter 6)."""

from dataclasses import dataclass

import numpy as np

from dmot_ros.arrays import Bools
from dmot_ros.densities import glmb
from dmot_ros.densities.clustering import split
from dmot_ros.densities.density import Density
from dmot_ros.densities.mixture import Mixture
from dmot_ros.filters.dglmb import DeltaGlmb
from dmot_ros.fusion import bernoulli, label_sets
from dmot_ros.fusion.alignment import Alignment, align
from dmot_ros.fusion.consensus import Opinions
from dmot_ros.fusion.prior_sets import follow_marginals


@dataclass(frozen=True)
class MarginalizedDeltaGlmb(DeltaGlmb):
    """A δ-GLMB filter that forgets the association history after every scan."""

    def simplify(self, density: Density) -> Density:
        tolerance = self.settings.min_dependence
        return glmb.marginalized(split(density, tolerance, by_label=True), tolerance)

    def compact(self, density: Density) -> Density:
        return self.lmb.compact(self.listed(density))

    def restrict(self, density: Density, wanted: Bools) -> Density:
        return glmb.restricted(density, wanted)

    def geometric_average(self, opinions: Opinions) -> Density:
        settings = self.settings
        marginals, alignment = self._align(opinions)
        independent = bernoulli.geometric_average(
            marginals, alignment, self.lmb.simplify, settings.prune_threshold
        )
        bounds = label_sets.Bounds(
            settings.max_hypotheses, settings.min_dependence, settings.prune_threshold, self.lmb.simplify
        )
        return self.simplify(
            label_sets.geometric_average(opinions, marginals, alignment, independent, bounds)
        )

    def arithmetic_average(self, opinions: Opinions) -> Density:
        marginals, alignment = self._align(opinions)
        independent = bernoulli.arithmetic_average(marginals, alignment)
        return self.simplify(
            label_sets.arithmetic_average(opinions, alignment, independent, self.settings.max_hypotheses)
        )

    def summarize(self, density: Density) -> tuple[Density, Bools]:
        """The hypotheses are not sent: neighbours get the same scans, and find the same dependence."""
        return self.lmb.summarize(glmb.as_lmb(density))

    def fuse_priors(self, prior: Density, summaries: Opinions) -> Density:
        alignment = align(summaries, self.settings.min_existence)
        marginal = glmb.as_lmb(prior)
        fused = bernoulli.follow_summaries(marginal, alignment, self.settings.motion.in_every_mode)
        return follow_marginals(prior, alignment, fused)

    def _align(self, opinions: Opinions) -> tuple[Opinions, Alignment]:
        """Each opinion as an LMB, and how the labels of those correspond."""
        marginals = opinions._replace(densities=[self._marginal(density) for density in opinions.densities])
        return marginals, align(marginals, self.settings.min_existence)

    def _marginal(self, density: Density) -> Density:
        """As an LMB, with the components merged that a label has from several tracks."""
        marginal = glmb.as_lmb(density)
        if marginal.size == density.size:
            return marginal
        mixture = marginal.mixture
        pooled = (np.bincount(glmb.label_numbers(density)) > 1)[mixture.owners]
        mixture = Mixture.concatenate([mixture.take(~pooled), self.lmb.simplify(mixture.take(pooled))])
        return Density(mixture.normalized(marginal.size)[0], marginal.tracks)
