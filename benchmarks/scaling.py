"""Whether a node's cost depends on the size of the network, and how it grows with its own objects."""

import math
import pickle
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from time import process_time
from typing import NamedTuple

import numpy as np

from benchmarks.runs import CROWD, Row
from dmot_ros.config import Config, config_from_dict
from dmot_ros.network import Agent, FusionMessage, Network
from dmot_ros.simulation import Moment, simulate

SPACING, DENSITY = 10.0, 70 / 1600
"""The metres between sensors and the objects per square metre, as in the bundled `crowd`."""
SETTLING, MEASURED = 8, 10
"""The numbers of steps that are left to settle, and that are then measured."""
POSE_STD = {"x": 0.1, "y": 0.1, "yaw": 0.01}
"""This uncertainty of the sensors' poses turns registration on."""
SIDES = (6, 32)


class Costs(NamedTuple):
    milliseconds: float
    kilobytes_held: float
    kilobytes_sent: float
    tracks: int


def run() -> Iterator[Row]:
    grids = [_busiest(_grid(side)) for side in SIDES]
    counts = " / ".join(str(side**2) for side in SIDES)
    for column, (name, unit) in enumerate((("time", "ms"), ("state", "kB"), ("bytes", "kB"))):
        values = [grid[column] for grid in grids]
        measured = f"{values[-1] / values[0]:.2f} times: {' / '.join(f'{one:.1f}' for one in values)} {unit}"
        yield f"The busiest node's {name} in a step, of {counts} nodes", measured, "within 1.3 times"
    few, many = (_busiest(_one_node(count)) for count in (50, 500))
    figures = " / ".join(f"{one.milliseconds:.1f} ms for {one.tracks} tracks" for one in (few, many))
    measured = f"{many.milliseconds / few.milliseconds:.1f} times: {figures}"
    yield "One node's step with 50 / 500 objects", measured, "within 12 times"


def _square(width: float, sensors: dict[str, object]) -> Config:
    period = CROWD.config().raw["period"]
    scenario = {"duration": (SETTLING + MEASURED) * period, "crowd": {"count": round(DENSITY * width**2)}}
    changes = {"region": {"x": [0, width], "y": [0, width]}, "sensors": sensors, "scenario": scenario}
    return config_from_dict({**CROWD.config().raw, **changes})


def _grid(side: int) -> Config:
    model, centres = CROWD.config().raw["sensors"]["a1"], (SPACING * (np.arange(side) + 0.5)).tolist()
    sensors = {
        f"at_{x:.0f}_{y:.0f}": model | {"pose": {"x": x, "y": y}, "pose_std": POSE_STD}
        for y in centres
        for x in centres
    }
    return _square(SPACING * side, sensors)


def _one_node(count: int) -> Config:
    sensor = {"type": "position", "pose": {}, "noise_std": {"position": 0.1}, "clutter_rate": count / 5}
    return _square(math.sqrt(count / DENSITY), {"all": sensor})


def _busiest(config: Config) -> Costs:
    """The greatest of each cost over the nodes, as means over the measured steps."""
    network, moments, sent = Network(config), list(simulate(config).steps()), defaultdict(list)
    network.on_message = lambda message: sent[message.sender].append(message)
    for moment in moments:
        network.step(moment.step, moment.scans)
    state = max(
        len(pickle.dumps((one.density, one.scans, one.neighbours))) for one in network.agents.values()
    )
    traffic = max(
        sum(len(one.to_bytes()) for one in said if one.step > SETTLING) for said in sent.values() or [[]]
    )
    slowest = sorted(network.seconds, key=network.seconds.__getitem__)[-4:]
    seconds = max(min(_alone(config, name, moments, sent) for _ in range(3)) for name in slowest)
    tracks = max(int(agent.density.tracks.confirmed.sum()) for agent in network.agents.values())
    return Costs(1e3 * seconds / MEASURED, state / 1e3, traffic / MEASURED / 1e3, tracks)


def _alone(config: Config, name: str, moments: list[Moment], sent: dict[str, list[FusionMessage]]) -> float:
    """Time one node alone on the messages that it heard, since on a robot it shares no CPU cache."""
    agent, node, seconds = Agent(config, name), config.nodes[name], 0.0
    for moment in moments:
        scans = [replace(scan) for scan in moment.scans if scan.sensor.name in node.sensors]
        heard = [
            one.to_bytes() for other in node.neighbours for one in sent[other] if one.step == moment.step
        ]
        now, began = moment.step * config.period + config.timing.scan_wait, process_time()
        for scan in scans:
            agent.observe(scan)
        for data in heard:
            agent.receive(FusionMessage.from_bytes(data), now)
        list(agent.advance(now))
        seconds += (process_time() - began) * (moment.step > SETTLING)
    return seconds
