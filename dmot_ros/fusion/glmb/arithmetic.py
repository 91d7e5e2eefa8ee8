"""The arithmetic average of Mδ-GLMB densities."""

import numpy as np

from dmot_ros.arrays import Ints, safe_log
from dmot_ros.densities import glmb
from dmot_ros.densities import hypotheses as sets
from dmot_ros.densities.density import Density
from dmot_ros.fusion.glmb.groups import find_groups
from dmot_ros.fusion.track_association import TrackAssociation
from dmot_ros.fusion.weights import LocalDensities


def arithmetic_average(
    local: LocalDensities, association: TrackAssociation, lmb_average: Density, limit: int
) -> Density:
    """π = Σ ωᵢ πᵢ for each group, as a δ-GLMB whose history ξ is the node i: w(I, i) = ωᵢ wᵢ(I).

    The caller must marginalize the result. If a node has fusion weight in only some objects of a group, its
    πᵢ is completed with the Bernoulli tracks that `lmb_average` has for the other objects.
    """
    groups = find_groups(local, association, limit)
    if groups is None:
        return lmb_average
    densities, node_count = groups.densities, len(local.densities)
    objects = association.objects[densities.tracks.labels]
    nodes = association.parts[densities.tracks.labels]
    lacking_objects, lacking_nodes = _lacking(groups.of_objects, objects, nodes, node_count)

    # The nodes' tracks under the common labels, and after them the tracks of the LMB average.
    relabeled = lmb_average.tracks.take(objects)._replace(existence=densities.tracks.existence)
    tracks = densities.with_tracks(relabeled).extended(lmb_average)

    # The factors of all πᵢ: the nodes' clusters, their Bernoulli tracks, and the tracks that complete them.
    clustered = glmb.clustered(densities)
    bernoullis = np.concatenate(((~clustered).nonzero()[0], densities.size + lacking_objects))
    bernoulli_factors = sets.of_bernoullis(bernoullis, tracks.tracks.existence[bernoullis])
    factors = sets.concatenate([sets.of(densities), bernoulli_factors])
    track_of_factor = sets.representatives(glmb.factor_of_tracks(densities))
    factor_groups = groups.of_objects[np.concatenate((objects[track_of_factor], lacking_objects))]
    factor_nodes = np.concatenate((nodes[track_of_factor], lacking_nodes))

    # Multiply the factors of each group and node, then make a group's nodes alternatives of one cluster.
    products = sets.product(factors, factor_groups * node_count + factor_nodes)
    clusters, histories = np.divmod(products.clusters, node_count)
    log_weights = products.log_weights + safe_log(local.weights[histories])
    hypotheses = products._replace(log_weights=log_weights, clusters=clusters)
    dependent = np.concatenate((np.ones(densities.size, bool), groups.of_objects >= 0))
    return glmb.in_delta_form(tracks, hypotheses, dependent)


def _lacking(groups: Ints, objects: Ints, nodes: Ints, node_count: int) -> tuple[Ints, Ints]:
    """Return the pairs (object, node) where the node has a track in the group, but not of the object."""
    has_object = np.zeros((len(groups), node_count), bool)
    has_object[objects, nodes] = True
    has_group = np.zeros((len(groups), node_count), bool)
    has_group[groups[objects], nodes] = True
    lacking_objects, lacking_nodes = np.nonzero((groups >= 0)[:, None] & has_group[groups] & ~has_object)
    return lacking_objects, lacking_nodes
