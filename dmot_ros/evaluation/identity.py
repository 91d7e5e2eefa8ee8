"""The metrics of identity: CLEAR MOT matching with its id switches, IDF1 and HOTA."""

import math
from itertools import compress

import numpy as np

from dmot_ros.arrays import Bools, Floats, Ints, group_sum, numbered
from dmot_ros.evaluation.pairs import Pairs, Points
from dmot_ros.graphs import best_pairs, uncontested
from dmot_ros.recordings.csv.table import runs

_THRESHOLDS = np.arange(1, 20) / 20
"""The localization thresholds α over which HOTA is averaged."""
_CONTINUATION, _HIT = 1e6, 1e3
"""The assignment's rewards for continuing a match and for any match.

Nearness adds at most 1, so each of the three outweighs the next.
"""


def clear_pairing(near: Pairs, objects: Points, tracks: Points, match: float) -> Pairs:
    """Match objects to tracks at each step, as CLEAR MOT does.

    An object keeps its last track while that is within the match distance. The rest are assigned so as to
    maximize the number of matches, and then to minimize their distances.

    Bernardin and Stiefelhagen, "Evaluating multiple object tracking performance: the CLEAR MOT metrics",
    2008.
    """
    taken = uncontested(near.objects, near.tracks)
    if taken.all():
        return near
    object_ids, track_ids = objects.ids[near.objects].tolist(), tracks.ids[near.tracks].tolist()
    gains = _HIT - near.distances / match
    chosen: list[bool] = taken.tolist()
    last_track: dict[int, int] = {}

    def are_disjoint(pairs: list[int]) -> bool:
        return len({object_ids[i] for i in pairs}) == len({track_ids[i] for i in pairs}) == len(pairs)

    for run in runs(near.steps):
        step = range(run.start, run.stop)
        contested = [i for i in step if not chosen[i]]
        continued = [i for i in contested if last_track.get(object_ids[i]) == track_ids[i]]
        # Continued matches resolve nearly every conflict, which spares the solver a call for each step.
        kept = continued if are_disjoint(continued) else []
        kept_objects, kept_tracks = {object_ids[i] for i in kept}, {track_ids[i] for i in kept}
        rest = [i for i in contested if object_ids[i] not in kept_objects and track_ids[i] not in kept_tracks]
        if not are_disjoint(rest):
            gains[continued] += _CONTINUATION
            rest = list(compress(rest, best_pairs(near.objects[rest], near.tracks[rest], gains[rest])))
        for i in kept + rest:
            chosen[i] = True
        last_track.update({object_ids[i]: track_ids[i] for i in step if chosen[i]})
    return near.take(np.array(chosen))


def switched(object_ids: Ints, track_ids: Ints) -> Bools:
    """Return which matches are id switches, with another track than the object's previous match."""
    order = object_ids.argsort(kind="stable")
    switches = np.zeros(len(object_ids), bool)
    switches[order[1:]] = (np.diff(object_ids[order]) == 0) & (np.diff(track_ids[order]) != 0)
    return switches


def identity_hits(object_ids: Ints, track_ids: Ints) -> float:
    """Return IDTP, the most of these near pairs that one fixed one-to-one assignment of ids explains.

    IDF1 = 2 IDTP / (objects + tracks). Ristani et al., "Performance measures and a data set for multi-target,
    multi-camera tracking", 2016.
    """
    of_objects, of_tracks, id_pair = _id_pairs(object_ids, track_ids)
    overlaps = np.bincount(id_pair).astype(float)
    return float(overlaps[best_pairs(numbered(of_objects)[1], numbered(of_tracks)[1], overlaps)].sum())


def hota(
    close: Pairs, objects: Points, required: Bools, tracks: Points, counted: Bools, cutoff: float
) -> float:
    """Return HOTA, the mean over α of √(DetA · AssA), for the similarity S = 1 − distance / cutoff.

        DetA = TP / (TP + FN + FP)
        AssA = the mean over the true positives of TPA / (TPA + FNA + FPA)

    A true positive is a pair with S ≥ α. TPA counts those with its two ids, and FNA + FPA the other rows of
    either id. Each step is paired once for all α, by S times the two ids' overlap in the whole run.
    Luiten et al., "HOTA: a higher order metric for evaluating multi-object tracking", 2021.
    """
    total = int(required.sum() + counted.sum())
    if not len(close.steps):
        return 0.0 if total else math.nan
    similarity = 1 - close.distances / cutoff
    of_objects, of_tracks, id_pair = _id_pairs(objects.ids[close.objects], tracks.ids[close.tracks])
    id_rows = _occurrences(of_objects, objects.ids[required]) + _occurrences(of_tracks, tracks.ids[counted])

    rivalry = _totals(close.objects, similarity) + _totals(close.tracks, similarity) - similarity
    overlaps = group_sum(id_pair, similarity / rivalry, len(id_rows))
    alignment = overlaps / (id_rows - overlaps)
    paired = best_pairs(close.objects, close.tracks, alignment[id_pair] * similarity, close.steps)

    similar_enough = similarity[paired, None] >= _THRESHOLDS - 1e-12
    same_ids = group_sum(id_pair[paired], similar_enough.astype(float), len(id_rows))  # TPA
    true_positives = same_ids.sum(axis=0)
    detection = true_positives / (total - true_positives)
    association = (same_ids**2 / (id_rows[:, None] - same_ids)).sum(axis=0) / np.maximum(true_positives, 1)
    return float(np.sqrt(detection * association).mean())


def _id_pairs(object_ids: Ints, track_ids: Ints) -> tuple[Ints, Ints, Ints]:
    """The object's id and the track's id of each distinct pair of ids, and which of them each row is."""
    distinct_objects, rows = numbered(object_ids)
    distinct_tracks, columns = numbered(track_ids)
    width = max(len(distinct_tracks), 1)
    cells, id_pair = numbered(rows * width + columns)
    return distinct_objects[cells // width], distinct_tracks[cells % width], id_pair


def _occurrences(ids: Ints, among: Ints) -> Ints:
    among = np.sort(among)
    return among.searchsorted(ids, "right") - among.searchsorted(ids)


def _totals(groups: Ints, values: Floats) -> Floats:
    """For each value, the sum over its group."""
    return group_sum(groups, values, groups.max() + 1)[groups]
