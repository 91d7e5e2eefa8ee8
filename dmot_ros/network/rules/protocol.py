"""The interface between the agent and a fusion rule.

A rule's step is a generator, so that it reads like the thesis's pseudo-code although it has to wait:
`heard = yield Payload(...)` sends to the neighbours, and goes on when they have answered or time is up.
"""

from collections.abc import Collection, Generator, Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from dmot_ros.arrays import Floats, Ints
from dmot_ros.densities.density import Density
from dmot_ros.filters.protocol import Filter
from dmot_ros.fusion.weights import LocalDensities
from dmot_ros.models.scan import Scan
from dmot_ros.models.tracks import Tracks
from dmot_ros.network.carriers import Carriers
from dmot_ros.network.membership.audience import Audience
from dmot_ros.network.wire.messages import Payload, RelayedScan


class Heard(NamedTuple):
    """The outcome of one exchange."""

    payloads: Sequence[Payload]
    """The newest payload of each neighbour that was heard. A late density is predicted to this step."""
    weights: Floats
    """The Metropolis weight of each payload. The node's own weight is one minus their sum."""
    delays: Ints
    """How many steps late each payload is."""
    scans: Sequence[RelayedScan]
    """The scans in these messages that the node has not received before."""
    lossy: bool
    """Whether any neighbour's message has been lost recently."""
    loss: float = 0.0
    """The fraction of the neighbours' recent messages that were lost."""
    carriers: Sequence[Carriers] = ()
    """The positions of the robots that these messages report."""
    receipts: Mapping[str, Sequence[int]] = {}
    """For each neighbour that was heard, its latest list of the scans that it holds."""
    incomplete: bool = False
    """Whether exchanges have lately closed without a neighbour's message, be it late or lost."""
    sources: Mapping[tuple[int, str], Collection[str]] = {}
    """For the key of each scan, the neighbours that sent it."""
    audience: Audience | None = None
    """The nodes that listen to this one, or None if no beacons have been heard."""

    def local_densities(self, own: Density) -> LocalDensities:
        """The node's `own` density and those that it received, with their weights and delays."""
        densities = {index: payload.density for index, payload in enumerate(self.payloads) if payload.density}
        weights, delays = self.weights.tolist(), self.delays.tolist()
        theirs = [weights[index] for index in densities]
        return LocalDensities(
            [own, *densities.values()],
            np.array([1 - sum(theirs), *theirs], float),
            np.array([0, *[delays[index] for index in densities]]),
        )


Exchanges = Generator[Payload, Heard, Density]


class Rule(Protocol):
    """The base class of the fusion rules. A subclass provides `filter` and `step`."""

    filter: Filter
    reserved_bytes: int = 0
    """The part of `fusion.max_bytes` that wrapping rules need for their additions to the next message."""

    def step(self, posterior: Density, scans: Sequence[Scan], time: int) -> Exchanges:
        """Compute the posterior at `time` from the last one and the node's own `scans`.

        The generator yields once for each of the `fusion.steps` exchanges.
        """

    def coast(self, posterior: Density, steps: int) -> Density:
        """Return the posterior predicted over so many `steps`, which the node has skipped."""
        for _ in range(steps):
            posterior = self.filter.reduce(self.filter.predict(posterior))
        return posterior

    def report(self, tracks: Tracks) -> Tracks:
        """Return the tracks to publish for the step that has just ended, given the filter's estimate."""
        return tracks
