"""The package's ROS executables. pip installs them even where there is no ROS, so they look for it first."""

import importlib
import sys
from functools import partial

from dmot_ros.errors import MissingExtraError
from dmot_ros.resources import require_ros


def _run(name: str) -> int:
    try:
        require_ros()
    except MissingExtraError as error:
        sys.exit(f"error: {error}")
    status: int = importlib.import_module(f"dmot_ros.ros.nodes.{name}").main()
    return status


scenario_player = partial(_run, "scenario_player")
track_publisher = partial(_run, "track_publisher")
tracker_node = partial(_run, "tracker_node")
