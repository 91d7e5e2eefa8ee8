"""The Gaussian-mixture cardinalized PHD filter (thesis, chapter 2), and its consensus (chapter 4)."""

from dataclasses import dataclass, replace

import numpy as np

from dmot_ros.arrays import TINY, Bools, Floats, group_sum, no_floats, safe_log
from dmot_ros.densities import cardinality
from dmot_ros.densities.density import Density
from dmot_ros.densities.intensity import components, of_components, reweighted, total
from dmot_ros.filters.phd.intensity_update import UNDETECTED, Corrected
from dmot_ros.filters.phd.phd import Phd
from dmot_ros.fusion.phd.intensity import Average, fused_cardinality
from dmot_ros.fusion.weights import LocalDensities

_COUNTS_PER_TERM = 18
"""So many entries of ρ take the room of one term in a message."""


@dataclass(frozen=True)
class CardinalizedPhd(Phd):
    """The PHD filter with ρ(n) in place of a Poisson count. The mean of ρ is always the total weight."""

    def initial(self) -> Density:
        return replace(Density.empty(), cardinality=np.ones(1))

    def restrict(self, density: Density, wanted: Bools) -> Density:
        """ρ stays whole, since the receiver brings it to the terms it fuses, unless it crowds them out."""
        part = super().restrict(density, wanted)
        crowding = len(part.cardinality) > _COUNTS_PER_TERM * part.size and not wanted.all()
        return replace(part, cardinality=no_floats()) if crowding else part

    def _concluded(self, density: Corrected) -> Density:
        """Weigh the PHD posterior's objects by what ρ says of their number.

        Only the terms that the scans covered take part. Otherwise an object that came into view would take
        its weight from those out of view. They, and the scans' births, are counted in afterwards.
        """
        most, posterior = self.settings.max_objects, super()._concluded(density)
        covered = (density.tracks.unseen == 0) & (density.prior_weights > 0)
        mixture = components(posterior)
        counts: Floats = np.ones(1)
        if covered.any():
            rows, mass = covered[mixture.owners].nonzero()[0], float(density.prior_weights[covered].sum())
            present = np.unique(np.append(UNDETECTED, density.sources[rows]))
            sources = present.searchsorted(density.sources[rows])
            before = group_sum(sources, np.exp(mixture.log_weights[rows]), len(present))
            odds = before[1:] / np.maximum(1 - before[1:], np.finfo(float).eps)
            prior = cardinality.resized(density.cardinality, mass, most)
            # A crowd that appears at once lies far out in the prior's tail.
            prior = cardinality.continued(prior, int(before.sum() - mass), most)
            counts, missed, detected = cardinality.conditioned(prior, before[0] / mass, odds / mass)
            mixture.log_weights[rows] += (safe_log(np.append(missed, detected)) - safe_log(before))[sources]
        counts = cardinality.with_independent(counts, posterior.tracks.existence[~covered], most)
        return replace(of_components(mixture, posterior.tracks), cardinality=counts)

    def _likely(self, density: Density) -> Bools:
        """A missed object's weight is shared out among all, but ρ still counts it, and so it is reported."""
        likely, tracks = super()._likely(density), density.tracks
        if self.settings.extraction == "cardinality":
            return likely
        return likely | (tracks.confirmed & tracks.likeliest(self._count(density)))

    def _count(self, density: Density) -> int:
        return int(density.cardinality.argmax())

    def _recounted(self, density: Density, before: Density) -> Density:
        counts = cardinality.resized(before.cardinality, total(density), self.settings.max_objects)
        return replace(density, cardinality=counts)

    def _counted_together(self, local: LocalDensities, fused: Average, geometric: bool) -> Density:
        counts = fused_cardinality(local, fused, geometric, self.settings.max_objects)
        weights = fused.intensity.tracks.existence
        weights = weights / (weights.sum() + TINY) * cardinality.expected(counts)
        return replace(reweighted(fused.intensity, weights), cardinality=counts)
