"""The places at which the detections of several sensors meet, and how likely an object is at each.

A candidate is a set S of detections, at most one of each scan. With a birth intensity λ_B / V that is uniform
over the region, the odds of a new object against none are

    λ_B / V ∫ Π_{i in S} P_D g_i(z_i | p) / κ_i  Π_{i not in S} (1 - P_D) dp,

which is the likelihood ratio of S-dimensional assignment (Deb et al., IEEE Trans. AES 33(2), 1997) with the
position integrated out by Laplace's method. So a third sensor confirms a true crossing, and its silence
refutes a ghost.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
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
    quadratic,
    symmetric,
    transpose,
)
from dmot_ros.models.birth.models import AdaptiveBirth
from dmot_ros.models.detection import score_log_odds, visibility
from dmot_ros.models.geometry import Region
from dmot_ros.models.labels import new_labels
from dmot_ros.models.measurement.loci import intersections, surfaces
from dmot_ros.models.measurement.sensors import measurable_volume
from dmot_ros.models.motion import Mode, noise_gain
from dmot_ros.models.scan import Scan

_SEEDING_SCANS = 5
"""Crossings are sought among this many scans; all other scans only confirm or refute them."""
_SEEDS = 1600
"""Sets of detections tried for one set of scans, which bounds the work. A crowd takes several steps."""
_MOST_CANDIDATES = 200
_SAME_PLACE = 9.0
"""The squared Mahalanobis distance within which two crossings are one."""
_SUREST_DETECTION = 0.9
"""A true detection may have gone to a nearby track, so silence is never conclusive."""
_THERE_BEFORE = 0.5
"""The chance that a new object was already there for a scan of an earlier step."""
_GAUSS_NEWTON_STEPS = 2


class Look(NamedTuple):
    """A scan's unassociated detections that bear one tag, or those that bear none."""

    scan: Scan
    tag: str
    fresh: bool
    """Whether it came in this step."""


class Candidates(NamedTuple):
    positions: Floats
    spreads: Floats
    log_odds: Floats
    """Of an object there against none."""
    support: Ints
    """Which detection of each look it rests on, or -1; (candidates, looks)."""

    def take(self, which: Ints) -> Candidates:
        return Candidates._make([column[which] for column in self])

    def probabilities(self) -> Floats:
        """Given that candidates which rest on one detection exclude each other."""
        odds = np.exp(np.minimum(self.log_odds, 300))
        rivals = ((self.support[:, None] == self.support) & (self.support >= 0)).any(axis=2)
        probabilities: Floats = odds / (1 + rivals @ odds)
        return probabilities


