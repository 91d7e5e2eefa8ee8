"""`tracker_node`: one node of the network. It converts messages, calls the agent, and publishes."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import Any

import dmot_ros.msg as msg
from dmot_ros.config import Config
from dmot_ros.errors import InputError, logger
from dmot_ros.inputs.intake import Intake
from dmot_ros.inputs.topics import Subscription, as_played
from dmot_ros.models.scan import Scan
from dmot_ros.models.tracks import Tracks
from dmot_ros.network import Agent, FusionMessage
from dmot_ros.network.warm_up import warm_up
from dmot_ros.network.wire.validation import BadMessageError, expect
from dmot_ros.ros import topics
from dmot_ros.ros.clocks import CuedClock, RosClock, steady_timer
from dmot_ros.ros.conversion.decoding import available
from dmot_ros.ros.nodes.diagnostics import Diagnostics
from dmot_ros.ros.nodes.outputs import NodeOutputs
from dmot_ros.ros.parameters import ConfiguredNode
from dmot_ros.ros.qos import advertise
from dmot_ros.ros.runtime import Runtime, run_executable
from dmot_ros.ros.subscriptions import Subscriptions

_DEFAULTS = {"node": "", "source": "sensors", "played": [], "absent": []}
_SOURCES = ("sensors", "player", "lockstep")


class TrackerNode(ConfiguredNode):
    def __init__(self, name: str = "tracker_node", **options: Any) -> None:
        super().__init__(name, _DEFAULTS, **options)
        source, name = self.settings["source"], self.settings["node"]
        if source not in _SOURCES:
            raise InputError(f"the parameter source is {source!r}. Choose from: {', '.join(_SOURCES)}.")
        has_player, sensors = source != "sensors", self.config.nodes[name].sensors
        for sensor in sorted(set(self.settings["played"]) - self.config.sensors.keys()):
            raise InputError(f"the parameter played names {sensor}, which is no sensor.")
        heard = as_played(self.config, sensors if has_player else self.settings["played"])
        self.agent = Agent(_without(self.config, self.settings["absent"]), name)
        self.at_end.callback(self._report)
        warm_up(self.config, name)
        self._intake = Intake(heard, sensors, self.agent.ledger)
        self._timekeeper = CuedClock(name) if source == "lockstep" else RosClock(self, self.agent, self._work)
        self._last_time = 0
        self._busy = self._busy_since = 0.0
        depth = 3 * self.config.fusion.steps + 1
        self._early: deque[FusionMessage] = deque(maxlen=depth * len(self.agent.neighbours.by_name))
        self._scans: list[Scan] = []
        """Finished, and not yet handed to the agent."""
        self._inputs = Subscriptions(self, self.agent.ledger, self._work)
        self._subscribe(depth, has_player)
        self._fusion = advertise(
            self, msg.FusionMessage, topics.fusion_topic(name), depth, transient_local=True
        )
        self._diagnostics = Diagnostics(self, self.agent, heard)
        self._outputs = NodeOutputs(self, self.agent, self._now)
        steady_timer(self, 1.0, lambda: self._work(self._diagnostics.publish, self._now()))

    def _subscribe(self, depth: int, has_player: bool) -> None:
        wishes = topics.played(self.config, [self.agent.name]) if has_player else self._intake.subscriptions
        for wish in available(wishes):
            self._inputs.add(wish, partial(self._hear_sensor, wish.topic))
        reliable = has_player or self.config.raw["outputs"]["fusion_reliability"] == "reliable"
        for neighbour in self.agent.neighbours.by_name:
            wish = Subscription(topics.fusion_topic(neighbour), topics.FUSION, reliable, has_player, depth)
            self._inputs.add_raw(wish, partial(self._hear_neighbour, neighbour))
        if isinstance(self._timekeeper, CuedClock):
            self._inputs.add(
                Subscription(topics.CUE, "dmot_ros/msg/Cue", True, True, 1), self._timekeeper.hear
            )

    def _work(self, callback: Callable[..., None] | None = None, *arguments: Any) -> None:
        """All that wakes the node comes through here: handle it, do what is due, and go back to sleep."""
        self._busy_since = perf_counter()
        if callback:
            callback(*arguments)
        if (now := self._now()) is not None and now >= self.agent.deadline:
            self._inputs.drain()  # what came while the process was busy has come in time
        if (now := self._now()) is not None:
            self._advance(now)
        else:
            self._hand_over_scans()
        self._timekeeper.set_alarm()
        self._busy += perf_counter() - self._busy_since

    def _advance(self, now: int) -> None:
        time, max_age = self._timekeeper.agent_time(now), self.config.timing.max_age
        self._scans += self._intake.poll(now)
        # While the agent catches up with the clock, it would take the newest scans for ones from the future.
        self._hand_over_scans(withheld=range(time + max_age, now + max_age))
        for _ in range(len(self._early)):
            self._receive(self._early.popleft())
        for output in self.agent.advance(time):
            if isinstance(output, Tracks):
                self._finish_step(output)
            else:
                self._fusion.publish(output.to_bytes())

    def _hand_over_scans(self, withheld: range = range(0)) -> None:
        """All but those whose stamps are `withheld`."""
        scans, self._scans = self._scans, []
        for scan in scans:
            if int(scan.stamp) in withheld:
                self._scans.append(scan)
            else:
                self.agent.observe(scan)
                self._outputs.note_pose(scan)

    def _finish_step(self, tracks: Tracks) -> None:
        finished = perf_counter()
        seconds = self._busy + finished - self._busy_since
        self._busy, self._busy_since = 0.0, finished
        if tracks.time >= 0:  # with a long `scan_wait`, simulated time begins with steps before zero
            self._outputs.publish(tracks, seconds)
        self._intake.health.note_tracks(tracks)
        self._diagnostics.note_step(tracks, seconds)

    def _now(self) -> int | None:
        now = self._timekeeper.now()
        if now is not None:
            if now < self._last_time - self.config.period:
                self._intake.reset()
            self._last_time = now
        return now

    def _hear_sensor(self, topic: str, message: Any) -> None:
        self._scans += self._intake.push(topic, message, self._now() or 0)
        if isinstance(self._timekeeper, CuedClock):
            self._timekeeper.scans_heard += 1

    def _hear_neighbour(self, neighbour: str, data: bytes) -> None:
        try:
            message = FusionMessage.from_bytes(data)
            # Access control is by topic, so a node must not be able to speak for another.
            expect(message.sender == neighbour, f"it names another sender, {message.sender[:80]!r}")
        except BadMessageError as error:
            self.agent.neighbours.by_name[neighbour].dropped += 1
            self.agent.ledger.note("message dropped: it is malformed", f"from {neighbour}: {error}")
        else:
            self._receive(message)

    def _receive(self, message: FusionMessage) -> None:
        """A message that has overtaken the clock's first tick, or its step's cue, waits for it."""
        now = self._now()
        if now is not None and (message.sent == now or isinstance(self._timekeeper, RosClock)):
            self.agent.receive(message, self._timekeeper.agent_time(now))
            return
        if len(self._early) == self._early.maxlen:
            self.agent.ledger.note("message dropped: there is no clock", f"from {self._early[0].sender}")
        self._early.append(message)

    def _report(self) -> None:
        """Count all that was dropped, and repeat what is still wrong. A running node says each only once."""
        ledger = self.agent.ledger
        for line in (*ledger.lines(), *(f"{ledger.owner}: {text}" for text in ledger.findings.values())):
            logger.warning("%s", line)


def _without(config: Config, absent: list[str]) -> Config:
    """The config in which nobody listens to these nodes."""
    nodes = {
        name: node._replace(neighbours=tuple(other for other in node.neighbours if other not in absent))
        for name, node in config.nodes.items()
    }
    return replace(config, nodes=nodes)


def _run(runtime: Runtime) -> None:
    runtime.add(TrackerNode())
    runtime.spin()


def main() -> int:
    return run_executable(_run)
