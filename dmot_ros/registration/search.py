"""A global search for a sensor's pose, which matches its recent detections to those of placed sensors.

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
"""The least time between frames, in time scales. Closer frames hold nearly the same information."""
_MOST_FRAMES = 50
_FEWEST_FRAMES = 6
_OLDEST = 60.0
"""A frame is dropped after this many time scales."""
_MOST_POINTS = 40
"""The most points of the searching sensor in one frame. The others may have four times as many."""
_MOST_PAIRS = 6000
"""An attempt uses only as many of the latest frames as give this many pairs of points."""
_MOST_CELLS = 64
"""The most cells along each side of the grid of offsets."""
_MOST_YAWS = 120
_CANDIDATES = 6
"""The number of peaks of the Hough transform that are refined and compared."""
_MIN_EVIDENCE = 40.0
"""The log likelihood ratio that a pose needs. It is high, since successive frames are correlated."""
_SIGHT = 10.0
"""A sensor is assumed to see this far around its detections, in standard deviations of a pair."""
_AMBIGUITY = 0.6
"""A pose is rejected if another explanation has this share of its evidence."""
_PAIRED = 0.5
"""The chance that a placed sensor detects what the searching one does, where both can see."""


class Frame(NamedTuple):
    """What the searching sensor and the placed sensors detected at one time."""

    stamp: int
    own: Points
    """The sensor's detections under its stated pose."""
    others: Points
    """Placed sensors' detections at the same time."""
    variance: float
    """The variance, along each axis, of the difference between two detections of one object."""


class Place(NamedTuple):
    """The result of a search, as a correction of the stated pose."""

    correction: Floats
    covariance: Floats
    """The correction's covariance, relative to the placed sensors."""


class _Motion(NamedTuple):
    """A candidate rigid motion, with its log likelihood ratio."""

    evidence: float
    turn: complex
    offset: complex
    inliers: Points
    """The sensor's detections that have a partner under this motion, after it is applied."""


def as_points(positions: Floats) -> Points:
    """Return the x and y of each position as a complex number."""
    return np.asarray(positions[:, 0] + 1j * positions[:, 1], np.complex128)


