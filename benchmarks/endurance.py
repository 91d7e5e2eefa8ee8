"""Memory over 20,000 steps of two nodes, with objects that come and go and a lossy link. Linux only."""

import resource
from collections.abc import Iterator
from pathlib import Path

from benchmarks.runs import Row
from dmot_ros.config import config_from_dict
from dmot_ros.network import Network
from dmot_ros.simulation import simulate

MARKS = (1_000, 5_000, 10_000, 20_000)
HEADINGS = ("Step", "Resident memory", "Objects so far", "Tracks held")
SENSOR = {"type": "position", "pose": {}, "noise_std": {"position": 0.1}}
NETWORK = {
    "period": 0.1,
    "region": {"x": [-10, 10], "y": [-10, 10]},
    "motion": {"acceleration_std": 1},
    "fusion": {"steps": 1},
    "links": {"loss": 0.2, "jitter": 0.1, "duplicates": 0.1},
    "sensors": {"left": SENSOR, "right": SENSOR},
    "scenario": {"duration": MARKS[-1] / 10, "crowd": {"count": 3, "lifetime": 10}},
}


def run() -> Iterator[Row]:
    config = config_from_dict(NETWORK)
    network = Network(config)
    for moment in simulate(config).steps():
        network.step(moment.step, moment.scans)
        if moment.step in MARKS:
            resident = int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()
            held = network.agents["left"].density.size
            yield f"{moment.step:,}", f"{resident / 1e6:.1f} MB", f"{moment.truth.ids.max():,}", str(held)
