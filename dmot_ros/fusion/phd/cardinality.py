"""The cardinality distribution of an average of i.i.d. cluster densities (thesis, chapter 4)."""

import numpy as np

from dmot_ros.arrays import Floats, safe_log
from dmot_ros.densities import cardinality
from dmot_ros.densities.intensity import total
from dmot_ros.fusion.phd.intensity import FusedIntensity
from dmot_ros.fusion.weights import LocalDensities


def fused_cardinality(local: LocalDensities, fused: FusedIntensity, geometric: bool, most: int) -> Floats:
    """Fuse the cardinalities: ρ(n) ∝ ηⁿ Π ρᵢ(n)^ωᵢ with η = ∫ v / Π Nᵢ^ωᵢ if `geometric`, else Σ ωᵢ ρᵢ(n).

    Each node counts only the objects that it knows of, so its ρᵢ is first brought to the mean Nᵢ.
    """
    nodes = fused.totals.nonzero()[0]
    if not len(nodes):
        return np.ones(1)
    totals = fused.totals[nodes]
    weights = local.weights[nodes] / local.weights[nodes].sum()
    resized = [
        cardinality.resized(local.densities[node].cardinality, mean, most)
        for node, mean in zip(nodes.tolist(), totals.tolist(), strict=True)
    ]
    rows = cardinality.stacked(resized)
    if not geometric:
        return cardinality.trimmed(weights @ rows, most)
    # η cannot exceed one, but its approximation can.
    log_overlap = min(float(safe_log(total(fused.intensity)) - weights @ safe_log(totals)), 0)
    return cardinality.trimmed(cardinality.geometric_mean(rows, weights, log_overlap), most)
