"""The place of a sensor that could be anywhere, from a few seconds of what it and placed sensors saw.

Points of the plane are complex numbers here, so that a rigid motion is p ↦ turn · p + offset.
"""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dmot_ros.arrays import SECOND, Bools, Floats, Ints, join
from dmot_ros.densities.gaussians import transpose
from dmot_ros.models.geometry import AnyPose, sensitivities
from dmot_ros.models.scales import Scales

Points = NDArray[np.complex128]

_SPACING = 0.2
"""Frames that are less than this many time scales apart say nearly the same."""
_MOST_FRAMES = 50
_FEWEST_FRAMES = 6
_OLDEST = 60.0
"""A frame is dropped after this many time scales."""
_MOST_POINTS = 40
"""Of one frame, for the sensor itself. The others may have four times as many."""
_MOST_PAIRS = 6000
_MOST_CELLS = 64
"""Along each side of the grid of offsets."""
_MOST_YAWS = 120
_CANDIDATES = 6
_SURE = 40.0
"""The log likelihood ratio that a place needs. It is high, since one frame is much like the next."""
_SIGHT = 10.0
"""In standard deviations of a pair: how far around its detections a sensor is taken to see."""
_RIVAL = 0.6
"""No other explanation may have this share of the best one's evidence."""
_PAIRED = 0.5
"""The chance that a placed sensor detects what the searching one does, where both can see."""


class Frame(NamedTuple):
    stamp: int
    own: Points
    """The sensor's detections under its stated pose."""
    others: Points
    """Placed sensors' detections at the same time."""
    variance: float
    """Of the difference of two detections of one object, along each axis."""


class Place(NamedTuple):
    correction: Floats
    covariance: Floats
    """Relative to the placed sensors."""


class _Motion(NamedTuple):
    evidence: float
    turn: complex
    offset: complex
    inliers: Points
    """The sensor's detections that it pairs, once moved."""


def as_points(positions: Floats) -> Points:
    return np.asarray(positions[:, 0] + 1j * positions[:, 1], np.complex128)


class Search:
    """Votes over yaw and offset, and accepts a place only if nothing else explains nearly as much."""

    def __init__(self, drift: tuple[float, float, float], scales: Scales, back_off: float = 1.0) -> None:
        """The wait between attempts grows by the factor `back_off` with each that fails."""
        self._drift, self._scales, self._back_off = np.square(drift), scales, back_off
        self._frames: deque[Frame] = deque(maxlen=_MOST_FRAMES)
        self._wait, self._due = 3.0, float(_FEWEST_FRAMES)

    def is_due(self, stamp: int) -> bool:
        """Whether a frame with this stamp would say anything new."""
        return not self._frames or stamp >= self._frames[-1].stamp + self._scales.nanoseconds(_SPACING)

    def add(self, frame: Frame, stated: AnyPose) -> Place | None:
        """Take a frame with points of both kinds. Gives the stated pose's correction, once that is sure."""
        frames = self._frames
        frames.append(frame._replace(own=frame.own[:_MOST_POINTS], others=frame.others[: 4 * _MOST_POINTS]))
        while frames[0].stamp < frame.stamp - self._scales.nanoseconds(_OLDEST):
            frames.popleft()
        self._due -= 1
        if self._due > 0 or len(frames) < _FEWEST_FRAMES:
            return None
        self._due = self._wait = min(self._wait * self._back_off, _MOST_FRAMES / 2)
        return self._attempt(stated)

    def _attempt(self, stated: AnyPose) -> Place | None:
        pair_counts = np.cumsum([len(frame.own) * len(frame.others) for frame in reversed(self._frames)])
        frames = list(self._frames)[-max(int((pair_counts <= _MOST_PAIRS).sum()), _FEWEST_FRAMES) :]
        own, others = [frame.own for frame in frames], [frame.others for frame in frames]
        drifted = self._drift * (frames[-1].stamp - frames[0].stamp) / SECOND
        radius_squared = float(np.var(np.concatenate(own)))
        variance = float(np.median([frame.variance for frame in frames]))
        # A random walk strays from its own mean by a sixth of its final variance.
        variance += (drifted[0] + drifted[1] + drifted[2] * radius_squared) / 12

        best, *rivals = _Scene(own, others, variance).motions()
        if best.evidence < _SURE or any(rival.evidence > _RIVAL * best.evidence for rival in rivals):
            return None
        # Objects that walk straight or in circles fit elsewhere at another time, and so would strangers.
        lag = len(frames) // 3
        control = _Scene(own[lag:], others[:-lag], variance).motions()[0]
        if control.evidence / (len(frames) - lag) > _RIVAL * best.evidence / len(frames):
            return None

        position = complex(stated.x, stated.y)
        found = best.turn * position + best.offset
        offsets = best.inliers - found
        jacobians = sensitivities(np.column_stack((offsets.real, offsets.imag)))
        information = (transpose(jacobians) @ jacobians).sum(axis=0) / variance
        correction = np.array(((found - position).real, (found - position).imag, np.angle(best.turn)))
        # The same frames chose the pairs and fitted them, so the fit is trusted to twice its deviation.
        return Place(correction, 4 * np.linalg.inv(information) + np.diag(drifted))


