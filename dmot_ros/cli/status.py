"""Listen to the trackers of this ROS domain for a few seconds, and print what each says of itself.

It needs no network file. DDS may take two seconds to find the nodes, and each reports once a second.
"""

import argparse
import json
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from dmot_ros.cli.startup import import_whole
from dmot_ros.errors import InputError
from dmot_ros.evaluation.tables import aligned, printable
from dmot_ros.resources import require_ros

if TYPE_CHECKING:
    from dmot_ros.ros.nodes.survey import NodeStatus

_HEADINGS = ("node", "version", "fleet", "loss %", "clock s", "kB/s", "load", "tracks", "findings")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON in place of the table")
    parser.add_argument(
        "--seconds",
        type=float,
        default=5.0,
        metavar="S",
        help="how many seconds to listen (default: %(default)g)",
    )


def run(arguments: argparse.Namespace) -> None:
    if not 0 < arguments.seconds < math.inf:
        raise InputError(f"--seconds is {arguments.seconds:g}. Give a positive number.")
    require_ros()
    nodes = import_whole("dmot_ros.ros.nodes.survey").survey(arguments.seconds)
    if arguments.json:
        print(json.dumps({"nodes": [node._asdict() for node in nodes]}, indent=2))
    elif nodes:
        print(*table(nodes), sep="\n")
    else:
        print(
            f"No node was heard in {arguments.seconds:g} s. "
            "Check ROS_DOMAIN_ID and ROS_AUTOMATIC_DISCOVERY_RANGE."
        )


def table(nodes: Sequence["NodeStatus"]) -> list[str]:
    """A row for each node, and then the findings."""
    rows = [
        (
            *(node.name, node.version or "no beacon", node.fleet or "-", _cell(node.loss, ".0f", 100)),
            *(_cell(node.clock_offset, "+.3f"), _cell(node.bytes_per_second, ".1f", 1e-3)),
            *(_cell(node.load, ".2f"), _cell(node.tracks, ".0f"), str(len(node.findings))),
        )
        for node in nodes
    ]
    neighbours = ["neighbours", *(printable(" ".join(node.neighbours)) or "-" for node in nodes)]
    lines = [f"{row}  {names}" for row, names in zip(aligned([_HEADINGS, *rows]), neighbours, strict=True)]
    findings = [f"  {printable(node.name)}: {printable(text)}" for node in nodes for text in node.findings]
    return [*lines, "", "Findings:", *findings] if findings else lines


def _cell(value: float | None, form: str, scale: float = 1) -> str:
    return "-" if value is None else format(scale * value, form)