@dataclass(frozen=True)
class Crossings:
    """The search among looks that may be of the same objects, one for each sensor, at the step at `time`."""

    looks: Sequence[Look]
    birth: AdaptiveBirth
    region: Region
    time: int
    acceleration_std: float

    def candidates(self, min_odds: float) -> Candidates | None:
        """The distinct places whose odds exceed these, the likeliest first."""
        seeds = [seed for group in self._seeding_groups() if (seed := self._seeded(group))]
        if not seeds:
            return None
        candidates = Candidates._make([np.concatenate(column) for column in zip(*seeds, strict=True)])
        for index in range(len(self.looks)):
            candidates = self._extended(candidates, index)
        order = (-candidates.log_odds).argsort(kind="stable")[:_MOST_CANDIDATES]
        candidates = candidates.take(order[candidates.log_odds[order] > math.log(min_odds)])
        return _distinct(candidates) if len(candidates.log_odds) else None

    def states(self, candidates: Candidates) -> tuple[Floats, Floats]:
        """The Gaussian of each candidate's whole state, from each of its detections at its own stamp."""
        space = self.region.space
        prior = np.diag(np.append(self._flat_prior.diagonal(), [self.birth.velocity_std**-2] * space.axes))
        means = space.at_rest(candidates.positions)
        for _ in range(_GAUSS_NEWTON_STEPS):
            information = prior[None].repeat(len(means), axis=0)
            slopes = (space.at_rest(space.positions(means)) - means) @ prior
            for look, support in zip(self.looks, candidates.support.T, strict=True):
                if not len(rows := (support >= 0).nonzero()[0]):
                    continue
                scan, detections = look.scan, support[rows]
                predicted, jacobians, noise = self._linearized(scan, means[rows])
                weighted = transpose(jacobians) @ invert(noise + scan.noise[detections])[0]
                information[rows] += weighted @ jacobians
                slopes[rows] += apply(
                    weighted, scan.sensor.wrapped(scan.measurements[detections] - predicted)
                )
            covariances = symmetric(np.linalg.inv(information))
            means = means + apply(covariances, slopes)
        return means, covariances

    def _seeding_groups(self) -> list[tuple[int, ...]]:
        """The least sets of looks that fix a place. Each has a fresh one, and the tag if there is one."""
        detecting = [index for index, look in enumerate(self.looks) if len(look.scan.detections)]
        fresh = [index for index in detecting if self.looks[index].fresh]
        # Sensors take turns, so that an object that only some of them see is found too.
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

    def _seeded(self, group: tuple[int, ...]) -> Candidates | None:
        """A candidate wherever one detection of each of these looks meet in the region."""
        scans = [self.looks[index].scan for index in group]
        choices = [self._some_detections(scan, int(_SEEDS ** (1 / len(group)))) for scan in scans]
        sets = [grid.ravel() for grid in np.meshgrid(*choices)]
        points = intersections(
            [
                surfaces(scan.sensor, scan.pose, scan.measurements[rows])
                for scan, rows in zip(scans, sets, strict=True)
            ]
        )
        roots, rows = (self.region.overshoot(points) <= 0).all(axis=2).nonzero()
        if not len(rows):
            return None
        positions, support = points[roots, rows], np.full((len(rows), len(self.looks)), -1)
        support[:, group] = np.column_stack(sets)[rows]

        # One step of Gauss-Newton from there, with what it leaves of the misfit.
        information, slopes = self._flat_prior, np.zeros_like(positions)
        log_odds = np.full(len(rows), math.log(self.birth.rate / self.region.volume))
        for index, scan in zip(group, scans, strict=True):
            detections = support[:, index]
            predicted, gradients, noise = self._linearized_by_position(scan, positions)
            residuals = scan.sensor.wrapped(scan.measurements[detections] - predicted)
            precision, log_volume = invert(noise + scan.noise[detections])
            weighted = transpose(gradients) @ precision
            information, slopes = information + weighted @ gradients, slopes + apply(weighted, residuals)
            log_odds -= (quadratic(precision, residuals) + log_volume + residuals.shape[1] * LOG_TWO_PI) / 2
            log_odds += np.log(self._hit_ratios[index][detections])
        spreads, log_sharpness = invert(information)
        log_odds += (quadratic(spreads, slopes) - log_sharpness + positions.shape[1] * LOG_TWO_PI) / 2
        for scan in scans:
            log_odds += safe_log(visibility(scan, positions, self.region.space.position_std(spreads)))
        return Candidates(positions + apply(spreads, slopes), spreads, log_odds, support)

    def _extended(self, candidates: Candidates, index: int) -> Candidates:
        """The candidates that this look did not seed are weighed by it, and moved to its best detection."""
        look, rows = self.looks[index], (candidates.support[:, index] < 0).nonzero()[0]
        if not len(rows):
            return candidates
        scan = look.scan
        positions, spreads, log_odds, support = (column.copy() for column in candidates)
        in_view = visibility(scan, positions[rows], self.region.space.position_std(spreads[rows]))
        in_view = in_view * (1.0 if look.fresh else _THERE_BEFORE)
        misses = 1 - min(scan.sensor.detection_probability, _SUREST_DETECTION) * in_view
        if not len(scan.detections):
            log_odds[rows] += np.log(misses)
            return candidates._replace(log_odds=log_odds)

        predicted, gradients, noise = self._linearized_by_position(scan, positions[rows])
        cross = spreads[rows] @ transpose(gradients)
        residuals = scan.sensor.wrapped(scan.measurements - predicted[:, None])
        precision, log_volume = invert((gradients @ cross + noise)[:, None] + scan.noise)
        hits = np.exp(-(quadratic(precision, residuals) + log_volume + predicted.shape[1] * LOG_TWO_PI) / 2)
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
        """h, H and the noise beyond the sensor's own, for states at the step and a scan that is older."""
        space, lag = self.region.space, (self.time - scan.stamp) / SECOND
        backwards = Mode(0.0).transition(-lag, space)
        then = states @ backwards.T
        jacobians = scan.jacobian(then)
        drift = jacobians @ (self.acceleration_std * noise_gain(-lag, space))
        return scan.measure(then), jacobians @ backwards, drift @ transpose(drift) + scan.pose_noise(then)

    def _linearized_by_position(self, scan: Scan, positions: Floats) -> tuple[Floats, Floats, Floats]:
        """The same with the unknown velocity as noise, which is good enough to choose among candidates."""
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
    def _flat_prior(self) -> Floats:
        """The information of a position that is uniform over the region. It bounds a glancing crossing."""
        return np.diag(12 / self.region.extent**2)

    @cached_property
    def _hit_ratios(self) -> list[Floats]:
        """P_D / κ for each detection of each look. Clutter has low scores, and no tags."""
        ratios = []
        for scan, tag, _ in self.looks:
            clutter = np.full(len(scan.detections), 0.0 if tag else scan.sensor.clutter_rate)
            if (log_odds := score_log_odds(scan)) is not None:
                clutter *= np.exp(-np.nan_to_num(log_odds))
            volume = measurable_volume(scan.sensor, scan.pose, self.region)
            ratios.append(scan.sensor.detection_probability * volume / (clutter + self.birth.rate))
        return ratios


def _distinct(candidates: Candidates) -> Candidates:
    """Less those that have a likelier one, which is an earlier one, in the same place."""
    offsets = candidates.positions[:, None] - candidates.positions
    near = quadratic(invert(candidates.spreads[:, None] + candidates.spreads)[0], offsets) < _SAME_PLACE
    return candidates.take(np.flatnonzero(~np.tril(near, -1).any(axis=1)))
