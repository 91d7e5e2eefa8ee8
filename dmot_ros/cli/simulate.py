"""Write a recording folder, with its truth, from the config's `scenario` section."""

import argparse
from pathlib import Path

from dmot_ros.cli.common import add_config_arguments, config_of
from dmot_ros.evaluation.progress import with_progress
from dmot_ros.recordings.csv.folder_writer import write_folder
from dmot_ros.simulation import simulate


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_arguments(parser)
    parser.add_argument("--out", type=Path, required=True, metavar="FOLDER", help="where to write it")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="the same seed gives the same files")


def run(arguments: argparse.Namespace) -> None:
    config = config_of(arguments)
    simulation = simulate(config, arguments.seed)
    truth = simulation.truth()
    moments = with_progress(simulation.steps(), "steps", simulation.step_count)
    count = write_folder(arguments.out, config, (scan for moment in moments for scan in moment.scans), truth)
    objects = len(set(truth.ids.tolist()))
    print(f"{arguments.out}: {count} scans of {objects} objects in {simulation.step_count} steps")
