"""The PHD correction, for any number of scans in one step.

One scan turns a Poisson prior into a Poisson set of undetected objects and one Bernoulli object for each
detection. The PHD filter forgets that at once, so if it is run on scan after scan, a miss by the last sensor
outweighs the detections of all the others. Here it is forgotten only when the step's scans are over.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from dmot_ros.arrays import TINY, Floats, Ints, group_max, group_sum, no_floats, no_ints
from dmot_ros.densities.density import Density, TrackTable
from dmot_ros.densities.intensity import of_components
from dmot_ros.densities.mixture import Mixture
from dmot_ros.densities.reduction import merge, overgrown
from dmot_ros.filters.association.belief_propagation import marginals
from dmot_ros.filters.association.result import Association
from dmot_ros.filters.kalman import Observation, Update
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.filters.track_management import observed

UNDETECTED = 0
"""The source of the components that are still Poisson."""


@dataclass(frozen=True)
class Corrected(Density):
    """The PHD posterior between two scans of a step. Its cardinality is still the prior's."""

    sources: Ints = field(default_factory=no_ints)
    """For each component, UNDETECTED or the Bernoulli object of which it is one alternative."""
    prior_weights: Floats = field(default_factory=no_floats)
    """For each term, its weight before the first scan; zero if a scan gave birth to it."""
    seen_everywhere: bool = False
    """Whether one of the scans had the whole region in view."""

    @staticmethod
    def of(density: Density) -> Corrected:
        if isinstance(density, Corrected):
            return density
        sources, tracks = np.full(density.mixture.size, UNDETECTED), density.tracks
        return Corrected(density.mixture, tracks, density.cardinality, None, sources, tracks.existence)

    def with_births(self, births: Density) -> Corrected:
        """Each of the births is one more Bernoulli object."""
        joined, first = self.extended(births), self.sources.max(initial=UNDETECTED) + 1
        sources = np.append(self.sources, first + births.mixture.owners)
        prior_weights = np.append(self.prior_weights, np.zeros(births.size))
        return replace(
            self, mixture=joined.mixture, tracks=joined.tracks, sources=sources, prior_weights=prior_weights
        )


def correct(
    prior: Corrected, observation: Observation, settings: FilterSettings
) -> tuple[Corrected, Association]:
    """The posterior, and which detection came from which term.

    For a step's first scan this is exactly the GM-PHD update (Vo and Ma, 2006): weights (1 - P_D) w, and
    P_D w q(z) / (κ + Σ P_D w q(z)) for each detection z.
    """
    mixture, sources, scan = prior.mixture, prior.sources, observation.scan
    update = Update(mixture, observation, settings)
    shares, count = np.exp(mixture.log_weights), int(sources.max(initial=UNDETECTED)) + 1
    weights = prior.tracks.existence[mixture.owners] * shares
    detectable = group_sum(sources, weights * update.detection_probabilities, count)
    detectable[UNDETECTED] = 0
    odds = weights / (1 - detectable)[sources]
    # A Bernoulli object causes one detection at most. The Poisson part offers a new object to each.
    claimants = sources[update.components]
    claimants = np.where(claimants == UNDETECTED, count + update.detections, claimants)
    hits, missed, unexplained = marginals(
        claimants,
        update.detections,
        odds[update.components] * update.ratios,
        count + len(scan.detections),
        len(scan.detections),
    )
    misses = odds * missed[sources] * (1 - update.detection_probabilities)

    association = update.association(hits, unexplained, prior.size)
    tracks = observed(prior, observation, association)
    weights, sources = np.concatenate((misses, hits)) + TINY, np.concatenate((sources, claimants))
    owners = np.concatenate((mixture.owners, mixture.owners[update.components]))
    kept, weights = _worth_keeping(weights, owners, sources, settings.prune_threshold)
    unchanged, pairs = kept[kept < mixture.size], kept[kept >= mixture.size] - mixture.size
    mixture = Mixture.concatenate([mixture.take(unchanged), update.corrected(pairs)]).weighted(
        np.log(weights)
    )
    sources = sources[kept]
    if count > 1 and overgrown(mixture, prior.size):
        mixture, sources = _merged(mixture, sources, tracks, settings.merge_threshold)
    posterior = of_components(mixture, tracks)
    everywhere = prior.seen_everywhere or not scan.sensor.field_of_view.limited
    changed = replace(
        prior, mixture=posterior.mixture, tracks=posterior.tracks, sources=sources, seen_everywhere=everywhere
    )
    return changed, association


def _worth_keeping(weights: Floats, owners: Ints, sources: Ints, threshold: float) -> tuple[Ints, Floats]:
    """The components that matter to their term, with weights that leave each object as likely as it was."""
    heaviest = group_max(owners, weights, int(owners.max(initial=0)) + 1)
    kept = (weights >= threshold * np.minimum(heaviest, 1)[owners]).nonzero()[0]
    count, homes = int(sources.max(initial=UNDETECTED)) + 1, sources[kept]
    makeup = group_sum(sources, weights, count)[homes] / group_sum(homes, weights[kept], count)[homes]
    return kept, weights[kept] * np.where(homes == UNDETECTED, 1, makeup)


def _merged(mixture: Mixture, sources: Ints, tracks: TrackTable, threshold: float) -> tuple[Mixture, Ints]:
    """Merge the components that have both term and source in common."""
    count = len(tracks.labels)
    mixture = merge(mixture.owned_by(sources * count + mixture.owners), threshold)
    sources, owners = np.divmod(mixture.owners, count)
    return mixture.owned_by(owners), sources
