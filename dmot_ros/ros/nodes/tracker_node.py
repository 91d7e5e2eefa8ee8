"""`tracker_node`: one node of the network. It converts messages, calls the agent, and publishes."""

import sys
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import Any

import dmot_ros.msg as msg
from dmot_ros.config import Config
from dmot_ros.errors import InputError
from dmot_ros.inputs.topics import Subscription
from dmot_ros.models.scan import Scan
from dmot_ros.models.tracks import Tracks
from dmot_ros.network import Agent, FusionMessage
from dmot_ros.network.warm_up import warm_up
from dmot_ros.network.wire.validation import BadMessageError, expect
from dmot_ros.ros import topics
from dmot_ros.ros.clocks import CuedClock, RosClock, steady_timer
from dmot_ros.ros.conversion.fusion_messages import from_ros, to_ros
from dmot_ros.ros.nodes.diagnostics import Diagnostics
from dmot_ros.ros.nodes.outputs import NodeOutputs
from dmot_ros.ros.parameters import ConfiguredNode
from dmot_ros.ros.runtime import Runtime, run_executable
from dmot_ros.ros.subscriptions import Subscriptions, available, qos

_SOURCES = ("sensors", "player", "lockstep")


class TrackerNode(ConfiguredNode):
    def __init__(self, name: str = "tracker_node", **options: Any) -> None:
        super().__init__(name, {"node": "", "source": "sensors", "absent": []}, **options)
        source, name = self.settings["source"], self.settings["node"] or _only_node(self.config)
        if source not in _SOURCES:
            raise InputError(f"the parameter source is {source!r}. Choose from: {', '.join(_SOURCES)}.")
        self.agent = Agent(_without(self.config, self.settings["absent"]), name)
        warm_up(self.config, name)
        self._intake = topics.intake_of(self.config, [name], source != "sensors", self.agent.ledger)
        self._timekeeper = CuedClock(name) if source == "lockstep" else RosClock(self, self._work)
        self._last_time = 0
        self._busy = self._busy_since = 0.0
        depth = 3 * self.config.fusion.steps + 1
        self._early: deque[FusionMessage] = deque(maxlen=depth * len(self.agent.neighbours.by_name))
        self._inputs = Subscriptions(self, self.agent.ledger, self._work)
        self._subscribe(depth, played=source != "sensors")
        self._fusion = self.create_publisher(
            msg.FusionMessage, topics.fusion_topic(name), qos(depth, transient_local=True)
        )
        self._outputs = NodeOutputs(self, self.agent, self._now)
        self._diagnostics = Diagnostics(self, self.agent)
        steady_timer(self, 1.0, lambda: self._work(self._diagnostics.publish, self._now()))

    def report(self) -> None:
        """Say all that was dropped. While it runs, a node warns only once of each reason."""
        sys.stderr.write("".join(f"{line}\n" for line in self.agent.ledger.lines()))

    def _subscribe(self, depth: int, played: bool) -> None:
        add = self._inputs.add
        for wish in available(self._intake.subscriptions):
            add(wish, partial(self._hear_sensor, wish.topic))
        reliable = played or self.config.raw["outputs"]["fusion_reliability"] == "reliable"
        for neighbour in self.agent.neighbours.by_name:
            wish = Subscription(topics.fusion_topic(neighbour), topics.FUSION, reliable, played, depth)
            add(wish, partial(self._hear_neighbour, neighbour))
        if isinstance(self._timekeeper, CuedClock):
            add(Subscription(topics.CUE, "dmot_ros/msg/Cue", True, True, 1), self._timekeeper.hear)

    def _work(self, callback: Callable[..., None] | None = None, *arguments: Any) -> None:
        """All that wakes the node comes through here: handle it, do what is due, and go back to sleep."""
        self._busy_since = perf_counter()
        if callback:
            callback(*arguments)
        if (now := self._now()) is not None and now >= self.agent.deadline:
            self._inputs.drain()  # what came while the process was busy has come in time
        if (now := self._now()) is not None:
            self._advance(now)
        self._timekeeper.wake_at(self.agent.deadline)
        self._busy += perf_counter() - self._busy_since

    def _advance(self, now: int) -> None:
        self._observe(self._intake.poll(now))
        for _ in range(len(self._early)):
            self._receive(self._early.popleft())
        for output in self.agent.advance(now):
            if isinstance(output, Tracks):
                self._finish_step(output)
            else:
                self._fusion.publish(to_ros(output))

    def _finish_step(self, tracks: Tracks) -> None:
        finished = perf_counter()
        seconds = self._busy + finished - self._busy_since
        self._busy, self._busy_since = 0.0, finished
        if tracks.time >= 0:  # with a long `scan_wait`, simulated time begins with steps before zero
            self._outputs.publish(tracks, seconds)
        self._diagnostics.note_step(tracks, seconds)

    def _now(self) -> int | None:
        now = self._timekeeper.now()
        if now is not None:
            if now < self._last_time - self.config.period:
                self._intake.reset()
            self._last_time = now
        return now

    def _hear_sensor(self, topic: str, message: Any) -> None:
        self._observe(self._intake.push(topic, message, self._now() or 0))
        if isinstance(self._timekeeper, CuedClock):
            self._timekeeper.scans_heard += 1

    def _observe(self, scans: list[Scan]) -> None:
        for scan in scans:
            self.agent.observe(scan)
            self._outputs.note_pose(scan)

    def _hear_neighbour(self, neighbour: str, message: Any) -> None:
        try:
            # Access control is by topic, so a node must not be able to speak for another.
            expect(message.sender == neighbour, f"it names another sender, {message.sender[:80]!r}")
            converted = from_ros(message)
        except BadMessageError as error:
            self.agent.neighbours.by_name[neighbour].dropped += 1
            self.agent.ledger.note("message dropped: it is malformed", f"from {neighbour}: {error}")
        else:
            self._receive(converted)

    def _receive(self, message: FusionMessage) -> None:
        """A message that has overtaken the clock's first tick, or its step's cue, waits for it."""
        now = self._now()
        if now is not None and (message.sent == now or isinstance(self._timekeeper, RosClock)):
            self.agent.receive(message, now)
            return
        if len(self._early) == self._early.maxlen:
            self.agent.ledger.note("message dropped: there is no clock", f"from {self._early[0].sender}")
        self._early.append(message)


def _only_node(config: Config) -> str:
    if len(config.nodes) > 1:
        raise InputError(
            f"the parameter node is not set. Add -p node:=NAME, one of: {', '.join(config.nodes)}"
        )
    return next(iter(config.nodes))


def _without(config: Config, absent: list[str]) -> Config:
    """The config in which nobody listens to these nodes."""
    nodes = {
        name: node._replace(neighbours=tuple(other for other in node.neighbours if other not in absent))
        for name, node in config.nodes.items()
    }
    return replace(config, nodes=nodes)


def _run(runtime: Runtime) -> None:
    runtime.callback(runtime.add(TrackerNode()).report)
    runtime.spin()


def main() -> int:
    return run_executable(_run)
