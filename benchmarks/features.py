"""What a node's step costs with raw lidar scans, with registration, with boxes and in three dimensions."""

from collections.abc import Iterator
from pathlib import Path
from time import process_time

import numpy as np

from benchmarks.runs import Row, Scenario, outcome
from dmot_ros import config_from_dict, load_config, open_recording, simulate
from dmot_ros.arrays import SECOND
from dmot_ros.errors import Ledger
from dmot_ros.inputs.intake import Intake
from dmot_ros.network import Agent, Network
from dmot_ros.recordings.bags.definitions import blank

HEADINGS = ("Work", "A node's step", "Sent", "MOTA")
SCENARIOS = {
    "Registration and walls: `building`": Scenario("building", 1, "all"),
    "Scores, classes and boxes: `examples/cars`": Scenario("examples/cars", 2, "all"),
    "Three dimensions: `examples/drones`": Scenario("examples/drones", 2, "all"),
}


def run(office: Path | None = None) -> Iterator[Row]:
    for name, scenario in SCENARIOS.items():
        config = load_config(scenario.file)
        result = outcome(config, simulate(config), scenario)
        yield name, f"{result.milliseconds:.1f} ms", f"{result.bytes_sent / 1e3:.1f} kB", f"{result.mota:.3f}"
    yield "One lidar of 720 beams in a room, from its messages", f"{_lidar():.1f} ms", "", ""
    if office:
        config, began = load_config(office / "network.yaml"), process_time()
        steps = len(list(Network(config).run(open_recording(office / "bag", config).scans())))
        yield (
            "Raw lidars and a map, read from the bag `office`",
            f"{1e3 * (process_time() - began) / steps:.1f} ms",
            "",
            "",
        )


def _lidar(steps: int = 200, beams: int = 720) -> float:
    """Milliseconds from a LaserScan to tracks. Five people circle the scanner, in a room of radius 8 m."""
    source = {"topic": "/scan", "type": "sensor_msgs/msg/LaserScan"}
    sensor = {"type": "position", "pose": {}, "noise_std": {"position": 0.08}, "input": source}
    facts = {"period": 0.1, "region": {"x": [-9, 9], "y": [-9, 9]}, "motion": {"acceleration_std": 1}}
    config = config_from_dict(facts | {"object_size": 0.6, "sensors": {"lidar": sensor}})
    intake, agent, seconds = Intake(config, ["lidar"], Ledger("lidar")), Agent(config, "lidar"), 0.0
    angles, radii, random = 2 * np.pi * np.arange(beams) / beams, np.arange(2.0, 7), np.random.default_rng(0)
    for step in range(1, steps + 1):
        beside = radii[:, None] * np.abs(
            np.angle(np.exp(1j * (angles - (radii + step / 10 / radii)[:, None])))
        )
        ranges = np.where(beside < 0.2, radii[:, None], 8).min(axis=0) + 0.01 * random.normal(size=beams)
        message, now = blank("sensor_msgs/msg/LaserScan"), step * config.period
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(now, SECOND)
        message.angle_max, message.angle_increment, message.range_max = angles[-1], angles[1], 12.0
        message.ranges, began = ranges.astype(np.float32), process_time()
        for scan in intake.push("/scan", message, now):
            agent.observe(scan)
        *_, tracks = agent.advance(now + config.timing.scan_wait)
        seconds += process_time() - began
    assert len(tracks.ids) >= len(radii) - 1, "the people were not tracked"
    return 1e3 * seconds / steps
