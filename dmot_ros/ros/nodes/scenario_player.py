"""`scenario_player`: plays a scenario or a recording to the nodes, with /clock and the truth.

Playing is written as a script that yields whenever it waits; `Runtime.follow` runs it.
"""

import sys
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from time import monotonic
from typing import Any

from nav_msgs.msg import OccupancyGrid
from rosgraph_msgs.msg import Clock

import dmot_ros.msg as msg
from dmot_ros.arrays import SECOND, TINY
from dmot_ros.evaluation.progress import with_progress
from dmot_ros.evaluation.summary import account, readable_truth
from dmot_ros.inputs.map import fill_map_message
from dmot_ros.inputs.own_messages import scan_message, truth_messages
from dmot_ros.inputs.topics import default_topic, map_topic
from dmot_ros.models.scan import Scan
from dmot_ros.network.simulator.steps import in_steps
from dmot_ros.recordings import Recording
from dmot_ros.ros import topics
from dmot_ros.ros.clocks import steady_timer
from dmot_ros.ros.conversion.decoding import message_type
from dmot_ros.ros.conversion.standard_messages import header
from dmot_ros.ros.launching.plan import SCENARIO, Plan
from dmot_ros.ros.nodes.recorder import Recorder
from dmot_ros.ros.nodes.track_listener import TrackListener
from dmot_ros.ros.parameters import ConfiguredNode
from dmot_ros.ros.qos import advertise
from dmot_ros.ros.runtime import RunError, Runtime, Script, run_executable

_TICK = 0.25
"""The most seconds between two messages on /clock. Each wakes every node, so they are few."""
_DEFAULTS = {"play": SCENARIO, "rate": 1.0, "seed": 0, "nodes": [], "timeout": 120.0, "out": "", "record": ""}


