"""The beacon and its serialization. It mirrors msg/Beacon.msg, which explains each field."""

from __future__ import annotations

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from dmot_ros import limits
from dmot_ros.models.geometry import Interval, Pose3D
from dmot_ros.network.wire.cdr import PREAMBLE, Reader, Writer
from dmot_ros.network.wire.messages import Signature
from dmot_ros.network.wire.validation import expect

MOST_LINKS = 2_000
"""The most links in one beacon. A network file has no more nodes than this."""
MOST_VIEWS = 16
"""A beacon describes only the first so many of its sender's sensors."""
NO_STRATUM = 16
"""As in NTP, this stratum means that no reference clock is within reach."""

_HEADER, _LINK, _VIEW = struct.Struct("<4q3QI5B3?"), struct.Struct("<qf2B"), struct.Struct("<6d4f")
"""The layouts of the numbers that begin Beacon.msg, BeaconLink.msg and BeaconView.msg."""
_LONGEST_TIME = 1 << 62
"""The bound on times, about 146 years in nanoseconds. The sum of two still fits into 64 bits."""
_UNPLACED = (math.nan,) * len(Pose3D._fields)


class Link(NamedTuple):
    """What a beacon says about one other node. The flags are in the order of their bits."""

    name: str
    lag: int = 0
    cost: float = 0.0
    loss: float = 0.0
    listening: bool = False
    heard: bool = False
    chosen: bool = False
    bridge: bool = False
    answered: bool = False
    echo: bool = False
    disagrees: bool = False


_FIRST_FLAG = Link._fields.index("listening")
_BITS = [1 << bit for bit in range(len(Link._fields) - _FIRST_FLAG)]


class View(NamedTuple):
    """A sector that contains a sensor's field of view. The pose is None while it is not known."""

    sensor: str
    pose: Pose3D | None
    range: Interval = (0.0, math.inf)
    bearing: Interval = (-math.pi, math.pi)


@dataclass(frozen=True, eq=False)
class Beacon:
    """The announcement that a node broadcasts about once a second, by which nodes find each other.

    `Agent.beacon` makes beacons, and `Agent.hear` takes them. The fields other than `sender` are internal.

    Attributes:
        sender: The name of the node that sent the beacon.
    """

    signature: Signature
    sender: str
    fleet: str
    release: str
    instance: int
    sequence: int
    clock: int
    offset: int = 0
    seniority: int = 0
    stratum: int = NO_STRATUM
    automatic: bool = False
    shared_clock: bool = False
    clock_jumped: bool = False
    wire_bytes: int = 0
    steps_done: int = 0
    links: Sequence[Link] = ()
    views: Sequence[View] = ()

    @cached_property
    def link_to(self) -> dict[str, Link]:
        """The beacon's links, by the name of the other node."""
        return {link.name: link for link in self.links}

    def to_bytes(self) -> bytes:
        """Serialize the beacon, for any transport.

        Returns:
            The bytes in which ROS 2 serializes a `dmot_ros/msg/Beacon`.
        """
        return self._bytes

    @staticmethod
    def from_bytes(data: bytes) -> Beacon:
        """Deserialize a beacon.

        Args:
            data: The bytes from `to_bytes`, or a serialized `dmot_ros/msg/Beacon`.

        Returns:
            The beacon.

        Raises:
            InputError: If the bytes are not a beacon, or hold a value that is out of range.
        """
        reader = Reader.of_message(data)
        numbers = reader.numbers(_HEADER)
        clock, offset, seniority, period, instance, wire_bytes, steps_done, sequence = numbers[:8]
        version, steps, modes, axes, stratum, automatic, shared_clock, clock_jumped = numbers[8:]
        filter_type, rule, frame, sender, fleet, release = (_read_name(reader) for _ in range(6))
        links = [_read_link(reader) for _ in reader.entries(MOST_LINKS, "links")]
        views = [_read_view(reader) for _ in reader.entries(MOST_VIEWS, "views")]
        reader.array("u1")  # The extension holds what later releases add.
        reader.expect_end()
        expect(sender, "its sender has no name")
        times = (clock, offset, clock + offset, seniority)
        expect(max(map(abs, times)) < _LONGEST_TIME and period > 0, "one of its times is out of range")
        return Beacon(
            Signature(version, filter_type, rule, steps, modes, period, frame, axes),
            *(sender, fleet, release, instance, sequence, clock, offset, seniority, min(stratum, NO_STRATUM)),
            *(automatic, shared_clock, clock_jumped, wire_bytes, steps_done, links, views),
        )

    @cached_property
    def _bytes(self) -> bytes:
        version, filter_type, rule, steps, modes, period, frame, axes = self.signature
        times = (self.clock, self.offset, self.seniority, period)
        counts = (self.instance, self.wire_bytes, self.steps_done, self.sequence)
        state = (self.stratum, self.automatic, self.shared_clock, self.clock_jumped)
        writer = Writer()
        writer.raw(_HEADER.pack(*times, *counts, version, steps, modes, axes, *state))
        for text in (filter_type, rule, frame, self.sender, self.fleet, self.release):
            writer.text(text)
        writer.length(len(self.links))
        for link in self.links:
            flags = sum(bit for bit, flag in zip(_BITS, link[_FIRST_FLAG:], strict=True) if flag)
            writer.raw(_LINK.pack(link.lag, link.cost, flags, round(100 * link.loss)), 8)
            writer.text(link.name)
        writer.length(len(self.views))
        for view in self.views:
            writer.raw(_VIEW.pack(*(view.pose or _UNPLACED), *view.range, *view.bearing), 8)
            writer.text(view.sensor)
        writer.length(0)
        return PREAMBLE + bytes(writer.data)


def _read_name(reader: Reader) -> str:
    name = reader.text()
    expect(len(name) <= limits.NAME_LENGTH, f"a name is longer than {limits.NAME_LENGTH} characters")
    return name


def _read_link(reader: Reader) -> Link:
    lag, cost, flags, percent = reader.numbers(_LINK, 8)
    expect(0 <= cost < math.inf and percent <= 100, "the cost or the loss of a link is out of range")
    return Link(_read_name(reader), lag, cost, percent / 100, *(bool(flags & bit) for bit in _BITS))


def _read_view(reader: Reader) -> View:
    *pose, nearest, farthest, first, last = reader.numbers(_VIEW, 8)
    is_placed = not any(map(math.isnan, pose))
    moderate = math.hypot(*pose if is_placed else (), nearest, first, last) <= 4 * limits.MAGNITUDE
    expect(moderate and 0 <= nearest <= farthest and first <= last, "a view is out of range")
    return View(_read_name(reader), Pose3D(*pose) if is_placed else None, (nearest, farthest), (first, last))
