"""Batching a step's scans into groups, which are prepared together, and rounds, which are applied together.

At these array sizes NumPy's call overhead dominates, so several scans cost about as much as one. Each
detection is converted to a position in the network's frame (Lerro and Bar-Shalom, IEEE Trans. AES 29(3),
1993), which also makes the update linear. Sensors whose views do not overlap are then equivalent to one
sensor with the union of those views, since no object can be in two of them.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Floats, Ints, logistic
from dmot_ros.densities.gaussians import apply, determinant, sandwich
from dmot_ros.filters.kalman import Observation
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.models.attributes import NO_ATTRIBUTES, Attributes
from dmot_ros.models.birth.arrivals import Arrivals
from dmot_ros.models.detection import score_log_odds
from dmot_ros.models.geometry import AnyPose, Region, frames
from dmot_ros.models.measurement.coordinates import INVERSES
from dmot_ros.models.measurement.field_of_view import FieldOfView
from dmot_ros.models.measurement.sensors import Sensor
from dmot_ros.models.scan import Scan

_MOST_BEND = 0.4
"""The empirical limit on r σ_θ² / σ_r, beyond which an error is too curved to be Gaussian in position."""


class Round(NamedTuple):
    """A set of simultaneous scans whose views do not overlap, given as slices of their group."""

    scans: slice
    detections: slice


class ScanGroup(NamedTuple):
    """Scans of different sensors whose detections have been joined into one scan."""

    members: Sequence[Observation]
    """The observations in the group, at most one for each sensor."""
    scans: Sequence[Scan]
    """The scans of the group's members."""
    scan: Scan
    """One scan that holds all their detections, in the form that the filter uses."""
    sources: Ints
    """For each detection, the index of the member that it came from."""
    clutter_intensities: Floats
    """The clutter intensity κ at each detection, in the measurement space of `scan`."""
    arrival_ratios: Floats
    """The learned birth intensity at each detection, divided by κ."""
    rounds: Sequence[Round]

    @property
    def converted(self) -> bool:
        """Whether the detections are positions in the network's frame."""
        return self.scan is not self.scans[0]

    def lags(self, members: Ints | slice) -> Floats | float:
        """Return the lags of these members' scans, or a single number if the whole group has one stamp."""
        if self.members[0].lag == self.members[-1].lag:
            return self.members[0].lag
        return np.array([member.lag for member in self.members])[members]

    def split(self) -> list[ScanGroup]:
        """Split the group into one group for each round."""
        if len(self.rounds) == 1:
            return [self]
        return [
            ScanGroup(
                self.members[scans],
                self.scans[scans],
                self.scan.select(rows),
                self.sources[rows] - scans.start,
                self.clutter_intensities[rows],
                self.arrival_ratios[rows],
                _ONE_ROUND,
            )
            for scans, rows in self.rounds
        ]


_ONE_ROUND = (Round(slice(0, None), slice(0, None)),)


def in_groups(
    observations: Iterable[Observation], settings: FilterSettings, arrivals: Arrivals, time: int
) -> list[ScanGroup]:
    """Group a step's scans, in an order that all nodes agree on and that does not depend on sensor names.

    Scans that measure positions come first, so that the others can update the tracks that those start.
    """
    alike = defaultdict(list)
    for observation in sorted(observations, key=lambda one: (one.scan.pose, one.scan.sensor.name)):
        sensor = observation.scan.sensor
        converted = settings.update == "converted" and _convertible(sensor, settings.region)
        alike[not sensor.locates, observation.scan.stamp, sensor.placing, converted].append(observation)
    plans: list[_Plan] = []
    for (*_, converted), members in sorted(alike.items()):
        if not converted:
            plans += [_Plan(False, [[member]]) for member in members]
            continue
        if not plans or not plans[-1].admits(members):
            plans.append(_Plan(True, []))
        apart = _disjoint_sets(
            tuple([(member.scan.pose, member.scan.sensor.field_of_view) for member in members])
        )
        plans[-1].rounds.extend([[members[index] for index in indices] for indices in apart])
    # The step's new objects are shared out among its rounds.
    share = 1 / max(sum([len(plan.rounds) for plan in plans]), 1)
    return [
        _converted(rounds, lambda places: share * arrivals.intensity(places, time))
        if converted
        else _unconverted(rounds[0][0])
        for converted, rounds in plans
    ]


class _Plan(NamedTuple):
    converted: bool
    rounds: list[list[Observation]]

    def admits(self, others: Sequence[Observation]) -> bool:
        """Return whether these scans can join the group.

        A sensor's second scan needs the blockage update of its first, so it starts a new group.
        """
        sensors = [member.scan.sensor for members in self.rounds for member in members]
        names = {other.scan.sensor.name for other in others}
        alike = self.converted and sensors[0].placing == others[0].scan.sensor.placing
        return alike and names.isdisjoint(sensor.name for sensor in sensors)


