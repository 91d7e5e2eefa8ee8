"""Runs a network without `launch_ros`. The nodes run in child processes, and the player in this one."""

import itertools
import os
import sys
from collections import Counter, defaultdict
from contextlib import ExitStack, suppress
from pathlib import Path

from rclpy.node import Node
from rclpy.parameter import Parameter

from dmot_ros.errors import Ledger, logger
from dmot_ros.evaluation.summary import Summary, account
from dmot_ros.evaluation.tables import figure_table
from dmot_ros.network import Beacon
from dmot_ros.recordings.csv.corrections_file import corrections_path
from dmot_ros.ros import topics
from dmot_ros.ros.conversion.decoding import available
from dmot_ros.ros.conversion.track_messages import Report
from dmot_ros.ros.fleet_watch import FleetWatch
from dmot_ros.ros.launching.discovery import check_process_count
from dmot_ros.ros.launching.plan import MOST_PROCESSES, PLAYER, TRACKER, Plan
from dmot_ros.ros.launching.processes import Processes, options_of
from dmot_ros.ros.nodes.outputs import check_output_types
from dmot_ros.ros.nodes.recorder import Recorder
from dmot_ros.ros.nodes.scenario_player import ScenarioPlayer
from dmot_ros.ros.nodes.track_listener import TrackListener
from dmot_ros.ros.runtime import POLL, RunError, Runtime, Script


class LiveRun(ExitStack):
    """A context manager for one live run. Call `write`, `record` or `view` as needed, and then `run`."""

    def __init__(self, plan: Plan, processes: int = MOST_PROCESSES) -> None:
        """Prepare the nodes of `plan`, whose trackers share at most so many `processes`."""
        super().__init__()
        self._plan = plan
        self._player: ScenarioPlayer | None = None
        recording = plan.open() if plan.play else None
        # A missing message package is named here once, and not by every node.
        if not plan.play:
            available(topics.inputs(plan.resolved, plan.names))
        check_output_types(plan.config)
        with ExitStack() as stack:
            self.processes = stack.enter_context(Processes(plan, processes))
            self._runtime = stack.enter_context(Runtime())
            if plan.play:
                (spec,) = (spec for spec in plan.nodes() if spec.executable == PLAYER)
                self.node = self._player = self._runtime.add(
                    ScenarioPlayer(recording=recording, **options_of(spec))
                )
                self.listener = self._player.listener
            else:
                sim_time = [Parameter("use_sim_time", value=plan.sim_time)]
                node = Node(f"run_{os.getpid()}", namespace=topics.NAMESPACE, parameter_overrides=sim_time)
                self.node, self.listener = self._runtime.add(node), TrackListener(node, plan.names)
            self.push(stack.pop_all())
        self._summary = Summary(plan.config, self._player.truth if self._player else None)
        self._seconds: dict[str, float] = defaultdict(float)
        self._bytes: dict[str, float] = defaultdict(float)
        self._steps: Counter[str] = Counter()
        self._wire_per_step: dict[str, float] = {}
        FleetWatch(self.node, Ledger(self.node.get_name())).on_beacon = self._tally_beacon
        self._notes: list[str] = []
        self.listener.sinks.append(self._tally)

    def write(self, path: Path) -> None:
        self.enter_context(self.listener.writing(path, self._plan.config))
        if poses := corrections_path(path, self._plan.config):
            self._notes.append(f"The corrected poses are in {poses}.")

    def record(self, path: Path, storage: str | None, humble: bool) -> None:
        config, names = self._plan.resolved, self._plan.names
        if self._player:
            self.enter_context(self._player.record(path, storage, humble))
        else:
            self.enter_context(Recorder(self.node, config, names, path, storage=storage, humble=humble))

    def view(self) -> None:
        from dmot_ros.ros.nodes.viewer import viewing  # needs the extra `view`

        self.enter_context(viewing(self.node, self._plan.resolved))

    def run(self) -> None:
        """Play to the end, or else listen until Ctrl-C. Interrupted playing raises KeyboardInterrupt."""
        try:
            with self.processes:
                self._serve()
        except (KeyboardInterrupt, RunError):
            for line in account(self.processes.ledgers):  # No summary follows, and these may show the cause.
                print(line, file=sys.stderr)
            raise
        self.listener.flush()

    def summary(self) -> list[str]:
        """Return a table of each node's tracks, step time and bytes, and its accuracy if there is a truth."""
        on_the_wire = {name: rate * self._steps[name] for name, rate in self._wire_per_step.items()}
        return self._summary.lines(self._seconds, self._bytes, on_the_wire) + self._notes

    def account(self) -> list[str]:
        """Return the lines that follow the summary: learned figures, dropped input and lasting findings."""
        return figure_table(self.processes.figures) + account(self.processes.ledgers)

    def _serve(self) -> None:
        self.processes.start()
        check_process_count(1 + len(self.processes.running))
        if self._player:
            self._runtime.follow(self._watched(self._player.play(self._summary.observe)))
        else:
            print(f"running {', '.join(self._plan.names)}; Ctrl-C ends the run", file=sys.stderr)
            with suppress(KeyboardInterrupt):
                self._runtime.follow(self._watched(itertools.repeat(POLL)))

    def _tally_beacon(self, beacon: Beacon) -> None:
        if beacon.steps_done and beacon.sender in self._steps:
            self._wire_per_step[beacon.sender] = beacon.wire_bytes / beacon.steps_done

    def _tally(self, report: Report) -> None:
        self._summary.add(report.tracks)
        self._steps[report.tracks.node] += 1
        self._seconds[report.tracks.node] += report.step_time
        self._bytes[report.tracks.node] += report.bytes_sent

    def _watched(self, script: Script) -> Script:
        """Run `script` and watch the processes. A node's exit ends a played run, but not a real one."""
        for seconds in script:
            for news in self.processes.ended():
                specs = (spec for group in self.processes.running.values() for spec in group)
                if self._player or not any(spec.executable == TRACKER for spec in specs):
                    raise RunError(f"{news}, so the run cannot go on")
                logger.warning("%s; the others go on", news)
            yield seconds
