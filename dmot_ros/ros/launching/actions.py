"""The launch files' arguments, and the actions of `launch_ros` that they start."""

import re
import shlex
import sys
import tempfile
from collections.abc import Callable, Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from dmot_ros.config import load_config
from dmot_ros.errors import InputError, MissingExtraError
from dmot_ros.recordings import refuse_existing
from dmot_ros.ros import topics
from dmot_ros.ros.launching.discovery import check_process_count
from dmot_ros.ros.launching.plan import PLAYER, NodeSpec, Plan
from dmot_ros.ros.launching.rviz import fitted_rviz_config

Given = Mapping[str, str]

_ARGUMENTS: dict[str, tuple[str | None, str]] = {
    "config": (None, "The network file, or the name of a bundled one."),
    "set": ("", "Overrides, as for `dmot --set`, with spaces between them: 'period=0.1 fusion.rule=kla'."),
    "node": (None, "Which node of the network file this is."),
    "topology": ("", "ring, line, star, grid, full, or range=METRES. Left out: the file's."),
    "play": ("", "A recording folder, a bag, or `scenario`. Left out: listen to real sensors."),
    "rate": ("1", "Times real time. With `play`, 0 is as fast as the nodes keep up."),
    "out": ("", "With `play`, a CSV file for the tracks."),
    "record": ("", "A new bag, for the inputs, the truth and the tracks."),
    "bag": (None, "The bag's folder."),
    "loop": ("false", "Play the bag again and again."),
    "rviz": ("false", "Start RViz."),
    "use_sim_time": ("false", "Follow /clock."),
}
"""The default of each, or None if it is required, and its description."""


def description(actions: Callable[[Given], list[Any]], *arguments: str) -> Any:
    """Takes `config`, `set` and these arguments, and starts what `actions` makes of their values."""
    names = ("config", *arguments, "set")
    declarations = [
        DeclareLaunchArgument(name, default_value=_ARGUMENTS[name][0], description=_ARGUMENTS[name][1])
        for name in names
    ]
    start = OpaqueFunction(
        function=lambda context: actions({name: context.launch_configurations[name] for name in names})
    )
    return LaunchDescription([*declarations, start])


def is_set(given: Given, name: str) -> bool:
    value = given.get(name, "false").lower()
    if value not in ("true", "false", "1", "0"):
        raise InputError(f"{name}:={given[name]} is neither true nor false.")
    return value in ("true", "1")


def plan_of(given: Given) -> Plan:
    overrides = shlex.split(given["set"])
    if topology := given.get("topology"):
        kind, _, metres = topology.partition("=")
        overrides += [f"topology.type={kind}", *([f"topology.range={metres}"] if metres else [])]
    if given.get("out") and not given["play"]:
        raise InputError("out:= needs play:=. On real sensors, use record:=, or `dmot run --out`.")
    try:
        rate = float(given.get("rate", 1))
    except ValueError:
        raise InputError(f"rate:={given['rate']} is not a number.") from None
    return Plan(
        load_config(given["config"], overrides),
        overrides,
        only=[given["node"]] if "node" in given else [],
        play=given.get("play", ""),
        rate=rate,
        sim_time=is_set(given, "use_sim_time"),
        picture="node" not in given,
    )


def nodes(plan: Plan, given: Given) -> list[Any]:
    """The plan's nodes, and RViz if it is asked for. The launch ends with its player."""
    actions = []
    for spec in plan.nodes():
        if spec.executable == PLAYER:
            spec.parameters["out"] = given["out"]
        ending = [Shutdown(reason="the player has ended")] if spec.executable == PLAYER else None
        actions.append(_node(spec, package="dmot_ros", on_exit=ending))
    check_process_count(len(actions))
    return [*actions, _rviz(plan)] if is_set(given, "rviz") else actions


def recorder(plan: Plan, bag: str) -> Any:
    """`ros2 bag record` where there is one, and else the recorder of `dmot run`. Neither overwrites a bag."""
    refuse_existing(Path(bag))
    ending = [Shutdown(reason="the recorder has ended")]
    if find_spec("ros2bag") is None:
        spec = plan.spec(sys.executable, "recorder", bag=bag, nodes=list(plan.only), play=plan.play)
        return _node(
            spec, arguments=["-m", "dmot_ros.ros.nodes.recorder"], exec_name="recorder", on_exit=ending
        )
    # A list of topics is given in another way on each distribution, and a pattern in the same.
    wishes = topics.recorded(plan.config, plan.names, bool(plan.play))
    pattern = f"^({'|'.join(re.escape(wish.topic) for wish in wishes)})$"
    clock = ["--use-sim-time"] if plan.follows_clock else []
    return _ros2_bag(["record", "--output", bag, "--regex", pattern, *clock], ending)


def bag_player(plan: Plan, bag: str, loop: bool) -> Any:
    """Plays the nodes' inputs and the truth. The bag's own tracks would mix with the new ones."""
    if find_spec("ros2bag") is None:
        raise MissingExtraError(
            f"there is no `ros2 bag`. Install ros-$ROS_DISTRO-rosbag2, or use network.launch.py play:={bag}"
        )
    wanted = [wish.topic for wish in topics.recorded(plan.config, plan.names, False)]
    inputs = [topic for topic in wanted if topic not in map(topics.tracks_topic, plan.names)]
    options = ["--rate", str(plan.rate), "--delay", "3", *(["--loop"] if loop else []), "--clock", "100"]
    return _ros2_bag(["play", bag, *options, "--topics", *inputs], [Shutdown(reason="the bag has ended")])


def _ros2_bag(words: Sequence[str], on_exit: list[Any]) -> Any:
    return ExecuteProcess(cmd=["ros2", "bag", *words], output="screen", on_exit=on_exit)


def _node(spec: NodeSpec, **options: Any) -> Any:
    return Node(
        executable=spec.executable,
        name=spec.name,
        namespace=topics.NAMESPACE,
        parameters=[{key: _verbatim(value) for key, value in spec.parameters.items()}],
        output="screen",
        **options,
    )


def _verbatim(value: Any) -> Any:
    """Without its type, `launch_ros` would read a text such as `007` or `a={b: 1}` as YAML."""
    if isinstance(value, list):
        return ParameterValue(value, value_type=list[str])
    return ParameterValue(value, value_type=type(value))


def _rviz(plan: Plan) -> Any:
    with tempfile.NamedTemporaryFile("w", encoding="utf-8", suffix=".rviz", delete=False) as file:
        file.write(fitted_rviz_config(plan.config))
    return Node(
        package="rviz2",
        executable="rviz2",
        arguments=["-d", file.name],
        parameters=[{"use_sim_time": plan.follows_clock}],
        on_exit=lambda *_: Path(file.name).unlink(missing_ok=True),
    )
