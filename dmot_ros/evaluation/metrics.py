"""One node's tracks against the truth: OSPA, GOSPA, MOTA, IDF1, RMSE and NEES."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Bools, Floats, Ints, group_sum, near_pairs
from dmot_ros.evaluation.assignment import best_pairs, solve, uncontested
from dmot_ros.recordings.csv.table import runs


class Points(NamedTuple):
    """Objects or tracks: one row for each step and id, in the order of the steps."""

    steps: Ints
    """Counted from 0."""
    ids: Ints
    positions: Floats


class Pairs(NamedTuple):
    """Rows of objects and of tracks that are near each other at one step, in the order of the objects."""

    objects: Ints
    tracks: Ints
    distances: Floats

    def take(self, which: Bools) -> Pairs:
        return Pairs(self.objects[which], self.tracks[which], self.distances[which])

    def best(self, gains: Floats) -> Pairs:
        return self.take(best_pairs(self.objects, self.tracks, gains))


class Series(NamedTuple):
    """One value for each step."""

    ospa: Floats
    gospa: Floats
    objects: Floats
    tracks: Floats
    hits: Floats
    """Objects with a track within the match distance."""
    squared_error: Floats
    """Summed over the hits."""
    nees: Floats
    """Summed over the hits; NaN where a track has no covariance."""
    switches: Floats


class Score(NamedTuple):
    """Distances are in metres. What cannot be said, such as the error of no track at all, is NaN."""

    ospa: float
    """Of order 2, averaged over the steps (Schuhmacher, Vo and Vo)."""
    gospa: float
    """Of order 2 with α = 2, averaged over the steps (Rahmathullah, García-Fernández and Svensson)."""
    mota: float
    """1 - (misses + false tracks + switches) / objects (Bernardin and Stiefelhagen)."""
    idf1: float
    """The share of objects and tracks that agree, with ids paired once and for all (Ristani et al.)."""
    switches: int
    rmse: float
    nees: float
    """The mean of eᵀ P⁻¹ e for the position: 2 for an honest covariance, more for too small a one."""
    count_error: float
    missed: int
    false: int
    steps: Series


def score(
    objects: Points,
    required: Bools,
    tracks: Points,
    covariances: Floats,
    step_count: int,
    cutoff: float,
    match: float,
) -> Score:
    """`cutoff` is c of OSPA and GOSPA. For the other metrics, a track nearer than `match` is a hit."""
    pairs = pairs_within(objects, tracks, max(cutoff, match))
    counted = _not_excused(pairs, required, len(tracks.ids), cutoff)
    pairs = pairs.take(required[pairs.objects] & counted[pairs.tracks])
    object_counts = np.bincount(objects.steps[required], minlength=step_count).astype(float)
    track_counts = np.bincount(tracks.steps[counted], minlength=step_count).astype(float)

    close = pairs.take(pairs.distances < cutoff)
    close = close.best(cutoff**2 - close.distances**2)
    saving = group_sum(objects.steps[close.objects], cutoff**2 - close.distances**2, step_count)
    larger = np.maximum(object_counts, track_counts)
    ospa = np.sqrt(np.maximum(cutoff**2 * larger - saving, 0) / np.maximum(larger, 1))
    gospa = np.sqrt(np.maximum(cutoff**2 * (object_counts + track_counts) / 2 - saving, 0))

    near = pairs.take(pairs.distances < match)
    hits = near.take(_kept_up(near, objects, tracks, match))
    errors = tracks.positions[hits.tracks] - objects.positions[hits.objects]
    switched = _switched(objects.ids[hits.objects], tracks.ids[hits.tracks])
    per_hit = (np.ones(len(errors)), hits.distances**2, _nees(errors, covariances[hits.tracks]), switched)
    per_step = group_sum(objects.steps[hits.objects], np.column_stack(per_hit), step_count)
    series = Series(ospa, gospa, object_counts, track_counts, *per_step.T)

    object_total, track_total, hit_total = int(required.sum()), int(counted.sum()), len(errors)
    missed, false = object_total - hit_total, track_total - hit_total
    switches = int(switched.sum())
    return Score(
        ospa=ratio(ospa.sum(), step_count),
        gospa=ratio(gospa.sum(), step_count),
        mota=1 - ratio(missed + false + switches, object_total),
        idf1=ratio(
            2 * _agreement(objects.ids[near.objects], tracks.ids[near.tracks]), object_total + track_total
        ),
        switches=switches,
        rmse=math.sqrt(ratio(series.squared_error.sum(), hit_total)),
        nees=ratio(series.nees.sum(), hit_total),
        count_error=ratio(np.abs(object_counts - track_counts).sum(), step_count),
        missed=missed,
        false=false,
        steps=series,
    )


def ratio(total: float, count: float) -> float:
    return float(total / count) if count else math.nan


def pairs_within(objects: Points, tracks: Points, reach: float) -> Pairs:
    """All pairs of an object and a track that are at most `reach` apart at one step."""
    x = objects.positions[:, 0]
    low, high = (x.min() - 2 * reach, x.max() + 2 * reach) if len(x) else (0.0, 0.0)

    def side_by_side(points: Points) -> Floats:
        # With each step in a strip of its own along x, one sweep finds the pairs of all steps.
        along = np.clip(points.positions[:, 0], low, high) - low + points.steps * (high - low)
        return np.stack((along, points.positions[:, 1]), axis=1)

    rows, columns = near_pairs(
        side_by_side(objects), np.full((len(x), 2), 1.001 * reach), side_by_side(tracks)
    )
    distances = np.hypot(*(objects.positions[rows] - tracks.positions[columns]).T)
    return Pairs(rows, columns, distances).take(distances <= reach)


def _not_excused(pairs: Pairs, required: Bools, track_count: int, cutoff: float) -> Bools:
    """An object that is not required may be tracked or not, so the track on it does not count."""
    counted = np.ones(track_count, bool)
    if not required.all():
        close = pairs.take(pairs.distances < cutoff)
        close = close.best(cutoff - close.distances)
        counted[close.tracks[~required[close.objects]]] = False
    return counted


def _kept_up(near: Pairs, objects: Points, tracks: Points, match: float) -> Bools:
    """The CLEAR pairing: an object keeps its last track if it can; then the most pairs, then the nearest."""
    taken = uncontested(near.objects, near.tracks)
    if taken.all():
        return taken
    object_ids, track_ids = objects.ids[near.objects].tolist(), tracks.ids[near.tracks].tolist()
    rows, columns, gains = (
        near.objects.tolist(),
        near.tracks.tolist(),
        (1e3 - near.distances / match).tolist(),
    )
    chosen: list[bool] = taken.tolist()
    last: dict[int, int] = {}
    for run in runs(objects.steps[near.objects]):
        indices = range(run.start, run.stop)
        if open_ := [i for i in indices if not chosen[i]]:
            loyal = [gains[i] + 1e6 * (last.get(object_ids[i]) == track_ids[i]) for i in open_]
            for index in solve([rows[i] for i in open_], [columns[i] for i in open_], loyal):
                chosen[open_[index]] = True
        last.update({object_ids[i]: track_ids[i] for i in indices if chosen[i]})
    return np.array(chosen)


def _switched(object_ids: Ints, track_ids: Ints) -> Bools:
    """Which hits are by another track than the object's hit before."""
    order, switched = object_ids.argsort(kind="stable"), np.zeros(len(object_ids), bool)
    switched[order[1:]] = (np.diff(object_ids[order]) == 0) & (np.diff(track_ids[order]) != 0)
    return switched


def _agreement(object_ids: Ints, track_ids: Ints) -> float:
    """The most hits that a lasting one-to-one pairing of the ids can explain."""
    rows, columns = (np.unique(ids, return_inverse=True)[1] for ids in (object_ids, track_ids))
    width = max(len(columns), 1)
    cells, counts = np.unique(rows * width + columns, return_counts=True)
    return float(counts[best_pairs(cells // width, cells % width, counts.astype(float))].sum())


def _nees(errors: Floats, covariances: Floats) -> Floats:
    (x, y), xx, xy, yy = errors.T, covariances[:, 0, 0], covariances[:, 0, 1], covariances[:, 1, 1]
    determinant = xx * yy - xy**2
    values: Floats = (yy * x**2 - 2 * xy * x * y + xx * y**2) / np.where(determinant > 0, determinant, np.nan)
    return values
