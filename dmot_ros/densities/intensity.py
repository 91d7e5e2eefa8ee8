"""A Gaussian-mixture intensity v(x), held in a Density whose tracks are component groups.

A group is a set of components that descend from one birth and share a label. It is not an object: its
`existence` is its weight, an expected number of objects that may exceed one, and components can move between
groups.
"""

import numpy as np

from dmot_ros.arrays import Floats, safe_log
from dmot_ros.densities.density import Density, TrackTable
from dmot_ros.densities.mixture import Mixture
from dmot_ros.densities.reduction import merge
from dmot_ros.densities.state_space import StateSpace

REMAINDER = 2**63 - 1
"""The label of the remainder: a group that stands for all components that were truncated before sending.

It tells a neighbour that the sender has observed the whole region, and that each omitted component has about
this group's weight. Without it, a missing group might only mean that the sender cannot see that place.
"""
OBJECT = 0.5
"""A component whose weight exceeds this is taken to represent an object."""
_DIFFUSE_VARIANCE_RATIO = 1000.0
"""A component is diffuse if its position variance is this many times the best-located object's.

The ratio is empirical.
"""


def components(density: Density) -> Mixture:
    """Return the components weighted as terms of the whole intensity, rather than within their group."""
    mixture = density.mixture
    return mixture.weighted(mixture.log_weights + safe_log(density.tracks.existence)[mixture.owners])


def of_components(mixture: Mixture, tracks: TrackTable) -> Density:
    """Build the intensity that has these components. Groups that own no component are dropped."""
    count = len(tracks.labels)
    mixture, log_weights = mixture.normalized(count)
    density = Density(mixture, tracks._replace(existence=np.exp(log_weights)))
    return density.keep(np.bincount(mixture.owners, minlength=count) > 0)


def merged(mixture: Mixture, threshold: float) -> Mixture:
    """Merge components as the thesis does, across groups, but never a diffuse component with a sharp one.

    By the thesis's distance test, a birth component that covers the region is near every object, and merging
    it would blur that object's estimate.
    """
    variances = StateSpace.of(mixture.means).position_variances(mixture.covariances).sum(axis=1)
    sharpest = variances[mixture.log_weights > np.log(OBJECT)].min(initial=np.inf)
    return merge(mixture, threshold, (variances > _DIFFUSE_VARIANCE_RATIO * sharpest).astype(np.int64))


def reweighted(density: Density, weights: Floats) -> Density:
    return density.with_tracks(density.tracks._replace(existence=weights))


def total(density: Density) -> float:
    """Return the expected number of objects, ∫ v(x) dx."""
    return float(density.tracks.existence.sum())
