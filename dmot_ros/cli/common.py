"""Arguments that several subcommands share."""

import argparse

from dmot_ros import limits
from dmot_ros.config import Config, load_config


def add_config_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", metavar="CONFIG", help="a network file, or the name of a bundled one")
    add_set_argument(parser)


def add_set_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        dest="overrides",
        metavar="KEY.PATH=VALUE",
        help="override a key with a YAML value; a mapping replaces its whole section (repeatable)",
    )


def config_of(arguments: argparse.Namespace) -> Config:
    return load_config(arguments.config, arguments.overrides)


def add_distance_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the two distances by which tracks are scored against a truth."""
    parser.add_argument(
        "--cutoff",
        type=_distance,
        metavar="M",
        help="the cutoff distance of OSPA, GOSPA and HOTA, in metres "
        "(default: derived from the sensors' noise and the extent of the ground truth)",
    )
    parser.add_argument(
        "--match",
        type=_distance,
        metavar="M",
        help="a track matches a true object within this many metres (default: half the cutoff)",
    )


def _distance(text: str) -> float:
    try:
        if 0 < (metres := float(text)) <= limits.MAGNITUDE:
            return metres
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text} must be a distance above 0, in metres")
