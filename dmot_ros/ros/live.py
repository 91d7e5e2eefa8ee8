"""A run without `launch_ros`: the plan's nodes in processes, the player and the outputs in this one."""

import itertools
import logging
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

from rclpy.node import Node
from rclpy.parameter import Parameter

from dmot_ros.models.tracks import Tracks
from dmot_ros.recordings.truth import Truth
from dmot_ros.ros import topics
from dmot_ros.ros.host import options_of
from dmot_ros.ros.plan import PLAYER, PUBLISHER, TRACKER, Plan
from dmot_ros.ros.processes import MOST_PROCESSES, Processes
from dmot_ros.ros.runtime import POLL, RunError, Runtime
from dmot_ros.ros.scenario_player import ScenarioPlayer
from dmot_ros.ros.subscriptions import available
from dmot_ros.ros.track_listener import TrackListener
from dmot_ros.ros.track_messages import tracks_of

logger = logging.getLogger("dmot_ros")


class LiveRun(ExitStack):
    """A context manager. Say what to do with the results, then `run`."""

    def __init__(self, plan: Plan) -> None:
        super().__init__()
        self._plan, self._specs = plan, plan.nodes()
        self.processes = Processes()
        self._player: ScenarioPlayer | None = None
        available(topics.inputs(plan.config, plan.names, bool(plan.play)))  # one message, not one per node
        with ExitStack() as stack:
            self._runtime = stack.enter_context(Runtime())
            if plan.play:
                (spec,) = (spec for spec in self._specs if spec.executable == PLAYER)
                self._node = self._player = self._runtime.add(ScenarioPlayer(**options_of(spec)))
                self._listener = self._player.listener
            else:
                sim_time = [Parameter("use_sim_time", value=plan.sim_time)]
                node = Node(f"run_{os.getpid()}", namespace=topics.NAMESPACE, parameter_overrides=sim_time)
                self._node, self._listener = self._runtime.add(node), TrackListener(node, plan.names)
            self.push(stack.pop_all())

    @property
    def truth(self) -> Truth | None:
        return self._player.truth if self._player else None

    @property
    def notes(self) -> list[str]:
        """What was dropped or mended in reading the recording."""
        return self._player.recording.ledger.lines() if self._player else []

    def on_step(self, sink: Callable[[Tracks, float, int], None]) -> None:
        """Call `sink` with each node's tracks, its step time in seconds, and the bytes that it sent."""
        self._listener.sinks.append(
            lambda message: sink(tracks_of(message), message.step_time, message.bytes_sent)
        )

    def record(self, path: Path, storage: str | None, humble: bool) -> None:
        from dmot_ros.recordings.bag_writer import BagWriter  # needs the extra `bags`
        from dmot_ros.ros.recorder import Recorder

        bag, played = self.enter_context(BagWriter(path, storage, humble)), bool(self._plan.play)
        wishes = topics.recorded(self._plan.config, self._plan.names, played)
        self.callback(Recorder(self._node, bag, wishes, played).drain)

    def run(self, processes: int = MOST_PROCESSES) -> None:
        """Play to the end, or else listen until Ctrl-C. Interrupted playing raises KeyboardInterrupt."""
        with self.processes:
            self.processes.start([spec for spec in self._specs if spec.executable == TRACKER], processes)
            self.processes.start([spec for spec in self._specs if spec.executable == PUBLISHER])
            if self._player:
                self._runtime.follow(self._watched(self._player.play()))
            else:
                print(f"running {', '.join(self._plan.names)}; Ctrl-C ends the run", file=sys.stderr)
                with suppress(KeyboardInterrupt):
                    self._runtime.follow(self._watched(itertools.repeat(POLL)))
        self._listener.flush()

    def _watched(self, script: Iterator[float]) -> Iterator[float]:
        """On real sensors the others go on without a node that has ended. A played run would be spoilt."""
        for seconds in script:
            for news in self.processes.ended():
                specs = (spec for group in self.processes.running.values() for spec in group)
                if self._player or not any(spec.executable == TRACKER for spec in specs):
                    raise RunError(f"{news}, so the run cannot go on")
                logger.warning("%s; the others go on", news)
            yield seconds
