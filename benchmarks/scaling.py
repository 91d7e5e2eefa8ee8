"""Whether a node's cost depends on the size of the network, and how it grows with its own objects."""

import math
import pickle
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from benchmarks.runs import CROWD, Row
from dmot_ros.config import Config, config_from_dict
from dmot_ros.network import Network
from dmot_ros.simulation import simulate

SPACING, DENSITY = 10.0, 70 / 1600
"""Those of the bundled crowd: metres between sensors, and objects to a square metre."""
SETTLING, MEASURED = 8, 10
"""Steps."""
SIDES = (6, 12, 20)


def run() -> Iterator[Row]:
    grids = [_busiest(_grid(side)) for side in SIDES]
    counts = " / ".join(str(side**2) for side in SIDES)
    for column, (name, unit) in enumerate((("time", "ms"), ("state", "kB"), ("bytes", "kB"))):
        figures = [grid[column] for grid in grids]
        measured = (
            f"{figures[-1] / figures[0]:.2f} times: {' / '.join(f'{one:.1f}' for one in figures)} {unit}"
        )
        yield f"The busiest node's {name} in a step, of {counts} nodes", measured, "within 1.3 times"
    few, many = (_busiest(_one_node(count))[0] for count in (50, 500))
    measured = f"{many / few:.1f} times: {few:.1f} / {many:.1f} ms"
    yield "One node's step with 50 / 500 objects", measured, "within 12 times"


def _square(width: float, sensors: dict[str, object]) -> Config:
    period = CROWD.config().raw["period"]
    scenario = {"duration": (SETTLING + MEASURED) * period, "crowd": {"count": round(DENSITY * width**2)}}
    changes = {"region": {"x": [0, width], "y": [0, width]}, "sensors": sensors, "scenario": scenario}
    return config_from_dict({**CROWD.config().raw, **changes})


def _grid(side: int) -> Config:
    model, centres = CROWD.config().raw["sensors"]["a1"], (SPACING * (np.arange(side) + 0.5)).tolist()
    sensors = {f"at_{x:.0f}_{y:.0f}": model | {"pose": {"x": x, "y": y}} for y in centres for x in centres}
    return _square(SPACING * side, sensors)


def _one_node(count: int) -> Config:
    sensor = {"type": "position", "pose": {}, "noise_std": {"position": 0.1}, "clutter_rate": count / 5}
    return _square(math.sqrt(count / DENSITY), {"all": sensor})


def _busiest(config: Config) -> list[float]:
    """The greatest, over the nodes, of milliseconds, of kilobytes held and of kilobytes sent in a step.

    Each is the node's median over the steps, so that no interruption by another process decides it.
    """
    network, costs = Network(config), defaultdict(list)
    for moment in simulate(config).steps():
        before = {name: (network.seconds[name], agent.bytes_sent) for name, agent in network.agents.items()}
        network.step(moment.step, moment.scans)
        for name, (seconds, sent) in before.items():
            agent = network.agents[name]
            held = len(pickle.dumps((agent.density, agent.scans, agent.neighbours)))
            costs[name].append(
                (1e3 * (network.seconds[name] - seconds), held / 1e3, (agent.bytes_sent - sent) / 1e3)
            )
    return list(np.median(np.array(list(costs.values()))[:, SETTLING:], axis=1).max(axis=0))