class Search:
    """Searches over yaw and offset, and accepts a pose only if no other explains nearly as much."""

    def __init__(self, drift: tuple[float, float, float], scales: Scales, back_off: float = 1.0) -> None:
        """The wait between attempts grows by the factor `back_off` with each that fails."""
        self._drift, self._scales, self._back_off = np.square(drift), scales, back_off
        self._frames: deque[Frame] = deque(maxlen=_MOST_FRAMES)
        self._wait, self._due = 3.0, float(_FEWEST_FRAMES)

    def is_due(self, stamp: int) -> bool:
        """Return whether a frame with this stamp is late enough to add information."""
        return not self._frames or stamp >= self._frames[-1].stamp + self._scales.nanoseconds(_SPACING)

    def add(self, frame: Frame, stated: AnyPose) -> Place | None:
        """Add a frame that has points of both kinds, and return the correction once it is certain."""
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
        """Return the correction that the frames support, or None if it is weak or ambiguous."""
        pair_counts = np.cumsum([len(frame.own) * len(frame.others) for frame in reversed(self._frames)])
        frames = list(self._frames)[-max(int((pair_counts <= _MOST_PAIRS).sum()), _FEWEST_FRAMES) :]
        own, others = [frame.own for frame in frames], [frame.others for frame in frames]
        drifted = self._drift * (frames[-1].stamp - frames[0].stamp) / SECOND
        radius_squared = float(np.var(np.concatenate(own)))
        variance = float(np.median([frame.variance for frame in frames]))
        # A random walk strays from its own mean by a sixth of its final variance.
        variance += (drifted[0] + drifted[1] + drifted[2] * radius_squared) / 12

        best, *alternatives = _Scene(own, others, variance).motions()
        if best.evidence < _MIN_EVIDENCE or any(
            other.evidence > _AMBIGUITY * best.evidence for other in alternatives
        ):
            return None
        # As a control, frames of different times are matched. Objects that move in lines or circles fit then
        # too, and such a fit could equally be to unrelated objects.
        lag = len(frames) // 3
        control = _Scene(own[lag:], others[:-lag], variance).motions()[0]
        if control.evidence / (len(frames) - lag) > _AMBIGUITY * best.evidence / len(frames):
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
    """The points of all frames together, either of the searching sensor or of the others."""

    def __init__(self, points: Points, frame_count: int, std: float) -> None:
        from scipy.spatial import cKDTree  # It is slow to import, and only a search needs it.

        self._tree, self._sight = cKDTree(_coordinates(points)), _SIGHT * std
        visits = self._tree.query_ball_point(self._tree.data, 2 * std, return_length=True)
        self.occupancy: Floats = visits / frame_count
        """The mean number of points near each in a frame: about 1 for a thing that stands still."""
        self.miss_weights: Floats = np.maximum(1 - self.occupancy, 1 / frame_count)
        """The weight of a miss of each point. A stationary object counts as one miss over all frames."""

    def in_sight(self, points: Points) -> Bools:
        """Return which points lie near the cloud. Further away, its sensor may be unable to see."""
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
        """Return the distinct motions that fit best, with the best first."""
        turns, offsets, cell = self._vote()
        for std in np.geomspace(max(cell, self._std), self._std, 4).tolist() + [self._std] * 3:
            turns, offsets = self._refit(self._pair_weights(turns, offsets, std))
        moved = turns[:, None] * self._own + offsets[:, None]
        ratios = self._ratios(self._kernels(turns, offsets, self._std))
        terms = np.log(1 - _PAIRED + _PAIRED * ratios)
        against = self._others_cloud.in_sight(moved) * self._own_cloud.miss_weights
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
        """Count, for each motion, the others' points that the sensor had in sight and did not detect."""
        brought_back = (self._others - offsets[:, None]) / turns[:, None]
        missed = self._own_cloud.in_sight(brought_back)
        motions, pairs = np.nonzero(np.abs(brought_back[:, self._columns] - self._sources) < 3 * self._std)
        missed[motions, self._columns[pairs]] = False
        # Several others may have detected one object.
        counts: Floats = missed @ self._others_cloud.miss_weights * min(len(self._own) / len(self._others), 1)
        return counts

    def _vote(self) -> tuple[Points, Points, float]:
        """Return the peaks of a Hough transform, as turns and offsets, and the size of its cells.

        At each yaw, each pair votes for the offset that joins its two points.
        """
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
        # The votes are summed over squares of four cells, so that no peak is split by a boundary.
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
        """Return each pair's Gaussian density under each motion, divided by the target's mean density."""
        misfits = self._targets - turns[:, None] * self._sources - offsets[:, None]
        squares = (misfits.real**2 + misfits.imag**2) / std**2
        kernels: Floats = 2 * (self._std / std) ** 2 * self._rarity * np.exp(-0.5 * np.minimum(squares, 60))
        return kernels

    def _ratios(self, kernels: Floats) -> Floats:
        """Return, for each motion and own point, the likelihood ratio of a shared object to chance."""
        sums: Floats = np.add.reduceat(kernels, self._rows.searchsorted(np.arange(len(self._own))), axis=1)
        return sums

    def _pair_weights(self, turns: Points, offsets: Points, std: float) -> Floats:
        """Return the probability of each pair under each motion."""
        kernels = self._kernels(turns, offsets, std)
        return kernels / (self._ratios(kernels)[:, self._rows] + (1 - _PAIRED) / _PAIRED)

    def _refit(self, weights: Floats) -> tuple[Points, Points]:
        """Return the motions that minimize the weighted squared errors (orthogonal Procrustes)."""
        shares = weights / weights.sum(axis=1, keepdims=True)
        source, target = shares @ self._sources, shares @ self._targets
        products = (shares * (self._targets - target[:, None])) @ self._sources.conj()
        turns = np.exp(1j * np.angle(products))
        return turns, target - turns * source


def _frame_numbers(frames: Sequence[Points]) -> Ints:
    return np.arange(len(frames)).repeat([len(points) for points in frames])


def _coordinates(points: Points) -> Floats:
    return np.stack((points.real, points.imag), axis=-1)
