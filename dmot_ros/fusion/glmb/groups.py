"""The objects that must be averaged jointly, when the nodes have clustered their labels in different ways."""

from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Ints, numbered
from dmot_ros.densities import glmb
from dmot_ros.densities import hypotheses as sets
from dmot_ros.densities.clustering import bounded_components
from dmot_ros.densities.density import Density
from dmot_ros.fusion.track_association import TrackAssociation
from dmot_ros.fusion.weights import LocalDensities


class Groups(NamedTuple):
    of_objects: Ints
    """For each object of the track association, its group, or -1 if it depends on no other."""
    densities: Density
    """The product of the nodes' Mδ-GLMB densities of the grouped objects in which they have fusion weight.

    Its labels are the entries of the track association, so each tells the node and the object. Each of its
    factors is one node's, and lies within one group.
    """


def find_groups(local: LocalDensities, association: TrackAssociation, limit: int) -> Groups | None:
    """Group the objects that share a cluster at any node, as long as a group's label sets fit in `limit`."""
    if all(density.hypotheses is None for density in local.densities):
        return None
    densities = _labeled_by_entry(local, association)
    factors = glmb.factor_of_labels(densities)
    groups = _group_of_objects(association, factors, limit)
    if (groups < 0).all():
        return None

    # Cut each cluster where it crosses groups, and leave out the entries that take no part.
    entry_groups = groups[association.objects]
    taking_part = (association.weights > 0) & (entry_groups >= 0)
    factor_and_group = factors * len(groups) + entry_groups
    on_its_own = -1 - np.arange(len(factors))
    _, parts = numbered(np.where(taking_part, factor_and_group, on_its_own))
    densities = glmb.in_delta_form(densities, sets.of(densities), glmb.clustered(densities))
    densities = glmb.factorized(densities, parts)
    densities = glmb.restricted(densities, taking_part[densities.tracks.labels])
    return Groups(groups, glmb.marginalized(densities))


def _labeled_by_entry(local: LocalDensities, association: TrackAssociation) -> Density:
    first_entries = association.parts.searchsorted(np.arange(len(local.densities)))
    relabeled = []
    for density, first_entry in zip(local.densities, first_entries, strict=True):
        entries = first_entry + glmb.label_numbers(density)
        relabeled.append(density.with_tracks(density.tracks._replace(labels=entries)))
    return glmb.product(relabeled)


def _group_of_objects(association: TrackAssociation, factors: Ints, limit: int) -> Ints:
    """Return each object's group: its connected component, where objects that share a factor are linked."""
    entries = (association.weights > 0).nonzero()[0]
    hub_of_factor = np.empty(factors.max(initial=-1) + 1, np.int64)
    hub_of_factor[factors[entries]] = entries
    hubs = hub_of_factor[factors[entries]]
    one = association.objects[entries[entries != hubs]]
    other = association.objects[hubs[entries != hubs]]
    # Each object doubles the number of a group's label sets.
    groups = bounded_components(one, other, [2] * len(association.tracks.labels), limit)
    return np.where(np.bincount(groups)[groups] > 1, groups, -1)
