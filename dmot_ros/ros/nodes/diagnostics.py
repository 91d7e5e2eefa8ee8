"""A node's health on /diagnostics: a status for the tracker, and for each sensor, pose and neighbour."""

import math
from collections import Counter, defaultdict, deque
from time import monotonic
from typing import Any, NamedTuple

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from dmot_ros.arrays import SECOND
from dmot_ros.config import Config
from dmot_ros.inputs.topics import input_topic
from dmot_ros.models.geometry import PoseCorrection
from dmot_ros.models.measurement.sensors import Sensor
from dmot_ros.models.tracks import Tracks
from dmot_ros.network import Agent
from dmot_ros.ros import topics
from dmot_ros.ros.conversion.standard_messages import header
from dmot_ros.ros.nodes.unheard import mismatch_subject
from dmot_ros.ros.qos import advertise, publish_if_heard
from dmot_ros.sensors.findings import figure_changes
from dmot_ros.version import RELEASE

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR

_WINDOW = 10
"""The byte rates and the warnings cover this many reports, which are published a second apart."""
_PAUSE = 1.5
"""A clock counts as paused after it has stood still for this many seconds."""


class _Counts(NamedTuple):
    """A snapshot of the node's running totals. Rates are the differences between two snapshots."""

    time: int | None
    steps: int
    bytes_sent: int
    wire_bytes: int
    faults: Counter[str]


