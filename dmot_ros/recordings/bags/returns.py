"""Estimates clustering settings and the Doppler convention from raw returns, for `dmot init`."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice, pairwise
from typing import Any, NamedTuple

import numpy as np

from dmot_ros.arrays import SECOND, Floats, Ints
from dmot_ros.inputs.clustering import PERSON_SIZE, Clustering, Clusters, widths_of
from dmot_ros.inputs.inlet import MALFORMED
from dmot_ros.inputs.readers.cloud import cloud_fields
from dmot_ros.inputs.readers.laser import beam_ranges
from dmot_ros.inputs.readers.radar import radar_returns
from dmot_ros.inputs.readers.reading import Beams, cartesian
from dmot_ros.inputs.screening import plausible
from dmot_ros.inputs.static_world.free_space import FreeSpace, View
from dmot_ros.inputs.transforms import frame_name, stamp_of
from dmot_ros.models.geometry import length
from dmot_ros.recordings.bags.bag import Bag

_EXPENDABLE = 0.2
"""The share of the objects' clusters that a draft's threshold may drop. It is empirical."""

_MESSAGES, _SCANS_PER_VIEW = 600, 10
"""At most this many messages are examined, and one laser scan in this many updates the free space."""
_DENSE = 2000
"""A cloud with this many points is a lidar's or a depth camera's, and includes floor and walls."""
_DOPPLER_WORDS = ("doppler", "vel", "speed", "rangerate", "range_rate")
_FINE_BEAMS = math.radians(0.4)
"""Beams this close put three returns on a leg at five metres."""
_LONGEST_OBJECT = 6.0
"""A chain of returns that is longer than this many metres is a wall."""
_FEWEST_CLUSTERS = 30
"""No estimate is made from fewer clusters than this."""


class Doppler(NamedTuple):
    field: str | None
    """The name of the Doppler field, if the message is a PointCloud2."""
    sign: int | None = None
    """The sign that makes it a range rate, or None if it does not follow the clusters' ranges."""
    std: float = 0.0


class Returns(NamedTuple):
    object_size: float = PERSON_SIZE
    min_points: int = 3
    is_dense: bool = False
    doppler: Doppler | None = None


def examine_returns(bag: Bag, topic: str, frame: str, example: Any, stands: bool) -> Returns:
    """Estimate how to group a sensor's raw returns, from its first messages.

    Args:
        bag: The bag.
        topic: The topic of a LaserScan, a PointCloud2 or a RadarScan.
        frame: The frame of this sensor's messages, since a topic may carry several sensors.
        example: One of the messages.
        stands: Whether the sensor stands still.
    """
    is_laser, field = hasattr(example, "ranges"), _doppler_field(example)
    found = Returns(min_points=2 if is_laser and abs(example.angle_increment) > _FINE_BEAMS else 3)
    if getattr(example, "width", 0) * getattr(example, "height", 0) > _DENSE:
        return Returns(min_points=10, is_dense=True, doppler=Doppler(field) if field else None)
    if is_laser and not stands:  # Its objects cannot be told from pieces of wall.
        return found
    looks = list(_looks(bag, topic, frame, field))
    found = found._replace(object_size=_object_size([rows for _, rows in looks]))
    if is_laser:
        return found
    clustering = Clustering.of({"type": "PointCloud2"}, found.object_size, axes=2)
    assert clustering is not None
    groups = [(stamp, clustering.clusters(clustering.thinned(rows))) for stamp, rows in looks]
    min_points = _min_points(np.concatenate([[], *(clusters.counts for _, clusters in groups)]).astype(int))
    has_doppler = field is not None or hasattr(example, "returns")
    doppler = _doppler(field, groups, min_points, found.object_size) if has_doppler else None
    return found._replace(min_points=min_points, doppler=doppler)


def _doppler_field(example: Any) -> str | None:
    names = [field.name for field in getattr(example, "fields", ())]
    fitting = (name for word in _DOPPLER_WORDS for name in names if word in name.lower())
    return next(fitting, next((name for name in names if name.lower() in ("v", "vr", "v_r")), None))


