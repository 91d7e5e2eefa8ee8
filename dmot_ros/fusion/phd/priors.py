"""The average of prior intensities, for `clcp`."""

from collections.abc import Callable

import numpy as np

from dmot_ros.arrays import TINY, group_sum, safe_log
from dmot_ros.densities.density import Density
from dmot_ros.densities.mixture import Mixture
from dmot_ros.fusion.bernoulli import average_summaries
from dmot_ros.fusion.phd.intensity import FusedIntensity
from dmot_ros.fusion.track_association import associate_tracks
from dmot_ros.fusion.weights import LocalDensities


def follow_summaries(
    own: Density, summaries: LocalDensities, min_existence: float, in_every_mode: Callable[[Mixture], Mixture]
) -> FusedIntensity:
    """The Kullback-Leibler average, component group by component group: w = η Π wᵢ^ωᵢ.

    The summaries have one Gaussian for each group, and the first are `own`'s. Priors that agree come back
    unchanged.
    """
    association = associate_tracks(summaries, min_existence)
    mixture, log_overlap = average_summaries(own, association, in_every_mode)
    objects = association.objects
    weighted_logs = association.weights * safe_log(association.existence)
    log_weights = group_sum(objects, weighted_logs, len(log_overlap)) + log_overlap
    weights = np.exp(log_weights) + TINY
    fused = Density(mixture, association.tracks._replace(existence=weights))

    # Nᵢ is the average's total, with the node's own weight for each group in which it has a part.
    node_count = len(summaries.densities)
    taking_part = association.weights > 0
    nodes = association.parts[taking_part]
    excess = (association.existence - weights[objects])[taking_part]
    totals = np.maximum(weights.sum() + group_sum(nodes, excess, node_count), TINY)
    return FusedIntensity(fused, totals * (np.bincount(nodes, minlength=node_count) > 0))
