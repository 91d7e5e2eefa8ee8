"""A Gaussian-mixture intensity v(x), held in a Density whose tracks are component groups.

A group is the components of one descent, under a label. It is not an object: its `existence` is its weight,
an expected number of objects that may exceed one, and components move between groups.
"""

import numpy as np

from dmot_ros.arrays import Floats, safe_log
from dmot_ros.densities.density import Density, TrackTable
from dmot_ros.densities.mixture import Mixture
from dmot_ros.densities.reduction import merge
from dmot_ros.densities.state_space import StateSpace

REMAINDER = 2**63 - 1
"""The label of a group that stands for all that was truncated before sending.

It says: the whole region has been seen, and what is left out is about as light as this group. Without it,
a node that lacks a group may just be blind there.
"""
OBJECT = 0.5
"""A component with more than this weight is likelier an object than not."""
_VAGUE = 1000.0
"""A component is vague if its variance in position is so many times that of the sharpest object."""


def components(density: Density) -> Mixture:
    """The components with their weights in the intensity, not in their group."""
    mixture = density.mixture
    return mixture.weighted(mixture.log_weights + safe_log(density.tracks.existence)[mixture.owners])


def of_components(mixture: Mixture, tracks: TrackTable) -> Density:
    """The intensity with these components, less the groups that own none."""
    count = len(tracks.labels)
    mixture, log_weights = mixture.normalized(count)
    density = Density(mixture, tracks._replace(existence=np.exp(log_weights)))
    return density.keep(np.bincount(mixture.owners, minlength=count) > 0)


def merged(mixture: Mixture, threshold: float) -> Mixture:
    """Merged as in the thesis, whoever owns the components, except that vague ones keep to themselves.

    A birth intensity that covers the region is near every object by the thesis's test, and would blur one.
    """
    variances = StateSpace.of(mixture.means).position_variances(mixture.covariances).sum(axis=1)
    sharpest = variances[mixture.log_weights > np.log(OBJECT)].min(initial=np.inf)
    return merge(mixture, threshold, (variances > _VAGUE * sharpest).astype(np.int64))


def reweighted(density: Density, weights: Floats) -> Density:
    return density.with_tracks(density.tracks._replace(existence=weights))


def total(density: Density) -> float:
    """∫ v(x) dx, the expected number of objects."""
    return float(density.tracks.existence.sum())
