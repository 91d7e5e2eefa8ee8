"""Birth by triangulation, for sensors such as range-only ones whose detections give no full position.

Such sensors often measure at different times, so a node keeps each one's latest unassociated detections until
the object may have moved too far for them to be useful.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from dmot_ros.arrays import SECOND, Floats
from dmot_ros.densities.density import Density, TrackTable
from dmot_ros.densities.mixture import Mixture
from dmot_ros.densities.track_attributes import RUNNING_MEANS, SCORE, TrackAttributes
from dmot_ros.models.birth.crossings import Candidates, Crossings, Look
from dmot_ros.models.birth.models import AdaptiveBirth
from dmot_ros.models.detection import score_log_odds
from dmot_ros.models.geometry import Region
from dmot_ros.models.labels import new_labels
from dmot_ros.models.scan import Scan

_STALE = 0.1
"""A detection is forgotten once its object may have moved by this fraction of the region's diagonal."""
_MOST_KEPT = 1000
"""The most looks that are kept.

A detector's running numbers, mistaken for tags, would add them without end.
"""


class Triangulation(NamedTuple):
    kept: tuple[Look, ...] = ()
    """The looks from earlier steps: each sensor's latest for each tag, and its latest untagged one."""

    def step(
        self,
        scans: Sequence[Scan],
        birth: AdaptiveBirth,
        region: Region,
        time: int,
        min_existence: float,
        acceleration_std: float = 0.0,
    ) -> tuple[Density, Triangulation]:
        """Return the births of the step at `time`, and the state that keeps the leftover detections."""
        births = Density.empty(region.space)
        reach = _STALE * float(np.linalg.norm(region.extent))
        recent = [look for look in self.kept if _drift(look, time, birth, acceleration_std) < reach]
        fresh = [look for scan in scans for look in _by_tag(scan)]
        looks = {_key(look): look for look in sorted(recent + fresh, key=lambda look: look.scan.stamp)}

        # Tagged looks go first, since they may use untagged detections, whereas nothing else may use theirs.
        for tag in sorted({look.tag for look in fresh}, reverse=True):
            crossings = Crossings(_compatible(looks, tag), birth, region, time, acceleration_std)
            if (candidates := crossings.candidates(min_existence)) is None:
                continue
            probabilities = candidates.probabilities()
            births = births.extended(_tracks(crossings, candidates, probabilities, tag, min_existence))
            for look, support in zip(crossings.looks, candidates.support.T, strict=True):
                claimed = np.bincount(support + 1, probabilities, len(look.scan.detections) + 1)[1:] > 0.5
                looks[_key(look)] = look._replace(scan=look.scan.select(~claimed)) if claimed.any() else look
        kept = [
            look._replace(fresh=False) for look in looks.values() if len(look.scan.detections) or not look.tag
        ]
        return births, Triangulation(tuple(sorted(kept, key=_order)[:_MOST_KEPT]))


def _by_tag(scan: Scan) -> Iterator[Look]:
    tags = scan.attributes.tags
    if tags is None:
        yield Look(scan, "", fresh=True)
        return
    for tag in sorted({"", *tags.tolist()}):
        yield Look(scan.select(tags == tag), tag, fresh=True)


def _key(look: Look) -> tuple[str, str]:
    return look.scan.sensor.name, look.tag


def _order(look: Look) -> tuple[Any, ...]:
    """Return a sort key: newest first, then by physical properties, so that sensor names do not matter."""
    scan, sensor = look.scan, look.scan.sensor
    return -scan.stamp, scan.pose, sensor.quantities, sensor.noise_std, scan.detections.tobytes(), look.tag


def _drift(look: Look, time: int, birth: AdaptiveBirth, acceleration_std: float) -> float:
    """Return the distance that an object may have moved since the look's scan."""
    age = (time - look.scan.stamp) / SECOND
    return math.hypot(birth.velocity_std * age, acceleration_std * age**2 / 2)


def _compatible(looks: dict[tuple[str, str], Look], tag: str) -> list[Look]:
    """Return, for each sensor, the look that may contain the object with this tag, which may be empty.

    A sensor that has not read a tag gives no evidence against it: a UWB anchor may be polling another tag.
    """
    chosen = [look for look in looks.values() if look.tag == tag]
    if tag:
        chosen += [
            look
            for (sensor, other), look in looks.items()
            if not other and len(look.scan.detections) and (sensor, tag) not in looks
        ]
    return sorted(chosen, key=_order)


def _tracks(
    crossings: Crossings, candidates: Candidates, probabilities: Floats, tag: str, min_existence: float
) -> Density:
    """Create a Bernoulli track for each candidate that is likely enough."""
    # The measured values that just determine a position count as one detection, and each further value as
    # another.
    values = (candidates.support >= 0) @ np.array([len(look.scan.sensor.placing) for look in crossings.looks])
    ceiling = 1 - (1 - crossings.birth.max_existence) ** (values - len(crossings.region) + 1)
    existence = np.minimum(probabilities, ceiling)
    born = (existence > min_existence).nonzero()[0]
    if not len(born):
        return Density.empty(crossings.region.space)
    candidates = candidates.take(born)
    source = " ".join((tag, *(look.scan.sensor.name for look in crossings.looks)))
    labels = new_labels(crossings.time, source, np.arange(len(born)))
    table = TrackTable.new(labels, existence[born], _attributes(crossings.looks, candidates, tag))
    return Density(Mixture.of_gaussians(*crossings.states(candidates)), table)


def _attributes(looks: Sequence[Look], candidates: Candidates, tag: str) -> TrackAttributes | None:
    """Return the tag and the mean score of each candidate's detections. Later scans add other attributes."""
    count = len(candidates.support)
    scores = np.full(candidates.support.shape, np.nan)
    for index, look in enumerate(looks):
        if (log_odds := score_log_odds(look.scan)) is not None:
            scores[:, index] = np.append(log_odds, np.nan)[candidates.support[:, index]]
    if not tag and np.isnan(scores).all():
        return None
    means, counts = np.zeros((2, count, len(RUNNING_MEANS)))
    counts[:, SCORE] = np.isfinite(scores).sum(axis=1)
    means[:, SCORE] = np.nansum(scores, axis=1) / np.maximum(counts[:, SCORE], 1)
    return TrackAttributes.unknown(count)._replace(tags=np.full(count, tag), means=means, counts=counts)
