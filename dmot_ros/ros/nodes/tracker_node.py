"""`tracker_node`: one node of the network. It converts messages, calls the agent, and publishes."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import Any

from dmot_ros.config import Config
from dmot_ros.errors import InputError, logger
from dmot_ros.inputs.intake import Intake
from dmot_ros.inputs.topics import Subscription, as_played
from dmot_ros.models.scan import Scan
from dmot_ros.models.tracks import Tracks
from dmot_ros.network import Agent
from dmot_ros.network.warm_up import warm_up
from dmot_ros.ros import topics
from dmot_ros.ros.clocks import CuedClock, RosClock, steady_timer
from dmot_ros.ros.conversion.decoding import available
from dmot_ros.ros.nodes.diagnostics import Diagnostics
from dmot_ros.ros.nodes.outputs import NodeOutputs
from dmot_ros.ros.nodes.radio import LockstepRadio, Radio
from dmot_ros.ros.nodes.unheard import Unheard
from dmot_ros.ros.parameters import ConfiguredNode
from dmot_ros.ros.runtime import Runtime, run_executable
from dmot_ros.ros.subscriptions import Subscriptions

_DEFAULTS = {"node": "", "source": "sensors", "played": [], "absent": []}
_SOURCES = ("sensors", "player", "lockstep")
"""Where scans come from: real sensors, a player that paces itself, or a player in lockstep."""


class TrackerNode(ConfiguredNode):
    """The ROS node around one `Agent`. Every callback goes through `_work`, which advances the agent."""

    def __init__(self, name: str = "tracker_node", **options: Any) -> None:
        super().__init__(name, _DEFAULTS, **options)
        source, name = self.settings["source"], self.settings["node"]
        if source not in _SOURCES:
            raise InputError(f"the parameter source is {source!r}. Choose from: {', '.join(_SOURCES)}.")
        has_player, sensors = source != "sensors", self.config.nodes[name].sensors
        for sensor in sorted(set(self.settings["played"]) - self.config.sensors.keys()):
            raise InputError(f"the parameter played names {sensor}, which is not a sensor of the file.")
        heard = as_played(self.config, sensors if has_player else self.settings["played"])
        is_simulated = source == "lockstep" or self.get_clock().ros_time_is_active
        self.agent = Agent(_without(self.config, self.settings["absent"]), name, shared_clock=is_simulated)
        warm_up(self.config, name)
        self._intake = Intake(heard, sensors, self.agent.ledger)
        self._timekeeper = CuedClock(name) if source == "lockstep" else RosClock(self, self.agent, self._work)
        self._last_time = 0
        self._busy = self._busy_since = 0.0
        self._scans: list[Scan] = []
        """The finished scans that have not been handed to the agent yet."""
        self._inputs = Subscriptions(self, self.agent.ledger, self._work)
        self._subscribe(has_player)
        self._radio = (
            LockstepRadio(self, self.agent, self._timekeeper, self._work)
            if isinstance(self._timekeeper, CuedClock)
            else Radio(self, self.agent, self._timekeeper, has_player, self._work)
        )
        self._unheard = Unheard(self, self.agent)
        self._diagnostics = Diagnostics(self, self.agent, heard)
        self._outputs = NodeOutputs(self, self.agent, self._now)
        steady_timer(self, 1.0, lambda: self._work(self._diagnostics.publish, self._now()))

    def _subscribe(self, has_player: bool) -> None:
        specs = topics.played(self.config, [self.agent.name]) if has_player else self._intake.subscriptions
        for spec in available(specs):
            self._inputs.add(spec, partial(self._hear_sensor, spec.topic))
        if isinstance(self._timekeeper, CuedClock):
            self._inputs.add(
                Subscription(topics.CUE, "dmot_ros/msg/Cue", True, True, 1), self._timekeeper.hear
            )

    def _work(self, callback: Callable[..., None] | None = None, *arguments: Any) -> None:
        """Handle whatever has woken the node, do the work that is due, and set the next alarm."""
        self._busy_since = perf_counter()
        if callback:
            callback(*arguments)
        now = self._now()
        if now is not None and now >= self.agent.deadline:
            self._inputs.drain()  # Input that arrived while the process was busy is not late.
            self._radio.drain()
            now = self._now()
        if now is not None:
            self._advance(now)
        else:
            self._hand_over_scans()
        self._timekeeper.set_alarm()
        self._busy += perf_counter() - self._busy_since

    def _advance(self, now: int) -> None:
        time, max_age = self._timekeeper.agent_time(now), self.config.timing.max_age
        self._scans += self._intake.poll(now)
        # While the agent catches up with the clock, it would drop the newest scans as being in the future.
        self._hand_over_scans(withheld=range(time + max_age, now + max_age))
        if not self._radio.prepare(time):
            return
        for output in self.agent.advance(time):
            if isinstance(output, Tracks):
                self._finish_step(output)
            else:
                self._radio.send(output)

    def _hand_over_scans(self, withheld: range = range(0)) -> None:
        """Give the agent the finished scans, except those whose stamps are in `withheld`."""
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
        if tracks.time >= 0:  # With a long `scan_wait`, simulated time begins with steps before zero.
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

    def log_account(self) -> None:
        """Log the counts of dropped input and the lasting findings. A running node logs each only once."""
        ledger = self.agent.ledger
        for line in (*ledger.lines(), *(f"{ledger.owner}: {text}" for text in ledger.findings.values())):
            logger.warning("%s", line)


def _without(config: Config, absent: list[str]) -> Config:
    """A copy of the config in which nobody listens to the `absent` nodes."""
    nodes = {
        name: node._replace(neighbours=tuple(other for other in node.neighbours if other not in absent))
        for name, node in config.nodes.items()
    }
    return replace(config, nodes=nodes)


def _run(runtime: Runtime) -> None:
    runtime.callback(runtime.add(TrackerNode()).log_account)
    runtime.spin()


def main() -> int:
    return run_executable(_run)
