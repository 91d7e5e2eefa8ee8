"""Runs a few steps on made-up scans, so that a live node's first real step need not import anything."""

from collections.abc import Iterator
from dataclasses import replace
from importlib import import_module

import numpy as np

from dmot_ros.config import Config
from dmot_ros.models.attributes import Attributes
from dmot_ros.models.geometry import AnyPose, Pose, Pose3D
from dmot_ros.models.measurement.sensors import Sensor, measurable_intervals
from dmot_ros.models.scan import Scan
from dmot_ros.network.agent import Agent
from dmot_ros.network.wire.beacon import Beacon
from dmot_ros.network.wire.messages import FusionMessage

_STEPS = 4
"""The number of steps that the throwaway agent runs."""


def warm_up(config: Config, name: str) -> None:
    """Run a throwaway agent of the node `name`. Its own messages stand in for those of its neighbours."""
    agent, neighbours = Agent(config, name), config.nodes[name].neighbours
    agent.ledger.quiet = True
    import_module("scipy.sparse.csgraph")  # The first ambiguous assignment needs it.
    if any(config.sensors[sensor].pose_uncertainty for sensor in config.nodes[name].sensors):
        import_module("scipy.spatial")  # The search for a sensor's pose needs it.
    for step in range(_STEPS):
        time = step * config.period
        now = time + config.timing.scan_wait
        for scan in _scans(config, name, time):
            agent.observe(scan)
        if beacon := agent.beacon(now):
            Beacon.from_bytes(beacon.to_bytes())
        for output in agent.advance(now):
            if isinstance(output, FusionMessage):
                message = FusionMessage.from_bytes(output.to_bytes())
                for neighbour in neighbours:
                    agent.receive(replace(message, sender=neighbour), now)


def _scans(config: Config, name: str, time: int) -> Iterator[Scan]:
    """Yield a scan with every kind of attribute, and a scan for each kind of sensor that the node has."""
    region, axes = config.region, config.region.space.axes
    origin: AnyPose = Pose() if region.z is None else Pose3D()
    spread = float(region.extent.min()) / 100
    sensor = Sensor("warm-up", region.space.names[:axes], (spread,) * axes, (0.0,) * axes, 0.9, 1.0)
    # The objects are close together, so that the code for ambiguous associations runs as well.
    detections = region.centre + spread * np.array(((0, 0, 0), (1, 0, 0), (0, 2, 0)))[:, :axes]
    names = np.array(("a", "b", ""))
    attributes = Attributes(np.full(3, 0.9), names, names, np.full((3, 3), spread), np.zeros(3))
    yield Scan(sensor, time - config.period // 2, origin, detections, attributes=attributes)
    kinds = {config.sensors[own].model.quantities: config.sensors[own] for own in config.nodes[name].sensors}
    for own in kinds.values():
        pose = own.pose or origin
        middle = np.mean(measurable_intervals(own.model, pose, region), axis=1)
        yield Scan(own.model, time, pose, middle[None])
