"""Small simulated networks that follow one object."""

from typing import NamedTuple

import numpy as np

from dmot_ros.config import config_from_dict
from dmot_ros.network import Network
from dmot_ros.simulation import simulate

NOISE = {"range": 0.1, "bearing": 0.02, "x": 0.2, "y": 0.3}
MEASURED = {
    "range": ["range"],
    "bearing": ["bearing"],
    "range_bearing": ["range", "bearing"],
    "position": "xy",
}
CORNERS = [(0, 0, 0.3), (20, 0, 2.0), (20, 20, -1.0), (0, 20, 0.0)]
START = [6.0, 7.0, 0.8, 0.3]
LOCATED = ["filter.search=false", f"filter.prior_mean={START}", "filter.prior_std=[0.5, 0.5, 0.3, 0.3]"]
"""The object's start is roughly known, as a textbook filter needs it to be."""
TURNS = [
    "motion.modes=[{turn_rate: 0, acceleration_std: 0.1}, {turn_rate: 0.4}, {turn_rate: -0.3}]",
    "motion.switching=[[0.8, 0.15, 0.05], [0.1, 0.9, 0], [0.3, 0.1, 0.6]]",
]


def yard(*overrides, sensor="range", steps=20, detection_probability=1, clutter_rate=0):
    """A sensor in each corner, and two relays. The links make a ring with one chord."""
    model = {
        "type": sensor,
        "noise_std": {quantity: NOISE[quantity] for quantity in MEASURED[sensor]},
        "detection_probability": detection_probability,
        "clutter_rate": clutter_rate,
    }
    sensors = {
        name: model | {"pose": {"x": x, "y": y, "yaw": yaw}}
        for name, (x, y, yaw) in zip("abcd", CORNERS, strict=True)
    }
    links = {"a": "bs", "b": "ar", "r": "bcs", "c": "rd", "d": "cs", "s": "dar"}
    content = {
        "period": 0.5,
        "region": {"x": [0, 20], "y": [0, 20]},
        "motion": {"acceleration_std": 0.3},
        "birth": {"velocity_std": 1},
        "filter": {"type": "kalman"},
        "sensors": sensors,
        "nodes": {
            name: {"sensors": [name] if name in sensors else [], "neighbours": list(heard)}
            for name, heard in links.items()
        },
        "scenario": {
            "duration": steps / 2,
            "objects": [
                {"state": START, "segments": [{"duration": 2}, {"duration": 1000, "turn_rate": 0.2}]}
            ],
        },
    }
    return config_from_dict(content, overrides)


class Run(NamedTuple):
    means: np.ndarray
    """(steps, nodes, 4); NaN where a node reported nothing."""
    covariances: np.ndarray
    truth: np.ndarray
    """(steps, 1, 4); NaN while there is no object."""
    network: Network

    @property
    def errors(self):
        return np.linalg.norm((self.means - self.truth)[..., :2], axis=-1)

    def rmse(self, after):
        return np.sqrt(np.mean(self.errors[after:] ** 2))

    def nees(self):
        """Of the whole state, for each step and node."""
        offsets = self.means - self.truth
        return np.einsum("...i,...ij,...j", offsets, np.linalg.inv(self.covariances), offsets)

    def noted(self, words):
        ledgers = (agent.ledger for agent in self.network.agents.values())
        return sum(count for one in ledgers for reason, count in one.counts.items() if words in reason)


def run(config, seed=0, world=None):
    """The agents of `config`, on the scenario of `world` or else their own."""
    network, moments = Network(config), list(simulate(world or config, seed).steps())
    means = np.full((len(moments), len(config.nodes), 4), np.nan)
    covariances = means[..., None] * np.eye(4)
    for row, moment in enumerate(moments):
        for tracks in network.step(moment.step, moment.scans):
            if len(tracks.ids):
                assert tracks.ids.tolist() == [1]
                column = list(config.nodes).index(tracks.node)
                means[row, column], covariances[row, column] = tracks.means[0], tracks.covariances[0]
    truth = [moment.states if len(moment.states) else np.full((1, 4), np.nan) for moment in moments]
    return Run(means, covariances, np.array(truth), network)
