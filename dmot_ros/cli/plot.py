"""Draw tracks with their ellipses, the sensors' views and the links, as a still or as an animation."""

import argparse
from pathlib import Path

from dmot_ros.cli.common import add_config_arguments, config_of
from dmot_ros.errors import InputError, logger
from dmot_ros.recordings import open_recording
from dmot_ros.recordings.csv.tracks_file import read_tracks
from dmot_ros.recordings.csv.truth_file import read_truth


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_arguments(parser)
    add = parser.add_argument
    add("tracks", type=Path, metavar="TRACKS", help="a tracks.csv")
    add(
        "--out", type=Path, required=True, metavar="FILE", help="png, jpg, svg or pdf; gif or webp to animate"
    )
    add("--truth", type=Path, metavar="FILE", help="a truth.csv")
    add("--input", type=Path, metavar="INPUT", help="the recording: detections, moving sensors and its truth")
    add("--node", metavar="NAME", help="this node's tracks (default: all nodes', merged)")
    add("--time", type=float, metavar="S", help="a still of this moment (default: of the whole run)")
    add(
        "--speed",
        type=float,
        metavar="R",
        help="of an animation, times real time (default: at most 20 s long)",
    )
    add("--width", type=int, metavar="PIXELS", help="default: 1400 for a still, 800 for an animation")


def run(arguments: argparse.Namespace) -> None:
    from dmot_ros.plotting import ANIMATIONS, Scene, animate, still  # needs the extra `plots`

    moving = arguments.out.suffix.lower() in ANIMATIONS
    problems = {
        "--time is for a still, and --out names an animation": moving and arguments.time is not None,
        "--speed is for an animation. End --out in .gif": not moving and arguments.speed is not None,
        "--speed must be from 0.001 to 1000000": arguments.speed is not None
        and not 1e-3 <= arguments.speed <= 1e6,
        "--width must be from 200 to 4000": arguments.width is not None
        and not 200 <= arguments.width <= 4000,
    }
    for problem in filter(problems.get, problems):
        raise InputError(f"{problem}.")
    config, tracks = config_of(arguments), read_tracks(arguments.tracks)
    recording = open_recording(arguments.input, config) if arguments.input else None
    truth = read_truth(arguments.truth) if arguments.truth else recording.truth() if recording else None
    if not tracks:
        logger.warning("%s has no tracks", arguments.tracks)
    if recording is None and any(sensor.pose is None for sensor in config.sensors.values()):
        logger.warning("moving sensors are not drawn. Give the recording with --input")
    scene = Scene(config, tracks, truth, recording.scans() if recording else (), arguments.node)
    size = {"width": arguments.width} if arguments.width else {}
    if moving:
        animate(scene, arguments.out, arguments.speed, **size)
    else:
        still(scene, arguments.out, arguments.time, **size)
