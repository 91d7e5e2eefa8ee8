"""Where a node's time comes from, and how it is woken when a deadline has come."""

from collections.abc import Callable
from typing import Any

from rclpy.clock import Clock, ClockType, JumpThreshold
from rclpy.duration import Duration
from rclpy.node import Node


def steady_timer(node: Node, seconds: float, callback: Callable[[], None]) -> Any:
    """A timer that runs whatever the ROS clock does."""
    return node.create_timer(seconds, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


class RosClock:
    """The node's ROS clock, with an alarm. A ROS timer would spin while a simulation is paused near it."""

    def __init__(self, node: Node, wake: Callable[[], None]) -> None:
        self._clock, self._asleep = node.get_clock(), range(0)
        self._timer = steady_timer(node, 0.001, wake)
        self._guard = node.create_guard_condition(wake)
        any_change = JumpThreshold(
            min_forward=Duration(nanoseconds=1), min_backward=Duration(nanoseconds=-1), on_clock_change=True
        )
        self._jumps = self._clock.create_jump_callback(any_change, post_callback=self._hear_tick)

    def now(self) -> int | None:
        """None while there is no clock, which simulated time shows as zero."""
        return int(self._clock.now().nanoseconds) or None

    def wake_at(self, deadline: int) -> None:
        """Wake at the deadline, or when simulated time begins or goes back."""
        now = self.now()
        self._asleep = range(0) if now is None else range(now, deadline)
        if now is None or self._clock.ros_time_is_active:
            self._timer.cancel()
        else:
            self._timer.timer_period_ns = max(deadline - now, 1)
            self._timer.reset()

    def _hear_tick(self, _jump: Any) -> None:
        if self._clock.now().nanoseconds not in self._asleep:
            self._guard.trigger()


class CuedClock:
    """The time of the player's last cue, shown once the scans that were sent ahead of it have come."""

    def __init__(self, name: str) -> None:
        self.scans_heard = 0
        self._name = name
        self._time: int | None = None
        self._cue: tuple[int, int] | None = None

    def hear(self, cue: Any) -> None:
        if (scans := dict(zip(cue.nodes, cue.scans, strict=False)).get(self._name)) is not None:
            self._cue = cue.time, scans

    def now(self) -> int | None:
        if self._cue is not None and self.scans_heard >= self._cue[1]:
            self._time = self._cue[0]
        return self._time

    def wake_at(self, deadline: int) -> None:
        """This time moves only with a message, which wakes the node anyway."""
