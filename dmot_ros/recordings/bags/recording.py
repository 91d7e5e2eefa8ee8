"""A bag as a recording: its messages go through the same intake as live ones."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from difflib import get_close_matches
from itertools import chain
from pathlib import Path

import numpy as np

from dmot_ros.arrays import SECOND
from dmot_ros.config import Config
from dmot_ros.errors import Ledger
from dmot_ros.inputs.health import Health
from dmot_ros.inputs.intake import Intake
from dmot_ros.inputs.map import OccupancyMap, load_map, map_of
from dmot_ros.inputs.own_messages import TRUE_OBJECTS, TRUE_OBJECTS_TOPIC, TRUTH, TRUTH_TOPIC, truth_of
from dmot_ros.inputs.screening import plausible
from dmot_ros.inputs.topics import MAP, as_played, input_topic, map_topic, played_topics, scan_topics
from dmot_ros.models.scan import Scan
from dmot_ros.models.truth import Truth
from dmot_ros.recordings import NothingToTrack
from dmot_ros.recordings.bags.bag import Bag
from dmot_ros.recordings.bags.timeline import by_stamp

_DISORDER = 5 * SECOND
"""A message can still be put in order if it was recorded this much later than the others."""


class BagRecording:
    def __init__(self, path: Path, config: Config) -> None:
        self.config, self.ledger = config, Ledger(str(path))
        self.bag = Bag(path, self.ledger)
        self.health = Health(config, self.ledger, live=False)
        self.types = {topic.name: topic.type for topic, count in self.bag.counts.items() if count}

    def scans(self) -> Iterator[Scan]:
        config = self.converted_config()
        problems = {name: problem for name in config.sensors if (problem := self.mismatch(config, name))}
        if len(problems) == len(config.sensors):
            first = next(iter(problems.values()), f"{config.source} has no sensors")
            raise NothingToTrack(f"{self.bag.path}: has nothing for any sensor. {first}.")
        for problem in problems.values():
            self.ledger.note("has nothing for a sensor", problem)
        heard = [name for name in config.sensors if name not in problems]
        intake = Intake(config, heard, self.ledger, self.health)
        wait = round(SECOND * max(sensor.input["transform_wait"] for sensor in config.sensors.values()))
        scans = by_stamp(self._arrivals(intake, wait), wait + max(_DISORDER, 4 * config.period), self.ledger)
        if (first_scan := next(scans, None)) is None:
            causes = [f"It {reason} ({self.ledger.details[reason]})." for reason in self.ledger.counts]
            why = " ".join(causes[-1:] or self.ledger.findings.values())
            raise NothingToTrack(
                f"{self.bag.path}: no message gave a scan. {why} `dmot check` with the bag says more."
            )
        return map(self.health.note_scan, chain([first_scan], scans))

    def map(self) -> OccupancyMap | None:
        topic = map_topic(self.config)
        if topic is None or self.types.get(topic) != MAP:
            return load_map(self.config)
        grid = None
        for name, _, message in self.bag.messages([topic, f"{topic}_updates"]):
            with suppress(ValueError, AttributeError):  # Reading the scans counts these.
                grid = map_of(message) if name == topic else grid and grid.updated(message)
        return grid

    def truth(self) -> Truth | None:
        sources = ((TRUE_OBJECTS_TOPIC, TRUE_OBJECTS), (TRUTH_TOPIC, TRUTH))
        topics = [topic for topic, type_name in sources if self.types.get(topic) == type_name]
        parts = []
        for _, _, message in self.bag.messages(topics[:1]) if topics else ():
            try:
                parts.append(truth_of(message, self.config.region.space, self.ledger))
            except ValueError as error:
                self.ledger.note("skipped a malformed truth message", str(error))
        if not parts:
            return None
        truth = Truth.concatenate(parts)
        if not (usable := plausible(truth.positions)).all():
            self.ledger.note("skipped a true position that is not finite", count=int((~usable).sum()))
        truth = truth.select(usable)
        return truth.select(np.lexsort((truth.ids, truth.times)))

    def converted_config(self) -> Config:
        """Return the config in which a sensor whose topic is absent reads its finished scans instead.

        A bag has those if it was recorded from a player.
        """
        return as_played(
            self.config,
            [
                name
                for name in self.config.sensors
                if self._has_any(played_topics(name)) and self.mismatch(self.config, name)
            ],
        )

    def mismatch(self, config: Config, sensor: str) -> str | None:
        """Return why the bag has no messages for a sensor, with the fix, or None if it has some."""
        if self._has_any(scan_topics(config, sensor)):
            return None
        topic, wanted = input_topic(config, sensor), config.sensors[sensor].input["type"]
        if topic not in self.types:
            fitting = [name for name, kind in self.types.items() if kind == wanted]
            nearest = get_close_matches(topic, fitting or list(self.types), 5, 0)
            return (
                f"No message is on {topic}. Set sensors.{sensor}.input.topic; "
                f"the bag has {', '.join(nearest) or 'no messages'}"
            )
        return f"{topic} holds {self.types[topic]}, not {wanted}. Set sensors.{sensor}.input.type"

    def _has_any(self, topics: Mapping[str, str]) -> bool:
        return any(self.types.get(topic) == type_name for topic, type_name in topics.items())

    def _arrivals(self, intake: Intake, wait: int) -> Iterator[tuple[int, Scan]]:
        now = 0
        topics = [wish.topic for wish in intake.subscriptions if self.types.get(wish.topic) == wish.type]
        for topic, now, message in self.bag.messages(topics):
            yield from ((now, scan) for scan in intake.push(topic, message, now))
        yield from ((now, scan) for scan in intake.poll(now + wait + SECOND))