@lru_cache(maxsize=4096)
def _convertible(sensor: Sensor, region: Region) -> bool:
    """Return whether the sensor measures a full position and nothing else, with a nearly Gaussian error."""
    if not len(sensor.quantities) == len(sensor.placing) == len(region):
        return False
    angular = [std for model, std in zip(sensor.models, sensor.noise_std, strict=True) if model.angular]
    farthest = min(sensor.field_of_view.radius, math.hypot(*region.extent))
    return farthest * max(angular, default=0.0) ** 2 < _MOST_BEND * sensor.noise_std[0]


def _reach(pose: AnyPose, view: FieldOfView) -> float:
    """Return the sensor's horizontal detection range, including a margin for the view's uncertain edge."""
    # A polygon does not limit the view along the sensor's own z axis, which in 3-D need not be vertical.
    radius = view.radius if pose.axes == 2 else (view.range or (0.0, math.inf))[1]
    return radius + 3 * view.edge_std


@lru_cache(maxsize=256)
def _disjoint_sets(views: tuple[tuple[AnyPose, FieldOfView], ...]) -> list[list[int]]:
    """Partition the views, by greedy graph colouring, into sets whose bounding discs do not overlap."""
    discs = [(pose.x, pose.y, _reach(pose, view)) for pose, view in views]
    sets: list[list[int]] = []
    for index, (x, y, radius) in enumerate(discs):
        for members in sets:
            if all(math.hypot(x - discs[i][0], y - discs[i][1]) > radius + discs[i][2] for i in members):
                members.append(index)
                break
        else:
            sets.append([index])
    return sets


def _unconverted(member: Observation) -> ScanGroup:
    scan, count = member.scan, len(member.scan.detections)
    intensities = np.full(count, member.clutter_intensity)
    return ScanGroup(
        [member], [scan], scan, np.zeros(count, np.int64), intensities, np.zeros(count), _ONE_ROUND
    )


def _converted(rounds: Sequence[Sequence[Observation]], arrivals: Callable[[Floats], Floats]) -> ScanGroup:
    """Build a group of converted measurements. `arrivals` gives the learned birth intensity at positions."""
    members = [member for members in rounds for member in members]
    scans = [member.scan for member in members]
    counts = [len(scan.detections) for scan in scans]
    sources = np.arange(len(scans)).repeat(counts)
    positions, covariances, volumes = _in_network_frame(scans, sources)
    intensities = np.array([member.clutter_intensity for member in members])[sources] / volumes
    joint = Scan(
        _position_sensor(scans[0].pose.axes, any(scan.sensor.field_of_view.limited for scan in scans)),
        scans[-1].stamp,
        type(scans[0].pose)(),
        positions,
        covariances,
        attributes=_joint_attributes(scans, counts),
    )
    starts = list(accumulate(counts, initial=0))
    bounds = [
        Round(slice(first, last), slice(starts[first], starts[last]))
        for first, last in pairwise(accumulate(map(len, rounds), initial=0))
    ]
    return ScanGroup(members, scans, joint, sources, intensities, arrivals(positions) / intensities, bounds)


def _in_network_frame(scans: Sequence[Scan], sources: Ints) -> tuple[Floats, Floats, Floats]:
    """Return each detection's position, its covariance J R Jᵀ, and |det J|, by which κ must be divided."""
    values = np.concatenate([scan.detections for scan in scans])
    if any(map(any, biases := [scan.sensor.bias for scan in scans])):
        values = values - np.array(biases)[sources]
    if all(scan.covariances is None and scan.pose_covariance is None for scan in scans):
        noise = np.array([scan.sensor.noise for scan in scans]).take(sources, axis=0)
    else:
        noise = np.concatenate([scan.noise for scan in scans])
    points, jacobians = INVERSES[scans[0].sensor.placing](values, noise[:, 0, 0])
    origins, rotations = frames(tuple([scan.pose for scan in scans]))
    rotations = rotations.take(sources, axis=0)
    jacobians = rotations @ jacobians
    covariances = sandwich(jacobians, noise)
    return (
        origins.take(sources, axis=0) + apply(rotations, points),
        covariances,
        np.abs(determinant(jacobians)),
    )


@lru_cache(maxsize=4)
def _position_sensor(axes: int, limited: bool) -> Sensor:
    """Return a placeholder sensor for a group. The real noise and P_D come from the group's members."""
    view = FieldOfView(range=(0.0, math.inf) if limited else None)
    return Sensor("group", ("x", "y", "z")[:axes], (1.0,) * axes, (0.0,) * axes, 1.0, 0.0, view)


def _joint_attributes(scans: Sequence[Scan], counts: Sequence[int]) -> Attributes:
    """Join the scans' attributes, with scores as probabilities and yaws in the network's frame."""
    if all(scan.attributes.empty for scan in scans):
        return NO_ATTRIBUTES
    parts = []
    for scan in scans:
        log_odds = score_log_odds(scan)
        scores = None if log_odds is None else logistic(log_odds)
        parts.append(scan.attributes.turned(scan.pose.rotation)._replace(scores=scores))
    return Attributes.concatenate(parts, counts)
