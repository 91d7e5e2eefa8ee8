"""Keeping an intensity small, with a term for each object that it holds."""

import itertools

import numpy as np

from dmot_ros.arrays import Ints, rank_in_group
from dmot_ros.densities.density import Density, TrackTable
from dmot_ros.densities.gaussians import invert, quadratic
from dmot_ros.densities.intensity import OBJECT, REMAINDER, components, merged, of_components
from dmot_ros.densities.mixture import Mixture
from dmot_ros.models.geometry import Region
from dmot_ros.models.labels import sibling_label

_APART = 9.0
"""Beyond this squared Mahalanobis distance in position (99%), a component is not at its term's place."""


def regrouped(density: Density, merge_threshold: float, prune_threshold: float, limit: int) -> Density:
    """Merge and prune as the thesis does, across terms. Then give each object a term of its own.

    A component that has strayed gets one too, or it would pass for confirmed and seen. So does each past
    the `limit` of a term: a wide term may hold many objects' first detections.
    """
    mixture, ranks = _ranked(merged(components(density), merge_threshold))
    kept = (np.exp(mixture.log_weights) >= prune_threshold) | (ranks == 0)
    mixture, ranks = mixture.take(kept), ranks[kept]
    heaviest, spreads = np.arange(mixture.size) - ranks, mixture.covariances[:, :2, :2]
    offsets = mixture.means[:, :2] - mixture.means[heaviest, :2]
    elsewhere = quadratic(invert(spreads + spreads[heaviest])[0], offsets) > _APART
    # A component of another mode than its term's heaviest is the same object, however heavy it is.
    second = (ranks > 0) & (mixture.modes == mixture.modes[heaviest]) & (mixture.log_weights > np.log(OBJECT))
    leaving = (elsewhere | second | (ranks >= limit)).nonzero()[0]
    tracks = density.tracks
    if len(leaving):
        parents = tracks.take(mixture.owners[leaving])
        offspring = parents._replace(
            labels=_offspring_labels(parents.labels, tracks.labels), confirmed=np.zeros(len(leaving), bool)
        )
        mixture.owners[leaving] = density.size + np.arange(len(leaving))
        tracks = TrackTable.concatenate([tracks, offspring])
    return of_components(mixture, tracks)


def truncated(density: Density, threshold: float, region: Region) -> Density:
    """With a remainder in place of the light components. A confirmed term keeps its heaviest."""
    mixture, ranks = _ranked(components(density))
    kept = (mixture.log_weights >= np.log(threshold)) | (ranks == 0) & density.tracks.confirmed[
        mixture.owners
    ]
    log_light = np.sort(np.append(mixture.log_weights[~kept], np.log(threshold)))
    typical = np.exp(log_light[(len(log_light) - 1) // 2])
    spread = np.diag(np.append(region.extent, (1, 1)) ** 2)
    remainder = Density.of_gaussians(
        np.array([REMAINDER]), np.array([typical]), np.append(region.centre, (0, 0))[None], spread[None]
    )
    return of_components(mixture.take(kept), density.tracks).extended(remainder)


def peaks(density: Density) -> Density:
    """Each term as its heaviest component alone."""
    mixture, ranks = _ranked(density.mixture)
    return Density(mixture.take(ranks == 0).weighted(np.zeros(density.size)), density.tracks)


def _ranked(mixture: Mixture) -> tuple[Mixture, Ints]:
    """The mixture by owner and falling weight, and each component's place among its owner's."""
    mixture = mixture.take(np.lexsort((-mixture.log_weights, mixture.owners)))
    return mixture, rank_in_group(mixture.owners)


def _offspring_labels(parents: Ints, existing: Ints) -> Ints:
    """Unused labels that follow from the parents' alone, so that nodes which split alike name alike."""
    taken, labels = set(existing.tolist()), []
    for parent, family in itertools.groupby(parents.tolist()):
        candidates = (sibling_label(parent) ^ serial for serial in itertools.count())
        for _ in family:
            labels.append(next(label for label in candidates if label not in taken))
            taken.add(labels[-1])
    return np.array(labels, np.int64)
