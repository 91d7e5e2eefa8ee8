"""Re-identification, which decides whether a new track is an object that already has an id or a newcomer.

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
_SHARING_TIME = 0.5
"""A track may still take detections for this many time scales after its successor was born.

The two share the detections while an object turns sharply. The value is empirical.
"""
_BODY_MARGIN = 1.4
"""Bodies are enlarged by this factor in the test for overlap, since sensors place one object differently.

The value is empirical, from two cars' lidars.
"""
_HIDDEN_FROM_ALL = 0.2
"""The probability that an object which the filter has ruled out was only occluded from every sensor at once.

One wall can do that. The value is empirical.
"""
_MOST_REMEMBERED = 500
"""The most objects that a node remembers besides those just detected. The oldest are forgotten first."""


class Identities(NamedTuple):
    """A node's memory of the objects that it has reported."""

    known: Density
    """The objects that have had an id, each as one Gaussian predicted from its last detection."""
    arrivals: Arrivals
    """Where new objects have been appearing. A high birth intensity lowers the odds of re-identification."""
    settled: int | None = None
    """The time by which the objects present at the start have been found, or None before the first track."""

    @staticmethod
    def initial(settings: FilterSettings) -> Identities:
        """Return the memory of a node that has not reported anything yet."""
        period, nowhere = round(settings.motion.period * SECOND), np.zeros((0, settings.space.axes))
        return Identities(Density.empty(settings.space), Arrivals(period, settings.coast_std, nowhere))

    def step(
        self, density: Density, time: int, all_scanned: int, birth: AdaptiveBirth, settings: FilterSettings
    ) -> tuple[Density, Identities]:
        """Return the posterior at `time` with re-identified tracks relabelled, and the updated memory.

        Every sensor that is still heard from has made a scan at the stamp `all_scanned` or later.
        """
        objects = glmb.as_lmb(density).collapsed()
        tracks, arrivals, settled = objects.tracks, self.arrivals, self.settled
        known = _refreshed(self.known, objects, settings)
        # A lost track would take any newcomer's detections. So it is ended early if a single detection can
        # start it again, unless a slow sensor has yet to look for it.
        missed_by_all = (tracks.undetected - 0.5) * settings.motion.period > (time - all_scanned) / SECOND
        ending = tracks.confirmed & missed_by_all & lost(tracks, objects.mixture.covariances, settings)
        ending &= settings.collapse
        new = (tracks.existence >= settings.confirm_existence) & ~tracks.confirmed
        table: dict[int, int] = {}
        if new.any():
            newcomers = objects.keep(new)
            positions = settings.space.positions(newcomers.mixture.means)
            settled = settled or time + settings.scales.nanoseconds(1)
            # The objects that were there from the start say nothing about where newcomers enter.
            arrival_intensities = arrivals.after(settled).intensity(positions, time)
            table = _continuations(newcomers, known, arrival_intensities, time, birth, settings)
            arrivals = arrivals.joined_by(time, positions)
        density = _without(density, tracks.labels[ending], settings.min_existence)
        return _handed_over(density, table, settings.min_existence), Identities(known, arrivals, settled)


def _refreshed(known: Density, objects: Density, settings: FilterSettings) -> Density:
    """Predict the known objects by one step, and replace each by its reported track if that is newer."""
    predicted = settings.motion.advance_any_mode(known.mixture, settings.noise_scales(known.tracks))
    known = Density(predicted, known.tracks.aged(settings.survival_probability))
    entries, tracks = find(objects.tracks.labels, known.tracks.labels), objects.tracks
    # The more sensors have missed an object, the more likely it is gone, so its track's r bounds the entry's.
    existence, held = known.tracks.existence.copy(), entries >= 0
    np.minimum.at(existence, entries[held], np.maximum(tracks.existence[held], _HIDDEN_FROM_ALL))
    known = known.with_tracks(known.tracks._replace(existence=existence))
    # A track that has lost its object to a new one may still get a stray detection, which must not count.
    is_reported = tracks.confirmed & (track_scores(tracks) >= settings.report_existence)
    later = is_reported & (tracks.undetected < np.append(known.tracks.undetected, np.inf)[entries])
    is_alive = known.tracks.existence >= settings.min_existence
    kept = is_alive & ~ended(known.tracks, *known.moments(), settings)
    kept[entries[later & (entries >= 0)]] = False
    if (excess := np.count_nonzero(kept) - _MOST_REMEMBERED) > 0:
        kept[kept.nonzero()[0][:excess]] = False  # The entries are in the order of their last detections.
    return known.keep(kept).extended(objects.keep(later))


