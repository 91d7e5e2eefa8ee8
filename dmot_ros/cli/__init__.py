"""The `dmot` command. Each subcommand is a module with `add_arguments(parser)` and `run(arguments)`."""

import argparse
import signal
import sys
from collections.abc import Sequence

from dmot_ros.cli.startup import import_whole, prepare_process
from dmot_ros.errors import InputError, MissingExtraError
from dmot_ros.version import RELEASE

COMMANDS = {
    "demo": "run a live network on a bundled scenario, and score and draw it",
    "track": "track a recording offline, with the whole network in one process and no ROS",
    "run": "run the network, or one node of it, as ROS 2 nodes",
    "status": "show the running fleet: each node's neighbours, clock, traffic and findings",
    "simulate": "simulate a scenario, and write its recording and ground truth",
    "evaluate": "score tracks against the ground truth",
    "plot": "draw tracks, as a picture or an animation",
    "check": "validate a network file, and a recording against it",
    "init": "draft a network file from a bag",
    "convert": "convert a folder of CSV files into a bag, or a bag into such a folder",
    "calibrate": "estimate each sensor's noise, bias, detection probability and clutter",
    "experiment": "compare filters and rules over Monte Carlo trials",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run one subcommand. The exit status is 0 when done, 2 for bad input and 1 for anything else."""
    prepare_process()
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        arguments = _parser(words[0] if words else "").parse_args(words)
        arguments.command_module.run(arguments)
    except InputError as error:
        return _fail(str(error), 2)
    except BrokenPipeError:
        return 128 + signal.SIGPIPE
    except (MissingExtraError, OSError) as error:
        return _fail(str(error), 1)
    except KeyboardInterrupt:
        return _fail("interrupted", 1)
    return 0


def _parser(chosen: str) -> argparse.ArgumentParser:
    """Build the parser. Only the `chosen` subcommand is imported, which keeps the start fast."""
    parser = argparse.ArgumentParser(prog="dmot", description="Distributed multi-object tracking.")
    parser.add_argument("--version", action="version", version=f"dmot {RELEASE}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary)
        if name == chosen:
            module = import_whole(f"{__name__}.{name}")
            command.description = module.__doc__
            command.set_defaults(command_module=module)
            module.add_arguments(command)
    return parser


def _fail(message: str, status: int) -> int:
    print(f"error: {message}", file=sys.stderr)
    return status
