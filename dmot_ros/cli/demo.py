"""Run a live ROS 2 network on a bundled scenario, print each node's accuracy, and draw the tracks.

In `building`, three robots find their own poses, and keep people's ids through walls.
The nodes are processes that talk over DDS, on this machine only and in a ROS domain of their own.
"""

import argparse
import sys
from pathlib import Path

from dmot_ros.cli.common import add_set_argument
from dmot_ros.cli.startup import import_whole
from dmot_ros.config import load_config
from dmot_ros.recordings.csv.corrections_file import read_corrections
from dmot_ros.recordings.csv.folder_writer import write_folder
from dmot_ros.recordings.csv.tracks_file import read_tracks
from dmot_ros.resources import bundled, require_ros
from dmot_ros.ros.launching.discovery import private_domain
from dmot_ros.ros.launching.plan import Plan
from dmot_ros.simulation import simulate


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "config",
        nargs="?",
        metavar="CONFIG",
        help="a network file or bundled name with a scenario (default: building, or demo if --set is given)",
    )
    add(
        "--out",
        type=Path,
        default=Path("demo_output"),
        metavar="FOLDER",
        help="where to write the results (default: %(default)s)",
    )
    add("--view", action="store_true", help="run in real time, and watch it in Rerun's viewer")
    add_set_argument(parser)


def run(arguments: argparse.Namespace) -> None:
    require_ros()
    from dmot_ros.plotting import Scene, still  # needs the extra `plots`

    # Overrides are specific to one file, and those given without a CONFIG are meant for `demo`.
    default = "demo" if arguments.overrides else "building"
    config = load_config(arguments.config or bundled(default) or default, arguments.overrides)
    folder, simulation = arguments.out, simulate(config, 0)
    tracks, picture, truth = folder / "tracks.csv", folder / "tracks.png", simulation.truth()
    write_folder(folder, config, simulation.scans(), truth)
    print(f"starting {len(config.nodes)} ROS 2 nodes on {config.source}", file=sys.stderr)
    plan = Plan(config, arguments.overrides, play=str(folder), rate=1.0 if arguments.view else 0.0)
    with private_domain(), import_whole("dmot_ros.ros.launching.live").LiveRun(plan) as live:
        live.write(tracks)
        if arguments.view:
            live.view()
        live.run()
    print(*live.summary(), sep="\n", flush=True)
    for line in live.account():
        print(line, file=sys.stderr)
    reports = read_tracks(tracks, config.region.space) + read_corrections(tracks, config)
    still(Scene(config, reports, truth, simulation.scans()), picture)
    print(f"The tracks are in {tracks}, and drawn in {picture}.")
