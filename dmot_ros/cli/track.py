"""Run the whole network in one process, without ROS, on a recording folder or a bag. Deterministic."""

import argparse
import sys
from itertools import groupby
from pathlib import Path

from dmot_ros.cli.common import add_config_arguments, add_distance_arguments, config_of
from dmot_ros.evaluation.progress import with_progress
from dmot_ros.evaluation.summary import Summary, account, readable_truth
from dmot_ros.evaluation.tables import figure_table
from dmot_ros.network import Network
from dmot_ros.recordings import open_recording
from dmot_ros.recordings.csv.corrections_file import CorrectionWriter
from dmot_ros.recordings.csv.muted_file import MutedWriter
from dmot_ros.recordings.csv.tracks_file import TrackWriter


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_arguments(parser)
    parser.add_argument("input", metavar="INPUT", type=Path, help="a recording folder or a bag")
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("tracks.csv"),
        help="the CSV file for the tracks (default: %(default)s)",
    )
    parser.add_argument(
        "--no-score", action="store_true", help="do not score the tracks against the recording's ground truth"
    )
    add_distance_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    config = config_of(arguments)
    recording, network = open_recording(arguments.input, config), Network(config)
    truth = None if arguments.no_score else readable_truth(recording)
    summary = Summary(config, truth, arguments.cutoff, arguments.match)
    steps = groupby(network.run(map(summary.observe, recording.scans())), lambda tracks: tracks.time)
    out = arguments.out
    with TrackWriter(out) as writer, CorrectionWriter(out, config) as corrections, MutedWriter(out) as muted:
        for _, step in with_progress(steps, "steps"):
            for tracks in step:
                writer.write(tracks)
                corrections.write(tracks)
                muted.write(tracks)
                summary.add(tracks)
                recording.health.note_tracks(tracks)
    agents = network.agents
    sent = {name: agent.bytes_sent for name, agent in agents.items()}
    lines = summary.lines(network.seconds, sent, {name: agent.wire_bytes for name, agent in agents.items()})
    if corrections.path:
        lines.append(f"The corrected poses are in {corrections.path}.")
    # If the tracks are written to a pipe, the summary must not be mixed into them.
    print(*lines, sep="\n", file=sys.stdout if arguments.out.is_file() else sys.stderr, flush=True)
    for line in figure_table(sensor for agent in agents.values() for sensor in agent.supervisor.figures()):
        print(line, file=sys.stderr)
    for name, count in (+network.lost).items():
        print(f"{name}: {count} x message lost to a simulated fault", file=sys.stderr)
    for line in account((recording.ledger, network.ledger, *(agent.ledger for agent in agents.values()))):
        print(line, file=sys.stderr)
