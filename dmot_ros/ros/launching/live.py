"""A run without `launch_ros`: the plan's nodes in processes, the player and the outputs in this one."""

import itertools
import os
import sys
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from rclpy.node import Node
from rclpy.parameter import Parameter

from dmot_ros.errors import logger
from dmot_ros.evaluation.summary import Summary
from dmot_ros.recordings.csv.tracks_file import TrackWriter
from dmot_ros.ros import topics
from dmot_ros.ros.conversion.track_messages import tracks_of
from dmot_ros.ros.launching.discovery import check_process_count
from dmot_ros.ros.launching.host import options_of
from dmot_ros.ros.launching.plan import PLAYER, PUBLISHER, TRACKER, Plan
from dmot_ros.ros.launching.processes import MOST_PROCESSES, Processes
from dmot_ros.ros.nodes.outputs import check_output_types
from dmot_ros.ros.nodes.scenario_player import ScenarioPlayer
from dmot_ros.ros.nodes.track_listener import TrackListener
from dmot_ros.ros.runtime import POLL, RunError, Runtime
from dmot_ros.ros.subscriptions import available


class LiveRun(ExitStack):
    """A context manager. Say what to do with the results, then `run`."""

    def __init__(self, plan: Plan) -> None:
        super().__init__()
        self._plan, self._specs = plan, plan.nodes()
        self.processes = Processes()
        self._player: ScenarioPlayer | None = None
        # A missing message package is named here once, and not by every node.
        available(topics.inputs(plan.config, plan.names, bool(plan.play)))
        check_output_types(plan.config)
        with ExitStack() as stack:
            self._runtime = stack.enter_context(Runtime())
            if plan.play:
                (spec,) = (spec for spec in self._specs if spec.executable == PLAYER)
                self.node = self._player = self._runtime.add(ScenarioPlayer(**options_of(spec)))
                self.listener = self._player.listener
            else:
                sim_time = [Parameter("use_sim_time", value=plan.sim_time)]
                node = Node(f"run_{os.getpid()}", namespace=topics.NAMESPACE, parameter_overrides=sim_time)
                self.node, self.listener = self._runtime.add(node), TrackListener(node, plan.names)
            self.push(stack.pop_all())
        self._summary = Summary(plan.config, self._player.truth if self._player else None)
        self._seconds: dict[str, float] = defaultdict(float)
        self._bytes: dict[str, float] = defaultdict(float)
        self.listener.sinks.append(self._tally)

    def write(self, path: Path) -> None:
        writer = self.enter_context(TrackWriter(path))
        self.listener.sinks.append(lambda message: writer.write(tracks_of(message)))

    def record(self, path: Path, storage: str | None, humble: bool) -> None:
        from dmot_ros.ros.nodes.recorder import recording  # needs the extra `bags`

        self.enter_context(recording(self.node, self._plan, path, storage, humble))

    def view(self) -> None:
        from dmot_ros.ros.nodes.viewer import viewing  # needs the extra `view`

        self.enter_context(viewing(self.node, self._plan.config))

    def run(self, processes: int = MOST_PROCESSES) -> None:
        """Play to the end, or else listen until Ctrl-C. Interrupted playing raises KeyboardInterrupt."""
        with self.processes:
            self.processes.start([spec for spec in self._specs if spec.executable == TRACKER], processes)
            self.processes.start([spec for spec in self._specs if spec.executable == PUBLISHER])
            check_process_count(1 + len(self.processes.running))
            if self._player:
                self._runtime.follow(self._watched(self._player.play(self._summary.observe)))
            else:
                print(f"running {', '.join(self._plan.names)}; Ctrl-C ends the run", file=sys.stderr)
                with suppress(KeyboardInterrupt):
                    self._runtime.follow(self._watched(itertools.repeat(POLL)))
        self.listener.flush()

    def summary(self) -> list[str]:
        """A table of each node's tracks, accuracy if there is a truth, step time and bytes."""
        return self._summary.lines(self._seconds, self._bytes)

    def _tally(self, message: Any) -> None:
        self._summary.add(tracks_of(message))
        self._seconds[message.node] += message.step_time
        self._bytes[message.node] += message.bytes_sent

    def _watched(self, script: Iterator[float]) -> Iterator[float]:
        """On real sensors the others go on without a node that has ended. A played run would be spoilt."""
        for seconds in script:
            for news in self.processes.ended():
                specs = (spec for group in self.processes.running.values() for spec in group)
                if self._player or not any(spec.executable == TRACKER for spec in specs):
                    raise RunError(f"{news}, so the run cannot go on")
                logger.warning("%s; the others go on", news)
            yield seconds
