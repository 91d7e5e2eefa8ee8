"""Births for range-only and bearing-only sensors, where the unexplained detections of several meet."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Floats, Ints, safe_log
from dmot_ros.densities.density import Density
from dmot_ros.densities.gaussians import apply, invert, outer, quadratic
from dmot_ros.models.birth.models import AdaptiveBirth
from dmot_ros.models.geometry import Region
from dmot_ros.models.labels import new_labels
from dmot_ros.models.measurement.sensors import measurable_volume
from dmot_ros.models.scan import Scan

_SEEDING_SCANS = 5
"""Crossings are sought between pairs of this many scans; all other scans only vote on them."""
_SEEDING_DETECTIONS = 40
"""Of a scan at one step, which bounds the work. A crowd is taken up over several steps."""
_MOST_CANDIDATES = 200
_SAME_PLACE = 9.0
"""The squared Mahalanobis distance within which two crossings are one."""


class _Candidates(NamedTuple):
    positions: Floats
    spreads: Floats
    log_odds: Floats
    """Of an object there against none."""
    support: Ints
    """Which detection of each scan it rests on, or -1; (candidates, scans)."""

    def take(self, which: Ints) -> "_Candidates":
        return _Candidates._make([column[which] for column in self])


class Triangulation(NamedTuple):
    def step(
        self, scans: Sequence[Scan], birth: AdaptiveBirth, region: Region, time: int, min_existence: float
    ) -> tuple[Density, "Triangulation"]:
        """The births of the step at `time`, from its unassociated detections, and what is kept of those."""
        ordered = sorted(scans, key=lambda scan: scan.key)
        return triangulated_births(ordered, birth, region, time, min_existence), self


def triangulated_births(
    scans: Sequence[Scan], birth: AdaptiveBirth, region: Region, time: int, min_existence: float
) -> Density:
    """Tracks at the places that best explain these scans, which hold only unexplained detections.

    Two detections fix a place. Its odds are those of a uniform birth intensity times each sensor's
    likelihood ratio, so a third sensor confirms a true crossing and its silence refutes a ghost.
    """
    if len(scans) < 2:
        return Density.empty(region.space)
    scans = list({scan.sensor.name: scan for scan in scans}.values())
    seeding = [index for index, scan in enumerate(scans) if len(scan.detections)]
    # Sensors take turns, so that an object that only some of them see is found too.
    turn = new_labels(time, "", np.zeros(1, np.int64))[0] % max(len(seeding), 1)
    pairs = list(combinations(sorted((seeding[turn:] + seeding[:turn])[:_SEEDING_SCANS]), 2))
    if not pairs:
        return Density.empty()
    seeds = [_seed(scans, pair, birth, region, time) for pair in pairs]
    candidates = _Candidates._make([np.concatenate(column) for column in zip(*seeds, strict=True)])
    for index, scan in enumerate(scans):
        _vote(candidates, index, scan, birth, region)
    candidates = _distinct(candidates, min_existence)
    ceiling = 1 - (1 - birth.max_existence) ** ((candidates.support >= 0).sum(axis=1) - 1)
    existence = np.minimum(_compete(candidates), ceiling)
    born = (existence > min_existence).nonzero()[0]
    means, covariances = birth.at_rest(candidates.positions[born], candidates.spreads[born], 0.0)
    labels = new_labels(time, " ".join(scan.sensor.name for scan in scans), np.arange(len(born)))
    return Density.of_gaussians(labels, existence[born], means, covariances)


def _seed(
    scans: Sequence[Scan], pair: tuple[int, int], birth: AdaptiveBirth, region: Region, time: int
) -> _Candidates:
    """A candidate wherever the circle or ray of a detection of one scan meets one of the other's."""
    first, second = sorted(pair, key=lambda index: scans[index].sensor.type)
    chosen = [_some_detections(scans[index], time) for index in (first, second)]
    left, right = (np.tile(grid.ravel(), 2) for grid in np.meshgrid(*chosen))
    half = len(left) // 2
    with np.errstate(invalid="ignore", divide="ignore"):
        positions = _meet(scans[first].select(left[:half]), scans[second].select(right[:half]))
        inside = (region.overshoot(positions) <= 0).all(axis=1)
    positions = positions[inside]
    support = np.full((len(positions), len(scans)), -1)
    support[:, first], support[:, second] = left[inside], right[inside]
    information = np.diag(12 / region.extent**2)
    log_odds = np.full(len(positions), np.log(birth.rate / region.area))
    for index in pair:
        scan = scans[index]
        variance = scan.noise[support[:, index], 0, 0]
        information = information + outer(_linearize(scan, positions)[1]) / variance[:, None, None]
        log_odds += safe_log(_hit_ratio(scan, birth, region) / np.sqrt(variance))
    spreads, log_sharpness = invert(information)
    return _Candidates(positions, spreads, log_odds - log_sharpness / 2, support)


def _some_detections(scan: Scan, time: int) -> Ints:
    return np.random.default_rng(abs(time)).permutation(len(scan.detections))[:_SEEDING_DETECTIONS]


