"""Norfair, a widely used tracker of points, as the second central peer of the accuracy benchmark.

Norfair takes one frame of points at a time from one sensor, and has no use for their covariances. So that it
does not start a track for every sensor that sees an object, the scans of a step are first fused into one
frame. Its Kalman filter gets the same physical figures as the other trackers, converted to its unit of
time, which is one frame.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from norfair import Detection, OptimizedKalmanFilterFactory, Tracker
from scipy.optimize import linear_sum_assignment

from benchmarks.hungarian import confident_positions
from dmot_ros import Config, Scan, Tracks
from dmot_ros.arrays import SECOND, Floats
from dmot_ros.network.simulator.steps import in_steps


class Tuning(NamedTuple):
    least_log_odds: float = 0.0
    """Detections whose score gives lower log-odds than this are dropped."""
    distance: float = 4.0
    """Norfair's `distance_threshold`, in standard deviations of a new track's first innovation."""
    initialization_delay: int = 1
    hit_counter_max: int = 6
    coast: int = 1
    """A track is reported for this many steps after its last detection."""
    acceleration_scale: float = 1.0
    """This factor multiplies the network file's acceleration."""
    fusion_gate: float = 12.0
    """Two sensors' detections can be fused if their squared Mahalanobis distance is below this."""


CHOICES = {
    "least_log_odds": (-1.0, -0.5, 0.0, 0.5),
    "distance": (1.0, 2.0, 4.0, 8.0),
    "initialization_delay": (0, 1, 2, 4),
    "coast": (0, 1, 2, 5),
    "hit_counter_max": (3, 6, 15),
    "acceleration_scale": (0.4, 1.0, 2.5),
    "fusion_gate": (6.0, 12.0, 25.0, 50.0),
}


def track(config: Config, scans: Sequence[Scan], tuning: Tuning) -> Iterator[Tracks]:
    """Track in a planar network whose sensors measure positions. A scan is taken as made at its step."""
    period = config.period / SECOND
    variances = np.concatenate([scan.located[1].trace(axis1=1, axis2=2) / 2 for scan in scans])
    noise = float(np.median(variances))
    velocity_variance = (config.filter.birth.velocity_std * period) ** 2
    process_noise = (tuning.acceleration_scale * config.filter.motion.acceleration_std * period**2) ** 2
    tracker = Tracker(
        distance_function="euclidean",
        distance_threshold=tuning.distance * math.sqrt(2 * noise + velocity_variance),
        # Norfair demands a counter that can exceed the delay.
        hit_counter_max=max(tuning.hit_counter_max, tuning.initialization_delay + 1),
        initialization_delay=tuning.initialization_delay,
        filter_factory=OptimizedKalmanFilterFactory(
            R=noise, Q=process_noise, pos_variance=noise, vel_variance=velocity_variance
        ),
    )
    for step, batch in in_steps(scans, config.period):
        active = tracker.update([Detection(point[None], data=step) for point in _fused(batch, tuning)])
        reported = [each for each in active if step - each.last_detection.data <= tuning.coast]
        ids = np.array([each.id for each in reported], int)
        means = np.array([each.filter.x[:, 0] for each in reported]).reshape(-1, 4) / (1, 1, period, period)
        unscored_covariances = np.zeros((len(ids), 4, 4))
        yield Tracks(step * config.period, "central", ids, np.ones(len(ids)), means, unscored_covariances)


def _fused(scans: Sequence[Scan], tuning: Tuning) -> Floats:
    """Match several scans' detections by the Hungarian method, and average them by their covariances."""
    points, covariances = np.zeros((0, 2)), np.zeros((0, 2, 2))
    for scan in scans:
        positions, noise = confident_positions(scan, tuning.least_log_odds)
        residuals, information = positions - points[:, None], np.linalg.inv(covariances[:, None] + noise)
        distances = np.einsum("pdi,pdij,pdj->pd", residuals, information, residuals)
        rows, columns = linear_sum_assignment(np.minimum(distances, tuning.fusion_gate))
        gated = distances[rows, columns] < tuning.fusion_gate
        rows, columns = rows[gated], columns[gated]
        gains = covariances[rows] @ information[rows, columns]
        points[rows] += (gains @ residuals[rows, columns, :, None])[..., 0]
        covariances[rows] -= gains @ covariances[rows]
        points = np.concatenate((points, np.delete(positions, columns, axis=0)))
        covariances = np.concatenate((covariances, np.delete(noise, columns, axis=0)))
    return points
