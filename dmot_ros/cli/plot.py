"""Draw tracks, sensors, links and the map, as a still or as an animation."""

import argparse
from pathlib import Path
from typing import Any

from dmot_ros import limits
from dmot_ros.cli.common import add_config_arguments, config_of
from dmot_ros.errors import InputError, logger
from dmot_ros.recordings import open_recording
from dmot_ros.recordings.csv.corrections_file import corrections_path, read_corrections
from dmot_ros.recordings.csv.muted_file import read_muted
from dmot_ros.recordings.csv.tracks_file import read_tracks
from dmot_ros.recordings.csv.truth_file import read_truth


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_arguments(parser)
    add = parser.add_argument
    add("tracks", type=Path, metavar="TRACKS", help="a CSV file of tracks, as `dmot track` writes it")
    add(
        "--out",
        type=Path,
        required=True,
        metavar="FILE",
        help="the file to write: .png, .jpg, .svg or .pdf for a still, .gif or .webp for an animation",
    )
    add("--truth", type=Path, metavar="FILE", help="a ground-truth CSV file to draw as well")
    add(
        "--input",
        type=Path,
        metavar="INPUT",
        help="the recording, from which to draw the detections, moving sensors, map and ground truth",
    )
    add(
        "--node",
        metavar="NAME",
        help="draw only this node's tracks (default: the merged tracks of all nodes)",
    )
    add(
        "--time",
        type=float,
        metavar="S",
        help="draw this moment, as a stamp or as the title shows it (default: the whole run)",
    )
    add(
        "--speed",
        type=float,
        metavar="R",
        help="an animation's speed as a multiple of real time (default: 1, adjusted to last from 2 to 20 s)",
    )
    add(
        "--width",
        type=int,
        metavar="PIXELS",
        help="the image's width (default: 1400 for a still, 800 for an animation)",
    )
    around = parser.add_mutually_exclusive_group().add_argument
    around("--centre", "--center", type=float, nargs=2, metavar=("X", "Y"), help="zoom in on this position")
    around("--follow", metavar="SENSOR", help="keep this sensor in the middle")
    add(
        "--span",
        type=float,
        metavar="M",
        help="the width of the zoomed area in metres (default: derived from the field of view or the region)",
    )


def run(arguments: argparse.Namespace) -> None:
    from dmot_ros.plotting import ANIMATIONS, Scene, Zoom, animate, still  # needs the extra `plots`

    moving = arguments.out.suffix.lower() in ANIMATIONS
    problems = {
        "--time is for a still, and --out names an animation": moving and arguments.time is not None,
        "--speed is for an animation. End --out in .gif": not moving and arguments.speed is not None,
        "--speed must be from 0.001 to 1000000": arguments.speed is not None
        and not 1e-3 <= arguments.speed <= 1e6,
        "--width must be from 200 to 4000": arguments.width is not None
        and not 200 <= arguments.width <= 4000,
        "--span must be from 0.01 to 1000000000": arguments.span is not None
        and not 0.01 <= arguments.span <= limits.MAGNITUDE,
        "--centre must be a position, as two finite numbers": not all(
            abs(value) <= limits.MAGNITUDE for value in arguments.centre or ()
        ),
    }
    for problem in filter(problems.get, problems):
        raise InputError(f"{problem}.")
    scene = Scene(**_content(arguments))
    options = {"width": arguments.width} if arguments.width else {}
    if arguments.centre or arguments.follow or arguments.span:
        options["zoom"] = Zoom(arguments.centre, arguments.follow, arguments.span)
    if moving:
        animate(scene, arguments.out, arguments.speed, **options)
    else:
        still(scene, arguments.out, arguments.time, **options)


def _content(arguments: argparse.Namespace) -> dict[str, Any]:
    config = config_of(arguments)
    tracks = read_tracks(arguments.tracks, config.region.space)
    if not tracks:
        logger.warning("%s has no tracks", arguments.tracks)
    if (poses := corrections_path(arguments.tracks, config)) and not poses.exists():
        logger.warning("the sensors' poses are drawn uncorrected, since there is no %s", poses)
    content = {
        "config": config,
        "tracks": tracks
        + read_corrections(arguments.tracks, config)
        + read_muted(arguments.tracks, config.region.space),
        "node": arguments.node,
    }
    if arguments.truth:
        content["truth"] = read_truth(arguments.truth, config.region.space)
    if arguments.input:
        recording = open_recording(arguments.input, config)
        content["truth"] = content.get("truth") or recording.truth()
        return content | {"scans": list(recording.scans()), "grid": recording.map()}
    if any(sensor.pose is None for sensor in config.sensors.values()):
        logger.warning("moving sensors are not drawn. Give the recording with --input")
    return content
