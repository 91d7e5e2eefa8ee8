"""Write a recording, with its truth, from the config's `scenario` section.

It is a folder of detections. With --raw it is a bag of what robots with planar lasers publish: their
LaserScans, tf and the map.
"""

import argparse
from pathlib import Path

from dmot_ros.cli.common import add_config_arguments, config_of
from dmot_ros.cli.convert import add_bag_arguments
from dmot_ros.errors import InputError
from dmot_ros.evaluation.progress import with_progress
from dmot_ros.recordings.csv.folder_writer import write_folder
from dmot_ros.simulation import Simulation, simulate


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_arguments(parser)
    parser.add_argument(
        "--out", type=Path, required=True, metavar="FOLDER", help="where to write the recording"
    )
    parser.add_argument(
        "--seed",
        type=int,
        default=0,
        metavar="N",
        help="the random seed; the same seed gives the same files (default: 0)",
    )
    parser.add_argument("--raw", action="store_true", help="write a bag of raw laser scans, tf and the map")
    add_bag_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    if (arguments.storage or arguments.humble) and not arguments.raw:
        raise InputError("--storage and --humble need --raw. `dmot convert` makes a bag of a folder.")
    config = config_of(arguments)
    simulation = simulate(config, arguments.seed)
    if arguments.raw:
        count = write_raw_bag(arguments.out, simulation, arguments.storage, arguments.humble)
        print(f"{arguments.out}: a bag of {count} messages in {simulation.step_count} steps")
        return
    truth = simulation.truth()
    moments = with_progress(simulation.steps(), "steps", simulation.step_count)
    count = write_folder(arguments.out, config, (scan for moment in moments for scan in moment.scans), truth)
    objects = len(set(truth.ids.tolist()))
    print(f"{arguments.out}: {count} scans of {objects} objects in {simulation.step_count} steps")


def write_raw_bag(
    path: Path, simulation: Simulation, storage: str | None = None, humble: bool = False
) -> int:
    """Write a simulation's raw scans, tf, map and truth as `write_messages` does. Return their number."""
    # These modules need the extra `bags`.
    from dmot_ros.recordings.bags.conversion import recorded_truth, write_messages
    from dmot_ros.recordings.bags.lasers import laser_messages
    from dmot_ros.simulation.lasers import map_of_walls, sweeps

    config = simulation.config
    scans = laser_messages(config, sweeps(simulation), map_of_walls(simulation))
    return write_messages(path, [scans, recorded_truth(config, simulation)], storage, humble)
