"""What a node tells its neighbours in one exchange."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from dmot_ros.config import Config
from dmot_ros.densities.density import Density
from dmot_ros.densities.likelihood import Likelihood
from dmot_ros.models.scan import Scan
from dmot_ros.network.wire import validation
from dmot_ros.network.wire.packing import PackedDensity, unpack

VERSION = 1


class Signature(NamedTuple):
    """What two nodes must have in common to fuse."""

    version: int
    filter: str
    rule: str
    steps: int
    modes: int
    """The number of motion modes."""
    period: int
    """Nanoseconds."""
    frame: str

    @staticmethod
    def of(config: Config) -> Signature:
        fusion, modes = config.fusion, len(config.filter.motion.modes)
        return Signature(
            VERSION, config.filter.type, fusion.rule, fusion.steps, modes, config.period, config.frame
        )

    def differences(self, ours: Signature) -> str:
        fields = zip(self._fields, self, ours, strict=True)
        return ", ".join(
            f"its {name} is {theirs!r}, ours {own!r}" for name, theirs, own in fields if theirs != own
        )


class RelayedScan(NamedTuple):
    scan: Scan
    hops: int
    """The links that it has crossed, counting the one that it is sent over."""


class Payload(NamedTuple):
    """What a fusion rule has to say. Each rule uses the parts that it needs."""

    density: Density | None = None
    scans: Sequence[RelayedScan] = ()
    likelihood: Likelihood | None = None


@dataclass(frozen=True, eq=False)
class FusionMessage:
    signature: Signature
    sender: str
    step: int
    exchange: int
    """Which exchange of the step, from zero."""
    sent: int
    """The sender's clock, in nanoseconds."""
    degree: int
    """How many neighbours the sender hears, for the Metropolis weights."""
    density: PackedDensity | None = None
    scans: Sequence[RelayedScan] = ()
    likelihood: Likelihood | None = None

    @cached_property
    def payload(self) -> Payload:
        """The content, or a BadMessageError if any part of it could harm a filter."""
        signature = self.signature
        validation.expect(0 <= self.exchange < signature.steps, "its exchange is not one of the step's")
        validation.expect(self.degree >= 0, "its degree is negative")
        validation.check_scans(self.scans, self.step * signature.period)
        if self.likelihood is not None:
            validation.check_likelihood(self.likelihood, signature.modes)
        if self.density is None:
            return Payload(None, self.scans, self.likelihood)
        validation.check_density(self.density, signature.filter, signature.modes)
        return Payload(unpack(self.density), self.scans, self.likelihood)
