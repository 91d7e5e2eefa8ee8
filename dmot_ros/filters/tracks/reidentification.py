"""Remembering lost tracks, and giving an id back when its object turns up again as a new track.

To remember a track is not to filter it. One that has coasted far is so wide that it would take the detections
of any newcomer, and one that several sensors miss is soon ruled out, though one wall may block them all. So
it leaves the density, and is compared with new tracks once they have shown where they are going.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import SECOND, Bools, Floats, Ints, find
from dmot_ros.densities import glmb
from dmot_ros.densities.density import Density, TrackTable
from dmot_ros.densities.gaussians import log_normal
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.filters.tracks.management import coasted_too_far
from dmot_ros.models.birth.arrivals import Arrivals
from dmot_ros.models.birth.models import AdaptiveBirth
from dmot_ros.models.detection import visibility
from dmot_ros.models.labels import label_ages
from dmot_ros.models.scan import Scan

_OVERLAP = 2
"""Steps for which a track may still be taking detections after its successor was born."""
_OVERLAP_TIME = 0.55
"""Or seconds, if that is longer: the two share the detections while an object turns about."""
_MANOEUVRE = 0.1
"""How often an object outruns its motion model, against how often one dies."""
_UNEXPLAINED = 0.1
"""The probability that a track which has been ruled out was only hidden from every sensor."""
_MEMORY_TIME, _MEMORY_REACH = 6.0, 10.0
"""A lost track is forgotten after so many seconds, once its position error is so many times `coast_std`."""
_MOST_LOST = 500
_MOST_IDLE = 10
"""The lost tracks are predicted only when one comes or may be needed, or else after so many steps."""


class Reidentification(NamedTuple):
    lost: Density
    """One Gaussian for each, predicted to the step at which they were last needed."""
    arrivals: Arrivals
    """At a door, a new track is no news of a lost object."""
    idle: int = 0
    """The steps since `lost` was predicted."""

    @staticmethod
    def initial(settings: FilterSettings) -> Reidentification:
        period, nowhere = round(settings.motion.period * SECOND), np.zeros((0, settings.space.axes))
        return Reidentification(Density.empty(settings.space), Arrivals(period, settings.coast_std, nowhere))

    def step(
        self,
        density: Density,
        last_scans: Iterable[Scan],
        time: int,
        birth: AdaptiveBirth,
        settings: FilterSettings,
    ) -> tuple[Density, Reidentification]:
        """Each track that is about to be confirmed, under the label of the lost one that it continues.

        This is done before the new track is first reported, so no id ever changes. `last_scans` are
        the latest of each sensor.
        """
        objects = glmb.as_lmb(density)
        tracks, lost, arrivals, idle = objects.tracks, self.lost, self.arrivals, self.idle + 1
        missing = tracks.confirmed & (tracks.undetected > 0)
        new = (tracks.existence >= settings.confirm_existence) & ~tracks.confirmed
        vague = missing & coasted_too_far(tracks, objects.moments()[1], settings)
        fading = vague | (missing & (tracks.existence < _UNEXPLAINED))
        fading[_remembered(tracks, fading, lost.tracks, idle)] = False
        if idle > _MOST_IDLE or np.count_nonzero(fading | new):
            lost, idle = _remembering(_still_lost(lost, idle, tracks, settings), objects, fading), 0
        # Only where one detection can start a track is it soon made up for.
        if settings.collapse and np.count_nonzero(vague):
            vague[vague] = ~_awaited(objects, vague, last_scans, time, settings)
            density = _ended(density, tracks.labels[vague], settings.min_existence)
        if np.count_nonzero(new):
            newcomers, candidates = objects.keep(new).collapsed(), _remembering(lost, objects, missing)
            positions = settings.space.positions(newcomers.mixture.means)
            background = birth.rate / settings.region.volume + arrivals.intensity(positions, time)
            if pairs := _continuations(newcomers, candidates, background, time, birth, settings):
                density = _handed_over(density, pairs, settings.min_existence)
                lost = lost.keep(find(lost.tracks.labels, np.array([label for _, label in pairs])) < 0)
            arrivals = arrivals.joined_by(time, positions)
        return density, Reidentification(lost, arrivals, idle)


def _remembered(tracks: TrackTable, chosen: Bools, lost: TrackTable, steps: int) -> list[int]:
    """The rows of chosen tracks that were among the lost so many steps ago, and are undetected since."""
    if not (rows := chosen.nonzero()[0].tolist()):
        return []
    absences = dict(zip(lost.labels.tolist(), lost.undetected.tolist(), strict=True))
    return [
        row for row in rows if tracks.undetected[row] >= absences.get(tracks.labels[row], math.inf) + steps
    ]


def _still_lost(lost: Density, steps: int, tracks: TrackTable, settings: FilterSettings) -> Density:
    """The lost tracks some steps on, less those that have been detected again, or that are past finding."""
    if not lost.size:
        return lost
    mixture = settings.motion.advance_any_mode(lost.mixture, settings.noise_scales(lost.tracks), steps)
    table, space = lost.tracks.aged(settings.survival_probability, steps), settings.space
    wanted = table.undetected * settings.motion.period <= _MEMORY_TIME
    wanted |= space.position_std(mixture.covariances) <= _MEMORY_REACH * settings.coast_std
    wanted &= table.likeliest(_MOST_LOST) & (table.existence >= settings.min_existence)
    held = find(tracks.labels, table.labels)
    wanted[held[(held >= 0) & (tracks.undetected < table.undetected[held])]] = False
    return Density(mixture, table).keep(wanted)


def _awaited(
    objects: Density, chosen: Bools, last_scans: Iterable[Scan], time: int, settings: FilterSettings
) -> Bools:
    """Which chosen objects lie in the view of a sensor that has not looked since they were last detected."""
    slow = [scan for scan in last_scans if time - scan.stamp > settings.coast_time * SECOND]
    undetected = objects.tracks.undetected[chosen]
    if not slow:
        return np.zeros(len(undetected), bool)
    positions = settings.space.positions(objects.moments()[0][chosen])
    in_view = visibility(slow, positions, np.zeros(len(positions))) > 0.5
    silences = np.array([(time - scan.stamp) / SECOND for scan in slow])
    due = silences[:, None] > (undetected - 0.5) * settings.motion.period
    awaited: Bools = np.logical_or.reduce(in_view & due, axis=0)
    return awaited


def _ended(density: Density, labels: Ints, min_existence: float) -> Density:
    """The density with these tracks marked to go, and not as news of a death: a neighbour may know better."""
    table, going = density.tracks, find(density.tracks.labels, labels) >= 0
    existence = np.where(going, table.existence * min_existence / 2, table.existence)
    return density.with_tracks(table._replace(existence=existence, confirmed=table.confirmed & ~going))


def _remembering(lost: Density, objects: Density, chosen: Bools) -> Density:
    """The lost tracks, joined by the chosen objects that are not among them yet."""
    if not np.count_nonzero(wanted := chosen & (find(objects.tracks.labels, lost.tracks.labels) < 0)):
        return lost
    added = objects.keep(wanted).collapsed()
    existence = np.minimum(np.maximum(added.tracks.existence, _UNEXPLAINED), 1)
    return lost.extended(Density(added.mixture, added.tracks._replace(existence=existence)))


def _continuations(
    new: Density, lost: Density, background: Floats, time: int, birth: AdaptiveBirth, settings: FilterSettings
) -> list[tuple[int, int]]:
    """The labels of each new and lost track that are likelier one object than anything else."""
    if not lost.size:
        return []
    odds = _intensities(new, lost, birth, settings) / background[:, None]
    odds *= _compatible(new.tracks, lost.tracks, time, settings.motion.period)
    rivals = odds.sum(axis=1, keepdims=True) + odds.sum(axis=0) - 2 * odds
    rows, columns = np.nonzero(odds > 1 + rivals)
    return list(zip(new.tracks.labels[rows].tolist(), lost.tracks.labels[columns].tolist(), strict=True))


def _handed_over(density: Density, pairs: list[tuple[int, int]], min_existence: float) -> Density:
    """Each pair's labels swapped. What is left of the lost track ends, which neighbours then hear."""
    table = density.tracks
    labels, existence = table.labels.copy(), table.existence.copy()
    for new, lost in pairs:
        labels[table.labels == new] = lost
        labels[table.labels == lost] = new
        existence[table.labels == lost] *= min_existence / 2
    return density.with_tracks(table._replace(labels=labels, existence=existence))


