"""A node whose ROS parameters name a network file and override its keys."""

import functools
import json
from collections.abc import Mapping
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.node import Node

from dmot_ros.config import Config, load_config
from dmot_ros.errors import InputError

_OF_ROS = ("use_sim_time", "start_type_description_service", "qos_overrides")
_load_once = functools.lru_cache(maxsize=1)(load_config)
"""The nodes of one process share their config."""


class ConfiguredNode(Node):
    """`defaults` are the node's own parameters. Any other, such as `fusion.steps`, is a key of the file."""

    def __init__(self, name: str, defaults: Mapping[str, Any], **options: Any) -> None:
        super().__init__(name, automatically_declare_parameters_from_overrides=True, **options)
        defaults = {"config": "", "overrides": [], **defaults}
        given = {key: parameter.value for key, parameter in self.get_parameters_by_prefix("").items()}
        self.settings = {key: _like(value, given.pop(key, value), key) for key, value in defaults.items()}
        for key, value in defaults.items():
            if value != [] and not self.has_parameter(key):  # ROS cannot tell an empty list's type
                self.declare_parameter(key, value)
        self.add_on_set_parameters_callback(_refuse_changes)
        if not self.settings["config"]:
            raise InputError("the parameter config is not set. Add: --ros-args -p config:=FILE")
        keys = [
            f"{key}={json.dumps(value, default=list)}"
            for key, value in given.items()
            if key.split(".")[0] not in _OF_ROS
        ]
        self.config: Config = _load_once(self.settings["config"], (*self.settings["overrides"], *keys))


def _like(default: Any, value: Any, key: str) -> Any:
    """The value in the type of the default. On a command line, `rate:=0` and `node:=7` are integers."""
    try:
        if isinstance(default, list):
            return [value] if isinstance(value, str) else [str(item) for item in value]
        return type(default)(value)
    except (TypeError, ValueError):
        raise InputError(f"the parameter {key} is {value!r}. Give a {type(default).__name__}.") from None


def _refuse_changes(parameters: list[Any]) -> Any:
    fixed = [parameter.name for parameter in parameters if parameter.name != "use_sim_time"]
    reason = f"{', '.join(fixed)} is read at the start only. Restart the node." if fixed else ""
    return SetParametersResult(successful=not fixed, reason=reason)