def _continuations(
    new: Density, known: Density, arrivals: Floats, time: int, birth: AdaptiveBirth, settings: FilterSettings
) -> dict[int, int]:
    """Map the label of each new track that is probably a known object to that object's label."""
    rows, columns = _compatible(new.tracks, known.tracks, time, settings).nonzero()
    if not len(rows):
        return {}
    space = settings.space
    means, covariances = new.moments()
    known_means, known_covariances = known.moments()
    # ρ is the intensity of newcomers in position, times the density of their velocities.
    intensities = arrivals + birth.rate / (_NEIGHBOURHOOD * settings.scales.length) ** space.axes
    birth_covariance = birth.velocity_std**2 * np.eye(space.axes)
    velocity_spreads = covariances[:, space.velocity, space.velocity] + birth_covariance
    log_densities = np.log(intensities) + log_normal(space.velocities(means), velocity_spreads)
    log_odds = log_ratios(
        means[rows] - known_means[columns],
        covariances[rows] + known_covariances[columns],
        log_densities[rows],
    )
    # An occluded object reappears at this step if its occlusion, of exponential duration, ends now.
    hazard = settings.motion.period / (BLOCKAGE_TIME * settings.scales.time)
    log_priors = np.log(hazard * known.tracks.existence) - hazard * known.tracks.undetected
    rows, columns = best_matching(rows, columns, log_odds + log_priors[columns])
    return dict(zip(new.tracks.labels[rows].tolist(), known.tracks.labels[columns].tolist(), strict=True))


def _compatible(new: TrackTable, known: TrackTable, time: int, settings: FilterSettings) -> Bools:
    """Return whether each new track could be each known object, (new, known).

    It must have begun after the object's last detection, and must not have a different class or tag.
    """
    period = settings.motion.period
    shared_steps = max(round(_SHARING_TIME * settings.scales.time / period), 1)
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
    """Return the pairs of tracks that are one solid object, as seniors and juniors, in order of seniority.

    Their bodies must intersect. Different tags exclude it, and so does a sensor that has detected both.
    A tagged track is senior to an untagged one, and an older to a younger.
    """
    tracks, known, space = objects.tracks, objects.tracks.attributes, settings.space
    if objects.size < 2 or not (settings.object_size or (known and known.counts[:, SIZE].any())):
        return no_ints(), no_ints()
    if np.bitwise_and.reduce(tracks.witnesses):  # One sensor has detected them all.
        return no_ints(), no_ints()
    estimates = attributes.estimated(known) if known else NO_ATTRIBUTES
    bodies = extents(estimates, objects.size, space.axes, settings.object_size)
    positions = space.positions(objects.moments()[0])
    one, other = overlapping(positions, _BODY_MARGIN**2 * bodies)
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
    """Return the density with these tracks marked for pruning.

    They are not announced as dead, since a neighbour may still be detecting their objects.
    """
    if not len(labels):
        return density
    table, ending = density.tracks, np.isin(density.tracks.labels, labels)
    existence = np.where(ending, table.existence * min_existence / 2, table.existence)
    return density.with_tracks(table._replace(existence=existence, confirmed=table.confirmed & ~ending))


def _handed_over(density: Density, table: dict[int, int], min_existence: float) -> Density:
    """Give each new track in the table its object's label. The old track takes the new label and dies."""
    if not table:
        return density
    tracks = density.tracks
    existence = np.where(np.isin(tracks.labels, [*table.values()]), min_existence / 2, 1) * tracks.existence
    exchanged = table | {old: new for new, old in table.items()}
    return relabeled(density.with_tracks(tracks._replace(existence=existence)), exchanged)
