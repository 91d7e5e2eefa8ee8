"""A few steps on made-up scans, so that nothing is imported in a live node's first real one."""

from dataclasses import replace

import numpy as np

from dmot_ros.config import Config
from dmot_ros.fusion.assignment import assignment_solver
from dmot_ros.models.geometry import Pose
from dmot_ros.models.measurement.sensors import Sensor
from dmot_ros.models.scan import Scan
from dmot_ros.network.agent import Agent
from dmot_ros.network.wire.messages import FusionMessage


def warm_up(config: Config, name: str) -> None:
    """Run a throwaway agent of this node, with its own messages for its neighbours'."""
    agent, neighbours = Agent(config, name), config.nodes[name].neighbours
    agent.ledger.quiet = True
    if neighbours:
        assignment_solver()
    spread = float(config.region.extent.min()) / 100
    sensor = Sensor("warm-up", ("x", "y"), (spread, spread), (0.0, 0.0), 0.9, 1.0)
    # Objects close together, so that the code for contested detections runs as well.
    detections = config.region.centre + spread * np.array(((0.0, 0.0), (1.0, 0.0), (0.0, 2.0)))
    for step in range(4):
        now = step * config.period + config.timing.scan_wait
        agent.observe(Scan(sensor, step * config.period, Pose(), detections))
        for output in agent.advance(now):
            if isinstance(output, FusionMessage):
                for neighbour in neighbours:
                    agent.receive(replace(output, sender=neighbour), now)
