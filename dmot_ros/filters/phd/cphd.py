"""The Gaussian-mixture cardinalized PHD filter (thesis, chapter 2), and its consensus (chapter 4)."""

from dataclasses import dataclass, replace

import numpy as np

from dmot_ros.arrays import TINY, Bools, Floats, Ints, group_sum, no_floats, safe_log
from dmot_ros.densities import cardinality
from dmot_ros.densities.density import Density
from dmot_ros.densities.intensity import components, of_components, reweighted, total
from dmot_ros.filters.phd.intensity_update import POISSON, PoissonMultiBernoulli
from dmot_ros.filters.phd.phd import Phd
from dmot_ros.filters.tracks.score import probably_true
from dmot_ros.fusion.phd.cardinality import fused_cardinality
from dmot_ros.fusion.phd.intensity import FusedIntensity
from dmot_ros.fusion.weights import LocalDensities

_COUNTS_PER_GROUP = 18
"""This many entries of the cardinality distribution take as many bytes in a message as one group."""


@dataclass(frozen=True)
class CardinalizedPhd(Phd):
    """The PHD filter with a cardinality distribution ρ(n), whose mean always equals the total weight."""

    def initial(self) -> Density:
        return replace(super().initial(), cardinality=np.ones(1))

    def restrict(self, density: Density, wanted: Bools) -> Density:
        """Keep the wanted groups.

        The receiver rescales ρ, so it is sent whole, or dropped if it is too large.
        """
        part = super().restrict(density, wanted)
        crowding = len(part.cardinality) > _COUNTS_PER_GROUP * part.size and not wanted.all()
        return replace(part, cardinality=no_floats()) if crowding else part

    def _marginalized(self, density: PoissonMultiBernoulli) -> Density:
        """Reweight the PHD posterior's components by the cardinality distribution ρ.

        Only the groups that the scans covered take part. Otherwise an object that came into view would take
        its weight from those out of view. The uncovered groups and the births are added to ρ afterwards.
        """
        posterior = super()._marginalized(density)
        mixture = components(posterior)
        covered = (density.tracks.unseen == 0) & (density.prior_weights > 0)
        counts: Floats = np.ones(1)
        if covered.any():
            rows = covered[mixture.owners]
            prior_total = float(density.prior_weights[covered].sum())
            counts, log_scales = self._corrected_cardinality(
                density.cardinality, prior_total, np.exp(mixture.log_weights[rows]), density.factors[rows]
            )
            log_weights = mixture.log_weights.copy()
            log_weights[rows] += log_scales
            mixture = mixture.weighted(log_weights)
        others = posterior.tracks.existence[~covered]
        counts = cardinality.with_independent(counts, others, self.settings.max_objects)
        return replace(of_components(mixture, posterior.tracks), cardinality=counts)

    def _corrected_cardinality(
        self, prior: Floats, prior_total: float, weights: Floats, factors: Ints
    ) -> tuple[Floats, Floats]:
        """Return the posterior ρ, and the log factor from each component's PHD weight to its CPHD weight.

        The PHD posterior has all that the CPHD update needs. With the prior total N, its Poisson factor has
        the weight q N, and each Bernoulli has the odds r / (1 - r) = Λ N.
        """
        most = self.settings.max_objects
        present = np.unique(np.append(POISSON, factors))
        factors = present.searchsorted(factors)
        phd_weights = group_sum(factors, weights, len(present))
        undetected, existence = phd_weights[POISSON], phd_weights[POISSON + 1 :]
        odds = existence / np.maximum(1 - existence, np.finfo(float).eps)

        prior = cardinality.resized(prior, prior_total, most)
        # A crowd that appears at once lies far out in the prior's tail.
        prior = cardinality.continued(prior, int(phd_weights.sum() - prior_total), most)
        posterior, missed, detected = cardinality.conditioned(
            prior, undetected / prior_total, odds / prior_total
        )
        cphd_weights = np.append(missed, detected)
        return posterior, (safe_log(cphd_weights) - safe_log(phd_weights))[factors]

    def _likely(self, density: Density) -> Bools:
        """Also report missed objects that ρ still counts, although their weight went to other groups."""
        likely, tracks = super()._likely(density), density.tracks
        if self.settings.extraction == "cardinality":
            return likely
        return likely | (tracks.confirmed & tracks.likeliest(self._count(density)) & probably_true(tracks))

    def _count(self, density: Density) -> int:
        return int(density.cardinality.argmax())

    def _with_cardinality(self, density: Density, before: Density) -> Density:
        counts = cardinality.resized(before.cardinality, total(density), self.settings.max_objects)
        return replace(density, cardinality=counts)

    def _with_fused_cardinality(
        self, local: LocalDensities, fused: FusedIntensity, geometric: bool
    ) -> Density:
        counts = fused_cardinality(local, fused, geometric, self.settings.max_objects)
        weights = fused.intensity.tracks.existence
        weights = weights / (weights.sum() + TINY) * cardinality.expected(counts)
        return replace(reweighted(fused.intensity, weights), cardinality=counts)