def _meet(first: Scan, second: Scan) -> Floats:
    """Both crossings of each pair of detections, (2 pairs, 2); NaN where there is none. Rays come first."""
    baseline = second.pose.position - first.pose.position
    one, other = first.measurements[:, 0], second.measurements[:, 0]
    if first.sensor.type == "range":
        length = np.hypot(*baseline)
        along = (one**2 - other**2 + length**2) / (2 * length)
        aside = np.sqrt(one**2 - along**2)
        local = np.stack((np.tile(along, 2), np.concatenate((aside, -aside))), axis=1)
        offsets: Floats = local @ np.array((baseline, baseline[::-1] * (-1, 1))) / length
        return first.pose.position + offsets
    ray = np.stack((np.cos(one + first.pose.yaw), np.sin(one + first.pose.yaw)), axis=1)
    if second.sensor.type == "range":
        nearest = ray @ baseline
        chord = np.sqrt(other**2 - baseline @ baseline + nearest**2)
        distances = np.concatenate((nearest - chord, nearest + chord))
    else:
        cosine, sine = np.cos(other + second.pose.yaw), np.sin(other + second.pose.yaw)
        skew = ray[:, 0] * sine - ray[:, 1] * cosine
        ahead_of_second = (baseline[0] * ray[:, 1] - baseline[1] * ray[:, 0]) / skew > 0
        distances = np.where(ahead_of_second, (baseline[0] * sine - baseline[1] * cosine) / skew, np.nan)
        distances = np.concatenate((distances, np.full(len(one), np.nan)))
    along_rays: Floats = np.where(distances > 0, distances, np.nan)[:, None] * np.tile(ray, (2, 1))
    return first.pose.position + along_rays


def _linearize(scan: Scan, positions: Floats) -> tuple[Floats, Floats]:
    """The range or bearing of each position, and its gradient."""
    states = np.concatenate((positions, np.zeros_like(positions)), axis=1)
    return scan.measure(states)[:, 0], scan.jacobian(states)[:, 0, :2]


def _hit_ratio(scan: Scan, birth: AdaptiveBirth, region: Region) -> float:
    """P_D / κ, over the range or bearing alone."""
    sensor = scan.sensor
    volume = measurable_volume(sensor, scan.pose, region)
    volume /= 2 * sensor.range_rate_limit if "range_rate" in sensor.quantities else 1
    return sensor.detection_probability * volume / (sensor.clutter_rate + birth.rate)


def _vote(candidates: _Candidates, index: int, scan: Scan, birth: AdaptiveBirth, region: Region) -> None:
    """Weigh, in place, the candidates that this scan did not seed, and move them to its best detection."""
    rows = (candidates.support[:, index] < 0).nonzero()[0]
    positions, spreads = candidates.positions[rows], candidates.spreads[rows]
    position_std = np.sqrt((spreads[:, 0, 0] + spreads[:, 1, 1]) / 2)
    visibility = scan.sensor.field_of_view.visibility(scan.pose.to_local(positions), position_std)
    # A true detection may have gone to a nearby track, so silence is never conclusive.
    miss = 1 - min(scan.sensor.detection_probability, 0.9) * visibility
    if not len(scan.detections):
        candidates.log_odds[rows] += np.log(miss)
        return
    predicted, gradients = _linearize(scan, positions)
    residuals = scan.sensor.wrapped(scan.measurements[:, :1] - predicted[:, None, None])[..., 0]
    variances = quadratic(spreads, gradients)[:, None] + scan.noise[:, 0, 0]
    hits = np.exp(-0.5 * residuals**2 / variances) / np.sqrt(2 * np.pi * variances)
    hits *= _hit_ratio(scan, birth, region) * visibility[:, None]
    candidates.log_odds[rows] += np.log(miss + hits.sum(axis=1))
    moved = (hits.max(axis=1) > miss).nonzero()[0]
    best = hits[moved].argmax(axis=1)
    cross, variance = apply(spreads[moved], gradients[moved]), variances[moved, best]
    candidates.positions[rows[moved]] += cross * (residuals[moved, best] / variance)[:, None]
    candidates.spreads[rows[moved]] -= outer(cross) / variance[:, None, None]
    candidates.support[rows[moved], index] = best


def _distinct(candidates: _Candidates, min_existence: float) -> _Candidates:
    """The likely candidates, less those with a likelier one in the same place."""
    order = (-candidates.log_odds).argsort(kind="stable")[:_MOST_CANDIDATES]
    candidates = candidates.take(order[candidates.log_odds[order] > np.log(min_existence)])
    offsets = candidates.positions[:, None] - candidates.positions
    near = quadratic(invert(candidates.spreads[:, None] + candidates.spreads)[0], offsets) < _SAME_PLACE
    return candidates.take(np.flatnonzero(~np.tril(near, -1).any(axis=1)))


def _compete(candidates: _Candidates) -> Floats:
    """Existence, given that candidates which rest on one detection exclude each other."""
    support, odds = candidates.support, np.exp(np.minimum(candidates.log_odds, 300))
    rivals = ((support[:, None] == support) & (support >= 0)).any(axis=2)
    existence: Floats = odds / (1 + rivals @ odds)
    return existence
