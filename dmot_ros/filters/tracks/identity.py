"""Which object a new track is: one that has had an id before, or a newcomer.

A node remembers every object that it has reported, as it was when last detected, and predicts it onwards. A
track that is about to be confirmed is compared with those by the likelihood ratio of same_object.py. If it
continues one, it takes that label before it is first reported, so no reported id ever changes.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import SECOND, Bools, Floats, Ints, find, no_ints
from dmot_ros.densities import glmb
from dmot_ros.densities.density import Density, TrackTable
from dmot_ros.densities.gaussians import log_normal
from dmot_ros.densities.track_attributes import SIZE
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.filters.tracks import attributes
from dmot_ros.filters.tracks.naming import relabeled
from dmot_ros.filters.tracks.score import track_scores
from dmot_ros.filters.tracks.termination import ended, lost
from dmot_ros.fusion.same_object import best_matching, log_ratios
from dmot_ros.models.attributes import NO_ATTRIBUTES
from dmot_ros.models.birth.arrivals import Arrivals
from dmot_ros.models.birth.models import AdaptiveBirth
from dmot_ros.models.extent import extents, overlapping
from dmot_ros.models.labels import label_ages
from dmot_ros.models.occlusion import BLOCKAGE_TIME

_NEIGHBOURHOOD = 400.0
"""Newcomers are taken to appear anywhere in a square or cube of this many length scales. It is empirical.

The region itself would not do: the larger a user drew it, the more readily an id would be given away.
"""
_SHARING = 0.5
"""For this many time scales, a track may still take detections after its successor was born. It is empirical:
the two share the detections while an object turns sharply."""
_INTERSECTING = 1.4
"""Two sensors may place one object so far apart that its bodies must be this much larger to overlap. It is
empirical, from two cars' lidars."""
_HIDDEN_FROM_ALL = 0.1
"""The probability that an object which the filter has ruled out was only hidden from every sensor at once, as
by one wall. It is empirical."""
_MOST_REMEMBERED = 500


class Identities(NamedTuple):
    known: Density
    """The objects that have had an id, each as one Gaussian predicted from its last detection."""
    arrivals: Arrivals
    """Where new objects have been appearing. A high birth intensity lowers the odds of re-identification."""
    settled: int | None = None
    """The time by which the objects that were there from the start have been found, once the first has."""

    @staticmethod
    def initial(settings: FilterSettings) -> Identities:
        period, nowhere = round(settings.motion.period * SECOND), np.zeros((0, settings.space.axes))
        return Identities(Density.empty(settings.space), Arrivals(period, settings.coast_std, nowhere))

    def step(
        self, density: Density, time: int, all_scanned: int, birth: AdaptiveBirth, settings: FilterSettings
    ) -> tuple[Density, Identities]:
        """The posterior of the step at `time`, with each new track under the id of the object that it is.

        Every sensor that is still heard from has made a scan at the stamp `all_scanned` or later.
        """
        objects = glmb.as_lmb(density).collapsed()
        tracks, arrivals, settled = objects.tracks, self.arrivals, self.settled
        known = _refreshed(self.known, objects, settings)
        # A lost track would take any newcomer's detections. It ends here if one detection can start it again,
        # unless a slow sensor has yet to look for it.
        missed_by_all = (tracks.undetected - 0.5) * settings.motion.period > (time - all_scanned) / SECOND
        going = tracks.confirmed & missed_by_all & lost(tracks, objects.mixture.covariances, settings)
        going &= settings.collapse
        new = (tracks.existence >= settings.confirm_existence) & ~tracks.confirmed
        table: dict[int, int] = {}
        if new.any():
            newcomers = objects.keep(new)
            positions = settings.space.positions(newcomers.mixture.means)
            settled = settled or time + settings.scales.nanoseconds(1)
            # The objects that were there from the start say nothing of where strangers come in.
            strangers = arrivals.after(settled).intensity(positions, time)
            table = _continuations(newcomers, known, strangers, time, birth, settings)
            arrivals = arrivals.joined_by(time, positions)
        density = _without(density, tracks.labels[going], settings.min_existence)
        return _handed_over(density, table, settings.min_existence), Identities(known, arrivals, settled)


def _refreshed(known: Density, objects: Density, settings: FilterSettings) -> Density:
    """The known objects one step on. A reported track with a later detection replaces its object's entry."""
    predicted = settings.motion.advance_any_mode(known.mixture, settings.noise_scales(known.tracks))
    known = Density(predicted, known.tracks.aged(settings.survival_probability))
    entries, tracks = find(objects.tracks.labels, known.tracks.labels), objects.tracks
    # The more sensors have missed an object, the likelier it is gone than hidden, as its track's r has it.
    existence, held = known.tracks.existence.copy(), entries >= 0
    np.minimum.at(existence, entries[held], np.maximum(tracks.existence[held], _HIDDEN_FROM_ALL))
    known = known.with_tracks(known.tracks._replace(existence=existence))
    # A track that a new one has beaten to its detections may still get a stray one, and is lost all the same.
    is_reported = tracks.confirmed & (track_scores(tracks) >= settings.report_existence)
    later = is_reported & (tracks.undetected < np.append(known.tracks.undetected, np.inf)[entries])
    kept = ~ended(known.tracks, *known.moments(), settings) & (
        known.tracks.existence >= settings.min_existence
    )
    kept[entries[later & (entries >= 0)]] = False
    if (excess := np.count_nonzero(kept) - _MOST_REMEMBERED) > 0:
        kept[kept.nonzero()[0][:excess]] = False  # The entries are in the order of their last detections.
    return known.keep(kept).extended(objects.keep(later))


