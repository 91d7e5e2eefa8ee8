"""A node whose ROS parameters name a network file and override its keys."""

import functools
import json
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.node import Node

from dmot_ros.config import Config, load_config
from dmot_ros.errors import InputError
from dmot_ros.inputs.topics import in_namespace
from dmot_ros.ros.config_keys import is_meant_as_key, resembling, settings_in_force
from dmot_ros.ros.rosout import logging_through

_SHARED = {"config": "", "overrides": [], "namespace": ""}
"""The parameters that all our nodes have, with their defaults."""
_ROS_PARAMETERS = ("use_sim_time", "start_type_description_service", "qos_overrides")
"""The parameters that ROS itself gives to every node."""
_OUR_PARAMETERS = {
    *("node", "source", "absent", "played"),
    *("nodes", "play", "rate", "seed", "timeout", "out", "record", "bag"),
}
"""The parameters of all our nodes. One file may set them all, so none is reported as a misspelling."""
_NODE_NAMES = ("node", "nodes", "absent")
"""The parameters whose values are names of nodes."""
_BOOLEANS = dict.fromkeys(("y", "yes", "true", "on"), True) | dict.fromkeys(
    ("n", "no", "false", "off"), False
)
"""The unquoted words that ROS's YAML parser reads as booleans."""

load_once = functools.lru_cache(maxsize=1)(load_config)
"""Loads a network file once, so that the nodes of one process share the result."""


class ConfiguredNode(Node):
    """A ROS node that loads the network file named by its parameter `config`.

    `defaults` lists the node's own parameters. Any others, such as `fusion.steps`, override keys of the file.
    """

    def __init__(self, name: str, defaults: Mapping[str, Any], **options: Any) -> None:
        self.at_end = ExitStack()
        """The cleanup actions that run when the node is destroyed."""
        super().__init__(name, automatically_declare_parameters_from_overrides=True, **options)
        with ExitStack() as stack:
            stack.enter_context(logging_through(self))
            self._configure({**_SHARED, **defaults})
            self.at_end.push(stack.pop_all())
        if options.get("start_parameter_services", True):
            self._declare({**self.settings, **settings_in_force(self.config, self.settings.get("node"))})
        self.add_on_set_parameters_callback(_refuse_changes)

    def destroy_node(self) -> None:
        self.at_end.close()
        super().destroy_node()

    def _configure(self, defaults: Mapping[str, Any]) -> None:
        given = {key: parameter.value for key, parameter in self.get_parameters_by_prefix("").items()}
        own = {key: given.pop(key, default) for key, default in defaults.items()}
        self.settings = {key: _with_type_of(defaults[key], value, key) for key, value in own.items()}
        keys = self._keys_among(given)
        if not self.settings["config"]:
            raise InputError("the parameter config is not set. Add: --ros-args -p config:=FILE")
        config = load_once(self.settings["config"], (*self.settings["overrides"], *keys))
        self.config: Config = in_namespace(config, self.settings["namespace"])
        for key in filter(own.__contains__, _NODE_NAMES):
            values = [own[key]] if isinstance(own[key], str | int | float) else own[key]
            names = [_node_name(value, config) for value in values]
            self.settings[key] = names[0] if key == "node" else names

    def _keys_among(self, given: Mapping[str, Any]) -> list[str]:
        """Return the parameters that are keys of the file, as overrides. Other packages' are only logged."""
        keys, foreign = [], []
        for name, value in given.items():
            if name.split(".")[0] in _ROS_PARAMETERS or name in _OUR_PARAMETERS:
                continue
            if is_meant_as_key(name):
                keys.append(f"{name}={json.dumps(value, default=list)}")
            elif meant := resembling(name, self.settings):
                raise InputError(f"the parameter {name} is not known. Did you mean {meant}?")
            else:
                foreign.append(name)
        if foreign:
            self.get_logger().info(f"ignoring parameters that are not ours: {', '.join(foreign)}")
        return keys

    def _declare(self, values: Mapping[str, Any]) -> None:
        """Declare the values for `ros2 param get`. Empty lists have no type, and are left out."""
        for name, value in values.items():
            if self.has_parameter(name):  # It may have another type, or a stale value.
                self.undeclare_parameter(name)
            if value != []:
                self.declare_parameter(name, value, ignore_override=True)


def _with_type_of(default: Any, value: Any, key: str) -> Any:
    """Convert the value to the default's type. On a command line, `rate:=0` and `out:=7` are integers."""
    try:
        if isinstance(default, list):
            return [str(item) for item in ([value] if isinstance(value, str | int | float) else value)]
        return type(default)(value)
    except (TypeError, ValueError):
        raise InputError(f"the parameter {key} is {value!r}. Give a {type(default).__name__}.") from None


def _node_name(value: Any, config: Config) -> str:
    """Return the name of the node that a parameter's value stands for.

    ROS reads an unquoted `on` or `N` as a boolean and `007` as a number, so the file's names are compared.
    """
    if value == "":
        if len(config.nodes) > 1:
            raise InputError(
                f"the parameter node is not set. Add -p node:=NAME, one of: {', '.join(config.nodes)}"
            )
        return next(iter(config.nodes))
    if isinstance(value, str):
        return config.node(value).name
    fitting = [name for name in config.nodes if _reads_as(name, value)]
    if len(fitting) != 1:
        raise InputError(
            f"ROS has read a node's name as {value!r}. Quote it, as in -p node:='\"NAME\"'. "
            f"{config.source} has: {', '.join(fitting or config.nodes)}."
        )
    return fitting[0]


def _reads_as(name: str, value: Any) -> bool:
    if isinstance(value, bool):
        return _BOOLEANS.get(name.lower()) is value
    with suppress(ValueError):
        return bool(float(name) == value)
    return False


def _refuse_changes(parameters: list[Any]) -> Any:
    fixed = [parameter.name for parameter in parameters if parameter.name != "use_sim_time"]
    reason = f"{', '.join(fixed)} is read at the start only. Restart the node." if fixed else ""
    return SetParametersResult(successful=not fixed, reason=reason)