class Diagnostics:
    """Collects a tracker's statistics, and publishes them when /diagnostics has a subscriber."""

    def __init__(self, node: Node, agent: Agent, config: Config) -> None:
        """Report on `agent` through `node`. `config` names the input topics that the node listens to."""
        self._node, self._agent, self._config = node, agent, config
        self._publisher = advertise(node, DiagnosticArray, topics.DIAGNOSTICS)
        self._history = deque([self._counts(None)], maxlen=_WINDOW)
        self._step_times: deque[float] = deque(maxlen=20)
        self._scans: dict[str, deque[tuple[int, int]]] = defaultdict(lambda: deque(maxlen=20))
        """For each sensor, its scan count and latest stamp after each recent step in which it had a scan."""
        self._tracks = 0
        self._corrections: dict[str, PoseCorrection] = {}
        self._muted: list[str] = []
        self._clock_moved = monotonic()

    def note_step(self, tracks: Tracks, seconds: float) -> None:
        self._step_times.append(seconds)
        self._tracks, self._corrections = len(tracks.ids), dict(tracks.corrections)
        self._muted = list(tracks.muted)
        for name, stamp in self._agent.scans.last_stamps.items():
            history = self._scans[name]
            if history and stamp < history[-1][1]:
                history.clear()
            if not history or stamp > history[-1][1]:
                history.append((self._agent.scans.counts[name], stamp))

    def publish(self, now: int | None) -> None:
        latest = self._counts(now)
        if now != self._history[-1].time:
            self._clock_moved = monotonic()
        publish_if_heard(self._publisher, self._report, latest)
        self._history.append(latest)

    def _report(self, latest: _Counts) -> Any:
        sensors = self._config.nodes[self._agent.name].sensors
        estimated = [
            name
            for name in sensors
            if self._config.sensors[name].pose_uncertainty or name in self._corrections
        ]
        statuses = [
            self._tracker(self._history[0], latest),
            *(self._sensor(name, latest.time) for name in sensors),
            *(self._figures(*models) for models in self._agent.supervisor.figures()),
            *map(self._pose, estimated),
            *map(self._muted_sensor, self._muted),
            *(self._neighbour(name) for name in self._agent.neighbours.by_name),
        ]
        return DiagnosticArray(header=header(latest.time or 0, ""), status=statuses)

    def _counts(self, now: int | None) -> _Counts:
        agent = self._agent
        return _Counts(now, agent.steps_done, agent.bytes_sent, agent.wire_bytes, agent.ledger.counts.copy())

    def _tracker(self, since: _Counts, latest: _Counts) -> Any:
        agent, period, times = self._agent, self._config.period / SECOND, self._step_times
        mean = sum(times) / max(len(times), 1)
        # Time is counted in steps, so that a paused or reset clock distorts no rate.
        seconds = max(latest.steps - since.steps, 1) * period
        level, complaints = WARN, []
        if latest.time is None:
            complaints.append("no clock yet: the node is on simulated time, and nothing has published it")
        elif mean > period:
            level = ERROR
            complaints.append("overloaded: a step takes longer than the period, so steps are skipped")
        elif monotonic() - self._clock_moved > _PAUSE:
            complaints.append("the clock is paused")
        complaints += agent.ledger.findings.values()
        for reason in latest.faults - since.faults:
            complaints.append(f"{reason} ({detail})" if (detail := agent.ledger.details[reason]) else reason)
        values = {
            "version": RELEASE,
            "tracks": self._tracks,
            "steps": agent.steps_done,
            "steps skipped": agent.steps_skipped,
            "restarts": agent.restarts,
            "detections of teammates": agent.teammates.detections,
            "detections merged into another": agent.supervisor.doubles,
            "period (s)": period,
            "step time, mean (s)": mean,
            "step time, longest (s)": max(times, default=0.0),
            "load": mean / period,
            "neighbours heard": len(list(filter(self._is_heard, agent.neighbours.by_name))),
            "messages sent": agent.messages_sent,
            "bytes sent": agent.bytes_sent,
            "bytes per second": round((latest.bytes_sent - since.bytes_sent) / seconds),
            "bytes on the wire": agent.wire_bytes,
            "bytes per second on the wire": round((latest.wire_bytes - since.wire_bytes) / seconds),
            "clock ahead of fleet time (s)": f"{-agent.membership.time.offset / SECOND:.3f}",
        }
        findings = {f"finding: {subject}": text for subject, text in agent.ledger.findings.items()}
        level, text = (level, "; ".join(complaints)) if complaints else (OK, "tracking")
        return self._status("tracker", level, text, {**values, **agent.ledger.counts, **findings})

    def _sensor(self, name: str, now: int | None) -> Any:
        topic, history = self._node.resolve_topic_name(input_topic(self._config, name)), self._scans[name]
        values: dict[str, float] = {"scans": self._agent.scans.counts[name]}
        if not history or now is None:
            text = f"no usable scan yet on {topic}, which has {self._node.count_publishers(topic)} publishers"
            return self._status(f"sensor {name}", WARN, text, values)
        (first_count, first), (last_count, last) = history[0], history[-1]
        interval, silence = (last - first) / max(last_count - first_count, 1), now - last
        is_silent = silence > max(self._config.timing.max_age, 3 * interval)
        values["rate (Hz)"] = SECOND / interval if interval and not is_silent else 0
        values["silence (s)"] = silence / SECOND
        level, text = (WARN, f"silent for {silence / SECOND:.1f} s") if is_silent else (OK, "heard")
        return self._status(f"sensor {name}", level, text, values)

    def _figures(self, stated: Sensor, learned: Sensor) -> Any:
        finding = self._agent.ledger.findings.get(f"{stated.name} figures")
        level, text = (WARN, finding) if finding else (OK, "as stated" if learned == stated else "learned")
        return self._status(f"figures of {stated.name}", level, text, dict(figure_changes(stated, learned)))

    def _muted_sensor(self, name: str) -> Any:
        text = self._agent.ledger.findings.get(f"{name} muted", "muted")
        return self._status(f"muted sensor {name}", ERROR, text, {})

    def _pose(self, name: str) -> Any:
        correction = self._corrections.get(name)
        if correction is None:
            return self._status(
                f"pose of {name}", WARN, "not corrected yet: the sensor has given no scan", {}
            )
        if correction.searching:
            text = (
                "searching: its pose is unknown, and its scans are not used until it has seen "
                "moving objects that other sensors see too"
            )
            return self._status(f"pose of {name}", WARN, text, {})
        stated, corrected = correction.stated, correction.corrected
        shifts = (
            corrected.x - stated.x,
            corrected.y - stated.y,
            math.remainder(corrected.yaw - stated.yaw, math.tau),
        )
        values = {}
        for axis, shift, variance in zip(
            ("x (m)", "y (m)", "yaw (rad)"), shifts, correction.covariance.diagonal(), strict=True
        ):
            values[f"correction of {axis}"] = float(shift)
            values[f"standard deviation of {axis}"] = math.sqrt(max(variance, 0))
        return self._status(f"pose of {name}", OK, "corrected", values)

    def _is_heard(self, name: str) -> bool:
        neighbours = self._agent.neighbours
        return neighbours.by_name[name].latest is not None and name in neighbours.present(self._agent.step)

    def _neighbour(self, name: str) -> Any:
        neighbour = self._agent.neighbours.by_name[name]
        measured = self._agent.membership.clock_offset(name)
        offset = neighbour.clock_offset if measured is None else measured / SECOND
        level, text = OK, "heard"
        if mismatch := self._agent.ledger.findings.get(mismatch_subject(name)):
            level, text = ERROR, mismatch
        elif neighbour.mismatch:
            level, text = ERROR, f"has other settings: {neighbour.mismatch}"
        elif neighbour.clock_offset * SECOND > self._config.timing.exchange_wait:
            level, text = WARN, f"its clock is off: its messages come {neighbour.clock_offset:.3f} s early"
        elif -neighbour.clock_offset * SECOND > self._config.timing.exchange_wait:
            cause = "the link is slow" + (", or its clock is off" if measured is None else "")
            level, text = WARN, f"its messages come {-neighbour.clock_offset:.3f} s late: {cause}"
        elif not self._is_heard(name):
            level, text = WARN, f"not heard on {self._node.resolve_topic_name(topics.fusion_topic(name))}"
        values = {key: getattr(neighbour, key) for key in ("heard", "late", "missed", "lost", "dropped")}
        return self._status(f"neighbour {name}", level, text, {**values, "clock offset (s)": offset})

    def _status(self, part: str, level: bytes, text: str, values: dict[str, Any]) -> Any:
        pairs = [
            KeyValue(key=key, value=f"{value:.4g}" if isinstance(value, float) else str(value))
            for key, value in values.items()
        ]
        name = self._agent.name
        return DiagnosticStatus(
            level=level, name=f"dmot {name}: {part}", message=text, hardware_id=name, values=pairs
        )
