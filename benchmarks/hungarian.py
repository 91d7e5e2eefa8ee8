"""The usual central tracker, as a peer: a Kalman filter for each track, and the Hungarian method."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from dmot_ros import Config, Scan, Tracks
from dmot_ros.arrays import Floats
from dmot_ros.models.detection import score_log_odds
from dmot_ros.network.simulator.steps import in_steps


class Tuning(NamedTuple):
    least_log_odds: float = 0.0
    """Detections whose score gives lower log-odds than this are dropped."""
    gate: float = 12.0
    """A detection can update a track if their squared Mahalanobis distance is below this."""
    hits: int = 2
    """A track is reported once it has had this many detections."""
    coast: int = 1
    """A track is reported for this many steps after its last detection."""
    age: int = 5
    """A track is deleted after this many steps without a detection."""
    acceleration_scale: float = 1.0
    """This factor multiplies the network file's acceleration."""


CHOICES = {
    "least_log_odds": (-1.0, -0.5, 0.0, 0.5),
    "hits": (1, 2, 3, 5),
    "coast": (0, 1, 2, 5),
    "age": (2, 5, 15),
    "gate": (6.0, 12.0, 25.0, 50.0),
    "acceleration_scale": (0.4, 1.0, 2.5),
}


def confident_positions(scan: Scan, least_log_odds: float) -> tuple[Floats, Floats]:
    """Return the positions and covariances of the detections whose score gives at least these log-odds."""
    positions, noise = scan.located
    if (log_odds := score_log_odds(scan)) is None:
        return positions, noise
    return positions[log_odds >= least_log_odds], noise[log_odds >= least_log_odds]


def track(config: Config, scans: Sequence[Scan], tuning: Tuning) -> Iterator[Tracks]:
    """Track in a planar network whose sensors measure positions. A scan is taken as made at its step."""
    motion = config.filter.motion
    transition, process_noise = motion.transitions[0], tuning.acceleration_scale**2 * motion.noises[0]
    newborn = np.diag(np.square((0, 0, *[config.filter.birth.velocity_std] * 2)))
    means, covariances = np.zeros((0, 4)), np.zeros((0, 4, 4))
    ids, hits, ages, born = np.zeros(0, int), np.zeros(0, int), np.zeros(0, int), 0
    for step, batch in in_steps(scans, config.period):
        means, covariances = means @ transition.T, transition @ covariances @ transition.T + process_noise
        ages = ages + 1
        for scan in batch:
            positions, noise = confident_positions(scan, tuning.least_log_odds)
            residuals, spreads = positions - means[:, None, :2], covariances[:, None, :2, :2] + noise
            information = np.linalg.inv(spreads)
            distances = np.einsum("tdi,tdij,tdj->td", residuals, information, residuals)
            costs = np.where(distances < tuning.gate, distances + np.log(np.linalg.det(spreads)), 1e3)
            rows, columns = linear_sum_assignment(costs)
            gated = distances[rows, columns] < tuning.gate
            rows, columns = rows[gated], columns[gated]
            gains = covariances[rows, :, :2] @ information[rows, columns]
            means[rows] += (gains @ residuals[rows, columns, :, None])[..., 0]
            covariances[rows] -= gains @ covariances[rows, :2]
            hits[rows], ages[rows] = hits[rows] + 1, 0

            new = np.setdiff1d(np.arange(len(positions)), columns)
            means = np.concatenate((means, np.pad(positions[new], ((0, 0), (0, 2)))))
            covariances = np.concatenate(
                (covariances, newborn + np.pad(noise[new], ((0, 0), (0, 2), (0, 2))))
            )
            ids, born = np.append(ids, born + np.arange(len(new))), born + len(new)
            hits, ages = np.append(hits, np.ones_like(new)), np.append(ages, np.zeros_like(new))
        kept = ages <= tuning.age
        means, covariances, ids, hits, ages = (
            column[kept] for column in (means, covariances, ids, hits, ages)
        )
        everything = Tracks(step * config.period, "central", ids, np.ones(len(ids)), means, covariances)
        yield everything.take((hits >= tuning.hits) & (ages <= tuning.coast))