def _continuations(
    new: Density, known: Density, arrivals: Floats, time: int, birth: AdaptiveBirth, settings: FilterSettings
) -> dict[int, int]:
    """For the label of each new track that is likelier a known object than a newcomer, that object's
    label."""
    rows, columns = _compatible(new.tracks, known.tracks, time, settings).nonzero()
    if not len(rows):
        return {}
    space, (means, covariances), (known_means, known_covariances) = (
        settings.space,
        new.moments(),
        known.moments(),
    )
    # ρ is the intensity of newcomers in position, times the density of their velocities.
    intensities = arrivals + birth.rate / (_NEIGHBOURHOOD * settings.scales.length) ** space.axes
    velocity_spreads = covariances[:, space.velocity, space.velocity] + birth.velocity_std**2 * np.eye(
        space.axes
    )
    log_densities = np.log(intensities) + log_normal(space.velocities(means), velocity_spreads)
    log_odds = log_ratios(
        means[rows] - known_means[columns],
        covariances[rows] + known_covariances[columns],
        log_densities[rows],
    )
    # A hidden object comes back at this very step if its blockage, of exponential duration, ends now.
    hazard = settings.motion.period / (BLOCKAGE_TIME * settings.scales.time)
    log_priors = np.log(hazard * known.tracks.existence) - hazard * known.tracks.undetected
    rows, columns = best_matching(rows, columns, log_odds + log_priors[columns])
    return dict(zip(new.tracks.labels[rows].tolist(), known.tracks.labels[columns].tolist(), strict=True))


def _compatible(new: TrackTable, known: TrackTable, time: int, settings: FilterSettings) -> Bools:
    """Whether each new track began after each known object's last detection, and has no other class or
    tag."""
    period = settings.motion.period
    shared_steps = max(round(_SHARING * settings.scales.time / period), 1)
    compatible = label_ages(new.labels, time)[:, None] <= (known.undetected + shared_steps + 0.5) * period
    compatible &= (new.labels[:, None] != known.labels) & (known.undetected > 0)
    if (new.attributes or known.attributes) and (both := TrackTable.concatenate([new, known]).attributes):
        rows, columns = np.arange(len(new.labels)), len(new.labels) + np.arange(len(known.labels))
        classes = both.class_probabilities()
        classified = classes.sum(axis=1)
        differing = np.outer(classified[rows], classified[columns]) - classes[rows] @ classes[columns].T
        compatible &= (differing < 0.5) & ~both.distinct_objects(rows[:, None], columns)
    return compatible


def doubles(objects: Density, settings: FilterSettings) -> tuple[Ints, Ints]:
    """The pairs of tracks that are one solid object, as the senior and the junior of each, seniors first.

    Their bodies must intersect. Different tags exclude it, and so does a sensor that has detected both.
    A tagged track is senior to an untagged one, and an older to a younger.
    """
    tracks, known, space = objects.tracks, objects.tracks.attributes, settings.space
    if objects.size < 2 or not (settings.object_size or (known and known.counts[:, SIZE].any())):
        return no_ints(), no_ints()
    if np.bitwise_and.reduce(tracks.witnesses):  # One sensor has detected them all.
        return no_ints(), no_ints()
    said = attributes.estimated(known) if known else NO_ATTRIBUTES
    bodies = extents(said, objects.size, space.axes, settings.object_size)
    positions = space.positions(objects.moments()[0])
    one, other = overlapping(positions, _INTERSECTING**2 * bodies)
    if not len(one):
        return one, other
    first, second = tracks.witnesses[one], tracks.witnesses[other]
    same = (first & second == 0) & (first > 0) & (second > 0)
    if known:
        same &= ~known.distinct_objects(one, other)
    untagged = known.tags == "" if known else np.ones(objects.size, bool)
    ranks = np.lexsort((tracks.labels, untagged)).argsort()
    seniors, juniors = np.where(ranks[one] < ranks[other], (one, other), (other, one))[:, same]
    order = ranks[seniors].argsort(kind="stable")
    return seniors[order], juniors[order]


def _without(density: Density, labels: Ints, min_existence: float) -> Density:
    """The density with these tracks marked to go, and not as news of a death: a neighbour may know better."""
    if not len(labels):
        return density
    table, going = density.tracks, np.isin(density.tracks.labels, labels)
    existence = np.where(going, table.existence * min_existence / 2, table.existence)
    return density.with_tracks(table._replace(existence=existence, confirmed=table.confirmed & ~going))


def _handed_over(density: Density, table: dict[int, int], min_existence: float) -> Density:
    """Each new track under its object's label. What is left of the old track takes the other label and
    dies."""
    if not table:
        return density
    tracks = density.tracks
    existence = np.where(np.isin(tracks.labels, [*table.values()]), min_existence / 2, 1) * tracks.existence
    exchanged = table | {old: new for new, old in table.items()}
    return relabeled(density.with_tracks(tracks._replace(existence=existence)), exchanged)
