"""Giving a lost track's id back, when its object turns up again as a new track."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import SECOND, Bools, Floats, Ints, no_ints
from dmot_ros.densities import glmb
from dmot_ros.densities.density import Density
from dmot_ros.densities.gaussians import log_normal
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.models.birth.models import AdaptiveBirth
from dmot_ros.models.labels import label_ages

_OVERLAP = 2
"""Steps for which a track may still be taking detections after its successor was born."""
_MANOEUVRE = 0.1
_ARRIVALS = 100
"""How many are remembered."""
_SETTLING = 20
"""The first arrivals count as spread over at least so many steps."""


class Arrivals(NamedTuple):
    """When and where the latest tracks were confirmed. At a door, a new track is no news of a lost object."""

    times: Ints = no_ints()
    positions: Floats | None = None

    def joined_by(self, time: int, positions: Floats) -> Arrivals:
        times = np.append(self.times, np.full(len(positions), time))
        known = positions if self.positions is None else np.concatenate((self.positions, positions))
        return Arrivals(times[-_ARRIVALS:], known[-_ARRIVALS:])

    def intensity(self, positions: Floats, time: int, settings: FilterSettings) -> Floats:
        """New tracks in a step and a unit of area, by a Gaussian kernel estimate."""
        if self.positions is None:
            return np.zeros(len(positions))
        steps = (time - self.times[0]) / SECOND / settings.motion.period + _SETTLING
        kernel = settings.coast_std**2 * np.eye(positions.shape[1])
        intensity: Floats = (
            np.exp(log_normal(positions[:, None] - self.positions, kernel)).sum(axis=1) / steps
        )
        return intensity


def reidentify(
    density: Density, arrivals: Arrivals, time: int, birth: AdaptiveBirth, settings: FilterSettings
) -> tuple[Density, Arrivals]:
    """Each track that is about to be confirmed, under the label of the lost one that it probably continues.

    The lost track then ends. This is done before the new one is first reported, so no id ever changes.
    """
    objects = glmb.as_lmb(density)
    tracks, table = objects.tracks, density.tracks
    new = (~tracks.confirmed & (tracks.existence >= settings.confirm_existence)).nonzero()[0]
    if not len(new):
        return density, arrivals
    lost = (tracks.confirmed & (tracks.undetected > 0)).nonzero()[0]
    objects = objects.collapsed()
    positions = settings.space.positions(objects.mixture.means[new])
    newcomers = birth.rate / settings.region.volume + arrivals.intensity(positions, time, settings)
    odds = _intensities(objects, new, lost, birth, settings) / newcomers[:, None]
    odds *= _compatible(objects, new, lost, time, settings)
    # A pair must be likelier than all else that either track might be.
    rivals = odds.sum(axis=1, keepdims=True) + odds.sum(axis=0) - 2 * odds
    labels, existence = table.labels.copy(), table.existence.copy()
    for row, column in zip(*np.nonzero(odds > 1 + rivals), strict=True):
        new_label, lost_label = tracks.labels[new[row]], tracks.labels[lost[column]]
        labels[table.labels == new_label] = lost_label
        labels[table.labels == lost_label] = new_label
        existence[table.labels == lost_label] *= settings.min_existence / 2
    renamed = replace(density, tracks=table._replace(labels=labels, existence=existence))
    return renamed, arrivals.joined_by(time, positions)


def _intensities(
    objects: Density, new: Ints, lost: Ints, birth: AdaptiveBirth, settings: FilterSettings
) -> Floats:
    """How much of each lost object is to be expected in the place of each new track, (new, lost).

    Either it has moved as modelled, which has the probability r. Or it has turned, and gone any way at all
    from where it was last detected. To the filter that looks like a death, so it is a share of 1 - r; and it
    must have gone undetected since, which is about as likely as r.
    """
    space, period = settings.space, settings.motion.period
    means, covariances = objects.mixture.means, objects.mixture.covariances
    positions, velocities = space.positions(means), space.velocities(means)
    existence = np.minimum(objects.tracks.existence[lost], 1)

    log_fit = log_normal(means[new, None] - means[lost], covariances[new, None] + covariances[lost])
    new_velocities = covariances[new][:, space.velocity, space.velocity] + birth.velocity_std**2 * np.eye(
        space.axes
    )
    as_modelled = np.exp(log_fit - log_normal(velocities[new], new_velocities)[:, None])

    absences = objects.tracks.undetected[lost] * period
    last_detected = positions[lost] - absences[:, None] * velocities[lost]
    squared_speeds = np.maximum((velocities[lost] ** 2).mean(axis=1), birth.velocity_std**2)
    reach = (squared_speeds * (absences + _OVERLAP * period) ** 2)[:, None, None] * np.eye(space.axes)
    spreads = 2 * space.position_covariances(covariances[new])[:, None] + reach
    turned = np.exp(log_normal(positions[new, None] - last_detected, spreads))
    intensities: Floats = existence * (as_modelled + _MANOEUVRE * (1 - existence) * turned)
    return intensities


def _compatible(objects: Density, new: Ints, lost: Ints, time: int, settings: FilterSettings) -> Bools:
    """Whether each new track began after each lost one was last detected, and has no other class or tag."""
    tracks = objects.tracks
    absences = tracks.undetected[lost] * settings.motion.period + max(0.55, 2.5 * settings.motion.period)
    compatible = label_ages(tracks.labels[new], time)[:, None] <= absences
    if tracks.attributes is not None:
        classes = tracks.attributes.class_probabilities()
        classified = classes.sum(axis=1)
        differing = np.outer(classified[new], classified[lost]) - classes[new] @ classes[lost].T
        compatible &= (differing < 0.5) & ~tracks.attributes.distinct_objects(new[:, None], lost)
    return compatible
