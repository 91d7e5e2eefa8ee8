"""Reducing a Gaussian-mixture intensity, so that it keeps one component group for each object."""

import itertools

import numpy as np

from dmot_ros.arrays import Bools, Ints, rank_in_group
from dmot_ros.densities.density import Density, TrackTable
from dmot_ros.densities.gaussians import invert, quadratic
from dmot_ros.densities.intensity import OBJECT, REMAINDER, components, merged, of_components
from dmot_ros.densities.mixture import Mixture
from dmot_ros.densities.state_space import PLANE, SPACE, StateSpace
from dmot_ros.models.geometry import Region
from dmot_ros.models.labels import sibling_label

_GATES = {PLANE: 9.0, SPACE: 11.0}
"""The 99% χ² gate in position, in 2-D and 3-D. A component beyond it leaves its group."""


def regrouped(density: Density, merge_threshold: float, prune_threshold: float, limit: int) -> Density:
    """Merge and prune as the thesis does, across groups. Then give each object a group of its own.

    A component that has drifted away from its group also gets a new one, since it would otherwise count as
    confirmed and recently seen. So does each component beyond a group's `limit`, because a wide group may
    hold the first detections of many objects.
    """
    mixture, ranks = _ranked(merged(components(density), merge_threshold))
    kept = (np.exp(mixture.log_weights) >= prune_threshold) | (ranks == 0)
    mixture, ranks = mixture.take(kept), ranks[kept]

    heaviest = np.arange(mixture.size) - ranks
    # A component of another mode than its group's heaviest is the same object, however heavy it is.
    same_mode = mixture.modes == mixture.modes[heaviest]
    second_object = (ranks > 0) & same_mode & (mixture.log_weights > np.log(OBJECT))
    leaving = (_strayed(mixture, heaviest) | second_object | (ranks >= limit)).nonzero()[0]
    if not len(leaving):
        return of_components(mixture, density.tracks)

    parents = density.tracks.take(mixture.owners[leaving])
    labels = _child_labels(parents.labels, density.tracks.labels)
    children = parents._replace(labels=labels, confirmed=np.zeros(len(leaving), bool))
    owners = mixture.owners.copy()
    owners[leaving] = density.size + np.arange(len(leaving))
    return of_components(mixture.owned_by(owners), TrackTable.concatenate([density.tracks, children]))


def truncated(density: Density, threshold: float, region: Region) -> Density:
    """Replace the components under `threshold` by a remainder group. A confirmed group keeps its heaviest."""
    mixture, ranks = _ranked(components(density))
    protected = (ranks == 0) & density.tracks.confirmed[mixture.owners]
    kept = (mixture.log_weights >= np.log(threshold)) | protected
    log_light = np.sort(np.append(mixture.log_weights[~kept], np.log(threshold)))
    median = float(np.exp(log_light[(len(log_light) - 1) // 2]))
    return of_components(mixture.take(kept), density.tracks).extended(_remainder(median, region))


def peaks(density: Density) -> Density:
    """Reduce each group to its heaviest component."""
    mixture, ranks = _ranked(density.mixture)
    return Density(mixture.take(ranks == 0).weighted(np.zeros(density.size)), density.tracks)


def _ranked(mixture: Mixture) -> tuple[Mixture, Ints]:
    """Sort the mixture by owner and falling weight. Also return each component's rank within its owner."""
    mixture = mixture.take(np.lexsort((-mixture.log_weights, mixture.owners)))
    return mixture, rank_in_group(mixture.owners)


def _strayed(mixture: Mixture, heaviest: Ints) -> Bools:
    """Return a mask of the components that lie outside the gate of their group's heaviest component."""
    space = StateSpace.of(mixture.means)
    positions = space.positions(mixture.means)
    covariances = space.position_covariances(mixture.covariances)
    information, _ = invert(covariances + covariances[heaviest])
    return quadratic(information, positions - positions[heaviest]) > _GATES[space]


def _remainder(weight: float, region: Region) -> Density:
    """Build the remainder group. Only its weight is used; its Gaussian merely has to pass validation."""
    space = region.space
    variances = np.ones(space.dimension)
    variances[space.position] = np.square(region.extent)
    mean, covariance = space.at_rest(region.centre), np.diag(variances)
    return Density.of_gaussians(np.array([REMAINDER]), np.array([weight]), mean[None], covariance[None])


def _child_labels(parents: Ints, existing: Ints) -> Ints:
    """Derive unused labels from the parents' alone, so that nodes which split alike agree on them."""
    taken, labels = set(existing.tolist()), []
    for parent, children in itertools.groupby(parents.tolist()):
        candidates = (sibling_label(parent) ^ serial for serial in itertools.count())
        for _ in children:
            labels.append(next(label for label in candidates if label not in taken))
            taken.add(labels[-1])
    return np.array(labels, np.int64)
