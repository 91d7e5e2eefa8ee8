"""The processes of `dmot run`: it starts nodes in them, watches them, and stops them.

Each process has a pipe to the command. It starts its nodes when told, and ends when told or when the pipe is
closed, so no node outlives the command, however that ends. At its end it sends back its trackers' accounts.
"""

import gc
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from functools import partial
from multiprocessing.connection import Connection
from typing import Any

from rclpy.parameter import Parameter

from dmot_ros.errors import Ledger
from dmot_ros.models.measurement.sensors import Sensor
from dmot_ros.network.warm_up import warm_up
from dmot_ros.ros.launching.plan import PUBLISHER, TRACKER, NodeSpec, Plan
from dmot_ros.ros.nodes.track_publisher import TrackPublisher
from dmot_ros.ros.nodes.tracker_node import TrackerNode
from dmot_ros.ros.parameters import load_once
from dmot_ros.ros.runtime import Runtime, run_executable
from dmot_ros.ros.topics import NAMESPACE

_START, _STOP = b"start", b"stop"
"""The two commands that a child process is sent over its pipe."""
_STOPPING = 20
"""The seconds that a process is given to end before it is killed."""


class Processes(ExitStack):
    """A context manager for the child processes. Consecutive trackers, often neighbours, share a process.

    Make it before ROS is initialized. The processes are then forks of this one, and share its
    libraries and its config, whose loading takes as long as fifty steps of tracking.
    """

    def __init__(self, plan: Plan, most: int) -> None:
        super().__init__()
        self.running: dict[Any, Sequence[NodeSpec]] = {}
        self.ledgers: list[Ledger] = []
        """Each tracker's counts of dropped input and its findings, once the processes have been stopped."""
        self.figures: list[tuple[Sensor, Sensor]] = []
        """The stated and the learned model of each sensor, once the processes have been stopped."""
        self._pipes: list[Connection] = []
        trackers = [spec for spec in plan.nodes() if spec.executable == TRACKER]
        count = min(most, len(trackers))
        groups = [
            trackers[index * len(trackers) // count : (index + 1) * len(trackers) // count]
            for index in range(count)
        ]
        groups += [[spec] for spec in plan.nodes() if spec.executable == PUBLISHER]
        warm_up(load_once(plan.config.source, tuple(plan.overrides)), plan.names[0])
        gc.freeze()  # Otherwise each fork would copy the pages that its garbage collector visits.
        context: Any = multiprocessing.get_context("fork" if _can_fork() else "spawn")
        with ExitStack() as stack:
            stack.callback(self._stop)
            for group in groups:
                theirs, ours = context.Pipe()
                self._pipes.append(ours)
                with theirs:
                    process = context.Process(target=_host, args=(group, theirs, self._pipes))
                    process.start()
                self.running[process] = group
            self.push(stack.pop_all())

    def start(self) -> None:
        for pipe in self._pipes:
            with suppress(OSError):  # `ended` reports a process that has died.
                pipe.send_bytes(_START)

    def ended(self) -> list[str]:
        """Return a sentence for each process that has ended since the last call."""
        news = []
        for process in [process for process in self.running if process.exitcode is not None]:
            names, status = ", ".join(spec.name for spec in self.running.pop(process)), process.exitcode
            cause = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
            news.append(f"the process of {names} {cause}")
        return news

    def _stop(self) -> None:
        for pipe in self._pipes:
            with suppress(OSError):
                pipe.send_bytes(_STOP)
        for pipe in self._pipes:
            with pipe, suppress(EOFError, OSError):  # The pipe ends when the process does.
                while pipe.poll(_STOPPING):
                    ledger, figures = pipe.recv()
                    self.ledgers.append(ledger)
                    self.figures += figures
        for process in self.running:
            process.join(_STOPPING)
            process.kill()
            process.join()


def options_of(spec: NodeSpec) -> dict[str, Any]:
    """Return the keyword arguments with which to construct the node that `spec` describes."""
    parameters = [Parameter(key, value=value) for key, value in spec.parameters.items()]
    return {"name": spec.name, "namespace": NAMESPACE, "parameter_overrides": parameters}


def _can_fork() -> bool:
    """Whether forking is safe. A fork lacks this process's threads, and DDS keeps its own after shutdown."""
    return sys.platform == "linux" and threading.active_count() == 1 and not Runtime.has_run


def _host(specs: Sequence[NodeSpec], pipe: Connection, others: list[Connection]) -> None:
    """Run a child process. It closes `others`, the parent's ends of the pipes, so as to notice its exit."""
    with suppress(AttributeError):  # Windows has no sessions
        os.setsid()  # This keeps the terminal's Ctrl-C away, so that the parent can stop it cleanly.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for other in others:
        other.close()
    with suppress(EOFError, ConnectionError):
        if pipe.recv_bytes() == _START:
            sys.exit(run_executable(partial(_serve, specs, pipe), arguments=[]))


def _serve(specs: Sequence[NodeSpec], pipe: Connection, runtime: Runtime) -> None:
    def stop_with_the_command() -> None:
        with suppress(EOFError, OSError):
            pipe.recv_bytes()
        runtime.stop()

    threading.Thread(target=stop_with_the_command, daemon=True).start()
    trackers = []
    for spec in specs:
        kind = TrackerNode if spec.executable == TRACKER else TrackPublisher
        # Each node has six parameter services, all of which DDS must discover and the executor poll.
        node = runtime.add(kind(**options_of(spec), start_parameter_services=len(specs) == 1))
        if isinstance(node, TrackerNode):
            trackers.append(node)
    runtime.spin()
    with suppress(OSError):  # The command may have been killed.
        for tracker in trackers:
            pipe.send((tracker.agent.ledger, tracker.agent.supervisor.figures()))
