"""The PHD update, for any number of scans in one step.

One scan turns a Poisson prior into a Poisson multi-Bernoulli density (Williams, 2015): a Poisson set of
undetected objects, and a Bernoulli for each detection. The PHD filter approximates that as Poisson at once.
If it is iterated over sensors, a miss by the last sensor therefore outweighs the detections of all the
others. Here the Poisson approximation is made only after the last scan of the step.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from dmot_ros.arrays import TINY, Floats, Ints, group_max, group_sum, no_floats, no_ints
from dmot_ros.densities.density import Density
from dmot_ros.densities.intensity import of_components
from dmot_ros.densities.mixture import Mixture
from dmot_ros.densities.reduction import merge, overgrown
from dmot_ros.filters.association.belief_propagation import marginals
from dmot_ros.filters.association.result import Association
from dmot_ros.filters.kalman import Observation, Update
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.filters.tracks.record import observed

POISSON = 0
"""The index of the Poisson factor, which holds the undetected objects. The Bernoulli factors follow it."""


@dataclass(frozen=True)
class PoissonMultiBernoulli(Density):
    """The posterior between two scans of a step, as its intensity. Its cardinality is still the prior's."""

    factors: Ints = field(default_factory=no_ints)
    """For each component, POISSON or the Bernoulli that it belongs to."""
    prior_weights: Floats = field(default_factory=no_floats)
    """For each component group, its weight before the first scan; zero if a scan gave birth to it."""
    seen_everywhere: bool = False
    """Whether one of the scans had the whole region in view."""

    @staticmethod
    def of(density: Density) -> PoissonMultiBernoulli:
        if isinstance(density, PoissonMultiBernoulli):
            return density
        return PoissonMultiBernoulli(
            density.mixture,
            density.tracks,
            density.cardinality,
            factors=np.full(density.mixture.size, POISSON),
            prior_weights=density.tracks.existence,
        )

    @property
    def factor_count(self) -> int:
        return int(self.factors.max(initial=POISSON)) + 1

    def with_births(self, births: Density) -> PoissonMultiBernoulli:
        """Add each birth as one more Bernoulli factor."""
        joined = self.extended(births)
        return replace(
            self,
            mixture=joined.mixture,
            tracks=joined.tracks,
            factors=np.append(self.factors, self.factor_count + births.mixture.owners),
            prior_weights=np.append(self.prior_weights, np.zeros(births.size)),
        )


def correct(
    prior: PoissonMultiBernoulli, observation: Observation, settings: FilterSettings
) -> tuple[PoissonMultiBernoulli, Association]:
    """Update the density with one scan, and return the posterior and the data association.

    For a step's first scan this is exactly the GM-PHD update (Vo and Ma, 2006): a component of weight w
    leaves (1 - P_D) w, and P_D w q(z) / (κ + Σ P_D w q(z)) for each detection z. The Bernoullis of earlier
    scans are updated as in the LMB filter.
    """
    mixture, factors, factor_count = prior.mixture, prior.factors, prior.factor_count
    detection_count = len(observation.scan.detections)
    update = Update(mixture, observation, settings)
    weights = prior.tracks.existence[mixture.owners] * np.exp(mixture.log_weights)

    # The odds of a Bernoulli's component are w / (1 - r P_D), and those of a Poisson component just w.
    detectable = group_sum(factors, weights * update.detection_probabilities, factor_count)
    detectable[POISSON] = 0
    odds = weights / (1 - detectable)[factors]

    # A Bernoulli causes one detection at most. The Poisson factor offers a new Bernoulli to each.
    hit_factors = factors[update.components]
    hit_factors = np.where(hit_factors == POISSON, factor_count + update.detections, hit_factors)
    hit_odds = odds[update.components] * update.ratios
    hits, missed, unassociated = marginals(
        hit_factors, update.detections, hit_odds, factor_count + detection_count, detection_count
    )
    misses = odds * missed[factors] * (1 - update.detection_probabilities)
    association = update.association(hits, unassociated, prior.size)

    # The posterior's components: the prior's, missed, and then the update's pairs.
    weights = np.concatenate((misses, hits)) + TINY
    factors = np.concatenate((factors, hit_factors))
    owners = np.concatenate((mixture.owners, mixture.owners[update.components]))
    kept, weights = _pruned(weights, owners, factors, settings.prune_threshold)
    undetected = mixture.take(kept[kept < mixture.size])
    detected = update.corrected(kept[kept >= mixture.size] - mixture.size)
    mixture = Mixture.concatenate([undetected, detected]).weighted(np.log(weights))
    factors = factors[kept]
    if factor_count > 1 and overgrown(mixture, prior.size):
        mixture, factors = _merged(mixture, factors, prior.size, settings.merge_threshold)

    intensity = of_components(mixture, observed(prior, observation, association))
    everywhere = prior.seen_everywhere or not observation.scan.sensor.field_of_view.limited
    posterior = replace(
        prior, mixture=intensity.mixture, tracks=intensity.tracks, factors=factors, seen_everywhere=everywhere
    )
    return posterior, association


def _pruned(weights: Floats, owners: Ints, factors: Ints, threshold: float) -> tuple[Ints, Floats]:
    """Return the indices of the components to keep, and weights that preserve each Bernoulli's existence."""
    heaviest = group_max(owners, weights, int(owners.max(initial=0)) + 1)
    kept = (weights >= threshold * np.minimum(heaviest, 1)[owners]).nonzero()[0]
    count, kept_factors = int(factors.max(initial=POISSON)) + 1, factors[kept]
    before = group_sum(factors, weights, count)[kept_factors]
    after = group_sum(kept_factors, weights[kept], count)[kept_factors]
    return kept, weights[kept] * np.where(kept_factors == POISSON, 1, before / after)


def _merged(mixture: Mixture, factors: Ints, group_count: int, threshold: float) -> tuple[Mixture, Ints]:
    """Merge the components that have both group and factor in common."""
    mixture = merge(mixture.owned_by(factors * group_count + mixture.owners), threshold)
    factors, owners = np.divmod(mixture.owners, group_count)
    return mixture.owned_by(owners), factors
