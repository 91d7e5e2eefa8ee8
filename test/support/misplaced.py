"""Simulated networks whose stated poses are wrong, and how far the estimates are from the true ones."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import SECOND
from dmot_ros.config import config_from_dict
from dmot_ros.evaluation.scoring import score_nodes
from dmot_ros.models.truth import Truth
from dmot_ros.network import Network
from dmot_ros.registration.corrections import difference
from dmot_ros.simulation import simulate

ASKEW = {"pose_std": {"x": 0.3, "y": 0.3, "yaw": 0.05}}
UNPLACED = {"pose_std": "unknown"}
DRIFTING = {"pose": "moving", "pose_drift": {"x": 0.05, "y": 0.05, "yaw": 0.015}}
ROUND_TRIP = {"path": {"waypoints": [[2, 2], [10, 2], [10, 10], [2, 10]], "loop": True, "speed": 0.7}}
LOOPS = [
    [[2, 3], [9, 2], [6, 6]],
    [[10, 10], [3, 9], [6, 7]],
    [[2, 5], [4, 10], [9, 6]],
    [[9, 3], [10, 8], [5, 4]],
]
WALKERS = [{"waypoints": loop, "loop": True, "speed": 1.2} for loop in LOOPS]


def lidar(x=0, y=0, yaw=0, **keys):
    return {
        "type": "range_bearing",
        "pose": {"x": x, "y": y, "yaw": yaw},
        "noise_std": {"range": 0.06, "bearing": 0.01},
        "detection_probability": 0.9,
        "clutter_rate": 0.5,
    } | keys


def room(sensors, seconds, *overrides, really=None, objects=WALKERS, **sections):
    """A room of 12 m with four walkers, and a node for each sensor, in a line."""
    content = {
        "period": 0.2,
        "region": {"x": [0, 12], "y": [0, 12]},
        "motion": {"acceleration_std": 1},
        "sensors": sensors,
        "topology": {"type": "line"},
        "scenario": {"duration": seconds, "objects": objects, "sensors": really or {}},
    }
    return config_from_dict(content | sections, overrides)


class Estimate(NamedTuple):
    seconds: float
    error: np.ndarray
    covariance: np.ndarray
    searching: bool

    @property
    def nees(self):
        return self.error @ np.linalg.solve(self.covariance, self.error)

    @property
    def distance(self):
        return np.hypot(*self.error[:2])


class Run:
    """The network on its own scenario."""

    def __init__(self, config, seed=0):
        self.network, self.tracks, self.estimates, truths = Network(config), [], defaultdict(list), []
        for moment in simulate(config, seed).steps():
            truths.append(moment.truth)
            for tracks in self.network.step(moment.step, moment.scans):
                self.tracks.append(tracks)
                for name, (_, pose, covariance, searching) in tracks.corrections.items():
                    error = difference(pose, moment.poses[name])
                    self.estimates[name].append(Estimate(tracks.time / SECOND, error, covariance, searching))
        self.truth = Truth.concatenate(truths)

    def scores(self, since=0.0):
        truth = self.truth.select(self.truth.times >= since * SECOND)
        return list(score_nodes(self.tracks, truth, self.network.config, view="all").values())

    def findings(self):
        return [text for agent in self.network.agents.values() for text in agent.ledger.findings.values()]

    def notes(self):
        return " | ".join(line for agent in self.network.agents.values() for line in agent.ledger.lines())
