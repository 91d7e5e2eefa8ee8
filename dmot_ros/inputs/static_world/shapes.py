"""Finds the returns of a planar laser that lie on a long straight line, or on a very thin object."""

from __future__ import annotations

import numpy as np

from dmot_ros.arrays import Bools, Floats, Ints
from dmot_ros.models.geometry import NEAREST

_STRAIGHT, _WAVINESS, _FEWEST_IN_LINE = 0.05, 0.004, 5
"""Returns on a line scatter by up to 5 cm. On a short one it must be half that, and 4 mm more for each metre,
since people who stand side by side scatter little more. These figures are empirical."""


def slivers(rays: Floats, counts: Ints, beam_step: float) -> Bools:
    """Which cells hold one return whose neighbouring beams hit nothing near it.

    A thing so thin, such as the leg of a chair, can slip between the beams of many scans.
    """
    order = np.arctan2(rays[:, 1], rays[:, 0]).argsort()
    points = rays[order, 0] + 1j * rays[order, 1]
    touches = np.abs(np.diff(points)) < 1.5 * beam_step * np.abs(points[1:]) + 2 * _STRAIGHT
    is_sliver: Bools = counts == 1
    is_sliver[order[1:][touches]] = is_sliver[order[:-1][touches]] = False
    return is_sliver


def on_straight_lines(rays: Floats, beam_step: float, shortest: float) -> Bools:
    """Which returns of a planar laser lie on a straight line that is at least `shortest` metres long.

    When a robot brakes, its scan plane cuts the floor along such a line. The returns there, as on a wall at a
    grazing angle, can be too far apart to form a chain, and would pass for a row of small objects.
    """
    on_lines = np.zeros(len(rays), bool)
    if len(rays) < _FEWEST_IN_LINE:
        return on_lines
    order = np.arctan2(rays[:, 1], rays[:, 0]).argsort()
    points = rays[order, 0] + 1j * rays[order, 1]
    # Neighbours are adjacent if no beam passed between them, or if thinning has merged the beams between.
    adjacent = np.abs(np.angle(points[1:] * points[:-1].conj())) < 2.5 * beam_step
    adjacent |= np.abs(np.diff(points)) < 4 * _STRAIGHT
    smooth = adjacent[1:] & adjacent[:-1] & (_beside(points[1:-1], points[:-2], points[2:]) < 3 * _STRAIGHT)
    starts, ends = np.flatnonzero(np.diff(smooth, prepend=False, append=False)).reshape(-1, 2).T
    is_long = (ends + 2 - starts >= _FEWEST_IN_LINE) & (np.abs(points[ends + 1] - points[starts]) >= shortest)
    runs = list(zip(starts[is_long], ends[is_long] + 2, strict=True))
    while runs:
        start, end = runs.pop()
        run = points[start:end]
        if len(run) < _FEWEST_IN_LINE or (span := abs(run[-1] - run[0])) < shortest:
            continue
        if (steps := np.abs(np.diff(run))).max() > span / (_FEWEST_IN_LINE - 1):
            # One object half hidden behind another has adjacent returns too, with a leap between them.
            leap = start + 1 + steps.argmax()
            runs += [(start, leap), (leap, end)]
            continue
        centre = run.mean()
        direction = np.exp(0.5j * np.angle(np.square(run - centre).sum()))
        offsets = _beside(points, centre, centre + direction)
        scatter = np.sqrt(np.square(offsets[start:end]).mean())
        if scatter < min(_STRAIGHT / 2 + _WAVINESS * span, _STRAIGHT):
            # The line goes on behind whatever interrupts it.
            on_lines[order] |= offsets < max(_STRAIGHT, 3 * scatter)
        else:
            corner = start + 1 + _beside(run[1:-1], run[0], run[-1]).argmax()
            runs += [(start, corner), (corner + 1, end)]
    return on_lines


def _beside(points: Floats, first: Floats, second: Floats) -> Floats:
    """The distance of points from the line through two others, all as complex numbers."""
    chord = second - first
    distances: Floats = np.abs(((points - first) * np.conj(chord)).imag) / np.maximum(np.abs(chord), NEAREST)
    return distances