def _looks(bag: Bag, topic: str, frame: str, field: str | None) -> Iterator[tuple[int, Floats]]:
    """The stamp of each message, and its x, y, z and Doppler velocity. A laser gives what has moved."""
    free_space = FreeSpace(moves=False)
    rows: Floats
    for count, (_, time, message) in enumerate(islice(bag.messages([topic]), _MESSAGES)):
        if frame_name(message.header.frame_id) != frame:
            continue
        stamp = stamp_of(message.header) or time
        with suppress(*MALFORMED), np.errstate(all="ignore"):  # Tracking reports malformed messages.
            if hasattr(message, "ranges"):
                ranges = beam_ranges(message)
                angles = message.angle_min + message.angle_increment * np.arange(len(ranges))
                hits, directions = np.isfinite(ranges), cartesian(np.ones(len(ranges)), angles, 0 * angles)
                points = directions[hits] * ranges[hits, None]
                rows = points[free_space.contains(points, np.zeros(3))]
                if count % _SCANS_PER_VIEW == 0:
                    empty = Beams(directions[~hits], abs(message.angle_increment), message.range_max)
                    free_space.add(View(np.zeros(3), points, empty))
            elif hasattr(message, "returns"):
                rows = np.column_stack(radar_returns(message))
            else:
                rows = cloud_fields(message, ["x", "y", "z", *filter(None, [field])])
            yield stamp, rows[plausible(rows)]


def _object_size(looks: Sequence[Floats]) -> float:
    """The width of the chain that a typical return lies in; at least a person's, who has two legs."""
    chaining = Clustering(2, PERSON_SIZE, 2, _LONGEST_OBJECT, cut_above=np.inf, join_up_to=0.0)
    chains = [(cells, chaining.clusters(cells)) for cells in map(chaining.thinned, looks[::3])]
    repeated = (np.repeat(widths_of(cells, each), each.counts * (each.counts > 1)) for cells, each in chains)
    widths = np.concatenate([[], *repeated])
    typical = float(np.median(widths)) if len(widths) else 0.0
    # Noise and stray returns widen a person's chain by up to a half.
    return round(typical, 1) if typical > 1.5 * PERSON_SIZE else PERSON_SIZE


def _min_points(counts: Ints) -> int:
    """Otsu's threshold on the logarithm of the clusters' counts, if they fall into specks and objects."""
    if len(counts) < _FEWEST_CLUSTERS or counts.min() == counts.max():
        return 1
    logs = np.log(counts)

    def gap(threshold: int) -> float:
        return float(logs[counts >= threshold].mean() - logs[counts < threshold].mean())

    def between_variance(threshold: int) -> float:
        share = float(np.mean(counts >= threshold))
        return share * (1 - share) * gap(threshold) ** 2

    best = max(np.unique(counts)[1:].tolist(), key=between_variance)
    if gap(best) < math.log(4):
        return 1
    # Small false clusters that recur, as multipath does, start tracks. So raise the threshold until it drops
    # as many of the objects' clusters as the tracks can do without.
    return int(np.quantile(counts[counts >= best], _EXPENDABLE))


def _doppler(
    field: str | None, groups: Sequence[tuple[int, Clusters]], min_points: int, size: float
) -> Doppler:
    """Compare the clusters' Doppler velocities with how their ranges change from scan to scan."""
    pairs = []
    for (then, earlier), (now, later) in pairwise(groups):
        before, after = (each.means[each.counts >= min_points] for each in (earlier, later))
        if now <= then or not len(before):
            continue
        for row in after:
            steps = length(before[:, :3] - row[:3])
            if steps.min() < 2 * size:
                last = before[steps.argmin()]
                rate = (length(row[:3]) - length(last[:3])) * SECOND / (now - then)
                pairs.append((rate, (row[3] + last[3]) / 2, row[3] - last[3]))
    if len(pairs) < _FEWEST_CLUSTERS:
        return Doppler(field)
    rates, velocities, changes = np.array(pairs).T
    slope = float(rates @ velocities / max(velocities @ velocities, 1e-9))
    if not 0.5 < abs(slope) < 2:
        return Doppler(field)
    # The scatter from scan to scan, and what the slope says of its scale, both count as noise.
    std = math.hypot(changes.std(), (abs(slope) - 1) * velocities.std(), 0.1)
    return Doppler(field, 1 if slope > 0 else -1, round(std, 2))
