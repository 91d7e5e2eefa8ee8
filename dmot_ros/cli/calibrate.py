"""Estimate each sensor's pose, noise, bias, misses, clutter and scores, and print the lines to change.

The reference is the recording's truth or, without one, tracks made from all its scans. With a truth, the
recording is also tracked with the advice, which is withheld if it makes the tracks worse.
"""

import argparse
import sys
from pathlib import Path

from dmot_ros.calibration import advise
from dmot_ros.calibration.printing import lines
from dmot_ros.cli.common import add_config_arguments, add_distance_arguments, config_of
from dmot_ros.errors import InputError, logger
from dmot_ros.evaluation.progress import with_progress
from dmot_ros.inputs.attributes import keeping_scores
from dmot_ros.recordings import Truth, open_recording
from dmot_ros.recordings.csv.truth_file import read_truth


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_arguments(parser)
    parser.add_argument("input", type=Path, metavar="INPUT", help="a recording folder or a bag")
    reference = parser.add_mutually_exclusive_group()
    reference.add_argument(
        "--truth", type=Path, metavar="FILE", help="a ground-truth CSV file (default: the recording's own)"
    )
    reference.add_argument(
        "--ignore-truth", action="store_true", help="calibrate against tracks even if there is ground truth"
    )
    add_distance_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    config = config_of(arguments)
    recording = open_recording(arguments.input, keeping_scores(config))
    if arguments.truth:
        truth: Truth | None = read_truth(arguments.truth, config.region.space)
    else:
        truth = None if arguments.ignore_truth else recording.truth()
    scans = list(with_progress(recording.scans(), "scans"))
    if not scans:
        raise InputError(f"{arguments.input}: has no scans of these sensors. See `dmot check CONFIG INPUT`.")
    for name in dict.fromkeys(scan.sensor.name for scan in scans if scan.covariances is not None):
        logger.warning(
            "%s: its detections carry their own covariances, so its noise_std is only scaled with them",
            name,
        )
    advice = advise(config, scans, truth, arguments.cutoff, arguments.match)
    reference = "tracks made from all scans" if truth is None else "the truth"
    print(f"# The lines to change in the network file, estimated against {reference}.")
    print(*lines(config, advice), sep="\n")
    for line in recording.ledger.lines():
        print(line, file=sys.stderr)
