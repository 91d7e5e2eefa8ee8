"""The package's ROS executables. pip installs them even without ROS, so each first checks for it.

The launch files start the nodes that have no executable as `python -m dmot_ros.cli.executables NAME`.
"""

import signal
import sys
from functools import partial

from dmot_ros.cli.startup import import_whole, prepare_process
from dmot_ros.errors import MissingExtraError
from dmot_ros.resources import require_ros


def _run(name: str) -> int:
    try:
        prepare_process()
        require_ros()
        status: int = import_whole(f"dmot_ros.ros.nodes.{name}").main()
    except MissingExtraError as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        return 0
    finally:
        # A terminal and `ros2 launch` may both send a signal. The second must not interrupt Python's exit.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
    return status


scenario_player = partial(_run, "scenario_player")
track_publisher = partial(_run, "track_publisher")
tracker_node = partial(_run, "tracker_node")

if __name__ == "__main__":
    sys.exit(_run(sys.argv.pop(1)))
