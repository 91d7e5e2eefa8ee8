"""Enumerating the label sets I of each group of objects, with each node's Mδ-GLMB weight for them.

A node's density is a product of factors f with label spaces L_f, so its weight is w(I) = Π w_f(I ∩ L_f).
Each object of a group has a slot, and a set of them is a bit mask over the slots.
"""

from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Bools, Floats, Ints, group_sum, join, numbered, ranges, rank_in_group
from dmot_ros.densities import glmb
from dmot_ros.densities import hypotheses as sets
from dmot_ros.densities.density import Density, Hypotheses
from dmot_ros.fusion.bernoulli import log_odds
from dmot_ros.fusion.glmb.groups import Groups
from dmot_ros.fusion.track_association import TrackAssociation

_PRUNED = 1e-7
"""The largest weight of a label set that a node has pruned. With zero, one node's pruning would veto it."""


class LabelSets(NamedTuple):
    couplings: Hypotheses
    """A cluster for each group, with the objects for members and Π c_f(I ∩ L_f)^ω_f for weights.

    The product runs over the factors of all nodes. A factor's coupling c_f(J) is w_f(J) over the weight that
    J would have if the labels were independent, and ω_f is the least fusion weight of its labels.
    """
    tracks: Ints
    """For each member ℓ of each I, each node's track p(x, ℓ; I) in `Groups.densities`, (members, nodes).

    It is -1 where the node has only the label's marginal.
    """


class _Slots(NamedTuple):
    objects: Ints
    """The object in each slot, or -1, (groups, slots)."""
    group_of_object: Ints
    slot_of_object: Ints


class _Intersections(NamedTuple):
    """J = I ∩ L_f, for each label set I and each factor f of its group."""

    label_sets: Ints
    entries: Ints
    """L_f: the factor's entry of the track association in each slot, or -1, (intersections, slots)."""
    present: Bools
    """J, (intersections, slots)."""
    hypotheses: Ints
    """The factor's hypothesis with just the labels J, or -1 if it has none."""


def enumerate_label_sets(groups: Groups, association: TrackAssociation, node_count: int) -> LabelSets:
    slots = _in_slots(groups.of_objects)
    set_counts = 2 ** (slots.objects >= 0).sum(axis=1)
    group_of_set, masks = ranges(np.zeros_like(set_counts), set_counts)
    present = _unpacked(masks, slots.objects.shape[1])

    densities = groups.densities
    slot_of_track = slots.slot_of_object[association.objects[densities.tracks.labels]]
    tracks = _tracks_of_hypotheses(sets.of(densities), slot_of_track, slots.objects.shape[1])
    intersections = _intersect(densities, association, slots, tracks, group_of_set, masks)

    log_couplings = _weighted_log_couplings(intersections, sets.of(densities), association)
    log_weights = group_sum(intersections.label_sets, log_couplings, len(masks))
    couplings = Hypotheses(
        log_weights, group_of_set, present.sum(axis=1), slots.objects[group_of_set][present]
    )

    # A track is specific to a label set if its label has others.
    rows, columns = (intersections.present & (intersections.hypotheses >= 0)[:, None]).nonzero()
    entries = intersections.entries[rows, columns]
    specific = np.bincount(densities.tracks.labels)[entries] > 1
    rows, columns, nodes = rows[specific], columns[specific], association.parts[entries[specific]]
    node_tracks = np.full((*present.shape, node_count), -1)
    node_tracks[intersections.label_sets[rows], columns, nodes] = tracks[
        intersections.hypotheses[rows], columns
    ]
    return LabelSets(couplings, node_tracks[present])


def _in_slots(groups: Ints) -> _Slots:
    by_group = groups.argsort(kind="stable")
    grouped = by_group[groups[by_group] >= 0]
    _, rows = numbered(groups[grouped])
    columns = rank_in_group(rows)
    objects = np.full((rows[-1] + 1, columns.max() + 1), -1)
    objects[rows, columns] = grouped
    group_of_object, slot_of_object = np.full((2, len(groups)), -1)
    group_of_object[grouped] = rows
    slot_of_object[grouped] = columns
    return _Slots(objects, group_of_object, slot_of_object)


def _tracks_of_hypotheses(hypotheses: Hypotheses, slot_of_track: Ints, slot_count: int) -> Ints:
    """The track that each hypothesis has in each slot, or -1."""
    tracks = np.full((len(hypotheses.sizes), slot_count), -1)
    tracks[sets.hypothesis_of_members(hypotheses), slot_of_track[hypotheses.members]] = hypotheses.members
    return tracks


def _intersect(
    densities: Density,
    association: TrackAssociation,
    slots: _Slots,
    hypothesis_tracks: Ints,
    group_of_set: Ints,
    masks: Ints,
) -> _Intersections:
    slot_count = slots.objects.shape[1]
    entries = densities.tracks.labels
    objects = association.objects[entries]
    factors = glmb.factor_of_tracks(densities)
    factor_entries = np.full((factors.max() + 1, slot_count), -1)
    factor_entries[factors, slots.slot_of_object[objects]] = entries
    factor_masks = _packed(factor_entries >= 0)
    group_of_factor = slots.group_of_object[objects[sets.representatives(factors)]]

    label_sets, factor = join(group_of_set, group_of_factor)
    common_masks = masks[label_sets] & factor_masks[factor]

    # A factor and a mask name at most one hypothesis, since the densities are marginalized.
    listed = sets.of(densities).clusters * 2**slot_count + _packed(hypothesis_tracks >= 0)
    wanted = factor * 2**slot_count + common_masks
    found, rows = join(wanted, listed)
    hypotheses = np.full(len(wanted), -1)
    hypotheses[found] = rows
    return _Intersections(label_sets, factor_entries[factor], _unpacked(common_masks, slot_count), hypotheses)


def _weighted_log_couplings(
    intersections: _Intersections, hypotheses: Hypotheses, association: TrackAssociation
) -> Floats:
    """ω_f log c_f(J), where c_f(J) = w_f(J) / (Π r over the labels in J, times Π (1 - r) over the rest)."""
    entries, in_factor = intersections.entries, intersections.entries >= 0
    entry_log_odds = log_odds(association.existence)
    log_absence = -np.logaddexp(0, entry_log_odds)
    log_none_present = (in_factor * log_absence[entries]).sum(axis=1)
    log_independent = log_none_present + (intersections.present * entry_log_odds[entries]).sum(axis=1)

    listed = intersections.hypotheses >= 0
    log_weights = np.minimum(log_independent, np.log(_PRUNED))
    log_weights[listed] = hypotheses.log_weights[intersections.hypotheses[listed]]

    exponents = np.where(in_factor, association.weights[entries], np.inf).min(axis=1)
    bernoulli = in_factor.sum(axis=1) == 1
    return np.where(bernoulli, 0, exponents * (log_weights - log_independent))


def _packed(present: Bools) -> Ints:
    masks: Ints = present @ 2 ** np.arange(present.shape[1])
    return masks


def _unpacked(masks: Ints, slot_count: int) -> Bools:
    return (masks[:, None] & 2 ** np.arange(slot_count)) > 0
