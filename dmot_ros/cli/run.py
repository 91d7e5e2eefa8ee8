"""Run the network, or some nodes of it, as ROS 2 nodes.

Without --play they listen to real sensors until Ctrl-C. With it, the run ends by itself.
"""

import argparse
import sys
from pathlib import Path

from dmot_ros.cli.common import add_config_arguments, config_of
from dmot_ros.cli.convert import add_bag_arguments
from dmot_ros.cli.startup import import_whole
from dmot_ros.errors import InputError
from dmot_ros.recordings import refuse_existing
from dmot_ros.resources import require_ros
from dmot_ros.ros.launching.plan import MOST_PROCESSES, SCENARIO, Plan


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_arguments(parser)
    add = parser.add_argument
    add(
        "--play",
        metavar="INPUT",
        help=f"play a recording folder or a bag, or give `{SCENARIO}` to simulate the file's scenario",
    )
    add(
        "--rate",
        type=float,
        metavar="R",
        help="the speed of --play as a multiple of real time; 0 is as fast as the nodes can go (default: 1)",
    )
    add("--seed", type=int, metavar="N", help="the random seed of the scenario (default: 0)")
    add("--node", action="append", default=[], metavar="NAME", help="run only this node (repeatable)")
    add(
        "--namespace", default="", metavar="NAME", help="a prefix for the relative topics in the network file"
    )
    add("--out", type=Path, metavar="FILE", help="write the tracks as CSV")
    add("--record", type=Path, metavar="BAG", help="write the inputs, the truth and the tracks to a new bag")
    add_bag_arguments(parser)
    add("--view", action="store_true", help="show the live picture in Rerun's viewer, on this machine only")
    add(
        "--sim-time",
        action="store_true",
        help="follow /clock, as from a simulator or `ros2 bag play --clock`",
    )
    add(
        "--processes",
        type=int,
        default=MOST_PROCESSES,
        metavar="N",
        help="the most processes to start for trackers; further trackers share them (default: %(default)s)",
    )


def run(arguments: argparse.Namespace) -> None:
    plan = _plan(arguments)
    require_ros()
    if arguments.record:
        refuse_existing(arguments.record)
    with import_whole("dmot_ros.ros.launching.live").LiveRun(plan, arguments.processes) as live:
        if arguments.out:
            live.write(arguments.out)
        if arguments.view:
            live.view()
        if arguments.record:
            live.record(arguments.record, arguments.storage, arguments.humble)
        live.run()
    is_piped = arguments.out and not arguments.out.is_file()
    print(*live.summary(), sep="\n", file=sys.stderr if is_piped else sys.stdout, flush=True)
    for line in live.account():
        print(line, file=sys.stderr)


def _plan(arguments: argparse.Namespace) -> Plan:
    needs = {
        "--rate needs --play": arguments.rate is not None and not arguments.play,
        f"--seed needs --play {SCENARIO}": arguments.seed is not None and arguments.play != SCENARIO,
        "--storage and --humble need --record": (arguments.storage or arguments.humble)
        and not arguments.record,
        "--processes must be at least 1": arguments.processes < 1,
    }
    for problem in filter(needs.get, needs):
        raise InputError(f"{problem}.")
    config = config_of(arguments)
    is_part_of_fleet = arguments.node or (config.topology.automatic and not arguments.play)
    return Plan(
        config,
        arguments.overrides,
        only=arguments.node,
        play=arguments.play or "",
        rate=1.0 if arguments.rate is None else arguments.rate,
        seed=arguments.seed or 0,
        sim_time=arguments.sim_time,
        namespace=arguments.namespace,
        # If each robot ran a track publisher, they would all publish the same topics.
        picture=arguments.view or not is_part_of_fleet,
    )