class ScenarioPlayer(ConfiguredNode):
    """Publishes scans, truth and time, either at a multiple of real time or in lockstep with the nodes."""

    def __init__(
        self, name: str = "scenario_player", recording: Recording | None = None, **options: Any
    ) -> None:
        """`recording` is what the parameter `play` names, if the caller has opened it already."""
        super().__init__(name, _DEFAULTS, **options)
        settings = self.settings
        plan = Plan(
            self.config,
            only=settings["nodes"],
            play=settings["play"],
            rate=settings["rate"],
            seed=settings["seed"],
        )
        self._rate, self.recording = plan.rate, recording or plan.open()
        self.truth = readable_truth(self.recording)
        self._truth = deque(self.truth.by_time() if self.truth else ())
        self.listener = TrackListener(self, plan.names)
        self.listener.sinks.append(lambda report: self.recording.health.note_tracks(report.tracks))
        self._recorder: Recorder | None = None
        self._sent = dict.fromkeys(plan.names, 0)
        self._node_of_sensor = {
            sensor: name for name in plan.names for sensor in self.config.nodes[name].sensors
        }
        # The clock comes first: by it, a recorder elsewhere knows that the scans are played.
        self._ticks = advertise(self, Clock, topics.CLOCK, depth=1)
        self._cues = advertise(self, msg.Cue, topics.CUE, depth=1, transient_local=True)
        types = {spec.topic: spec.type for spec in topics.played(self.config, plan.names)} | topics.TRUTHS
        self._by_topic = {
            topic: advertise(self, message_type(type_name), topic, topics.PLAYED_DEPTH, transient_local=True)
            for topic, type_name in types.items()
        }
        if (topic := map_topic(self.config)) and (grid := self.recording.map()) is not None:
            latched = advertise(self, OccupancyGrid, topic, depth=1, transient_local=True)
            latched.publish(fill_map_message(OccupancyGrid(), grid))
        self._time, self._anchor = 0, (0, 0.0)
        steady_timer(self, 1.0, self._check_alone)

    def record(self, path: Path, storage: str | None = None, humble: bool = False) -> Recorder:
        """Return a recorder, as a context manager. Only the player knows when all messages have arrived."""
        self._recorder = Recorder(self, self.config, list(self._sent), path, True, storage, humble)
        return self._recorder

    def play(self, observe: Callable[[Scan], Scan] = lambda scan: scan) -> Script:
        """Play the whole recording. Each scan is passed through `observe` before it is published."""
        steps = with_progress(in_steps(map(observe, self.recording.scans()), self.config.period), "steps")
        yield from self._paced(steps) if self._rate else self._in_lockstep(steps)
        if recorder := self._recorder:
            lagging = partial(recorder.lagging, self.listener.times)
            yield from self._wait(lagging, self.settings["timeout"], "has not been recorded to the end")
        self.listener.flush()
        for line in account([self.recording.ledger]):
            print(line, file=sys.stderr)

    def _in_lockstep(self, steps: Iterator[tuple[int, list[Scan]]]) -> Script:
        """Play one step at a time, holding the clock so that no deadline passes and no message is missed.

        Every topic keeps its messages for late subscribers, so the first step needs no wait for discovery.
        """
        for step, scans in steps:
            time = step * self.config.period
            for scan in scans:
                self._publish(scan)
            self._publish_truth(time)
            self._set_clock(time + self.config.timing.scan_wait)
            self._cues.publish(msg.Cue(time=self._time, nodes=[*self._sent], scans=[*self._sent.values()]))
            yield from self._wait_for_step(step, self.settings["timeout"])

    def _paced(self, steps: Iterator[tuple[int, list[Scan]]]) -> Script:
        """Play at `rate` times real time. The clock waits for the nodes only at the first and last steps."""
        yield from self._wait(self._undiscovered, self.settings["timeout"], "has not been discovered")
        last = None
        for step, scans in steps:
            time, is_first = step * self.config.period, last != step - 1
            if is_first:
                yield from self._finish(last)
                self._jump(time)
            for scan in scans:
                yield from self._run_until(scan.stamp)
                self._publish(scan)
            yield from self._run_until(time)
            self._publish_truth(time)
            if is_first:
                yield from self._run_until(time + self.config.timing.scan_wait)
                yield from self._wait_for_step(step, min(self.settings["timeout"], 10))
                self._jump(self._time)
            last = step
        yield from self._finish(last)

    def _finish(self, step: int | None) -> Script:
        if step is not None:
            timing = self.config.timing
            waits = timing.scan_wait + self.config.fusion.steps * timing.exchange_wait
            yield from self._run_until(step * self.config.period + waits)
            yield from self._wait_for_step(step, self.settings["timeout"])

    def _run_until(self, time: int) -> Script:
        """Run the clock up to `time`, with a tick at each deadline and at each time of predicted output."""
        while (tick := self._next_tick()) <= time:
            yield from self._sleep_until(tick)
            self._set_clock(tick)
        yield from self._sleep_until(time)

    def _next_tick(self) -> int:
        timing, period = self.config.timing, self.config.period
        phase = (self._time - timing.scan_wait) % period
        waits = phase // max(timing.exchange_wait, 1) + 1
        deadline = waits * timing.exchange_wait if waits <= self.config.fusion.steps else period
        longest = min(_TICK * self._rate, 1 / self.config.raw["outputs"].get("predicted_rate", TINY))
        return self._time + max(min(deadline - phase, round(longest * SECOND)), 1)

    def _sleep_until(self, time: int) -> Script:
        due = self._anchor[1] + (time - self._anchor[0]) / (self._rate * SECOND)
        yield 0.0  # Even a player that is behind must serve its subscriptions and notice Ctrl-C.
        while (left := due - monotonic()) > 0:
            yield left

    def _jump(self, time: int) -> None:
        self._anchor = time, monotonic()
        self._set_clock(time)

    def _wait_for_step(self, step: int, seconds: float) -> Script:
        time = step * self.config.period
        complaint = f"has not finished the step at {time / SECOND:.3f} s"
        return self._wait(lambda: self.listener.missing(time), seconds, complaint)

    def _wait(self, missing: Callable[[], list[str]], seconds: float, complaint: str) -> Script:
        began = ticked = monotonic()
        while (names := missing()) and monotonic() - began < seconds:
            yield _TICK
            if self._rate and self._time and monotonic() - ticked > _TICK:  # /clock is best effort
                self._set_clock(self._time)
                ticked = monotonic()
        if names:
            problem = f"{', '.join(names)} {complaint} after {seconds:g} s"
            if not self._rate:
                raise RunError(f"{problem}. Is it running, with source:=lockstep, in this ROS domain?")
            self.get_logger().warning(f"{problem}; going on.")

    def _undiscovered(self) -> list[str]:
        return [
            name
            for name in self._sent
            if not self.count_publishers(topics.tracks_topic(name))
            or not all(
                self._by_topic[default_topic(sensor)].get_subscription_count()
                for sensor in self.config.nodes[name].sensors
            )
        ]

    def _check_alone(self) -> None:
        if self.count_publishers(topics.CUE) > 1:
            raise RunError("another player is running in this ROS domain. Set another ROS_DOMAIN_ID.")

    def _set_clock(self, time: int) -> None:
        self._time = time
        self._ticks.publish(Clock(clock=header(time, "").stamp))

    def _publish(self, scan: Scan) -> None:
        if node := self._node_of_sensor.get(scan.sensor.name):
            topic, _, message = scan_message(scan, msg)
            self._by_topic[topic].publish(message)
            self._sent[node] += 1

    def _publish_truth(self, time: int) -> None:
        while self._truth and self._truth[0][0] <= time:
            for topic, _, message in truth_messages(*self._truth.popleft(), self.config.frame, msg):
                self._by_topic[topic].publish(message)


def _run(runtime: Runtime) -> None:
    player = runtime.add(ScenarioPlayer())
    out, bag = player.settings["out"], player.settings["record"]
    with ExitStack() as files:
        if out:
            files.enter_context(player.listener.writing(Path(out), player.config))
        if bag:
            files.enter_context(player.record(Path(bag)))
        runtime.follow(player.play())


def main() -> int:
    return run_executable(_run)
