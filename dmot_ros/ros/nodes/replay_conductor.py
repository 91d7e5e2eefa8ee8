"""Resumes a paused `ros2 bag play` when the nodes are ready, and lets them finish their last step."""

from collections import Counter
from collections.abc import Callable
from time import monotonic
from typing import Any

from rclpy.qos import qos_profile_sensor_data
from rosbag2_interfaces.srv import Resume
from rosgraph_msgs.msg import Clock

from dmot_ros.arrays import SECOND
from dmot_ros.errors import Ledger, logger
from dmot_ros.inputs.topics import Subscription
from dmot_ros.ros import topics
from dmot_ros.ros.conversion.standard_messages import header
from dmot_ros.ros.nodes.track_listener import TrackListener
from dmot_ros.ros.parameters import ConfiguredNode
from dmot_ros.ros.qos import advertise
from dmot_ros.ros.runtime import POLL, Runtime, Script, run_executable
from dmot_ros.ros.subscriptions import Subscriptions

_REPORTS = 3
"""A node is taken to have matched the bag's publishers after this many diagnostics, a second apart."""
_LAST_STEP = 10.0
"""The most seconds to wait for the nodes to finish their last step."""


class ReplayConductor(ConfiguredNode):
    def __init__(self, name: str = "replay_conductor", **options: Any) -> None:
        super().__init__(name, {"end": 0, "timeout": 120.0}, **options)
        self._names = list(self.config.nodes)
        self._listener = TrackListener(self, self._names)
        self._resume = self.create_client(Resume, "/rosbag2_player/resume")
        self._reports: Counter[str] = Counter()
        self._time = 0
        self._ticks = advertise(self, Clock, topics.CLOCK, depth=1)
        self.create_subscription(Clock, topics.CLOCK, self._hear_tick, qos_profile_sensor_data)
        diagnostics = Subscription(topics.DIAGNOSTICS, "diagnostic_msgs/msg/DiagnosticArray")
        Subscriptions(self, Ledger(name)).add(diagnostics, self._hear_diagnostics)

    def conduct(self) -> Script:
        while not self._resume.service_is_ready():
            yield POLL
        self._reports.clear()
        yield from _wait(self._unready, self.settings["timeout"], "is not ready")
        start = self._time
        while self._resume.service_is_ready():  # until the bag has ended
            if self._time == start:  # A request may overtake the discovery of its sender.
                self._resume.call_async(Resume.Request())
            yield from _sleep(0.5)
        yield from self._last_step()

    def _last_step(self) -> Script:
        """Publish /clock past the bag's end, since the step that uses its last message begins after that."""
        period, timing = self.config.period, self.config.timing
        step_time = -(-(self.settings["end"] or self._time) // period) * period
        over = step_time + timing.scan_wait + self.config.fusion.steps * timing.exchange_wait
        tick = Clock(clock=header(max(over, self._time), "").stamp)

        def unfinished() -> list[str]:
            self._ticks.publish(tick)  # It is repeated, because /clock is best effort.
            return [name for name, time in self._listener.times.items() if time is None or time < step_time]

        yield from _wait(unfinished, _LAST_STEP, f"has not finished the step at {step_time / SECOND:.3f} s")

    def _unready(self) -> list[str]:
        return [name for name in self._names if self._reports[name] < _REPORTS]

    def _hear_tick(self, tick: Any) -> None:
        self._time = tick.clock.sec * SECOND + tick.clock.nanosec

    def _hear_diagnostics(self, report: Any) -> None:
        self._reports.update({status.hardware_id for status in report.status}.intersection(self._names))


def _wait(missing: Callable[[], list[str]], seconds: float, complaint: str) -> Script:
    deadline = monotonic() + seconds
    while (names := missing()) and monotonic() < deadline:
        yield from _sleep(POLL)
    if names:
        logger.warning("%s %s after %g s; going on.", ", ".join(names), complaint, seconds)


def _sleep(seconds: float) -> Script:
    deadline = monotonic() + seconds
    while (left := deadline - monotonic()) > 0:
        yield left


def _run(runtime: Runtime) -> None:
    runtime.follow(runtime.add(ReplayConductor()).conduct())


def main() -> int:
    return run_executable(_run)
