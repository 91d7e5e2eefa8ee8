"""Initializes ROS for a process, spins its nodes, and shuts them down cleanly."""

import gc
import signal
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

import rclpy
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from dmot_ros.errors import InputError, MissingExtraError
from dmot_ros.ros.executor import Executor

SomeNode = TypeVar("SomeNode", bound=Node)
Script = Iterator[float]
"""A generator that yields whenever it waits. It yields the longest wait in seconds."""

POLL = 0.1
"""The seconds after which an idle process checks whether it should stop."""
_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class RunError(OSError):
    """A run cannot go on, because a node has ended or does not answer."""


class Runtime(ExitStack):
    """A context manager that owns rclpy and the nodes of one process.

    Ctrl-C and SIGTERM only set `stopping`, so that no callback is interrupted.
    """

    has_run = False
    """Whether ROS has ever been initialized in this process."""

    def __init__(self, arguments: list[str] | None = None) -> None:
        super().__init__()
        self.stopping = False
        for number in _SIGNALS:
            self.callback(signal.signal, number, signal.signal(number, self.stop))
        Runtime.has_run = True
        self._executor = Executor()
        with _security_errors():
            rclpy.init(args=arguments or [], signal_handler_options=SignalHandlerOptions.NO)
        self.enter_context(_security_errors())
        self.callback(rclpy.shutdown)
        self.callback(self._executor.close)

    def add(self, node: SomeNode) -> SomeNode:
        self.callback(node.destroy_node)
        self._executor.nodes.append(node)
        return node

    def stop(self, *_: Any) -> None:
        self.stopping = True

    def spin(self) -> None:
        gc.freeze()  # Otherwise a full collection in the middle of a step would visit every imported object.
        while not self.stopping:
            self._executor.spin_once(POLL)

    def follow(self, script: Iterable[float]) -> None:
        """Run a script, and serve the nodes while it waits. Ctrl-C raises KeyboardInterrupt."""
        for seconds in script:
            self._executor.spin_once(min(seconds, POLL))
            if self.stopping:
                raise KeyboardInterrupt


@contextmanager
def _security_errors() -> Iterator[None]:
    """Explain why SROS 2 cannot start. rcl reports that when it is initialized, or with the first node."""
    try:
        yield
    except RuntimeError as error:
        cause = str(error).partition(", at /")[0]
        if "security libraries" in cause:
            raise MissingExtraError(
                "ROS_SECURITY_ENABLE is true, but this Fast DDS was built without its security plugins. The "
                "ROS wheels from pip have none, so they cannot run SROS 2. Build dmot_ros with colcon on a "
                "ROS 2 distribution whose DDS has them, or unset ROS_SECURITY_ENABLE."
            ) from error
        if "SECURITY ERROR" in cause:
            raise InputError(f"SROS 2 cannot start ({cause}). Check ROS_SECURITY_KEYSTORE.") from error
        raise


def run_executable(body: Callable[[Runtime], None], arguments: list[str] | None = None) -> int:
    """Run `body` in a Runtime. Return 0 when done or stopped, 2 for bad input and 1 for anything else."""
    try:
        with Runtime(sys.argv if arguments is None else arguments) as runtime:
            body(runtime)
    except KeyboardInterrupt:
        pass
    except (InputError, MissingExtraError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    return 0
