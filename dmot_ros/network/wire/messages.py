"""The fusion message, which a node sends to its neighbours in each exchange."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

from dmot_ros import limits
from dmot_ros.config import Config
from dmot_ros.densities.density import Density
from dmot_ros.densities.state_space import PLANE, SPACE, StateSpace
from dmot_ros.models.scan import Scan
from dmot_ros.network.carriers import Carriers
from dmot_ros.network.wire import encoding, validation
from dmot_ros.network.wire.cdr import PREAMBLE, Reader, Writer
from dmot_ros.network.wire.likelihood_packing import PackedLikelihood
from dmot_ros.network.wire.packing import PackedDensity, unpack
from dmot_ros.network.wire.scan_encoding import read_scan, write_scan
from dmot_ros.network.wire.validation import expect

VERSION = 2
"""The version of the fusion message's format and meaning. Nodes of different versions do not fuse."""

_HEADER = struct.Struct("<3qH5B")
"""The layout of the numbers that begin FusionMessage.msg. All versions keep `version` at this place."""


class Signature(NamedTuple):
    """The settings that two nodes must have in common in order to fuse."""

    version: int
    filter: str
    rule: str
    steps: int
    modes: int
    """The number of motion modes."""
    period: int
    """The time between steps, in nanoseconds."""
    frame: str
    axes: int = 2

    @staticmethod
    def of(config: Config) -> Signature:
        return Signature(
            version=VERSION,
            filter=config.filter.type,
            rule=config.fusion.rule,
            steps=config.fusion.steps,
            modes=len(config.filter.motion.modes),
            period=config.period,
            frame=config.frame,
            axes=config.region.space.axes,
        )

    def differences(self, ours: Signature) -> str:
        """Describe how these settings differ from `ours`, or return an empty string if they do not."""
        if self == ours:
            return ""
        if self.version != ours.version:
            return f"its version is {self.version}, ours {ours.version}"
        fields = zip(self._fields, self, ours, strict=True)
        return ", ".join(
            f"its {name} is {theirs!r}, ours {own!r}" for name, theirs, own in fields if theirs != own
        )


class RelayedScan(NamedTuple):
    scan: Scan
    hops: int
    """The number of links that the scan has crossed, including the one that it is being sent over."""


class Payload(NamedTuple):
    """The content that a fusion rule sends in one exchange. Each rule fills the parts that it needs."""

    density: Density | None = None
    scans: Sequence[RelayedScan] = ()
    likelihood: PackedLikelihood | None = None
    receipts: Sequence[int] = ()
    """A checksum of each recent scan that the node holds. It is sent only while messages are being lost."""
    carriers: Carriers | None = None


@dataclass(frozen=True, eq=False)
class FusionMessage:
    """The message that a node sends to its neighbours in one exchange of one step.

    `Agent.advance` yields these messages, and `Agent.receive` takes them. Other fields are internal.

    Attributes:
        sender: The name of the node that sent the message.
        step: The number of the step, whose fleet time is `step` periods.
        exchange: The number of the exchange within the step, from zero.
    """

    signature: Signature
    sender: str
    step: int
    exchange: int
    """The number of the exchange within the step, from zero."""
    sent: int
    """The sender's fleet time, in nanoseconds."""
    degree: int
    """How many neighbours the sender hears, for the Metropolis weights."""
    density: PackedDensity | None = None
    scans: Sequence[RelayedScan] = ()
    likelihood: PackedLikelihood | None = None
    receipts: Sequence[int] = ()
    """A checksum of each recent scan that the node holds. It is sent only while messages are being lost."""
    carriers: Carriers | None = None

    def to_bytes(self) -> bytes:
        """Serialize the message, for any transport.

        Returns:
            The bytes in which ROS 2 serializes a `dmot_ros/msg/FusionMessage`.
        """
        return self._bytes

    @staticmethod
    def from_bytes(data: bytes) -> FusionMessage:
        """Deserialize a message. Its values are validated later, by `Agent.receive`.

        Args:
            data: The bytes from `to_bytes`, or a serialized `dmot_ros/msg/FusionMessage`.

        Returns:
            The message. If it is of another version, only its header is read, so that the agent can report
            the mismatch.

        Raises:
            InputError: If the bytes are not a fusion message.
        """
        reader = Reader.of_message(data)
        step, sent, period, degree, exchange, version, steps, modes, axes = reader.numbers(_HEADER)
        filter_type, rule, frame, sender = (reader.text() for _ in range(4))
        signature = Signature(version, filter_type, rule, steps, modes, period, frame, axes)
        header = (signature, sender, step, exchange, sent, degree)
        if version != VERSION:
            return FusionMessage(*header)
        space = StateSpace(axes)
        expect(space in (PLANE, SPACE), "it has neither two nor three axes")
        message = FusionMessage(
            *header,
            density=reader.optional(lambda reader: encoding.read_density(reader, space)),
            likelihood=reader.optional(encoding.read_likelihood),
            scans=[
                RelayedScan(*read_scan(reader)) for _ in reader.entries(limits.SCANS_PER_MESSAGE, "scans")
            ],
            receipts=reader.array("<u2").tolist(),
            carriers=reader.optional(lambda reader: encoding.read_carriers(reader, space)),
        )
        reader.expect_end()
        return message

    @cached_property
    def _bytes(self) -> bytes:
        version, filter_type, rule, steps, modes, period, frame, axes = self.signature
        writer = Writer()
        numbers = (self.step, self.sent, period, self.degree, self.exchange, version, steps, modes, axes)
        writer.raw(_HEADER.pack(*numbers))
        writer.raw(_names(filter_type, rule, frame, self.sender), 4)
        writer.optional(self.density, encoding.write_density)
        writer.optional(self.likelihood, encoding.write_likelihood)
        writer.length(len(self.scans))
        for scan, hops in self.scans:
            write_scan(writer, scan, hops)
        writer.array(self.receipts, "<u2")
        writer.optional(self.carriers, encoding.write_carriers)
        return PREAMBLE + bytes(writer.data)

    @cached_property
    def payload(self) -> Payload:
        """The validated and unpacked content. It raises BadMessageError if any part could harm a filter."""
        signature, space = self.signature, StateSpace(self.signature.axes)
        time = self.step * signature.period
        expect(0 <= self.exchange < signature.steps, "its exchange is not one of the step's")
        expect(self.degree >= 0, "its degree is negative")
        validation.check_scans(self.scans, time, space)
        if self.likelihood is not None:
            validation.check_likelihood(self.likelihood, signature.modes, space)
        if self.carriers is not None:
            validation.check_carriers(self.carriers, time)
        if self.density is not None:
            validation.check_density(self.density, signature.filter, signature.modes)
        density = None if self.density is None else unpack(self.density)
        return Payload(density, self.scans, self.likelihood, self.receipts, self.carriers)


@lru_cache(maxsize=1024)
def _names(*texts: str) -> bytes:
    writer = Writer()
    for text in texts:
        writer.text(text)
    return bytes(writer.data)
