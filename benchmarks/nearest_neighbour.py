"""The peer: Stone Soup's Kalman filter with global nearest neighbour, sensor by sensor.

python -m benchmarks.nearest_neighbour FOLDER TRACKS.csv

It gets the same detections, noise and motion, with ranges and bearings converted to positions. Each scan is
paired only with the tracks in its view, which makes it several times faster than with all of them.
"""

import sys
from datetime import datetime, timedelta
from itertools import count
from pathlib import Path

import numpy as np
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.measures import Mahalanobis
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, ConstantVelocity
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState
from stonesoup.types.track import Track
from stonesoup.updater.kalman import KalmanUpdater

from dmot_ros.config import Config, load_config
from dmot_ros.models.scan import Scan
from dmot_ros.models.tracks import Tracks
from dmot_ros.network.simulator.steps import in_steps
from dmot_ros.recordings import open_recording
from dmot_ros.recordings.csv.tracks_file import TrackWriter

GATE = 4.0
"""The gate on the Mahalanobis distance, in standard deviations."""
HITS_TO_CONFIRM = 4
STEPS_TO_END = {False: 2, True: 4}
"""A tentative track (False) or a confirmed one (True) ends after this many steps without a detection."""
_OURS = [0, 2, 1, 3]
"""Stone Soup orders a state as x, vx, y, vy."""


class NearestNeighbourTracker:
    def __init__(self, config: Config) -> None:
        motion = config.filter.motion
        axis = ConstantVelocity(motion.acceleration_std**2 * motion.period)
        predictor = KalmanPredictor(CombinedLinearGaussianTransitionModel([axis, axis]))
        self.updater = KalmanUpdater()
        self.associator = GNNWith2DAssignment(
            DistanceHypothesiser(predictor, self.updater, Mahalanobis(), GATE)
        )
        self.predictor, self.config, self.ids = predictor, config, count()
        self.tracks: dict[Track, tuple[int, int]] = {}
        """Each track's number of detections, and the step of its last one."""

    def step(self, step: int, scans: list[Scan]) -> Tracks:
        for scan in scans:
            self._correct(scan, step)
        self.tracks = {
            track: (hits, last)
            for track, (hits, last) in self.tracks.items()
            if step - last < STEPS_TO_END[hits >= HITS_TO_CONFIRM]
        }
        time = step * self.config.period
        confirmed = [track for track, (hits, _) in self.tracks.items() if hits >= HITS_TO_CONFIRM]
        states = [self.predictor.predict(track.state, timestamp=_when(time)) for track in confirmed]
        means = np.array([state.mean for state in states], float).reshape(-1, 4)[:, _OURS]
        covariances = np.array([state.covar for state in states], float).reshape(-1, 4, 4)
        ids = np.array([track.id for track in confirmed], np.int64)
        return Tracks(time, "central", ids, np.ones(len(ids)), means, covariances[:, _OURS][:, :, _OURS])

    def _correct(self, scan: Scan, step: int) -> None:
        time, tracks = _when(scan.stamp), list(self.tracks)
        detections = [
            Detection(position, timestamp=time, measurement_model=LinearGaussian(4, (0, 2), noise))
            for position, noise in zip(*scan.located, strict=True)
        ]
        places = np.array([track.mean[::2, 0] for track in tracks], float).reshape(-1, 2)
        view = scan.sensor.field_of_view
        near = view.depth(scan.pose.to_local(places)) > -GATE * view.edge_std
        in_view = {track for track, inside in zip(tracks, near, strict=True) if inside}
        for track, hypothesis in self.associator.associate(in_view, set(detections), time).items():
            if hypothesis:
                track.append(self.updater.update(hypothesis))
                self.tracks[track] = (self.tracks[track][0] + 1, step)
                detections.remove(hypothesis.measurement)
        for detection in detections:
            mean, covariance = np.zeros(4), self.config.filter.prior_std[2] ** 2 * np.eye(4)
            mean[::2], covariance[::2, ::2] = (
                detection.state_vector[:, 0],
                detection.measurement_model.covar(),
            )
            self.tracks[Track([GaussianState(mean, covariance, time)], id=next(self.ids))] = (1, step)


def _when(stamp: int) -> datetime:
    return datetime(1970, 1, 1) + timedelta(microseconds=stamp // 1000)


def main(folder: Path, out: Path) -> None:
    config = load_config(folder / "network.yaml")
    tracker = NearestNeighbourTracker(config)
    with TrackWriter(out) as writer:
        for step, scans in in_steps(open_recording(folder, config).scans(), config.period):
            writer.write(tracker.step(step, scans))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
