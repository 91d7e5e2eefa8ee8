"""Subscribes to the nodes' tracks, and passes them on in the order in which `dmot track` gives them."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from rclpy.node import Node

from dmot_ros.config import Config
from dmot_ros.errors import Ledger
from dmot_ros.recordings.csv.corrections_file import CorrectionWriter
from dmot_ros.recordings.csv.muted_file import MutedWriter
from dmot_ros.recordings.csv.tracks_file import TrackWriter
from dmot_ros.ros import topics
from dmot_ros.ros.conversion.track_messages import Report, report_of_objects
from dmot_ros.ros.subscriptions import Subscriptions

_LONGEST_LAG = 10
"""A step is passed on without a silent node's report once the others are this many steps further."""


class TrackListener:
    """Collects the reports of the nodes `names`, and gives each complete step to its `sinks`."""

    def __init__(self, node: Node, names: Sequence[str]) -> None:
        self.sinks: list[Callable[[Report], None]] = []
        """The callbacks that receive every report, ordered by step and then by node."""
        self.times: dict[str, int | None] = dict.fromkeys(names)
        """The time of each node's last step."""
        self._steps: dict[int, dict[str, Report]] = {}
        self._ledger = Ledger(node.get_name())
        self._subscriptions = Subscriptions(node, self._ledger)
        for name in names:
            spec = topics.lossless(topics.objects_topic(name), topics.OBJECTS)
            self._subscriptions.add(spec, partial(self._hear, name))

    def missing(self, time: int) -> list[str]:
        """The nodes whose last step is not the one at this time."""
        return [name for name, last in self.times.items() if last != time]

    @contextmanager
    def writing(self, path: Path, config: Config) -> Iterator[None]:
        """Write the files of `dmot track`. They get their final names only if the block succeeds."""
        # The messages do not name muted sensors, so MutedWriter only removes the file of an earlier run.
        with TrackWriter(path) as tracks, CorrectionWriter(path, config) as corrections, MutedWriter(path):
            self.sinks.append(lambda report: tracks.write(report.tracks))
            self.sinks.append(lambda report: corrections.write(report.tracks))
            yield

    def flush(self) -> None:
        """Pass on all reports that have arrived, even if their step is incomplete."""
        self._subscriptions.drain()
        while self._steps:
            self._hand_on()

    def _hear(self, name: str, message: Any) -> None:
        try:
            report = report_of_objects(message)
        except ValueError as error:
            self._ledger.note("tracks dropped: they are malformed", f"from {name}: {error}")
            return
        time = self.times[name] = report.tracks.time
        while name in self._steps.get(time, ()):  # The clock went back, and this time is repeated.
            self._hand_on()
        self._steps.setdefault(time, {})[name] = report
        while self._steps and (
            len(self._steps) > _LONGEST_LAG or len(next(iter(self._steps.values()))) == len(self.times)
        ):
            self._hand_on()

    def _hand_on(self) -> None:
        step = self._steps.pop(next(iter(self._steps)))
        for name in filter(step.__contains__, self.times):
            for sink in self.sinks:
                sink(step[name])
