"""Finding the positions where detections of several sensors intersect, and the odds of an object at each.

A candidate is a set S of detections, at most one of each scan. With a birth intensity λ_B / V that is uniform
over the region, the odds of a new object against none are

    λ_B / V ∫ Π_{i in S} P_D g_i(z_i | p) / κ_i  Π_{i not in S} (1 - P_D) dp,

which is the likelihood ratio of S-dimensional assignment (Deb et al., IEEE Trans. AES 33(2), 1997) with the
position integrated out by Laplace's method. A detection by a third sensor therefore confirms a true crossing,
and its absence refutes a ghost.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import SECOND, Floats, Ints, safe_log
from dmot_ros.densities.gaussians import (
    LOG_TWO_PI,
    apply,
    invert,
    kalman_update,
    mahalanobis,
    quadratic,
    symmetric,
    transpose,
)
from dmot_ros.models.birth.models import AdaptiveBirth
from dmot_ros.models.detection import score_log_odds, visibility
from dmot_ros.models.geometry import Region
from dmot_ros.models.labels import new_labels
from dmot_ros.models.measurement.loci import Surfaces, intersections, surfaces
from dmot_ros.models.measurement.sensors import measurable_volume
from dmot_ros.models.motion import Mode, noise_gain
from dmot_ros.models.scan import Scan

_SEEDING_SCANS = 5
"""Crossings are sought among this many scans; all other scans only confirm or refute them."""
_SEEDS = 1600
"""The most sets of detections that are tried for one set of scans. A crowd then takes several steps."""
_MOST_CANDIDATES = 200
"""The most candidates that one search returns."""
_SAME_PLACE = 9.0
"""The squared Mahalanobis distance within which two crossings are one."""
_MAX_DETECTION_PROBABILITY = 0.9
"""The empirical cap on P_D. A nearby track may have taken the detection, so a miss is never conclusive."""
_ALREADY_PRESENT = 0.5
"""The assumed probability that a new object was already present during a scan of an earlier step."""
_GAUSS_NEWTON_STEPS = 2
"""The number of Gauss-Newton iterations that estimate a new track's full state."""

_Linearize = Callable[[Scan, Floats], tuple[Floats, Floats, Floats]]


class Look(NamedTuple):
    """The unassociated detections of one scan that have the same tag, or that have no tag."""

    scan: Scan
    tag: str
    fresh: bool
    """Whether the scan belongs to the current step."""


class Candidates(NamedTuple):
    """Possible new objects, each with a position, its covariance and the detections that support it."""

    positions: Floats
    spreads: Floats
    log_odds: Floats
    """The log odds that there is an object at the position."""
    support: Ints
    """The index of the supporting detection in each look, or -1, (candidates, looks)."""

    def take(self, which: Ints) -> Candidates:
        return Candidates._make([column[which] for column in self])

    def probabilities(self) -> Floats:
        """Return each candidate's probability. Candidates that share a detection exclude each other."""
        odds = np.exp(np.minimum(self.log_odds, 300))
        conflicts = ((self.support[:, None] == self.support) & (self.support >= 0)).any(axis=2)
        probabilities: Floats = odds / (1 + conflicts @ odds)
        return probabilities


