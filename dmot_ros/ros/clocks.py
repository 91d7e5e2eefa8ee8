"""The two sources of a tracker's time, and the alarm that wakes it at its agent's deadline."""

from collections.abc import Callable
from time import monotonic
from typing import Any

from rclpy.clock import Clock, ClockType, JumpThreshold
from rclpy.duration import Duration
from rclpy.node import Node

from dmot_ros.arrays import SECOND
from dmot_ros.network import Agent


def steady_timer(node: Node, seconds: float, callback: Callable[[], None]) -> Any:
    """Create a timer on the steady clock, which keeps running while the ROS clock is paused or jumps."""
    return node.create_timer(seconds, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


class RosClock:
    """The node's ROS clock, with an alarm on the steady clock.

    A ROS timer would busy-wait while a simulation is paused just before its deadline.

    Simulated time moves in ticks, and one tick may pass many deadlines. The agent is then taken through them
    one by one, so that it skips no step. If the ticks leave no time for an exchange, it waits in wall time.
    """

    def __init__(self, node: Node, agent: Agent, wake: Callable[[], None]) -> None:
        self._clock, self._agent = node.get_clock(), agent
        self._agent_time: int | None = None
        self._overdue: int | None = None
        """The latest deadline that had already passed when the alarm was set for it."""
        self._grace_ends = 0.0
        """The wall time until which an overdue exchange still waits for the neighbours."""
        self._asleep = range(0)
        """The range of simulated times at which a tick of /clock need not wake the node."""
        self._timer = steady_timer(node, 0.001, wake)
        any_change = JumpThreshold(
            min_forward=Duration(nanoseconds=1), min_backward=Duration(nanoseconds=-1), on_clock_change=True
        )
        self._jumps = self._clock.create_jump_callback(any_change, post_callback=self._hear_tick)

    def now(self) -> int | None:
        """The time in nanoseconds, or None until simulated time has begun."""
        return int(self._clock.now().nanoseconds) or None

    def agent_time(self, now: int) -> int:
        """Return the time to give the agent: `now`, or its next deadline while it catches up with a tick."""
        before, deadline = self._agent_time, self._agent.deadline
        # Further behind than this, the clock has jumped or the node is overloaded, and the agent must skip.
        can_catch_up = 0 <= now - deadline <= 2 * self._agent.config.timing.max_age
        if before is None or now < before or not can_catch_up or not self._clock.ros_time_is_active:
            self._agent_time = now
        elif deadline == self._overdue and monotonic() < self._grace_ends:
            self._agent_time = before
        else:
            self._agent_time = max(before, deadline)
        return self._agent_time

    def set_alarm(self) -> None:
        """Wake at the agent's deadline or for its beacon, or when simulated time begins or goes back."""
        now, deadline = self.now(), self._agent.deadline
        self._asleep = range(0) if now is None else range(now, deadline)
        if now is not None and not self._clock.ros_time_is_active:
            self._wake_in(min(deadline - now, self._agent.membership.beacon_wait))
        elif now is None or now < deadline:
            self._timer.cancel()
        else:
            if deadline != self._overdue:
                grace = self._agent.config.timing.exchange_wait if self._agent.waiting else 0
                self._overdue, self._grace_ends = deadline, monotonic() + grace / SECOND
            self._wake_in(round((self._grace_ends - monotonic()) * SECOND))

    def _wake_in(self, nanoseconds: int) -> None:
        self._timer.timer_period_ns = max(nanoseconds, 1)
        self._timer.reset()

    def _hear_tick(self, _jump: Any) -> None:
        if self._clock.now().nanoseconds not in self._asleep:
            self._wake_in(0)


class CuedClock:
    """The clock of a run in lockstep. It moves to a cue's time once the scans sent before it have come."""

    def __init__(self, name: str) -> None:
        self.scans_heard = 0
        self.nodes: list[str] = []
        """The names of all nodes that the player is playing to."""
        self._name = name
        self._time: int | None = None
        self._cue: tuple[int, int] | None = None

    def hear(self, cue: Any) -> None:
        if (scans := dict(zip(cue.nodes, cue.scans, strict=False)).get(self._name)) is not None:
            self._cue, self.nodes = (cue.time, scans), list(cue.nodes)

    def now(self) -> int | None:
        if self._cue is not None and self.scans_heard >= self._cue[1]:
            self._time = self._cue[0]
        return self._time

    def agent_time(self, now: int) -> int:
        return now

    def set_alarm(self) -> None:
        """Do nothing, since this clock moves only with a message, which wakes the node anyway."""
