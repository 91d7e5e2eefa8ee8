"""Writes a run's topics to a bag, where there is no `ros2 bag record`."""

import struct
from collections.abc import Callable, Sequence
from functools import partial

from rclpy.node import Node

from dmot_ros.arrays import SECOND
from dmot_ros.errors import Ledger
from dmot_ros.recordings.bag_writer import BagWriter
from dmot_ros.recordings.topics import TF_STATIC, Subscription
from dmot_ros.ros.clocks import steady_timer
from dmot_ros.ros.subscriptions import Subscriptions, available


class Recorder:
    """A message is logged at its arrival. A played one, whose pace is arbitrary, at its stamp."""

    def __init__(self, node: Node, bag: BagWriter, wishes: Sequence[Subscription], played: bool) -> None:
        self._node, self._bag, self._played = node, bag, played
        self._subscriptions = Subscriptions(node, Ledger("recorder"), self._catch_up)
        for wish in available(list(wishes)):
            self._subscriptions.add_raw(wish, partial(self._write, wish))
        steady_timer(node, 1.0, bag.flush)

    def drain(self) -> None:
        self._subscriptions.drain()

    def _catch_up(self, write: Callable[[bytes], None], data: bytes) -> None:
        write(data)
        self.drain()

    def _write(self, wish: Subscription, data: bytes) -> None:
        time = _stamp_in(data) if self._played else self._node.get_clock().now().nanoseconds
        self._bag.write(wish.topic, wish.type, time, data, latched=wish.topic == TF_STATIC)


def _stamp_in(data: bytes) -> int:
    """Of a serialized message that begins with a header. The second byte gives the byte order."""
    seconds, nanoseconds = struct.unpack_from("<iI" if data[1] & 1 else ">iI", data, 4)
    return int(seconds * SECOND + nanoseconds)
