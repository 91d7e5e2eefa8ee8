"""Turn a recording folder into a bag, or a bag into a folder.

A bag gets each sensor's scans as our own messages, the poses as tf, and the truth. A folder gets the
detections that the config makes of the bag's messages. With --storage or --humble, the output is a bag.
"""

import argparse
import sys
from pathlib import Path

from dmot_ros.cli.common import add_config_arguments, config_of
from dmot_ros.errors import InputError
from dmot_ros.inputs.attributes import keeping_scores
from dmot_ros.recordings import open_recording
from dmot_ros.recordings.csv.folder import Folder
from dmot_ros.recordings.csv.folder_writer import write_folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_arguments(parser)
    parser.add_argument("input", type=Path, metavar="INPUT", help="a recording folder or a bag")
    parser.add_argument("output", type=Path, metavar="OUTPUT", help="the bag or CSV folder to create")
    add_bag_arguments(parser)


def add_bag_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--storage",
        choices=("mcap", "sqlite3"),
        help="the bag's storage format (default: mcap, or sqlite3 with --humble)",
    )
    parser.add_argument("--humble", action="store_true", help="write the bag in the form that Humble reads")


def run(arguments: argparse.Namespace) -> None:
    config, output = config_of(arguments), arguments.output
    recording = open_recording(arguments.input, keeping_scores(config))
    if isinstance(recording, Folder) or arguments.storage or arguments.humble:
        from dmot_ros.recordings.bags.conversion import write_bag  # needs the extra `bags`

        written = f"{write_bag(output, config, recording, arguments.storage, arguments.humble)} messages"
    elif any(output.glob("*.csv")):
        raise InputError(
            f"{output}: holds CSV files already, which are not overwritten. Choose another folder."
        )
    else:
        written = f"{write_folder(output, config, recording.scans(), recording.truth())} scans"
    print(*recording.ledger.lines(), f"wrote {written} to {output}", sep="\n", file=sys.stderr)
