"""What a robot sends and computes as a fleet grows whose robots are all in radio range of each other.

Each robot has a sensor of 8 m range and chooses its neighbours under `topology.type: auto`. They stand on
a circle around one hall, in which six people walk, so that most of their views overlap.
"""

import gc
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from time import process_time
from typing import NamedTuple

import numpy as np

from benchmarks.runs import Row
from dmot_ros import Agent, Beacon, Config, FusionMessage, Network, config_from_dict, score_nodes, simulate
from dmot_ros.network.wire.packets import bytes_on_the_wire
from dmot_ros.simulation import Moment

SIZES = (5, 10, 20, 50, 100)
PERIOD, SETTLING, MEASURED = 0.2, 7, 4
"""The period, the time in which the graph settles, and the time that is measured, all in seconds."""
TIMED = 5
"""The number of robots whose processor time is measured."""
HEADINGS = (
    *("Robots", "Neighbours", "Fusion, kB/s", "Beacons, kB/s", "Fusion, ms/s", "Beacons, ms/s"),
    *("MOTA, own view", "MOTA, whole hall"),
)


class Traffic(NamedTuple):
    """The bytes of all that was sent in one step."""

    beacons: dict[str, bytes]
    messages: dict[str, list[bytes]]


def run() -> Iterator[Row]:
    """Each cell has the mean over the robots and, for the traffic, the busiest robot in brackets."""
    for size in SIZES:
        config = _hall(size)
        recording, network = simulate(config), Network(config)
        moments, log, tracks = list(recording.steps()), [], []
        fusion: dict[str, float] = defaultdict(float)
        beacons: dict[str, float] = defaultdict(float)
        for moment in moments:
            traffic = _listened_to(network)
            tracks += network.step(moment.step, moment.scans)
            log.append(traffic)
            if _is_measured(moment):
                _count(traffic, network, fusion, beacons)
        gc.freeze()  # A robot's garbage collector would not have to visit the whole fleet's objects.
        timed = list(config.nodes)[:: size // TIMED]
        milliseconds = (
            1e3 * np.mean([_alone(config, name, moments, log) for name in timed], axis=0) / MEASURED
        )
        gc.unfreeze()
        truth = recording.truth()
        assert truth is not None
        views = [score_nodes(tracks, truth, config, cutoff=1.0, view=view) for view in ("heard", "all")]
        yield (
            str(size),
            f"{np.mean([len(agent.listening) for agent in network.agents.values()]):.1f}",
            *(_rates(list(sent.values())) for sent in (fusion, beacons)),
            *(f"{value:.1f}" for value in milliseconds),
            *(f"{np.mean([score.mota for score in scores.values()]):.2f}" for scores in views),
        )


def _hall(size: int) -> Config:
    sensor = {"type": "position", "noise_std": {"position": 0.1}, "field_of_view": {"range": [0, 8]}}
    angles = [math.tau * index / size for index in range(size)]
    return config_from_dict(
        {
            "period": PERIOD,
            "region": {"x": [-6, 6], "y": [-6, 6]},
            "motion": {"acceleration_std": 1.0},
            "topology": {"type": "auto"},
            "sensors": {
                f"robot{index}": sensor | {"pose": {"x": 5 * math.cos(angle), "y": 5 * math.sin(angle)}}
                for index, angle in enumerate(angles)
            },
            "scenario": {"duration": SETTLING + MEASURED, "crowd": {"count": 6}},
        }
    )


def _is_measured(moment: Moment) -> bool:
    return moment.step > round(SETTLING / PERIOD)


def _listened_to(network: Network) -> Traffic:
    """A record that fills with what the network sends from now on."""
    traffic = Traffic({}, defaultdict(list))
    network.on_beacon = lambda beacon: traffic.beacons.update({beacon.sender: beacon.to_bytes()})
    network.on_message = lambda message: traffic.messages[message.sender].append(message.to_bytes())
    return traffic


def _count(traffic: Traffic, network: Network, fusion: dict[str, float], beacons: dict[str, float]) -> None:
    """Add a step's bytes on the wire to each robot's totals."""
    for name, data in traffic.beacons.items():
        beacons[name] += bytes_on_the_wire(len(data), len(network.agents) - 1)
    for agent in network.agents.values():
        for name in agent.listening:
            fusion[name] += sum(bytes_on_the_wire(len(data), 1) for data in traffic.messages[name])


def _rates(totals: list[float]) -> str:
    return f"{np.mean(totals) / MEASURED / 1e3:.1f} ({max(totals) / MEASURED / 1e3:.1f})"


def _alone(config: Config, name: str, moments: list[Moment], log: list[Traffic]) -> tuple[float, float]:
    """One robot's seconds for fusion and for beacons. It decodes every message, as it would on its own."""
    agent, fusion, beacons = Agent(config, name, shared_clock=True), 0.0, 0.0
    for moment, traffic in zip(moments, log, strict=True):
        scans = [replace(scan) for scan in moment.scans if scan.sensor.name == name]
        now, began = moment.step * config.period + config.timing.scan_wait, process_time()
        agent.beacon(now)
        for sender, data in traffic.beacons.items():
            if sender != name:
                agent.hear(Beacon.from_bytes(data), now)
        between = process_time()
        for scan in scans:
            agent.observe(scan)
        for sender in agent.listening:
            for data in traffic.messages[sender]:
                agent.receive(FusionMessage.from_bytes(data), now)
        list(agent.advance(now))
        if _is_measured(moment):
            fusion, beacons = fusion + process_time() - between, beacons + between - began
    return fusion, beacons
