"""Scans that a filter can take at once, as one scan of one sensor.

At these sizes the time goes into calls, not arithmetic, so a correction costs about the same for one scan as
for several. Sensors whose views do not overlap are exactly one sensor with the union of those views, since no
object can be in two. Their detections are brought to common terms by converting each to a position in the
network's frame (Lerro and Bar-Shalom, IEEE Trans. AES 29(3), 1993), which also makes the update linear.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Floats, Ints, logistic
from dmot_ros.densities.gaussians import apply, determinant, transpose
from dmot_ros.filters.kalman import Observation
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.models.attributes import NO_ATTRIBUTES, Attributes
from dmot_ros.models.birth.arrivals import Arrivals
from dmot_ros.models.detection import score_log_odds
from dmot_ros.models.geometry import Region
from dmot_ros.models.measurement.coordinates import INVERSES
from dmot_ros.models.measurement.field_of_view import FieldOfView
from dmot_ros.models.measurement.sensors import Sensor
from dmot_ros.models.scan import Scan

_MOST_BEND = 0.4
"""Of r σ_θ² / σ_r. Beyond it the arc of a detection's error bends too much for a Gaussian in position."""

Disc = tuple[float, float, float]
"""The centre and radius of a circle around a field of view."""


class ScanGroup(NamedTuple):
    members: Sequence[Observation]
    """They have one stamp."""
    scan: Scan
    """All their detections, as the filter takes them."""
    sources: Ints
    """For each detection, its member."""
    clutter_intensities: Floats
    """κ at each detection, in the terms of `scan`."""
    arrival_ratios: Floats
    """At each detection, the intensity of new objects that has been learnt, over κ."""

    @property
    def lag(self) -> float:
        return self.members[0].lag

    @property
    def converted(self) -> bool:
        """Whether the detections are positions in the network's frame."""
        return self.scan is not self.members[0].scan

    @property
    def scans(self) -> list[Scan]:
        return [member.scan for member in self.members]


def in_groups(
    observations: Iterable[Observation], settings: FilterSettings, arrivals: Arrivals, time: int
) -> list[ScanGroup]:
    """The scans of a step, in an order on which all nodes agree, whatever the sensors are called.

    Those that locate come first, so that the others find the tracks that they start.
    """
    alike = defaultdict(list)
    for observation in sorted(observations, key=lambda one: (one.scan.pose, one.scan.sensor.name)):
        sensor = observation.scan.sensor
        converted = settings.update == "converted" and _convertible(sensor, settings.region)
        alike[not sensor.locates, observation.scan.stamp, sensor.placing, converted].append(observation)
    batches = []
    for (*_, converted), members in sorted(alike.items()):
        discs = tuple((*member.scan.pose[:2], _reach(member.scan)) for member in members)
        apart = _apart(discs) if converted else [[index] for index in range(len(members))]
        batches.append((converted, [[members[index] for index in indices] for indices in apart]))
    # The step's new objects are shared out among its groups.
    share = 1 / max(sum(len(sets) for _, sets in batches), 1)
    groups: list[ScanGroup] = []
    for converted, sets in batches:
        if converted:
            groups += _converted(sets, lambda places: share * arrivals.intensity(places, time))
        else:
            groups += [_as_it_is(member) for (member,) in sets]
    return groups


@lru_cache(maxsize=4096)
def _convertible(sensor: Sensor, region: Region) -> bool:
    """Whether the sensor measures a whole position and nothing else, with a nearly Gaussian error."""
    if not len(sensor.quantities) == len(sensor.placing) == len(region):
        return False
    angular = [std for model, std in zip(sensor.models, sensor.noise_std, strict=True) if model.angular]
    farthest = min(sensor.field_of_view.radius, math.hypot(*region.extent))
    return farthest * max(angular, default=0.0) ** 2 < _MOST_BEND * sensor.noise_std[0]


