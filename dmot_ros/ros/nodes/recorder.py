"""Writes a run's topics to a bag. Messages are logged on the clock of their stamps, so that it replays."""

import os
import struct
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from rclpy.node import Node

from dmot_ros.arrays import SECOND
from dmot_ros.config import Config
from dmot_ros.errors import Ledger, logger
from dmot_ros.inputs.topics import (
    CAMERA_INFO,
    MAP,
    MAP_UPDATE,
    TF_MESSAGE,
    TF_STATIC,
    Subscription,
    played_topics,
)
from dmot_ros.network.wire.beacon import MOST_LINKS, Beacon
from dmot_ros.ros import topics
from dmot_ros.ros.clocks import steady_timer
from dmot_ros.ros.conversion.decoding import available
from dmot_ros.ros.fleet_watch import FleetWatch, is_of_fleet
from dmot_ros.ros.launching.plan import Plan
from dmot_ros.ros.parameters import ConfiguredNode
from dmot_ros.ros.runtime import Runtime, run_executable
from dmot_ros.ros.subscriptions import Subscriptions

_UNTIMED = (TF_MESSAGE, CAMERA_INFO, MAP, MAP_UPDATE)
"""The message types that have no header, or whose stamp may be long in the past."""
_ANOTHER_CLOCK = 60 * SECOND
"""A stamp that differs from the system time by this much is taken to be on a simulated or played clock."""
_MOST_HELD = 10_000
"""The most messages that are held while the recorder does not yet know the time."""


class _Message(NamedTuple):
    spec: Subscription
    data: bytes
    arrival: int
    """The time of arrival, which is zero before the first /clock."""

    @property
    def stamp(self) -> int | None:
        """The stamp in the header that begins the message. The second byte gives the byte order."""
        if self.spec.type in _UNTIMED or len(self.data) < 12:
            return None
        seconds, nanoseconds = struct.unpack_from("<iI" if self.data[1] & 1 else ">iI", self.data, 4)
        return int(seconds * SECOND + nanoseconds)


class Recorder(ExitStack):
    """A context manager that logs each message at its arrival or, in a played run, at its stamp.

    The pace of playing is arbitrary, and `ros2 bag play` makes its /clock of the times of logging. A message
    that comes before the time is known is held, and logged at the first that is.

    A recorder of all nodes of a file with `topology.type: auto` also records the nodes that beacons announce.
    """

    def __init__(
        self,
        node: Node,
        config: Config,
        names: list[str],
        path: Path,
        has_player: bool = False,
        storage: str | None = None,
        humble: bool = False,
    ) -> None:
        super().__init__()
        self._node, self._ledger = node, Ledger("recorder")
        self._by_stamp: bool | None = has_player or None
        """Whether messages are logged at their stamps. It is None until the first stamp shows the clock."""
        self._time: int | None = None
        self._held: list[_Message] = []
        self._stamps: dict[str, int | None] = {}
        """The last stamp on each topic."""
        specs = available(topics.recorded(config, names, has_player))
        self._bag = self.enter_context(_open_bag(path, storage, humble))
        self._subscriptions = Subscriptions(node, self._ledger, self._catch_up)
        self._config, self._names = config, set(names)
        self._topics: set[str] = set()
        self._add(specs)
        if config.topology.automatic and not has_player and self._names == config.nodes.keys():
            FleetWatch(node, self._ledger).on_beacon = self._follow
        steady_timer(node, 1.0, self._bag.flush)
        self.callback(self._finish)

    def lagging(self, times: dict[str, int | None]) -> list[str]:
        """The nodes whose steps at these times are not in the bag yet."""
        return [
            name
            for name, time in times.items()
            if {self._stamps.get(topics.tracks_topic(name)), self._stamps.get(topics.objects_topic(name))}
            != {time}
        ]

    def _add(self, specs: list[Subscription]) -> None:
        for spec in specs:
            if spec.topic not in self._topics:
                self._topics.add(spec.topic)
                self._subscriptions.add_raw(spec, partial(self._hear, spec))

    def _follow(self, beacon: Beacon) -> None:
        """Record a new node's tracks and its sensors' default topics. Beacons name no other topics."""
        if beacon.sender in self._names or not is_of_fleet(beacon, self._config):
            return
        if len(self._names) >= MOST_LINKS:
            self._ledger.note(f"node not recorded: the bag has {MOST_LINKS} already", beacon.sender)
            return
        self._names.add(beacon.sender)
        scans = (
            topic for view in beacon.views if view.sensor for topic in played_topics(view.sensor).items()
        )
        self._add([Subscription(*topic, None, None, topics.PLAYED_DEPTH) for topic in scans])
        self._add(topics.outputs([beacon.sender]))

    def _catch_up(self, listener: Callable[[bytes], None], data: bytes) -> None:
        listener(data)
        self._subscriptions.drain()

    def _hear(self, spec: Subscription, data: bytes) -> None:
        message = _Message(spec, data, self._node.get_clock().now().nanoseconds)
        stamp = self._stamps[spec.topic] = message.stamp
        if self._by_stamp is None and stamp:
            self._by_stamp = self._is_on_another_clock(stamp, message.arrival)
        if self._by_stamp and stamp is not None:
            self._time = max(stamp, 0)
        elif self._by_stamp is False and message.arrival:
            self._time = message.arrival
        self._held.append(message)
        if self._time is not None:
            self._write_held(self._time)
        elif len(self._held) > _MOST_HELD:
            self._held.pop()
            self._ledger.note("message dropped: there is no clock yet, and no stamped message", spec.topic)

    def _is_on_another_clock(self, stamp: int, now: int) -> bool:
        if self._node.get_clock().ros_time_is_active or abs(stamp - now) < _ANOTHER_CLOCK:
            return False
        if not self._node.count_publishers(topics.CLOCK):
            return False
        logger.warning("the network is played or simulated, so each message is logged at its stamp")
        return True

    def _write_held(self, time: int) -> None:
        for spec, data, arrival in self._held:
            is_latched = spec.type in (MAP, CAMERA_INFO) or spec.topic.endswith(TF_STATIC)
            self._bag.write(
                spec.topic, spec.type, time if self._by_stamp else arrival or time, data, is_latched
            )
        self._held.clear()

    def _finish(self) -> None:
        self._subscriptions.drain()
        self._write_held(self._node.get_clock().now().nanoseconds)
        if not self._stamps:
            logger.warning("the bag is empty: nothing was published. Is the network in this ROS domain?")


def _open_bag(path: Path, storage: str | None, humble: bool) -> Any:
    """Open a writer from the extra `bags` or, on a robot that has only its ROS distribution, rosbag2's."""
    if find_spec("rosbags") is None and find_spec("rosbag2_py") and not humble:
        from dmot_ros.ros.nodes.rosbag2 import Rosbag2Writer

        return Rosbag2Writer(path, storage)
    from dmot_ros.recordings.bags.writer import BagWriter

    # The distribution that records a bag must be able to play it, and the launch files have no --humble.
    return BagWriter(path, storage, humble or os.environ.get("ROS_DISTRO") == "humble")


def _run(runtime: Runtime) -> None:
    node = runtime.add(ConfiguredNode("recorder", {"bag": "", "nodes": []}))
    names = Plan(node.config, only=node.settings["nodes"]).names
    with Recorder(node, node.config, names, Path(node.settings["bag"])):
        runtime.spin()


def main() -> int:
    return run_executable(_run)
