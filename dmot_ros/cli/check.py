"""Validate a network file and describe its graph, sensors and coverage.

Given a recording too, list what is in it and what does not match the file.
"""

import argparse
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from dmot_ros.arrays import SECOND
from dmot_ros.cli.common import add_config_arguments, config_of
from dmot_ros.config import Config
from dmot_ros.config.topology import diameter
from dmot_ros.errors import InputError, Ledger
from dmot_ros.evaluation.tables import printable
from dmot_ros.inputs.intake import Intake
from dmot_ros.inputs.topics import input_topic
from dmot_ros.recordings import NothingToTrack, Recording, open_recording
from dmot_ros.recordings.csv.folder import Folder
from dmot_ros.recordings.sensor_statistics import tally

_GRID = 100


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_arguments(parser)
    parser.add_argument("input", nargs="?", type=Path, metavar="INPUT", help="a recording folder or a bag")
    parser.add_argument("--strict", action="store_true", help="exit with status 2 if there is any finding")


def run(arguments: argparse.Namespace) -> None:
    config = config_of(arguments)
    Intake(config, config.sensors, Ledger(config.source))  # refuses input sections that cannot work
    kind, fusion = config.filter.type, config.fusion
    print(f"{config.source}: valid")
    pace = f"{_count(fusion.steps, 'exchange')} every {config.period / SECOND:g} s"
    print(f"filter {kind}, rule {fusion.rule}, {pace}")
    findings = [*_graph(config), *_sensors(config), *_coverage(config)]
    if arguments.input:
        recording = open_recording(arguments.input, config)
        recording.ledger.quiet = True  # its notes come among the findings
        if not isinstance(recording, Folder):
            findings += _bag(recording)
        findings += _scans(recording, config)
    print("\nFindings:" if findings else "\nNo findings.")
    for finding in findings:
        print(f"- {printable(finding)}")
    if findings and arguments.strict:
        raise InputError(f"{config.source}: {_count(len(findings), 'finding')}, listed above.")


# Each section prints what is there, and yields what the user should look into.


def _graph(config: Config) -> Iterator[str]:
    nodes, hops = config.nodes, diameter(config.nodes)
    links = {(speaker, node.name) for node in nodes.values() for speaker in node.neighbours}
    one_way = sum((listener, speaker) not in links for speaker, listener in links)
    reach = "not connected" if hops is None else f"diameter {hops}"
    size = f"{_count(len(nodes), 'node')}, {_count((len(links) + one_way) // 2, 'link')}"
    print(f"\nGraph: {size}{f' ({one_way} one-way)' if one_way else ''}, {reach}")
    rows = [
        (node.name, " ".join(node.sensors) or "-", " ".join(node.neighbours) or "-")
        for node in nodes.values()
    ]
    _table(("node", "sensors", "listens to"), rows)
    if hops is None and config.fusion.rule != "none":
        yield "The graph is not connected: some nodes never hear of others. Add neighbours, or a topology."


def _sensors(config: Config) -> Iterator[str]:
    print(f"\nSensors: {len(config.sensors)}")
    rows = []
    for name, (model, pose, settings, _) in config.sensors.items():
        place = "moving" if pose is None else "x {:.10g}, y {:.10g}, yaw {:.3g}".format(*pose)
        rows.append((name, " ".join(model.quantities), place, input_topic(config, name), settings["type"]))
        if model.bearing_column is not None and model.noise_std[model.bearing_column] >= 0.5:
            yield f"sensors.{name}.noise_std.bearing is very large. Is it in degrees? Give radians."
        if pose is not None and abs(pose.yaw) > 6.3:
            yield f"sensors.{name}.pose.yaw is more than a turn. Is it in degrees? Give radians."
    _table(("sensor", "measures", "pose", "topic", "type"), rows)


