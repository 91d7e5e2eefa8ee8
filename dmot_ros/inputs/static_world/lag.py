"""Finds the time offset between a sensor's stamps and those of its poses, from how its scans turn."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from dmot_ros.arrays import SECOND

_OFFSETS = np.arange(-100, 101) / 100
"""The offsets that are tried, in seconds."""
_MEMORY, _FEWEST_TURNS = 200, 10
"""The estimate rests on between 10 and 200 steps from one view to the next."""
_NOISE = 0.01
"""The error of a matched turn, in radians. Far larger ones are jumps of the localization, and count less."""
_LEAST_OFFSET, _LEAST_GAIN = 0.025, 0.5
"""An offset is reported if it is this large and removes this share of the misfit. Both are empirical."""


class LagEstimator:
    """A scan that is stamped t and was taken at t + τ turns as the stated pose does at t + τ.

    So τ minimizes Σ ρ(Δψᵢ − [ψ(tᵢ + τ) − ψ(tᵢ₋₁ + τ)]), where Δψᵢ is the turn between two views by scan
    matching, ψ is the stated yaw, and ρ is Cauchy's loss. It can be told only if the rate of turning changes.
    """

    def __init__(self) -> None:
        self._stated: deque[tuple[float, float]] = deque(maxlen=10 * _MEMORY)
        self._turns: deque[tuple[float, float, float]] = deque(maxlen=_MEMORY)
        self._last_view: tuple[float, float] | None = None
        self._origin: int | None = None

    def note_scan(self, stamp: int, stated_yaw: float) -> None:
        if self._origin is None or (stamp - self._origin) / SECOND < self._stated[-1][0]:
            self._stated.clear()
            self._turns.clear()
            self._origin, self._last_view = stamp, None
        last_yaw = self._stated[-1][1] if self._stated else stated_yaw
        unwrapped = last_yaw + math.remainder(stated_yaw - last_yaw, math.tau)
        self._stated.append(((stamp - self._origin) / SECOND, unwrapped))

    def note_view(self, correction: float | None) -> None:
        """Take the yaw that matching has added to the last scan's, or None if it could not be matched."""
        time, stated = self._stated[-1]
        if self._last_view is not None and correction is not None:
            before, yaw = self._last_view
            self._turns.append((before, time, math.remainder(stated + correction - yaw, math.tau)))
        self._last_view = None if correction is None else (time, stated + correction)

    def offset(self) -> float | None:
        """The seconds to add to the stamps: zero if they fit, and None if the motion does not tell."""
        times, yaws = np.array(self._stated).T
        turns = np.array(self._turns).reshape(-1, 3)
        turns = turns[(turns[:, 0] + _OFFSETS[0] >= times[0]) & (turns[:, 1] + _OFFSETS[-1] <= times[-1])]
        if len(turns) < _FEWEST_TURNS:
            return None
        starts, ends = (np.interp(turns[:, end] + _OFFSETS[:, None], times, yaws) for end in (0, 1))
        costs = np.log1p(np.square((turns[:, 2] - (ends - starts)) / _NOISE)).sum(axis=1)
        best, as_stamped = costs.argmin(), costs[len(_OFFSETS) // 2]
        if costs.max() - costs[best] < _FEWEST_TURNS:
            return None
        is_clear = as_stamped - costs[best] > max(_LEAST_GAIN * as_stamped, _FEWEST_TURNS)
        return float(_OFFSETS[best]) if is_clear and abs(_OFFSETS[best]) >= _LEAST_OFFSET else 0.0
