"""The interface that fusion rules require of a filter.

A filter holds only settings; its state is a Density.
"""

from typing import Protocol

from dmot_ros.arrays import Bools
from dmot_ros.densities.density import Density
from dmot_ros.filters.association.result import Association
from dmot_ros.filters.kalman import Observation
from dmot_ros.fusion.weights import LocalDensities


class Filter(Protocol):
    def initial(self) -> Density:
        """Return the density before the first scan."""

    def predict(self, density: Density) -> Density:
        """Predict the density one period ahead, without births."""

    def reduce(self, density: Density) -> Density:
        """Finish a step: merge and prune the components, and delete the tracks that have ended."""

    def estimate(self, density: Density) -> Density:
        """Extract the tracks to report."""


class MultiObjectFilter(Filter, Protocol):
    def add_births(self, density: Density, births: Density) -> Density:
        """Add new Bernoulli tracks to the density."""

    def correct(self, density: Density, observation: Observation) -> tuple[Density, Association]:
        """Update the density with one scan, and return the posterior and the data association."""


class FusableFilter(MultiObjectFilter, Protocol):
    def compact(self, density: Density) -> Density:
        """Shrink a posterior for sending.

        Unlikely tracks stay in it, as evidence that an object is absent.
        """

    def restrict(self, density: Density, wanted: Bools) -> Density:
        """Return the marginal density of the wanted tracks, from a compact posterior or from a summary."""

    def geometric_average(self, local: LocalDensities) -> Density:
        """Return the Kullback-Leibler average of compact posteriors."""

    def arithmetic_average(self, local: LocalDensities) -> Density:
        """Return the arithmetic average of compact posteriors."""

    def summarize(self, density: Density) -> tuple[Density, Bools]:
        """Return a prior as one Gaussian per track, and a mask of the tracks that are worth sending."""

    def fuse_priors(self, prior: Density, summaries: LocalDensities) -> Density:
        """Move the prior to the average of the nodes' summaries. The first summary is the prior's own."""
