"""A node's health on /diagnostics: one status for the tracker, and one for each sensor and neighbour."""

from collections import Counter, deque
from time import monotonic
from typing import Any, NamedTuple

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from dmot_ros.arrays import SECOND
from dmot_ros.models.tracks import Tracks
from dmot_ros.network import Agent
from dmot_ros.recordings.topics import input_topic
from dmot_ros.ros import topics
from dmot_ros.ros.subscriptions import qos

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR

_WINDOW = 10
"""Rates and warnings look back over this many reports, which come a second apart."""


class _Counts(NamedTuple):
    time: int | None
    steps: int
    bytes_sent: int
    scans: Counter[str]
    faults: Counter[str]


class Diagnostics:
    def __init__(self, node: Node, agent: Agent) -> None:
        self._node, self._agent, self._config = node, agent, agent.config
        self._publisher = node.create_publisher(DiagnosticArray, topics.DIAGNOSTICS, qos(10))
        self._history = deque([self._counts(None)], maxlen=_WINDOW)
        self._step_times: deque[float] = deque(maxlen=20)
        self._tracks = 0
        self._clock_moved = monotonic()

    def note_step(self, tracks: Tracks, seconds: float) -> None:
        self._step_times.append(seconds)
        self._tracks = len(tracks.ids)

    def publish(self, now: int | None) -> None:
        latest = self._counts(now)
        if now != self._history[-1].time:
            self._clock_moved = monotonic()
        since = self._history[0]
        array = DiagnosticArray(status=[self._tracker(since, latest)])
        array.header.stamp = self._node.get_clock().now().to_msg()
        for name in self._config.nodes[self._agent.name].sensors:
            array.status.append(self._sensor(name, since, latest))
        array.status.extend(self._neighbour(name) for name in self._agent.neighbours.by_name)
        self._publisher.publish(array)
        self._history.append(latest)

    def _counts(self, now: int | None) -> _Counts:
        agent = self._agent
        return _Counts(
            now, agent.steps_done, agent.bytes_sent, agent.scans.counts.copy(), agent.ledger.counts.copy()
        )

    def _per_second(self, amount: int, since: _Counts, latest: _Counts) -> float:
        """Time is counted in steps, so that a paused or reset clock distorts no rate."""
        return amount * SECOND / (max(latest.steps - since.steps, 1) * self._config.period)

    def _tracker(self, since: _Counts, latest: _Counts) -> Any:
        agent, period, times = self._agent, self._config.period / SECOND, self._step_times
        mean = sum(times) / max(len(times), 1)
        faults = [f"{reason} ({agent.ledger.details[reason]})" for reason in latest.faults - since.faults]
        level, text = OK, "tracking"
        if latest.time is None:
            level, text = WARN, "no clock yet: the node is on simulated time, and nothing has published it"
        elif monotonic() - self._clock_moved > 1.5:
            level, text = WARN, "the clock is paused"
        elif mean > period:
            level, text = ERROR, "overloaded: a step takes longer than the period, so steps are skipped"
        elif faults:
            level, text = WARN, "; ".join(faults).replace(" ()", "")
        values = {
            "tracks": self._tracks,
            "steps": agent.steps_done,
            "steps skipped": agent.steps_skipped,
            "restarts": agent.restarts,
            "period (s)": period,
            "step time, mean (s)": mean,
            "step time, longest (s)": max(times, default=0.0),
            "load": mean / period,
            "neighbours heard": len(list(filter(self._is_heard, agent.neighbours.by_name))),
            "messages sent": agent.messages_sent,
            "bytes sent": agent.bytes_sent,
            "bytes per second": self._per_second(latest.bytes_sent - since.bytes_sent, since, latest),
        }
        return self._status("tracker", level, text, {**values, **agent.ledger.counts})

    def _sensor(self, name: str, since: _Counts, latest: _Counts) -> Any:
        values = {"scans": latest.scans[name]}
        rate = self._per_second(latest.scans[name] - since.scans[name], since, latest)
        stamp = self._agent.scans.last_stamps.get(name)
        if stamp is None or latest.time is None:
            text = f"no usable scan yet on {input_topic(self._config, name)}"
            return self._status(f"sensor {name}", WARN, text, values)
        silence = (latest.time - stamp) / SECOND
        is_silent = silence > max(self._config.timing.max_age / SECOND, 3 / rate if rate else 0)
        level, text = (WARN, f"silent for {silence:.1f} s") if is_silent else (OK, "heard")
        return self._status(
            f"sensor {name}", level, text, {**values, "rate (Hz)": rate, "silence (s)": silence}
        )

    def _is_heard(self, name: str) -> bool:
        neighbours = self._agent.neighbours
        return neighbours.by_name[name].latest is not None and name in neighbours.present(self._agent.step)

    def _neighbour(self, name: str) -> Any:
        neighbour = self._agent.neighbours.by_name[name]
        level, text = OK, "heard"
        if neighbour.mismatch:
            level, text = ERROR, f"has other settings: {neighbour.mismatch}"
        elif abs(neighbour.clock_offset) * SECOND > self._config.timing.exchange_wait:
            level, text = WARN, f"its clock is off, or the link is slow, by {neighbour.clock_offset:+.3f} s"
        elif not self._is_heard(name):
            level, text = WARN, f"not heard on {topics.fusion_topic(name)}"
        values = {key: getattr(neighbour, key) for key in ("heard", "late", "missed", "dropped")}
        return self._status(
            f"neighbour {name}", level, text, {**values, "clock offset (s)": neighbour.clock_offset}
        )

    def _status(self, part: str, level: bytes, text: str, values: dict[str, Any]) -> Any:
        pairs = [
            KeyValue(key=key, value=f"{value:.4g}" if isinstance(value, float) else str(value))
            for key, value in values.items()
        ]
        name = self._agent.name
        return DiagnosticStatus(
            level=level, name=f"dmot {name}: {part}", message=text, hardware_id=name, values=pairs
        )
