"""The launch files' arguments, the plan that they describe, and the launch's exit status."""

import atexit
import logging
import os
import shlex
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import yaml
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.logging import get_logger

from dmot_ros.config import load_config
from dmot_ros.errors import InputError, MissingExtraError
from dmot_ros.ros.launching.plan import Plan

Given = Mapping[str, str]

_ARGUMENTS: dict[str, tuple[str | None, str]] = {
    "config": (None, "The network file, or the name of a bundled one."),
    "set": ("", "Overrides, as for `dmot --set`, with spaces between them: 'period=0.1 fusion.rule=kla'."),
    "namespace": ("", "A prefix for the network file's relative sensor, pose and map topics."),
    "node": (None, "The name of the node to run, as in the network file."),
    "topology": ("", "auto, ring, line, star, grid, full, or range=METRES. The default is the file's."),
    "play": ("", "A recording folder, a bag, or `scenario`. By default the nodes listen to real sensors."),
    "rate": ("1", "The speed as a multiple of real time. With `play`, 0 is as fast as the nodes can go."),
    "out": ("", "With `play`, a CSV file for the tracks."),
    "record": ("", "A new bag in which to record the inputs, the ground truth and the tracks."),
    "bag": (None, "The bag's folder."),
    "loop": ("false", "Play the bag in a loop."),
    "rviz": ("false", "Start RViz."),
    "use_sim_time": ("false", "Follow /clock. The default is inherited from an including launch file."),
}
"""For each launch argument, its default (None if it is required) and its description."""

_statuses: list[int] = []


def description(actions: Callable[[Given], list[Any]], *arguments: str) -> Any:
    """Declare `config`, `namespace`, `set` and these `arguments`, and start what `actions` returns."""
    names = ("config", *arguments, "namespace", "set")
    declarations = [
        DeclareLaunchArgument(name, default_value=_ARGUMENTS[name][0], description=_ARGUMENTS[name][1])
        for name in names
    ]

    def start(context: Any) -> list[Any]:
        try:
            return actions({name: context.launch_configurations[name] for name in names})
        except (InputError, MissingExtraError, OSError) as error:
            get_logger("dmot_ros").error(str(error))
            exit_with(2 if isinstance(error, InputError) else 1)
            return [Shutdown(reason="the network cannot start")]

    inherit = OpaqueFunction(function=_inherit_sim_time)
    return LaunchDescription([inherit, *declarations, OpaqueFunction(function=start)])


def exit_with(status: int) -> None:
    """Make the launch exit with the status of the first failure, once it has shut down cleanly.

    `launch` has no action for that: it returns 0 however its processes end, and 1 only for an exception.
    """
    if not _statuses:
        atexit.register(_exit)
    _statuses.append(status)


def is_set(given: Given, name: str) -> bool:
    value = given.get(name, "false").lower()
    if value not in ("true", "false", "1", "0"):
        raise InputError(f"{name}:={given[name]} is neither true nor false.")
    return value in ("true", "1")


def plan_of(given: Given) -> Plan:
    try:
        overrides = shlex.split(given["set"])
    except ValueError:
        raise InputError(f"set:={given['set']} has a quotation mark that is not closed.") from None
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
        namespace=given["namespace"],
    )


def _inherit_sim_time(context: Any) -> None:
    """Default `use_sim_time` to what a parent launch file set by SetParameter or SetParametersFromFile."""
    inherited: dict[str, Any] = {}
    for entry in context.launch_configurations.get("global_params", ()):
        if isinstance(entry, tuple):
            inherited.update([entry])
        else:
            content = yaml.safe_load(Path(entry).read_text(encoding="utf-8")) or {}
            inherited.update(content.get("/**", {}).get("ros__parameters", {}))
    if "use_sim_time" in inherited:
        context.launch_configurations.setdefault("use_sim_time", str(inherited["use_sim_time"]))


def _exit() -> None:
    logging.shutdown()
    sys.stdout.flush()
    os._exit(_statuses[0])
