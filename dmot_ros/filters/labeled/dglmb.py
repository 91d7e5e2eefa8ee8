"""The Gaussian-mixture δ-GLMB filter (thesis, chapter 5), whose hypotheses keep association histories."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dmot_ros.arrays import Bools
from dmot_ros.densities import glmb
from dmot_ros.densities.clustering import split, with_label_ambiguity_reduced
from dmot_ros.densities.density import Density
from dmot_ros.densities.reduction import overgrown
from dmot_ros.filters.association.result import Association
from dmot_ros.filters.kalman import Observation
from dmot_ros.filters.labeled import glmb_update
from dmot_ros.filters.labeled.glmb_estimate import best_hypothesis, object_probabilities
from dmot_ros.filters.labeled.lmb import LabeledMultiBernoulli
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.filters.tracks.score import probably_true, reported, track_scores


@dataclass(frozen=True)
class DeltaGlmb:
    settings: FilterSettings

    @cached_property
    def lmb(self) -> LabeledMultiBernoulli:
        """The LMB filter, to which the operations on individual tracks are delegated."""
        return LabeledMultiBernoulli(self.settings)

    def initial(self) -> Density:
        return Density.empty(self.settings.space)

    def predict(self, density: Density) -> Density:
        """Predict each track. The survival hypotheses are enumerated later, jointly with the update."""
        return replace(self.lmb.predict(density), hypotheses=density.hypotheses)

    def add_births(self, density: Density, births: Density) -> Density:
        return self.lmb.add_births(density, births)

    def correct(self, density: Density, observation: Observation) -> tuple[Density, Association]:
        density, association = glmb_update.correct(density, observation, self.settings)
        density = self.simplify(density)
        if overgrown(density.mixture, density.size):
            density = self.lmb.simplified(density)
        return density, association

    def simplify(self, density: Density) -> Density:
        """Merge association histories that have led to the same tracks, and split off independent tracks."""
        tolerance = self.settings.min_dependence
        return split(glmb.with_shared_tracks(density, tolerance), tolerance, by_label=False)

    def in_delta_form(self, density: Density) -> Density:
        """Enumerate which tracks have survived in the hypotheses, as an update would have done."""
        listed = glmb_update.with_survivors_listed(density, self.settings)
        return density if listed is density else self.simplify(listed)

    def reduce(self, density: Density) -> Density:
        density = with_label_ambiguity_reduced(self.in_delta_form(density), self.settings.min_dependence)
        if density.hypotheses is None:
            return self.lmb.reduce(density)
        # The LMB's rules decide which labels are kept. A label whose object is likely enough is confirmed
        # first.
        marginal = glmb.as_lmb(density).collapsed()
        confirmed = marginal.tracks.confirmed | (
            object_probabilities(density) >= self.settings.confirm_existence
        )
        marginal = marginal.with_tracks(marginal.tracks._replace(confirmed=confirmed))
        kept = self.lmb.reduce(marginal).tracks
        labels = density.tracks.labels
        tracks = density.tracks._replace(confirmed=np.isin(labels, kept.labels[kept.confirmed]))
        density = glmb.restricted(density.with_tracks(tracks), np.isin(labels, kept.labels))
        return self.lmb.simplified(density)

    def restrict(self, density: Density, wanted: Bools) -> Density:
        return glmb.restricted(density, wanted)

    def estimate(self, density: Density) -> Density:
        settings, marginal = self.settings, glmb.as_lmb(density)
        if settings.extraction == "cardinality":
            # The state is that of the best hypothesis, and the existence that of the label.
            existence = marginal.tracks.existence[glmb.label_numbers(density)]
            tracks = density.tracks._replace(existence=existence)
            marginal = Density(density.mixture, tracks).keep(best_hypothesis(density))
            likely = probably_true(marginal.tracks)
        else:
            scores = track_scores(marginal.tracks, object_probabilities(density))
            likely = marginal.tracks.confirmed & (scores >= settings.report_existence)
        return reported(marginal.collapsed(), likely, settings)
