"""Extends a config by the sensors and links that beacons report, so that pictures show the whole fleet."""

import math
from collections.abc import Iterable
from dataclasses import replace

from dmot_ros.config import Config
from dmot_ros.config.settings import NodeConfig, SensorConfig
from dmot_ros.models.geometry import AnyPose, Pose
from dmot_ros.models.measurement.field_of_view import FieldOfView
from dmot_ros.models.measurement.sensors import Sensor
from dmot_ros.network.wire.beacon import Beacon, View


class FleetLayout:
    """Keeps a copy of the config up to date with the sensors and links that beacons report."""

    def __init__(self, config: Config) -> None:
        self._file = config
        self._sensors, self._nodes = dict(config.sensors), dict(config.nodes)
        self.config = replace(config, sensors=self._sensors, nodes=self._nodes)
        """The file's sensors and nodes, and those of the last `show`. Use it only for drawing."""

    def show(self, beacons: Iterable[Beacon]) -> None:
        """Make the senders of these beacons the fleet that is drawn, with the links that they report."""
        sensors: dict[str, SensorConfig] = {}
        nodes = dict(self._file.nodes)
        for beacon in beacons:
            sensors |= {view.sensor: self._sensor(view) for view in beacon.views if view.sensor}
            places = ((view.pose.x, view.pose.y) for view in beacon.views if view.pose)
            own = tuple(view.sensor for view in beacon.views if view.sensor)
            node = nodes.get(beacon.sender) or NodeConfig(beacon.sender, own, (), next(places, None))
            nodes[node.name] = node._replace(
                neighbours=tuple(link.name for link in beacon.links if link.heard)
            )
        self._sensors.clear()
        self._sensors.update(sensors | dict(self._file.sensors))
        self._nodes.clear()
        self._nodes.update(nodes)

    def _sensor(self, view: View) -> SensorConfig:
        pose: AnyPose | None = view.pose
        if view.pose and self._file.region.z is None:
            pose = Pose(view.pose.x, view.pose.y, view.pose.yaw)
        is_round = view.bearing[1] - view.bearing[0] >= 2 * math.pi
        field = FieldOfView(
            view.range if view.range[1] < math.inf else None, None if is_round else view.bearing
        )
        return SensorConfig(Sensor(view.sensor, (), (), (), 1.0, 0.0, field), pose, {})
