"""Estimate each sensor's noise, bias, detection probability and clutter rate, and print the lines to change.

The reference is the recording's truth or, without one, tracks made from all its scans.
"""

import argparse
import sys
from pathlib import Path

from dmot_ros.calibration import calibrate
from dmot_ros.calibration.advice import advice
from dmot_ros.cli.common import add_config_arguments, config_of
from dmot_ros.errors import InputError, logger
from dmot_ros.evaluation.progress import with_progress
from dmot_ros.recordings import open_recording
from dmot_ros.recordings.csv.truth_file import read_truth


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_arguments(parser)
    parser.add_argument("input", type=Path, metavar="INPUT", help="a recording folder or a bag")
    reference = parser.add_mutually_exclusive_group()
    reference.add_argument(
        "--truth", type=Path, metavar="FILE", help="a truth.csv (default: the recording's)"
    )
    reference.add_argument("--ignore-truth", action="store_true", help="use tracks even if there is a truth")


def run(arguments: argparse.Namespace) -> None:
    config = config_of(arguments)
    recording = open_recording(arguments.input, config)
    truth = (
        read_truth(arguments.truth)
        if arguments.truth
        else None
        if arguments.ignore_truth
        else recording.truth()
    )
    scans = list(with_progress(recording.scans(), "scans"))
    if not scans:
        raise InputError(f"{arguments.input}: has no scans of these sensors. See `dmot check CONFIG INPUT`.")
    for name in dict.fromkeys(scan.sensor.name for scan in scans if scan.covariances is not None):
        logger.warning("%s: its detections bring their own covariances, which replace noise_std", name)
    fits = calibrate(config, scans, truth)
    reference = "tracks made from all scans" if truth is None else "the truth"
    print(f"# The lines to change in the network file, estimated against {reference}.")
    print(*advice(config, fits), sep="\n")
    for line in recording.ledger.lines():
        print(line, file=sys.stderr)
