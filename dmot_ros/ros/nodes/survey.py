"""Listens to the fleet for `dmot status`. It sends no beacon, so no tracker takes it for a neighbour."""

import math
import os
from time import monotonic
from typing import Any, NamedTuple

from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.node import Node

from dmot_ros.arrays import SECOND
from dmot_ros.errors import Ledger
from dmot_ros.inputs.topics import Subscription
from dmot_ros.network.wire.beacon import MOST_LINKS, Beacon
from dmot_ros.ros import topics
from dmot_ros.ros.fleet_watch import FleetWatch
from dmot_ros.ros.runtime import Runtime, Script
from dmot_ros.ros.subscriptions import Subscriptions


class NodeStatus(NamedTuple):
    """One row of `dmot status`. A field is None if the node has not reported it."""

    name: str
    version: str | None
    fleet: str | None
    neighbours: list[str]
    """The nodes whose fusion messages this node receives."""
    loss: float | None
    """The fraction of its neighbours' fusion messages that are lost."""
    clock_offset: float | None
    """Seconds by which its clock is ahead of the fleet time."""
    bytes_per_second: float | None
    """The node's outgoing traffic, with headers and with a copy for each listener."""
    load: float | None
    """The mean time of a step, divided by the period."""
    tracks: int | None
    findings: list[str]


class Survey:
    """Collects the graph and the clocks from beacons, and the rest from /diagnostics.

    A node that sends no beacons is known from its diagnostics alone.
    """

    def __init__(self, node: Node) -> None:
        self._ledger = Ledger("status")
        self._watch = FleetWatch(node, self._ledger)
        self._diagnostics: dict[str, dict[str, Any]] = {}
        """For each node, the statuses of its last report, by the part that they are about."""
        spec = Subscription(topics.DIAGNOSTICS, "diagnostic_msgs/msg/DiagnosticArray", True, depth=MOST_LINKS)
        Subscriptions(node, self._ledger).add(spec, self._hear)

    def nodes(self) -> list[NodeStatus]:
        beacons = self._watch.beacons()
        names = sorted(beacons.keys() | self._diagnostics.keys())
        return [_status(name, beacons.get(name), self._diagnostics.get(name, {})) for name in names]

    def _hear(self, report: Any) -> None:
        for name in {status.hardware_id for status in report.status}:
            prefix = f"dmot {name}: "
            parts = {
                one.name.removeprefix(prefix): one for one in report.status if one.name.startswith(prefix)
            }
            if "tracker" not in parts:  # The topic is shared with every other package.
                continue
            if name in self._diagnostics or len(self._diagnostics) < MOST_LINKS:
                self._diagnostics[name] = parts
            else:
                self._ledger.note(f"node left out: more than {MOST_LINKS} are heard", name)


def survey(seconds: float) -> list[NodeStatus]:
    """Listen for so many `seconds`, and return the status of every node heard in this ROS domain."""

    def listening() -> Script:
        end = monotonic() + seconds
        while (left := end - monotonic()) > 0:
            yield left

    with Runtime() as runtime:
        heard = Survey(runtime.add(Node(f"status_{os.getpid()}", namespace=topics.NAMESPACE)))
        runtime.follow(listening())
        return heard.nodes()


def _status(name: str, beacon: Beacon | None, parts: dict[str, Any]) -> NodeStatus:
    values = {pair.key: pair.value for pair in parts["tracker"].values} if parts else {}
    links = {
        part.removeprefix("neighbour "): one for part, one in parts.items() if part.startswith("neighbour ")
    }
    findings = [text for key, text in values.items() if key.startswith("finding: ")]
    # A neighbour that is not heard, a silent sensor or an overload is no finding of the ledger, but matters.
    for part, status in parts.items():
        if status.level != DiagnosticStatus.OK and (rest := _without(status.message, findings)):
            findings.append(f"{part}: {rest}")
    neighbours, loss = [other for other, one in links.items() if one.message == "heard"], None
    if beacon is not None:
        heard = [link for link in beacon.links if link.heard]
        neighbours = [link.name for link in heard]
        loss = round(sum(link.loss for link in heard) / len(heard), 3) if heard else None
    tracks = _number(values, "tracks")
    return NodeStatus(
        name,
        version=beacon.release if beacon else values.get("version"),
        fleet=beacon.fleet if beacon else None,
        neighbours=neighbours,
        loss=loss,
        clock_offset=-beacon.offset / SECOND if beacon else None,
        bytes_per_second=_number(values, "bytes per second on the wire"),
        load=_number(values, "load"),
        tracks=None if tracks is None else round(tracks),
        findings=findings,
    )


def _without(message: str, findings: list[str]) -> str:
    """A status message without the findings that it repeats. Its parts are joined by semicolons."""
    for finding in findings:
        message = message.replace(finding, "")
    return "; ".join(filter(None, message.split("; ")))


def _number(values: dict[str, str], key: str) -> float | None:
    try:
        number = float(values[key])
    except (KeyError, ValueError):
        return None
    return number if math.isfinite(number) else None