def _intensities(new: Density, lost: Density, birth: AdaptiveBirth, settings: FilterSettings) -> Floats:
    """How much of each lost object is to be expected in the place of each new track, (new, lost).

    Either it has moved as modelled, which has the probability r. Or it has turned, and gone any way at all
    from where it was last detected. To the filter that looks like a death, so it is a share of 1 - r; and it
    must have gone undetected since, which is about as likely as r.
    """
    space, period, identity = settings.space, settings.motion.period, np.eye(settings.space.axes)
    means, covariances = new.mixture.means[:, None], new.mixture.covariances[:, None]
    existence = lost.tracks.existence

    log_fit = log_normal(means - lost.mixture.means, covariances + lost.mixture.covariances)
    # The background is an intensity in position alone, so a new object's density of velocity is divided out.
    velocity_spreads = covariances[..., space.velocity, space.velocity] + birth.velocity_std**2 * identity
    as_modelled = np.exp(log_fit - log_normal(space.velocities(means), velocity_spreads))

    absences, velocities = lost.tracks.undetected * period, space.velocities(lost.mixture.means)
    last_detected = space.positions(lost.mixture.means) - absences[:, None] * velocities
    squared_speeds = np.maximum((velocities**2).mean(axis=1), birth.velocity_std**2)
    reach = (squared_speeds * (absences + _OVERLAP * period) ** 2)[:, None, None] * identity
    turned = np.exp(
        log_normal(
            space.positions(means) - last_detected, 2 * space.position_covariances(covariances) + reach
        )
    )
    intensities: Floats = existence * (as_modelled + _MANOEUVRE * (1 - existence) * turned)
    return intensities


def _compatible(new: TrackTable, lost: TrackTable, time: int, period: float) -> Bools:
    """Whether each new track began after each lost one was last detected, and has no other class or tag."""
    overlap = max(_OVERLAP_TIME, (_OVERLAP + 0.5) * period)
    compatible = label_ages(new.labels, time)[:, None] <= lost.undetected * period + overlap
    compatible &= new.labels[:, None] != lost.labels
    if (new.attributes or lost.attributes) and (known := TrackTable.concatenate([new, lost]).attributes):
        rows, columns = np.arange(len(new.labels)), len(new.labels) + np.arange(len(lost.labels))
        classes = known.class_probabilities()
        classified = classes.sum(axis=1)
        differing = np.outer(classified[rows], classified[columns]) - classes[rows] @ classes[columns].T
        compatible &= (differing < 0.5) & ~known.distinct_objects(rows[:, None], columns)
    return compatible
