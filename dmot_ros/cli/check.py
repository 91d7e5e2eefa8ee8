"""Validate a network file and describe its graph, sensors and coverage.

Given a recording too, list what is in it, try tracking its beginning, and say what does not match the file.
"""

import argparse
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from dmot_ros.arrays import SECOND
from dmot_ros.cli.common import add_config_arguments, config_of
from dmot_ros.config import Config
from dmot_ros.config.topology import diameter
from dmot_ros.errors import InputError, Ledger
from dmot_ros.evaluation.tables import printable
from dmot_ros.inputs.intake import Intake
from dmot_ros.inputs.map import load_map
from dmot_ros.inputs.topics import input_topic, uses_map
from dmot_ros.models.geometry import Region
from dmot_ros.models.scan import Scan
from dmot_ros.network import Network
from dmot_ros.recordings import NothingToTrack, Recording, open_recording
from dmot_ros.recordings.csv.folder import Folder
from dmot_ros.recordings.sensor_statistics import SensorStatistics

_DEGREES = "Is it in degrees? Give radians."
"""The hint for an angle that is implausibly large."""
_GRID_POINTS = 10_000
"""The number of points at which the region is sampled to measure coverage."""
_TRIAL_STEPS, _TRIAL_NODE_STEPS = 300, 1500
"""The trial run ends after this many steps, or after this many steps of all nodes together."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_arguments(parser)
    parser.add_argument("input", nargs="?", type=Path, metavar="INPUT", help="a recording folder or a bag")
    parser.add_argument("--strict", action="store_true", help="exit with status 2 if there is any finding")


def run(arguments: argparse.Namespace) -> None:
    config = config_of(arguments)
    ledger = Ledger(config.source)
    ledger.quiet = True
    Intake(config, config.sensors, ledger)  # refuses input sections that cannot work
    kind, fusion = config.filter.type, config.fusion
    print(f"{config.source}: valid")
    pace = f"{_count(fusion.steps, 'exchange')} every {config.period / SECOND:g} s"
    print(f"filter {kind}, rule {fusion.rule}, {pace}")
    findings = [
        *_graph(config),
        *_sensors(config),
        *ledger.findings.values(),
        *_map(config),
        *_coverage(config),
    ]
    if arguments.input:
        recording = open_recording(arguments.input, config)
        recording.ledger.quiet = True  # Its notes are printed among the findings.
        if not isinstance(recording, Folder):
            findings += _bag(recording)
        findings += _scans(recording, config)
    findings = list(dict.fromkeys(findings))
    print("\nFindings:" if findings else "\nNo findings.")
    for finding in findings:
        print(f"- {printable(finding)}")
    if findings and arguments.strict:
        raise InputError(f"{config.source}: {_count(len(findings), 'finding')}, listed above.")


# Each section prints what is there, and yields what the user should look into.


def _graph(config: Config) -> Iterator[str]:
    if config.topology.automatic:
        print(f"\nGraph: found by beacons, in the fleet {printable(config.topology.fleet)}")
        _table(
            ("node", "sensors"), [(one.name, " ".join(one.sensors) or "-") for one in config.nodes.values()]
        )
        return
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
        place = "moving" if pose is None else ", ".join(f"{k} {v:.10g}" for k, v in pose._asdict().items())
        rows.append((name, " ".join(model.quantities), place, input_topic(config, name), settings["type"]))
        for quantity, std in zip(model.models, model.noise_std, strict=True):
            if quantity.angular and std >= 0.5:
                yield f"sensors.{name}.noise_std.{quantity.name} is very large. {_DEGREES}"
        for angle in pose._fields[pose.axes :] if pose else ():
            if abs(getattr(pose, angle)) > 6.3:
                yield f"sensors.{name}.pose.{angle} is more than a full turn. {_DEGREES}"
    _table(("sensor", "measures", "pose", "topic", "type"), rows)


def _map(config: Config) -> Iterator[str]:
    if "map" not in config.raw:
        return
    users = [name for name in config.sensors if uses_map(config, name)]
    source = config.raw["map"].get("file") or config.raw["map"]["topic"]
    print(f"\nMap: {printable(source)}, for the returns of {printable(' '.join(users)) or 'no sensor'}")
    if grid := load_map(config):
        print("  {:.4g} x {:.4g} m, in cells of {:g} m".format(*grid.size, grid.resolution))
        walls = grid.centres(grid.occupied)
        if not (Region(config.region.x, config.region.y).overshoot(walls).max(axis=1) <= 1).any():
            yield "The map has no occupied cell in the region. Check its origin, resolution and negate."
    elif not users:
        yield "`map` is ignored: no sensor has raw returns, from a LaserScan, a PointCloud2 or a RadarScan."


def _coverage(config: Config) -> Iterator[str]:
    axes = config.region.space.axes
    count = round(_GRID_POINTS ** (1 / axes))
    shares = np.stack(np.meshgrid(*[(np.arange(count) + 0.5) / count - 0.5] * axes), axis=-1)
    points = config.region.centre + shares.reshape(-1, axes) * config.region.extent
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
        yield f"{unplaced:.0%} of the region is seen by one range or bearing alone, which gives no position."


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
    statistics = {name: SensorStatistics() for name in config.sensors}
    try:
        scans = recording.scans()
    except NothingToTrack:  # the other findings say why
        scans = iter(())
    counted = (statistics[scan.sensor.name].add(scan) for scan in scans)
    trial, agents_findings = _trial(counted, recording, config)
    deque(counted, maxlen=0)
    print(f"\nScans: {sum(each.scans for each in statistics.values())}")
    rows = [
        (name, str(each.scans), _hertz(each.rate), f"{each.longest_gap / SECOND:.2f}", str(each.detections))
        for name, each in statistics.items()
    ]
    _table(("sensor", "scans", "Hz", "longest gap (s)", "detections"), rows)
    print(trial)
    if silent := [name for name, each in statistics.items() if not each.scans]:
        yield f"There are no scans of {', '.join(silent)}."
    truth = recording.truth()
    print("Truth: none" if truth is None else f"Truth: {_count(len(set(truth.ids.tolist())), 'object')}")
    ledger = recording.ledger
    yield from (*ledger.findings.values(), *agents_findings)
    yield from (f"{count} x {reason} ({ledger.details[reason]})" for reason, count in ledger.counts.items())


def _trial(scans: Iterable[Scan], recording: Recording, config: Config) -> tuple[str, list[str]]:
    """Track the first steps, since some faults show only then. Returns a summary, and the nodes' findings."""
    network, ids, times = Network(config), set(), set()
    for agent in network.agents.values():
        agent.ledger.quiet = True
    for tracks in islice(network.run(scans), min(_TRIAL_STEPS * len(config.nodes), _TRIAL_NODE_STEPS)):
        recording.health.note_tracks(tracks)
        ids.update(tracks.ids.tolist())
        times.add(tracks.time)
    findings = [text for agent in network.agents.values() for text in agent.ledger.findings.values()]
    return f"Trial: {_count(len(ids), 'track')} in the first {_count(len(times), 'step')}", findings


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    lines = [[printable(cell) for cell in row] for row in (headings, *rows)]
    widths = [min(max(map(len, column)), 48) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  " + "  ".join(map(str.ljust, line, widths)).rstrip())


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def _hertz(rate: float) -> str:
    return f"{rate:.3g}" if rate else "-"
