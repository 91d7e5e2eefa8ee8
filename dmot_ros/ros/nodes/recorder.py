"""Writes a run's topics to a bag, where there is no `ros2 bag record`."""

import struct
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from rclpy.node import Node

from dmot_ros.arrays import SECOND
from dmot_ros.errors import Ledger
from dmot_ros.inputs.topics import TF_STATIC, Subscription
from dmot_ros.recordings.bags.writer import BagWriter
from dmot_ros.ros import topics
from dmot_ros.ros.clocks import steady_timer
from dmot_ros.ros.launching.plan import Plan
from dmot_ros.ros.parameters import ConfiguredNode
from dmot_ros.ros.runtime import Runtime, run_executable
from dmot_ros.ros.subscriptions import Subscriptions, available


@contextmanager
def recording(
    node: Node, plan: Plan, path: Path, storage: str | None = None, humble: bool = False
) -> Iterator[None]:
    """A message is logged at its arrival. A played one, whose pace is arbitrary, at its stamp."""

    def write(wish: Subscription, data: bytes) -> None:
        time = _stamp_in(data) if plan.play else node.get_clock().now().nanoseconds
        bag.write(wish.topic, wish.type, time, data, latched=wish.topic.endswith(TF_STATIC))

    def catch_up(callback: Callable[[bytes], None], data: bytes) -> None:
        callback(data)
        subscriptions.drain()

    with BagWriter(path, storage, humble) as bag:
        subscriptions = Subscriptions(node, Ledger("recorder"), catch_up)
        for wish in available(topics.recorded(plan.config, plan.names, bool(plan.play))):
            subscriptions.add_raw(wish, partial(write, wish))
        steady_timer(node, 1.0, bag.flush)
        try:
            yield
        finally:
            subscriptions.drain()


def _stamp_in(data: bytes) -> int:
    """Of a serialized message that begins with a header. The second byte gives the byte order."""
    seconds, nanoseconds = struct.unpack_from("<iI" if data[1] & 1 else ">iI", data, 4)
    return int(seconds * SECOND + nanoseconds)


def _run(runtime: Runtime) -> None:
    node = runtime.add(ConfiguredNode("recorder", {"bag": "", "nodes": [], "play": ""}))
    plan = Plan(node.config, only=node.settings["nodes"], play=node.settings["play"])
    with recording(node, plan, Path(node.settings["bag"])):
        runtime.spin()


if __name__ == "__main__":
    sys.exit(run_executable(_run))
