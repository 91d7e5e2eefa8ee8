"""What the fusion rules ask of a filter. Filters hold settings only; what they know is in a Density."""

from typing import Protocol

from dmot_ros.arrays import Bools
from dmot_ros.densities.density import Density
from dmot_ros.filters.association.result import Association
from dmot_ros.filters.kalman import Observation
from dmot_ros.fusion.weights import LocalDensities


class Filter(Protocol):
    def initial(self) -> Density:
        """What is known before the first scan."""

    def predict(self, density: Density) -> Density:
        """One period on, without births."""

    def reduce(self, density: Density) -> Density:
        """The density at the end of a step: merged, pruned, and without the tracks that have ended."""

    def estimate(self, density: Density) -> Density:
        """The tracks to report."""


class MultiObjectFilter(Filter, Protocol):
    def add_births(self, density: Density, births: Density) -> Density:
        """The density joined by new Bernoulli tracks."""

    def correct(self, density: Density, observation: Observation) -> tuple[Density, Association]:
        """The posterior, and which detection came from which track."""


class FusableFilter(MultiObjectFilter, Protocol):
    def compact(self, density: Density) -> Density:
        """A posterior made small enough to send. An unlikely track stays in it, as evidence against."""

    def restrict(self, density: Density, wanted: Bools) -> Density:
        """The marginal density of the wanted tracks, of a compact density or of a summary."""

    def geometric_average(self, local: LocalDensities) -> Density:
        """The Kullback-Leibler average of compact posteriors."""

    def arithmetic_average(self, local: LocalDensities) -> Density:
        """The arithmetic average of compact posteriors."""

    def summarize(self, density: Density) -> tuple[Density, Bools]:
        """A prior as one Gaussian for each track, and which of the tracks are worth sending."""

    def fuse_priors(self, prior: Density, summaries: LocalDensities) -> Density:
        """The prior brought to the average of the summaries, of which its own whole one is the first."""
