"""Run the whole network in one process, without ROS, on a recording folder or a bag. Deterministic."""

import argparse
from pathlib import Path

from dmot_ros.cli.common import add_config_arguments, config_of
from dmot_ros.network import Network
from dmot_ros.recordings import open_recording
from dmot_ros.recordings.tracks_file import TrackWriter


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_arguments(parser)
    parser.add_argument("input", metavar="INPUT", type=Path, help="a recording folder or a bag")
    parser.add_argument("--out", type=Path, default=Path("tracks.csv"), help="where to write the tracks")


def run(arguments: argparse.Namespace) -> None:
    config = config_of(arguments)
    recording, network = open_recording(arguments.input, config), Network(config)
    with TrackWriter(arguments.out) as writer:
        for tracks in network.run(recording.scans()):
            writer.write(tracks)
