"""The life of a process with nodes in it: start, spin, and a clean stop."""

import gc
import signal
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from typing import Any, TypeVar

import rclpy
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from dmot_ros.errors import InputError, MissingExtraError
from dmot_ros.ros.executor import Executor

SomeNode = TypeVar("SomeNode", bound=Node)
Script = Iterator[float]
"""Code that yields whenever it waits, and says for how many seconds at most."""

POLL = 0.1
"""Seconds after which a process with nothing to do looks whether it should stop."""
_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class RunError(OSError):
    """A run cannot go on, because a node has ended or does not answer."""


class Runtime(ExitStack):
    """A context manager. Ctrl-C and SIGTERM only set `stopping`, so that no callback is cut short."""

    has_run = False
    """Whether ROS has ever been initialized in this process."""

    def __init__(self, arguments: list[str] | None = None) -> None:
        super().__init__()
        self.stopping = False
        for number in _SIGNALS:
            self.callback(signal.signal, number, signal.signal(number, self.stop))
        Runtime.has_run = True
        rclpy.init(args=arguments or [], signal_handler_options=SignalHandlerOptions.NO)
        self.callback(rclpy.shutdown)
        self._executor = Executor()
        self.callback(self._executor.close)

    def add(self, node: SomeNode) -> SomeNode:
        self.callback(node.destroy_node)
        self._executor.nodes.append(node)
        return node

    def stop(self, *_: Any) -> None:
        self.stopping = True

    def spin(self) -> None:
        gc.freeze()  # or a full collection, in the middle of a step, would walk over all that was imported
        while not self.stopping:
            self._executor.spin_once(POLL)

    def follow(self, script: Iterable[float]) -> None:
        """Run a script, and serve the nodes while it waits. Ctrl-C raises KeyboardInterrupt."""
        for seconds in script:
            self._executor.spin_once(min(seconds, POLL))
            if self.stopping:
                raise KeyboardInterrupt


def run_executable(body: Callable[[Runtime], None], arguments: list[str] | None = None) -> int:
    """The exit status is 0 when done or stopped, 2 for bad input and 1 for anything else."""
    try:
        with Runtime(sys.argv if arguments is None else arguments) as runtime:
            body(runtime)
    except KeyboardInterrupt:
        pass
    except (InputError, MissingExtraError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    return 0
