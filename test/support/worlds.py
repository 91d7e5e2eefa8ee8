"""Small networks, and scans whose right answer is plain."""

from collections import defaultdict

import numpy as np

from dmot_ros.arrays import SECOND
from dmot_ros.config import config_from_dict
from dmot_ros.models.scan import Scan
from dmot_ros.network import Network

PERIOD = SECOND // 10
SENSOR = {"type": "position", "pose": {}, "noise_std": {"position": 0.05}, "clutter_rate": 0.5}


def network_of(names, *overrides, sensor=SENSOR, **sections):
    """One node for each letter, with a sensor of the same name, in a line."""
    content = {
        "period": 0.1,
        "region": {"x": [-10, 10], "y": [-10, 10]},
        "motion": {"acceleration_std": 1},
        "sensors": dict.fromkeys(names, sensor),
        "topology": {"type": "line"},
    }
    return config_from_dict(content | sections, overrides)


def scan(config, name, stamp, points):
    """Exact detections of those of the points that are in view."""
    model, pose = config.sensors[name][:2]
    points = np.array(points, float).reshape(-1, config.region.space.axes)
    points = points[model.field_of_view.depth(pose.to_local(points)) > 0]
    blank = Scan(model, stamp, pose, np.zeros((0, len(model.quantities))))
    return Scan(model, stamp, pose, blank.measure(np.hstack([points, 0 * points])))


def watching(config, world, steps, first=1):
    """Every sensor's scan at every step, of the points that `world` gives for the seconds gone by."""
    return [
        scan(config, name, (first + step) * config.period, world(step * config.period / SECOND))
        for step in range(steps)
        for name in config.sensors
    ]


def two_walkers(time):
    return [(-3 + time, 2), (3, -2 - 0.5 * time)]


def tracked(config, scans):
    """Each node's tracks in order, and the network that made them."""
    network, history = Network(config), defaultdict(list)
    for tracks in network.run(scans):
        assert np.isfinite(tracks.means).all()
        assert (np.linalg.eigvalsh(tracks.covariances) > 0).all()
        history[tracks.node].append(tracks)
    return history, network


def all_ids(*histories):
    return {int(id_) for history in histories for tracks in history for id_ in tracks.ids}


def holds(tracks, points, within=0.15):
    """Whether there is one track at each point, and no other."""
    distances = np.linalg.norm(tracks.positions[:, None] - np.array(points), axis=2)
    return len(tracks.ids) == len(points) and bool((distances.min(axis=0) < within).all())


def reasons(agent):
    return " | ".join(agent.ledger.counts)
