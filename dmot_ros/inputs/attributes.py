"""Checks the scores, classes, tags and boxes of detections, whether from a file or from a topic."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dmot_ros import limits
from dmot_ros.arrays import Bools, Floats, Texts
from dmot_ros.config import Config
from dmot_ros.config.settings import SensorConfig
from dmot_ros.errors import Ledger
from dmot_ros.models.attributes import Attributes

_DETECTIONS_TO_JUDGE = 50
"""Filters that have rejected all of this many detections raise a finding."""


def bounded_text(texts: Sequence[str], ledger: Ledger) -> Texts:
    """Make classes or tags printable and short. A checksum keeps different texts different."""
    cleaned = {text: text.strip() for text in dict.fromkeys(texts)}
    for given, text in cleaned.items():
        if len(text) > limits.TEXT_LENGTH or not text.isprintable():
            checksum = f"~{zlib.crc32(text.encode(errors='replace')):08x}"
            start = "".join(filter(str.isprintable, text[: limits.TEXT_LENGTH - len(checksum)]))
            cleaned[given] = start.strip() + checksum
            ledger.note("shortened a class or tag that is too long or not printable", cleaned[given])
    return np.array([cleaned[text] for text in texts], str)


def keeping_scores(config: Config) -> Config:
    """Return a config that lets scores of any scale through, so they can be copied or calibrated."""
    sensors = {
        name: sensor._replace(model=replace(sensor.model, score=sensor.model.score or (0.0, 1.0)))
        for name, sensor in config.sensors.items()
    }
    return replace(config, sensors=sensors)


class AttributeScreen:
    """Applies one sensor's `min_score` and `classes` filters, and removes unusable attributes."""

    def __init__(self, sensor: SensorConfig, ledger: Ledger) -> None:
        self._name, self._ledger = sensor.model.name, ledger
        self._min_score = sensor.input.get("min_score")
        self._wanted_classes = [str(name) for name in sensor.input.get("classes", ())]
        self._has_score_scale = sensor.model.score is not None
        self._ignores_scores = False
        self._classes = {""}
        self._offered = self._passed = 0
        self._applied: set[str] = set()
        """The filters for which some message has had the attribute that they test."""

    def wanted(self, attributes: Attributes, count: int) -> Bools:
        """Return which detections pass the filters. A filter is skipped if its attribute is missing."""
        wanted = np.ones(count, bool)
        if self._min_score is not None and attributes.scores is not None:
            wanted &= np.where(np.isnan(attributes.scores), 0.0, attributes.scores) >= self._min_score
        if self._wanted_classes and attributes.classes is not None:
            wanted &= np.isin(attributes.classes, self._wanted_classes)
        if count and self._min_score is not None:
            self._report_unused_filter("min_score", attributes.scores is not None)
        if count and self._wanted_classes:
            self._report_unused_filter("classes", attributes.classes is not None)
        if self._min_score is not None or self._wanted_classes:
            self._count(attributes, wanted)
        return wanted

    def screened(self, attributes: Attributes) -> Attributes:
        """Return the attributes without the values that the tracker could not use."""
        if attributes.empty:
            return attributes
        sizes = self._finite(attributes.sizes)
        usable = attributes._replace(
            scores=self._scores(self._finite(attributes.scores)),
            classes=self._known(attributes.classes),
            # Detectors leave a size that they do not know at zero.
            sizes=None if sizes is None else np.where(sizes > 0, sizes, np.nan),
            yaws=self._finite(attributes.yaws),
            z=self._finite(attributes.z),
        )
        return usable.without_blanks()

    def _report_unused_filter(self, key: str, applies: bool) -> None:
        if applies:
            self._applied.add(key)
        finding = f"sensors.{self._name}.input.{key} is ignored: its detections lack that attribute."
        self._ledger.find(f"{self._name}: {key}", None if key in self._applied else finding)

    def _count(self, attributes: Attributes, wanted: Bools) -> None:
        self._offered += len(wanted)
        self._passed += int(wanted.sum())
        subject = f"{self._name}: filters"
        if self._passed:
            self._ledger.find(subject, None)
        elif self._offered >= _DETECTIONS_TO_JUDGE and len(wanted):
            classes = [] if attributes.classes is None else sorted(set(attributes.classes.tolist()))
            self._ledger.find(
                subject,
                f"{self._name}: no detection passes sensors.{self._name}.input.classes and min_score. "
                f"Its classes are {', '.join(map(repr, classes[:8])) or 'not given'}.",
            )

    def _finite(self, values: Floats | None) -> Floats | None:
        if values is None or not (huge := np.abs(values) > limits.MAGNITUDE).any():
            return values
        self._ledger.note("ignored a score or box that is infinite or huge", self._name, int(huge.sum()))
        return np.where(huge, np.nan, values)

    def _scores(self, scores: Floats | None) -> Floats | None:
        if scores is None or self._has_score_scale:
            return scores
        if not self._ignores_scores and (outside := scores[(scores < 0) | (scores > 1)]).size:
            self._ignores_scores = True
            self._ledger.find(
                f"{self._name}: scores",
                f"{self._name}: its scores, such as {outside[0]:.3g}, are not probabilities, so they are "
                f"ignored. Give their scale in sensors.{self._name}.score; dmot calibrate fits it.",
            )
        return None if self._ignores_scores else scores

    def _known(self, classes: Texts | None) -> Texts | None:
        """Blank the classes beyond the limit. A sensor with so many uses the field for something else."""
        if classes is None:
            return None
        new = [name for name in dict.fromkeys(classes.tolist()) if name not in self._classes]
        room = limits.CLASSES + 1 - len(self._classes)
        self._classes.update(new[:room])
        if len(new) <= room:
            return classes
        excess = np.isin(classes, new[room:])
        reason = f"ignored a class beyond a sensor's first {limits.CLASSES}"
        self._ledger.note(reason, f"{self._name}: {new[room]!r}", int(excess.sum()))
        return np.where(excess, "", classes)