def _reach(scan: Scan) -> float:
    """How far from its place on the floor a sensor can detect, with room for the uncertain edge."""
    view = scan.sensor.field_of_view
    # A polygon bounds nothing along the sensor's own z axis, which in space need not be upright.
    radius = view.radius if scan.pose.axes == 2 else (view.range or (0.0, math.inf))[1]
    return radius + 3 * view.edge_std


@lru_cache(maxsize=256)
def _apart(discs: tuple[Disc, ...]) -> list[list[int]]:
    """The discs dealt into sets within which none overlap, by greedy colouring."""
    sets: list[list[int]] = []
    for index, (x, y, radius) in enumerate(discs):
        for members in sets:
            if all(math.hypot(x - discs[i][0], y - discs[i][1]) > radius + discs[i][2] for i in members):
                members.append(index)
                break
        else:
            sets.append([index])
    return sets


def _as_it_is(member: Observation) -> ScanGroup:
    count = len(member.scan.detections)
    return ScanGroup(
        [member],
        member.scan,
        np.zeros(count, np.int64),
        np.full(count, member.clutter_intensity),
        np.zeros(count),
    )


def _converted(
    sets: Sequence[Sequence[Observation]], arrivals: Callable[[Floats], Floats]
) -> Iterator[ScanGroup]:
    """A group for each set of scans. `arrivals` gives the learnt intensity of new objects at positions."""
    everyone = [member for members in sets for member in members]
    counts = [len(member.scan.detections) for member in everyone]
    sources = np.arange(len(everyone)).repeat(counts)
    positions, covariances, volumes = _in_network_frame([member.scan for member in everyone], sources)
    intensities = np.array([member.clutter_intensity for member in everyone])[sources] / volumes
    ratios = arrivals(positions) / intensities
    first, starts = 0, list(accumulate(counts, initial=0))
    for members in sets:
        scan, last = members[0].scan, first + len(members)
        rows = slice(starts[first], starts[last])
        joint = Scan(
            _position_sensor(scan.pose.axes, scan.sensor.field_of_view.limited),
            scan.stamp,
            type(scan.pose)(),
            positions[rows],
            covariances[rows],
            attributes=_joint_attributes([member.scan for member in members], counts[first:last]),
        )
        yield ScanGroup(members, joint, sources[rows] - first, intensities[rows], ratios[rows])
        first = last


def _in_network_frame(scans: Sequence[Scan], sources: Ints) -> tuple[Floats, Floats, Floats]:
    """Each detection's position, its covariance J R Jᵀ, and |det J|, by which κ thins out there."""
    values = np.concatenate([scan.detections for scan in scans])
    values = values - np.array([scan.sensor.bias for scan in scans])[sources]
    noise = np.concatenate([scan.noise for scan in scans])
    points, jacobians = INVERSES[scans[0].sensor.placing](values, noise[:, 0, 0])
    rotations = np.array([scan.pose.rotation for scan in scans])[sources]
    origins = np.array([scan.pose[: scan.pose.axes] for scan in scans])[sources]
    jacobians = rotations @ jacobians
    covariances = jacobians @ noise @ transpose(jacobians)
    return origins + apply(rotations, points), covariances, np.abs(determinant(jacobians))


@lru_cache(maxsize=4)
def _position_sensor(axes: int, limited: bool) -> Sensor:
    """Stands for a group, whose detections bring their own noise, and its members their own P_D."""
    view = FieldOfView(range=(0.0, math.inf) if limited else None)
    return Sensor("group", ("x", "y", "z")[:axes], (1.0,) * axes, (0.0,) * axes, 1.0, 0.0, view)


def _joint_attributes(scans: Sequence[Scan], counts: Sequence[int]) -> Attributes:
    """With each score as a probability, and each yaw in the network's frame."""
    if all(scan.attributes.empty for scan in scans):
        return NO_ATTRIBUTES
    parts = []
    for scan in scans:
        log_odds = score_log_odds(scan)
        scores = None if log_odds is None else logistic(log_odds)
        parts.append(scan.attributes.turned(scan.pose.rotation)._replace(scores=scores))
    return Attributes.concatenate(parts, counts)
