"""Score tracks against the truth, node by node: OSPA, MOTA, IDF1, HOTA, NEES, classes, boxes and more."""

import argparse
import json
import math
import sys
from pathlib import Path

from dmot_ros.arrays import SECOND
from dmot_ros.cli.common import add_distance_arguments, add_set_argument, config_of
from dmot_ros.config import Config
from dmot_ros.densities.state_space import StateSpace
from dmot_ros.errors import InputError
from dmot_ros.evaluation.pose_log import PoseLog
from dmot_ros.evaluation.scoring import VIEWS, default_cutoff, score_nodes
from dmot_ros.evaluation.tables import HEADINGS, OPTIONAL_HEADINGS, figures, node_table
from dmot_ros.recordings import Truth, open_recording
from dmot_ros.recordings.csv.corrections_file import read_corrections
from dmot_ros.recordings.csv.tracks_file import read_tracks
from dmot_ros.recordings.csv.truth_file import read_truth


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "tracks", metavar="TRACKS", type=Path, help="a CSV file of tracks, as `dmot track` writes it"
    )
    parser.add_argument(
        "truth",
        metavar="TRUTH",
        type=Path,
        help="a ground-truth CSV file or, with --config, a recording that holds the truth",
    )
    parser.add_argument(
        "--config", help="the network file, which determines the objects that each node can know of"
    )
    add_set_argument(parser)
    add_distance_arguments(parser)
    parser.add_argument(
        "--period",
        type=seconds,
        metavar="S",
        help="the seconds between the tracker's steps (default: inferred from the files)",
    )
    parser.add_argument(
        "--view",
        choices=VIEWS,
        help="score each node on the objects that it can know of (the default with --config) or on all; "
        "or score one combined set of tracks, in which each area comes from its nearest node",
    )
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")


def run(arguments: argparse.Namespace) -> None:
    if arguments.overrides and not arguments.config:
        raise InputError("--set changes a network file. Name one with --config.")
    config = config_of(arguments) if arguments.config else None
    tracks = read_tracks(arguments.tracks, config.region.space if config else None)
    if config:
        tracks += read_corrections(arguments.tracks, config)
    elif not tracks:
        raise InputError(f"{arguments.tracks}: has no tracks, and so no nodes. Name them with --config.")
    truth, poses = _truth_and_poses(
        arguments.truth, config, config.region.space if config else tracks[0].space
    )
    cutoff = arguments.cutoff or default_cutoff(truth.positions, config)
    match = arguments.match or cutoff / 2
    period = arguments.period and round(arguments.period * SECOND)
    scores = score_nodes(tracks, truth, config, cutoff, match, arguments.view, poses, period=period)
    if arguments.json:
        keys = HEADINGS | OPTIONAL_HEADINGS
        nodes = {
            name: {key: value if math.isfinite(value := getattr(score, key)) else None for key in keys}
            for name, score in scores.items()
        }
        print(json.dumps({"cutoff": cutoff, "match": match, "nodes": nodes}, indent=2))
        return
    print(*node_table({name: figures(score, list(HEADINGS)) for name, score in scores.items()}), sep="\n")
    print(f"Cutoff {cutoff:g} m, hits within {match:g} m.")
    if (
        config is None
        and len(scores) > 1
        and any(one.missed > 0.1 * one.steps.objects.sum() for one in scores.values())
    ):
        print(
            "Every node is scored on every object. If their views are partial, add --config.", file=sys.stderr
        )


def seconds(text: str) -> float:
    if not 1e-3 <= float(text) <= 86_400:
        raise argparse.ArgumentTypeError(f"{text} must be a time from 0.001 to 86400, in seconds")
    return float(text)


def _truth_and_poses(path: Path, config: Config | None, space: StateSpace) -> tuple[Truth, PoseLog | None]:
    if not (path.is_dir() or path.suffix in (".mcap", ".db3")):
        return read_truth(path, space), None
    if config is None:
        raise InputError(f"{path}: is a recording. Give its truth.csv, or its network file with --config.")
    recording, poses = open_recording(path, config), PoseLog(config)
    if (truth := recording.truth()) is None:
        raise InputError(f"{path}: holds no truth. Give a file of time,id,x,y.")
    for scan in recording.scans():
        poses.note(scan)
    return truth, poses
