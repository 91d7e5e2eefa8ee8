"""Giving a lost track's id back, when its object turns up where its motion model did not expect it."""

from dataclasses import replace

import numpy as np

from dmot_ros.arrays import Floats, Ints
from dmot_ros.densities import glmb
from dmot_ros.densities.density import Density
from dmot_ros.densities.gaussians import log_normal
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.models.birth.models import AdaptiveBirth
from dmot_ros.models.labels import label_ages

_OVERLAP = 2
"""Steps for which a track may still be taking detections after its successor was born."""


def reidentified(density: Density, time: int, birth: AdaptiveBirth, settings: FilterSettings) -> Density:
    """Each track that is about to be confirmed, under the label of the lost one that it probably continues.

    The lost track then ends. This is done before the new one is first reported, so no id ever changes.
    """
    table = density.tracks
    if not (table.confirmed & (table.undetected > 0)).any():
        return density
    objects = glmb.as_lmb(density)
    tracks = objects.tracks
    new = (~tracks.confirmed & (tracks.existence >= settings.confirm_existence)).nonzero()[0]
    lost = (tracks.confirmed & (tracks.undetected > 0)).nonzero()[0]
    if not len(new):
        return density
    log_odds = _log_odds(objects, new, lost, time, birth, settings)
    labels, existence = table.labels.copy(), table.existence.copy()
    while log_odds.max() > 0:
        row, column = np.unravel_index(log_odds.argmax(), log_odds.shape)
        new_label, lost_label = tracks.labels[new[row]], tracks.labels[lost[column]]
        labels[table.labels == new_label] = lost_label
        labels[table.labels == lost_label] = new_label
        existence[table.labels == lost_label] *= settings.min_existence / 2
        log_odds[row, :] = log_odds[:, column] = -np.inf
    return replace(density, tracks=table._replace(labels=labels, existence=existence))


def _log_odds(
    objects: Density, new: Ints, lost: Ints, time: int, birth: AdaptiveBirth, settings: FilterSettings
) -> Floats:
    """That each new track is each lost object and not a new one, (new, lost).

    The lost object has gone any way at all from where it was last detected, at a speed like its own or a new
    object's. New objects come evenly over the region, at the birth rate.
    """
    space, tracks, period = settings.space, objects.tracks, settings.motion.period
    means, covariances = objects.moments()
    positions, velocities = space.positions(means), space.velocities(means)
    absences = tracks.undetected[lost] * period
    last_seen = positions[lost] - absences[:, None] * velocities[lost]
    speeds = np.maximum((velocities[lost] ** 2).mean(axis=1), birth.velocity_std**2)
    reach = (speeds * (absences + _OVERLAP * period) ** 2)[:, None, None] * np.eye(space.axes)
    spreads = 2 * space.position_covariances(covariances[new])[:, None] + reach
    log_odds = log_normal(positions[new, None] - last_seen, spreads) - np.log(
        birth.rate / settings.region.volume
    )
    log_odds += np.log(tracks.existence[lost])
    possible = label_ages(tracks.labels[new], time)[:, None] <= absences + _OVERLAP * period
    if tracks.attributes is not None:
        classes = tracks.attributes.class_probabilities()
        disagreement = (
            np.outer(classes[new].sum(axis=1), classes[lost].sum(axis=1)) - classes[new] @ classes[lost].T
        )
        possible &= (disagreement < 0.5) & ~tracks.attributes.distinct_objects(new[:, None], lost)
    return np.where(possible, log_odds, -np.inf)
