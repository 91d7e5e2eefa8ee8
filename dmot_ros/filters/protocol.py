"""What the fusion rules ask of a filter. Filters hold settings only; what they know is in a Density."""

from typing import Protocol

from dmot_ros.arrays import Bools, Floats
from dmot_ros.densities.density import Density
from dmot_ros.filters.update import Observation
from dmot_ros.fusion.consensus import Opinions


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

    def correct(self, density: Density, observation: Observation) -> tuple[Density, Floats]:
        """The posterior, and for each detection the probability that no track caused it."""


class FusableFilter(MultiObjectFilter, Protocol):
    def compact(self, density: Density) -> Density:
        """A posterior made small enough to send. An unlikely track stays in it, as evidence against."""

    def restrict(self, density: Density, wanted: Bools) -> Density:
        """The marginal density of the wanted tracks, of a compact density or of a summary."""

    def geometric_average(self, opinions: Opinions) -> Density:
        """The Kullback-Leibler average of compact posteriors."""

    def arithmetic_average(self, opinions: Opinions) -> Density:
        """The arithmetic average of compact posteriors."""

    def summarize(self, density: Density) -> tuple[Density, Bools]:
        """A prior as one Gaussian for each track, and which of the tracks are worth sending."""

    def fuse_priors(self, prior: Density, summaries: Opinions) -> Density:
        """The prior brought to the average of the summaries, of which its own whole one is the first."""
