"""A process of `dmot run`. It reads its nodes from standard input, and ends when that is closed.

So no node outlives the command that started it, however that ends.
"""

import json
import os
import sys
import threading
from typing import Any

from rclpy.parameter import Parameter

from dmot_ros.ros.launching.plan import TRACKER, NodeSpec
from dmot_ros.ros.nodes.track_publisher import TrackPublisher
from dmot_ros.ros.nodes.tracker_node import TrackerNode
from dmot_ros.ros.runtime import Runtime, run_executable
from dmot_ros.ros.topics import NAMESPACE


def options_of(spec: NodeSpec) -> dict[str, Any]:
    """The arguments of a node's class."""
    parameters = [Parameter(key, value=value) for key, value in spec.parameters.items()]
    return {"name": spec.name, "namespace": NAMESPACE, "parameter_overrides": parameters}


def _run(runtime: Runtime) -> None:
    specs = [NodeSpec(*spec) for spec in json.loads(sys.stdin.readline() or "[]")]

    def stop_with_input() -> None:
        os.read(sys.stdin.fileno(), 1)
        runtime.stop()

    threading.Thread(target=stop_with_input, daemon=True).start()
    for spec in specs:
        # The executor walks over every service in each round, and the parameters have six for each node.
        options = {**options_of(spec), "start_parameter_services": len(specs) == 1}
        if spec.executable == TRACKER:
            runtime.callback(runtime.add(TrackerNode(**options)).report)
        else:
            runtime.add(TrackPublisher(**options))
    runtime.spin()


if __name__ == "__main__":
    sys.exit(run_executable(_run))