@dataclass(frozen=True)
class Crossings:
    """The search for crossings at the step at `time`, among compatible looks, one for each sensor."""

    looks: Sequence[Look]
    birth: AdaptiveBirth
    region: Region
    time: int
    acceleration_std: float

    def candidates(self, min_odds: float) -> Candidates | None:
        """Return the distinct candidates whose odds exceed `min_odds`, the likeliest first, or None."""
        seeds = [self._crossings(group) for group in self._seeding_groups()]
        if not any(len(positions) for positions, _ in seeds):
            return None
        candidates = self._weighed(*map(np.concatenate, zip(*seeds, strict=True)))
        for index in range(len(self.looks)):
            candidates = self._extended(candidates, index)
        order = (-candidates.log_odds).argsort(kind="stable")[:_MOST_CANDIDATES]
        candidates = candidates.take(order[candidates.log_odds[order] > math.log(min_odds)])
        return _distinct(candidates) if len(candidates.log_odds) else None

    def states(self, candidates: Candidates) -> tuple[Floats, Floats]:
        """Estimate each candidate's position and velocity, using each of its detections at its own stamp."""
        space = self.region.space
        prior = np.diag(np.append(self._flat_prior.diagonal(), [self.birth.velocity_std**-2] * space.axes))
        means = space.at_rest(candidates.positions)
        for _ in range(_GAUSS_NEWTON_STEPS):
            information, slopes, _ = self._normal_equations(means, candidates.support, self._linearized)
            slopes += (space.at_rest(space.positions(means)) - means) @ prior
            covariances = symmetric(np.linalg.inv(prior + information))
            means = means + apply(covariances, slopes)
        return means, covariances

    def _seeding_groups(self) -> list[tuple[int, ...]]:
        """Return the minimal sets of looks that determine a position.

        Each set includes a look of the current step, and a tagged look if there is one.
        """
        detecting = [index for index, look in enumerate(self.looks) if len(look.scan.detections)]
        fresh = [index for index in detecting if self.looks[index].fresh]
        # The starting sensor varies from step to step, so that an object that only some sensors see is found
        # too.
        turn = int(new_labels(self.time, "", np.zeros(1, np.int64))[0]) % max(len(fresh), 1)
        queue = fresh[turn:] + fresh[:turn] + [index for index in detecting if index not in fresh]
        chosen = sorted(sorted(queue, key=lambda index: not self.looks[index].tag)[:_SEEDING_SCANS])
        tagged, axes, groups = any(look.tag for look in self.looks), len(self.region), []
        for group in (group for size in range(2, axes + 1) for group in combinations(chosen, size)):
            looks = [self.looks[index] for index in group]
            counts = [len(look.scan.sensor.placing) for look in looks]
            least = sum(counts) >= axes > sum(counts) - min(counts)
            if least and any(look.fresh for look in looks) and tagged == any(look.tag for look in looks):
                groups.append(group)
        return groups

    def _crossings(self, group: tuple[int, ...]) -> tuple[Floats, Ints]:
        """Intersect one detection of each look, and return the points in the region and their support."""
        most = int(_SEEDS ** (1 / len(group)))
        choices = [self._some_detections(self.looks[index].scan, most) for index in group]
        sets = np.indices([len(choice) for choice in choices]).reshape(len(group), -1)
        sets = np.array([choice[rows] for choice, rows in zip(choices, sets, strict=True)])
        points = intersections(
            [self._surfaces[index].take(rows) for index, rows in zip(group, sets, strict=True)]
        )
        roots, found = np.nonzero((self.region.overshoot(points) <= 0).all(axis=2))
        support = np.full((len(found), len(self.looks)), -1)
        support[:, group] = sets.T[found]
        return points[roots, found], support

    def _weighed(self, positions: Floats, support: Ints) -> Candidates:
        """Refine the positions by one Gauss-Newton step, and score them by their supporting detections."""
        information, slopes, log_odds = self._normal_equations(
            positions, support, self._linearized_by_position
        )
        spreads, log_sharpness = invert(self._flat_prior + information)
        log_odds += (quadratic(spreads, slopes) - log_sharpness + positions.shape[1] * LOG_TWO_PI) / 2
        log_odds += math.log(self.birth.rate / self.region.volume)
        position_std = self.region.space.position_std(spreads)
        for look, ratios, detections in zip(self.looks, self._hit_ratios, support.T, strict=True):
            if len(rows := (detections >= 0).nonzero()[0]):
                in_view = visibility([look.scan], positions[rows], position_std[rows])[0]
                log_odds[rows] += safe_log(in_view * ratios[detections[rows]])
        return Candidates(positions + apply(spreads, slopes), spreads, log_odds, support)

    def _normal_equations(
        self, points: Floats, support: Ints, linearized: _Linearize
    ) -> tuple[Floats, Floats, Floats]:
        """Return Σ Hᵀ R⁻¹ H, Σ Hᵀ R⁻¹ ν and Σ log N(ν; 0, R) over each point's supporting detections."""
        information = np.zeros((*points.shape, points.shape[1]))
        slopes, log_likelihoods = np.zeros_like(points), np.zeros(len(points))
        for (scan, _, _), detections in zip(self.looks, support.T, strict=True):
            if not len(rows := (detections >= 0).nonzero()[0]):
                continue
            predicted, jacobians, noise = linearized(scan, points[rows])
            residuals = scan.sensor.wrapped(scan.measurements[detections[rows]] - predicted)
            precision, log_volume = invert(noise + scan.noise[detections[rows]])
            weighted = transpose(jacobians) @ precision
            information[rows] += weighted @ jacobians
            slopes[rows] += apply(weighted, residuals)
            log_likelihoods[rows] += _log_normal(residuals, precision, log_volume)
        return information, slopes, log_likelihoods

    def _extended(self, candidates: Candidates, index: int) -> Candidates:
        """Update the candidates that this look did not seed with its likelihood and its best detection."""
        look, rows = self.looks[index], (candidates.support[:, index] < 0).nonzero()[0]
        if not len(rows):
            return candidates
        scan = look.scan
        positions, spreads, log_odds, support = candidates.take(np.arange(len(candidates.support)))  # A copy.
        in_view = visibility([scan], positions[rows], self.region.space.position_std(spreads[rows]))[0]
        in_view = in_view * (1.0 if look.fresh else _ALREADY_PRESENT)
        misses = 1 - min(scan.sensor.detection_probability, _MAX_DETECTION_PROBABILITY) * in_view
        if not len(scan.detections):
            log_odds[rows] += np.log(misses)
            return candidates._replace(log_odds=log_odds)

        predicted, gradients, noise = self._linearized_by_position(scan, positions[rows])
        cross = spreads[rows] @ transpose(gradients)
        residuals = scan.sensor.wrapped(scan.measurements - predicted[:, None])
        precision, log_volume = invert((gradients @ cross + noise)[:, None] + scan.noise)
        hits = np.exp(_log_normal(residuals, precision, log_volume))
        hits *= self._hit_ratios[index] * in_view[:, None]
        log_odds[rows] += np.log(misses + hits.sum(axis=1))

        hit = (hits.max(axis=1) > misses).nonzero()[0]
        moved, best = rows[hit], hits[hit].argmax(axis=1)
        positions[moved], spreads[moved] = kalman_update(
            positions[moved], spreads[moved], cross[hit], precision[hit, best], residuals[hit, best]
        )
        support[moved, index] = best
        return Candidates(positions, spreads, log_odds, support)

    def _linearized(self, scan: Scan, states: Floats) -> tuple[Floats, Floats, Floats]:
        """Return h, H and the added noise from motion and pose, for states at the step and an older scan."""
        space, lag = self.region.space, (self.time - scan.stamp) / SECOND
        if not lag:
            unknown = np.zeros((len(states), *scan.sensor.noise.shape)) + scan.pose_noise(states)
            return scan.measure(states), scan.jacobian(states), unknown
        backwards = Mode(0.0).transition(-lag, space)
        then = states @ backwards.T
        jacobians = scan.jacobian(then)
        drift = jacobians @ (self.acceleration_std * noise_gain(-lag, space))
        return scan.measure(then), jacobians @ backwards, drift @ transpose(drift) + scan.pose_noise(then)

    def _linearized_by_position(self, scan: Scan, positions: Floats) -> tuple[Floats, Floats, Floats]:
        """Linearize in position only, with the unknown velocity as noise.

        That suffices to rank candidates.
        """
        space = self.region.space
        predicted, jacobians, noise = self._linearized(scan, space.at_rest(positions))
        drift = self.birth.velocity_std * jacobians[..., space.velocity]
        return predicted, jacobians[..., space.position], noise + drift @ transpose(drift)

    def _some_detections(self, scan: Scan, most: int) -> Ints:
        count = len(scan.detections)
        return (
            np.arange(count)
            if count <= most
            else np.random.default_rng(abs(self.time)).permutation(count)[:most]
        )

    @cached_property
    def _surfaces(self) -> list[Surfaces]:
        return [surfaces(scan.sensor, scan.pose, scan.measurements) for scan, _, _ in self.looks]

    @cached_property
    def _flat_prior(self) -> Floats:
        """The information matrix of a position uniform over the region. It regularizes glancing crossings."""
        return np.diag(12 / self.region.extent**2)

    @cached_property
    def _hit_ratios(self) -> list[Floats]:
        """The ratio P_D / κ for each detection of each look.

        Clutter is taken to have low scores and no tags.
        """
        ratios = []
        for scan, tag, _ in self.looks:
            clutter = np.full(len(scan.detections), 0.0 if tag else scan.sensor.clutter_rate)
            if (log_odds := score_log_odds(scan)) is not None:
                clutter *= np.exp(-np.nan_to_num(log_odds))
            volume = measurable_volume(scan.sensor, scan.pose, self.region)
            ratios.append(scan.sensor.detection_probability * volume / (clutter + self.birth.rate))
        return ratios


def _log_normal(residuals: Floats, precision: Floats, log_volume: Floats) -> Floats:
    count: int = residuals.shape[-1]
    return -(quadratic(precision, residuals) + log_volume + count * LOG_TWO_PI) / 2


def _distinct(candidates: Candidates) -> Candidates:
    """Drop each candidate that lies at the position of a likelier one. They must be sorted by odds."""
    offsets = candidates.positions[:, None] - candidates.positions
    near = mahalanobis(offsets, candidates.spreads[:, None] + candidates.spreads) < _SAME_PLACE
    return candidates.take(np.flatnonzero(~np.tril(near, -1).any(axis=1)))
