"""The actions of `launch_ros` that the launch files start."""

import json
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from launch.actions import ExecuteProcess, Shutdown
from launch.logging import launch_config
from launch_ros.actions import Node

from dmot_ros.errors import InputError
from dmot_ros.inputs.topics import as_played, input_topic, played_topics
from dmot_ros.recordings import refuse_existing
from dmot_ros.ros import topics
from dmot_ros.ros.conversion.decoding import available
from dmot_ros.ros.launching.arguments import Given, exit_with, is_set
from dmot_ros.ros.launching.discovery import check_process_count
from dmot_ros.ros.launching.plan import PLAYER, TRACKER, NodeSpec, Plan
from dmot_ros.ros.launching.rviz import fitted_rviz_config
from dmot_ros.ros.nodes.outputs import check_output_types


def nodes(plan: Plan, given: Given) -> list[Any]:
    """The plan's nodes, and a recorder and RViz if they are asked for. The launch ends with its player."""
    bag = given.get("record", "")
    _check(plan, bag)
    actions = [recorder(plan, bag)] if bag and not plan.play else []
    for spec in plan.nodes():
        if spec.executable == PLAYER:
            spec.parameters.update(out=given["out"], record=bag)
        # On real sensors the other nodes carry on if one ends. In a played run that would spoil the result.
        is_last = spec.executable == PLAYER or (spec.executable == TRACKER and bool(plan.play))
        actions.append(_node(spec, is_last, package="dmot_ros", executable=spec.executable))
    check_process_count(len(actions))
    return [*actions, _rviz(plan)] if is_set(given, "rviz") else actions


def recorder(plan: Plan, bag: str) -> Any:
    refuse_existing(Path(bag))
    return _helper(plan.spec("recorder", "recorder", bag=bag, nodes=list(plan.only)))


def replay(plan: Plan, given: Given) -> list[Any]:
    """Return the nodes and `ros2 bag play`, which plays only inputs so that old tracks do not mix in."""
    from dmot_ros.ros.nodes.rosbag2 import contents

    if not 0 < plan.rate < float("inf"):
        raise InputError(
            f"rate:={given['rate']} must be above 0. For full speed, use network.launch.py play:=BAG."
        )
    bag, config = given["bag"], plan.resolved
    types, end = contents(Path(bag))
    # A bag of ours holds a sensor's finished scans, and not what its driver published.
    absent = [name for name in config.sensors if input_topic(config, name) not in types]
    played = [name for name in absent if types.keys() & played_topics(name)]
    if len(absent) - len(played) == len(config.sensors):
        wanted = ", ".join(input_topic(config, name) for name in absent)
        raise InputError(f"{bag}: has no message on {wanted}. `dmot check` with the bag says what it has.")
    plan = plan._replace(sim_time=True, played=played)
    specs = topics.replayable(config, plan.names, has_player=False)
    command = ["ros2", "bag", "play", bag, "--rate", str(plan.rate), "--clock", "40"]
    command += [
        "--start-paused",
        "--disable-keyboard-controls",
        *(["--loop"] if is_set(given, "loop") else []),
    ]
    command += ["--topics", *(spec.topic for spec in specs if spec.topic in types)]
    player = ExecuteProcess(
        cmd=command, output="screen", on_exit=_ending("ros2 bag play", is_last=False, is_needed=True)
    )
    return [
        *nodes(plan, given),
        player,
        _helper(plan.spec("replay_conductor", "replay_conductor", end=end, use_sim_time=False)),
    ]


def _check(plan: Plan, bag: str) -> None:
    """Raise, before anything starts, the errors that every node would otherwise report separately."""
    if plan.play:
        recording = plan.open()
        recording.ledger.quiet = True  # The player reads it again.
        next(recording.scans(), None)
    else:
        available(topics.inputs(as_played(plan.resolved, plan.played), plan.names))
    check_output_types(plan.config)
    if bag:
        refuse_existing(Path(bag))


def _helper(spec: NodeSpec) -> Any:
    """Return the action for a node without an executable of its own. The launch ends when that node does."""
    module = ["-m", "dmot_ros.cli.executables", spec.executable]
    return _node(spec, True, executable=sys.executable, arguments=module, exec_name=spec.name)


def _node(spec: NodeSpec, is_last: bool, **options: Any) -> Any:
    # launch_ros would write a string such as `N` or `1e3` unquoted, and ROS would then misread its type.
    parameters = json.dumps({"/**": {"ros__parameters": spec.parameters}}, ensure_ascii=False, indent=2)
    return Node(
        name=spec.name,
        namespace=topics.NAMESPACE,
        parameters=[_in_log_folder(f"{spec.name}.yaml", parameters)],
        output="screen",
        on_exit=_ending(spec.name, is_last),
        **options,
    )


def _ending(name: str, is_last: bool, is_needed: bool = False) -> Callable[[Any, Any], Any]:
    """Return a handler that ends the launch if the process `is_last`, or if it `is_needed` and fails."""

    def on_exit(event: Any, context: Any) -> Any:
        if context.is_shutdown and event.returncode < 0:  # stopped while it was still starting
            return None
        if event.returncode:
            exit_with(2 if event.returncode == 2 else 1)
        is_over = is_last or (is_needed and event.returncode)
        return Shutdown(reason=f"{name} has ended") if is_over and not context.is_shutdown else None

    return on_exit


def _rviz(plan: Plan) -> Any:
    return Node(
        package="rviz2",
        executable="rviz2",
        arguments=["-d", _in_log_folder("dmot.rviz", fitted_rviz_config(plan.resolved))],
        parameters=[{"use_sim_time": plan.follows_clock}],
    )


def _in_log_folder(name: str, text: str) -> str:
    """Write the text to a new file in the launch's log folder, and return the file's path."""
    folder = launch_config.log_dir
    with tempfile.NamedTemporaryFile(
        "w", encoding="utf-8", suffix=f"-{name}", dir=folder, delete=False
    ) as file:
        file.write(text)
    return file.name