class _Cloud:
    """The points of all frames together, of the sensor or of the others."""

    def __init__(self, points: Points, frame_count: int, std: float) -> None:
        from scipy.spatial import cKDTree  # slow to import, and exact sensors do without

        self._tree, self._sight = cKDTree(_coordinates(points)), _SIGHT * std
        visits = self._tree.query_ball_point(self._tree.data, 2 * std, return_length=True)
        self.occupancy: Floats = visits / frame_count
        """The mean number of points near each in a frame: about 1 for a thing that stands still."""
        self.news: Floats = np.maximum(1 - self.occupancy, 1 / frame_count)
        """What a miss of each counts. A still thing that only one sensor sees is one miss, not many."""

    def in_sight(self, points: Points) -> Bools:
        """Far from all that a sensor has seen it may be blind, so a point there says nothing against it."""
        distances = self._tree.query(_coordinates(points), distance_upper_bound=self._sight)[0]
        near: Bools = np.isfinite(distances)
        return near


class _Scene:
    """Frames, with every pair of the sensor's own point and another's point at the same time."""

    def __init__(self, own: Sequence[Points], others: Sequence[Points], variance: float) -> None:
        self._own, self._others = np.concatenate(own), np.concatenate(others)
        self._centre = self._own.mean()
        self._own = self._own - self._centre
        self._std = math.sqrt(variance)
        self._rows, self._columns = join(_frame_numbers(own), _frame_numbers(others))
        self._sources, self._targets = self._own[self._rows], self._others[self._columns]
        self._own_cloud = _Cloud(self._own, len(own), self._std)
        self._others_cloud = _Cloud(self._others, len(own), self._std)
        self._rarity = 1 / self._others_cloud.occupancy[self._columns]

    def motions(self) -> list[_Motion]:
        """The distinct motions that fit best, the best first."""
        turns, offsets, cell = self._vote()
        for std in np.geomspace(max(cell, self._std), self._std, 4).tolist() + [self._std] * 3:
            turns, offsets = self._refit(self._pair_weights(turns, offsets, std))
        moved = turns[:, None] * self._own + offsets[:, None]
        ratios = self._ratios(self._kernels(turns, offsets, self._std))
        terms = np.log(1 - _PAIRED + _PAIRED * ratios)
        against = self._others_cloud.in_sight(moved) * self._own_cloud.news
        evidence = np.where(terms > 0, terms, against * terms).sum(axis=1)
        evidence += self._missed(turns, offsets) * math.log(1 - _PAIRED)
        kept: list[int] = []
        for index in (-evidence).argsort().tolist():
            if all(np.abs(moved[index] - moved[other]).mean() > 3 * self._std for other in kept):
                kept.append(index)
        return [
            _Motion(evidence[k], turns[k], offsets[k] - turns[k] * self._centre, moved[k][ratios[k] > 1])
            for k in kept
        ]

    def _missed(self, turns: Points, offsets: Points) -> Floats:
        """For each motion, how many of the others' points the sensor had in sight and did not detect."""
        brought_back = (self._others - offsets[:, None]) / turns[:, None]
        missed = self._own_cloud.in_sight(brought_back)
        motions, pairs = np.nonzero(np.abs(brought_back[:, self._columns] - self._sources) < 3 * self._std)
        missed[motions, self._columns[pairs]] = False
        # Several others may have detected one object.
        counts: Floats = missed @ self._others_cloud.news * min(len(self._own) / len(self._others), 1)
        return counts

    def _vote(self) -> tuple[Points, Points, float]:
        """A Hough transform: at each yaw, each pair votes for the offset that joins it. Gives the peaks."""
        radius = float(np.sqrt(np.mean(np.abs(self._own) ** 2))) + self._std
        corner = complex(self._others.real.min(), self._others.imag.min()) - (2 + 2j) * radius
        span = max(np.ptp(self._others.real), np.ptp(self._others.imag)) + 4 * radius
        cell = max(2 * self._std, span / _MOST_CELLS, math.tau * radius / _MOST_YAWS)
        side, yaw_count = int(span / cell) + 2, max(math.ceil(math.tau * radius / cell), 16)
        turns = np.exp(1j * math.tau * np.arange(yaw_count) / yaw_count)
        offsets = (self._targets - corner) / cell - turns[:, None] * (self._sources / cell)
        columns, rows = (
            np.clip(part, -1, side).astype(np.int64) + 1 for part in (offsets.real, offsets.imag)
        )
        width = side + 2
        cells = (np.arange(yaw_count)[:, None] * width + columns) * width + rows
        votes = np.bincount(cells.ravel(), np.tile(self._rarity, yaw_count), yaw_count * width * width)
        votes = votes.reshape(yaw_count, width, width)[:, 1:-1, 1:-1]
        # Summed over squares of four cells, so that no peak is split by a boundary.
        votes = votes[:, 1:] + votes[:, :-1]
        votes = votes[:, :, 1:] + votes[:, :, :-1]
        peaks = []
        for _ in range(_CANDIDATES):
            yaw, column, row = (int(index) for index in np.unravel_index(votes.argmax(), votes.shape))
            peaks.append((turns[yaw], corner + cell * complex(column + 1, row + 1)))
            near_yaws = np.arange(yaw - 2, yaw + 3) % yaw_count
            votes[near_yaws, max(column - 2, 0) : column + 3, max(row - 2, 0) : row + 3] = -1
        return np.array([turn for turn, _ in peaks]), np.array([offset for _, offset in peaks]), cell

    def _kernels(self, turns: Points, offsets: Points, std: float) -> Floats:
        """For each motion and pair, the target's density at the moved source, over its mean in time."""
        misfits = self._targets - turns[:, None] * self._sources - offsets[:, None]
        squares = (misfits.real**2 + misfits.imag**2) / std**2
        kernels: Floats = 2 * (self._std / std) ** 2 * self._rarity * np.exp(-0.5 * np.minimum(squares, 60))
        return kernels

    def _ratios(self, kernels: Floats) -> Floats:
        """For each motion and own point, the likelihood of "seen by both" over that of "a coincidence"."""
        sums: Floats = np.add.reduceat(kernels, self._rows.searchsorted(np.arange(len(self._own))), axis=1)
        return sums

    def _pair_weights(self, turns: Points, offsets: Points, std: float) -> Floats:
        kernels = self._kernels(turns, offsets, std)
        return kernels / (self._ratios(kernels)[:, self._rows] + (1 - _PAIRED) / _PAIRED)

    def _refit(self, weights: Floats) -> tuple[Points, Points]:
        """The motions of least weighted squares (the orthogonal Procrustes problem)."""
        shares = weights / weights.sum(axis=1, keepdims=True)
        source, target = shares @ self._sources, shares @ self._targets
        products = (shares * (self._targets - target[:, None])) @ self._sources.conj()
        turns = np.exp(1j * np.angle(products))
        return turns, target - turns * source


def _frame_numbers(frames: Sequence[Points]) -> Ints:
    return np.arange(len(frames)).repeat([len(points) for points in frames])


def _coordinates(points: Points) -> Floats:
    return np.stack((points.real, points.imag), axis=-1)