def _coverage(config: Config) -> Iterator[str]:
    shares = (np.arange(_GRID) + 0.5) / _GRID - 0.5
    points = (
        config.region.centre + np.dstack(np.meshgrid(shares, shares)).reshape(-1, 2) * config.region.extent
    )
    views, placed = np.zeros(len(points), int), np.zeros(len(points), bool)
    moving = sum(sensor.pose is None for sensor in config.sensors.values())
    for name, (model, pose, *_) in config.sensors.items():
        if pose is not None:
            sees = model.field_of_view.depth(pose.to_local(points)) > 0
            views, placed = views + sees, placed | (sees & model.locates)
            if not sees.any() and config.region.overshoot(pose.position).max() > 0:
                yield f"{name} sees none of the region. Check its pose and field_of_view."
    if moving == len(config.sensors):
        print("\nCoverage: depends on where the sensors go")
        return
    print(
        f"\nCoverage: {np.mean(views > 0):.0%} of the region is in view, "
        f"and {np.mean(views > 1):.0%} in that of two or more sensors"
        + (f", not counting {_count(moving, 'moving sensor')}" if moving else "")
    )
    if not moving and (unplaced := np.mean((views == 1) & ~placed)) > 0.05:
        yield f"{unplaced:.0%} of the region is seen by one range or bearing alone, which places no object."


def _bag(recording: Recording) -> Iterator[str]:
    from dmot_ros.recordings.bags.recording import BagRecording  # these need the extra `bags`
    from dmot_ros.recordings.bags.summary import mismatches, summarize

    assert isinstance(recording, BagRecording)
    bag, found = recording.bag, summarize(recording.bag)
    size = f"{_count(found.messages, 'message')} in {found.seconds:.1f} s, {_count(len(bag.files), 'file')}"
    print(f"\nBag {bag.path}: {size}")
    rows = [
        (
            name,
            topic.type,
            str(topic.count),
            _hertz(topic.rate),
            " ".join(f or "(empty)" for f in topic.frames),
        )
        for name, topic in found.topics.items()
    ]
    _table(("topic", "type", "messages", "Hz", "frames"), rows)
    for namespace, tree in sorted(found.trees.items()):
        print(f"\nFrames on {printable(namespace)}/tf:")
        frames = {*tree.links, *(link.parent for link in tree.links.values())}
        for *above, frame in sorted(tree.ancestry(frame)[::-1] for frame in frames):
            moves = frame in tree.links and not tree.links[frame].is_static
            print(f"{'  ' * (1 + len(above))}{printable(frame)}{' (moves)' if moves else ''}")
    yield from mismatches(found, recording)


def _scans(recording: Recording, config: Config) -> Iterator[str]:
    try:
        tallies = tally(recording.scans(), config)
    except NothingToTrack:  # the other findings say why
        tallies = tally([], config)
    print(f"\nScans: {sum(each.scans for each in tallies.values())}")
    rows = [
        (name, str(each.scans), _hertz(each.rate), f"{each.longest_gap / SECOND:.2f}", str(each.detections))
        for name, each in tallies.items()
    ]
    _table(("sensor", "scans", "Hz", "longest gap (s)", "detections"), rows)
    if silent := [name for name, each in tallies.items() if not each.scans]:
        yield f"There are no scans of {', '.join(silent)}."
    for name, each in tallies.items():
        for where, count in (("its field of view", each.out_of_view), ("the region", each.out_of_region)):
            if count > 0.2 * each.detections:
                share = f"{count / each.detections:.0%} of {name}'s detections"
                yield f"{share} lie outside {where}. Check that, the pose, and the units."
    truth = recording.truth()
    print("Truth: none" if truth is None else f"Truth: {_count(len(set(truth.ids.tolist())), 'object')}")
    ledger = recording.ledger
    yield from (f"{count} x {reason} ({ledger.details[reason]})" for reason, count in ledger.counts.items())


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    lines = [[printable(cell) for cell in row] for row in (headings, *rows)]
    widths = [min(max(map(len, column)), 48) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  " + "  ".join(map(str.ljust, line, widths)).rstrip())


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def _hertz(rate: float) -> str:
    return f"{rate:.3g}" if rate else "-"
