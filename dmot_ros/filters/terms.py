"""A Gaussian-mixture intensity v(x), held in a Density as terms: components of common descent, under a label.

A term is not an object. Its weight is an expected number of objects, and components move between terms.
"""

import itertools
from dataclasses import replace

import numpy as np

from dmot_ros.arrays import Floats, Ints, rank_in_group, safe_log
from dmot_ros.densities.density import Density, TrackTable
from dmot_ros.densities.mixture import Mixture
from dmot_ros.densities.reduction import merge
from dmot_ros.models.labels import sibling_label

_OBJECT = 0.5
"""A component with more than this weight is likelier an object than not."""


def components(density: Density) -> Mixture:
    """The components with their weights in the intensity, not in their term."""
    mixture = density.mixture
    return mixture.weighted(mixture.log_weights + safe_log(density.tracks.existence)[mixture.owners])


def of_components(mixture: Mixture, tracks: TrackTable) -> Density:
    """The intensity with these components, less the terms that own none."""
    count = len(tracks.labels)
    mixture, log_weights = mixture.normalized(count)
    density = Density(mixture, tracks._replace(existence=np.exp(log_weights)))
    return density.keep(np.bincount(mixture.owners, minlength=count) > 0)


def reweighted(density: Density, weights: Floats) -> Density:
    return replace(density, tracks=density.tracks._replace(existence=weights))


def total(density: Density) -> float:
    """∫ v(x) dx, the expected number of objects."""
    return float(density.tracks.existence.sum())


def pruned(mixture: Mixture, threshold: float) -> Mixture:
    """Without the components lighter than γ_t, the threshold, except each owner's heaviest."""
    mixture, ranks = _ranked(mixture)
    return mixture.take((mixture.log_weights >= np.log(threshold)) | (ranks == 0))


def regrouped(density: Density, merge_threshold: float, prune_threshold: float, limit: int) -> Density:
    """Merge and prune as the thesis does, across terms. Then give each object a term of its own.

    So does each component past the `limit` of a term: a wide term may hold many objects' first detections.
    """
    mixture = components(density)
    mixture = merge(mixture, merge_threshold, np.zeros(mixture.size, np.int64))
    mixture, ranks = _ranked(pruned(mixture, prune_threshold))
    # A component of another mode than its term's heaviest is the same object, however heavy it is.
    alike = mixture.modes == mixture.modes[np.arange(mixture.size) - ranks]
    leaving = ((ranks > 0) & alike & (mixture.log_weights > np.log(_OBJECT)) | (ranks >= limit)).nonzero()[0]
    tracks = density.tracks
    if len(leaving):
        parents = tracks.take(mixture.owners[leaving])
        offspring = parents._replace(
            labels=_offspring_labels(parents.labels, tracks.labels), confirmed=np.zeros(len(leaving), bool)
        )
        mixture.owners[leaving] = density.size + np.arange(len(leaving))
        tracks = TrackTable.concatenate([tracks, offspring])
    return of_components(mixture, tracks)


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
