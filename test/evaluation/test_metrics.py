"""The metrics against cases worked by hand, SciPy's assignment, Stone Soup and a second scorer."""

import importlib.util
import json
import math
from datetime import datetime

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from dmot_ros.cli import main
from dmot_ros.evaluation.metrics import score
from dmot_ros.evaluation.pairs import Points
from dmot_ros.graphs import best_pairs
from dmot_ros.models.attributes import Attributes
from dmot_ros.recordings.csv.truth_file import read_truth


def points(rows):
    table = np.reshape(rows, (-1, 4)).astype(float)
    return Points(table[:, 0].astype(np.int64), table[:, 1].astype(np.int64), table[:, 2:])


def scored(objects, tracks, steps, cutoff=10, match=5, required=None, covariance=((1, 0), (0, 1))):
    """Rows are step, id, x and y."""
    required = np.ones(len(objects), bool) if required is None else np.array(required)
    covariances = np.tile(np.array(covariance, float), (len(tracks), 1, 1))
    return score(points(objects), required, points(tracks), covariances, steps, cutoff, match)


def test_one_step_by_hand():
    result = scored([(0, 1, 0, 0), (0, 2, 50, 0)], [(0, 7, 0, 3), (0, 8, 50, 4), (0, 9, 99, 0)], 1)
    assert result.ospa == pytest.approx(math.sqrt((9 + 16 + 100) / 3))
    assert result.gospa == pytest.approx(math.sqrt(9 + 16 + 50))
    assert (result.mota, result.idf1, result.missed, result.false) == (0.5, 0.8, 0, 1)
    assert result.rmse == pytest.approx(math.sqrt(12.5))


def test_nees_uses_the_whole_covariance():
    assert scored([(0, 1, 0, 0)], [(0, 1, 1, 2)], 1, covariance=((2, 1), (1, 3))).nees == pytest.approx(7 / 5)


def test_a_switch_counts_across_a_gap():
    objects = [(step, 1, 0, 0) for step in range(6)]
    result = scored(objects, [(0, 7, 0, 0), (1, 7, 0, 0), (2, 7, 0, 0), (4, 8, 0, 0), (5, 8, 0, 0)], 6)
    assert result.steps.switches.tolist() == [0, 0, 0, 0, 1, 0]
    assert (result.mota, result.idf1) == pytest.approx((1 - 2 / 6, 6 / 11))


def test_an_object_keeps_its_track_when_another_comes_nearer():
    result = scored([(0, 1, 0, 0), (1, 1, 0, 0)], [(0, 7, 2, 0), (1, 7, 2, 0), (1, 8, 0, 0)], 2)
    assert (result.switches, result.false, result.rmse) == (0, 1, 2)


def test_an_object_that_is_not_required_may_be_tracked_or_not():
    objects = [(0, 1, 0, 0), (0, 2, 30, 0), (0, 3, 60, 0)]
    result = scored(objects, [(0, 7, 0, 1), (0, 8, 30, 2)], 1, required=[True, False, False])
    assert (result.ospa, result.mota) == (pytest.approx(1), 1)


def test_nothing_against_nothing_is_no_error_and_has_no_rmse():
    result = scored([], [(1, 7, 0, 0)], 2)
    assert result.steps.ospa.tolist() == [0, 10]
    assert math.isnan(result.rmse)


def test_hota_by_hand():
    objects = [(step, 1, 0, 0) for step in range(4)]
    assert scored(objects, objects, 4).hota == pytest.approx(1)
    # Half of the steps: DetA = 2 / 4 and AssA = 2 / 4.
    assert scored(objects, objects[:2], 4).hota == pytest.approx(0.5)
    # One switch halfway: DetA = 1 and AssA = 2 / 4.
    assert scored(objects, [(step, 7 + step // 2, 0, 0) for step in range(4)], 4).hota == pytest.approx(
        0.5**0.5
    )
    # A similarity of 0.68 passes 13 of the 19 thresholds.
    assert scored(objects, [(step, 7, 3.2, 0) for step in range(4)], 4).hota == pytest.approx(13 / 19)
    # Three steps under one id, one under another and a false track: DetA = 4 / 5, AssA = (3 · 3/4 + 1/4) / 4.
    tracks = [(0, 7, 0, 0), (1, 7, 0, 0), (2, 7, 0, 0), (3, 8, 0, 0), (3, 9, 50, 0)]
    assert scored(objects, tracks, 4).hota == pytest.approx(math.sqrt(4 / 5 * 2.5 / 4))
    assert scored(objects, [], 4).hota == 0


def test_hota_pairs_an_object_with_its_lasting_track_rather_than_a_nearer_stray():
    objects = [(step, 1, 0, 0) for step in range(4)]
    tracks = sorted([(step, 7, 0.9, 0) for step in range(4)] + [(2, 8, 0, 0)])
    # The lasting track passes 18 thresholds, with DetA = 4 / 5 and AssA = 1.
    assert scored(objects, tracks, 4).hota == pytest.approx(18 / 19 * math.sqrt(4 / 5))


def test_distances_and_both_kinds_of_nees_in_three_dimensions():
    step, label = np.zeros(2, np.int64), np.array([1, 2])
    objects = Points(step, label, np.array([[0, 0, 0.0], [0, 0, 20]]), np.zeros((2, 3)))
    tracks = Points(step, label, np.array([[1, 2, 2.0], [0, 0, 40]]), np.array([[0, 0, 3.0], [0, 0, 0]]))
    covariance = np.eye(6)
    covariance[2, 5] = covariance[5, 2] = 0.5
    result = score(objects, np.ones(2, bool), tracks, np.stack([covariance] * 2), 1, 10, 5)
    assert (result.rmse, result.missed, result.false) == (3, 1, 1)
    assert (result.nees, result.state_nees) == pytest.approx((9, 5 + (4 - 6 + 9) / 0.75))


def test_classes_tags_and_boxes_by_hand():
    place = points([(0, index, 20 * index, 0) for index in range(3)])
    true = Attributes(
        classes=np.array(["car", "car", "bus"]),
        tags=np.array(["a", "", "c"]),
        sizes=np.array([[4, 2, 1.5]] * 3),
        yaws=np.array([0.0, 3.1, 1.0]),
    )
    reported = Attributes(
        classes=np.array(["car", "", "bus"]),
        tags=np.array(["a", "b", ""]),
        sizes=np.array([[4.3, 2, 1.5], [4, 1.7, 1.5], [np.nan] * 3]),
        yaws=np.array([np.pi + 0.1, -3.1, np.nan]),
    )
    sides = place._replace(attributes=true), np.ones(3, bool), place._replace(attributes=reported)
    result = score(*sides, np.zeros((3, 2, 2)), 1, 10, 5)
    assert (result.class_share, result.tag_share) == pytest.approx((2 / 3, 1 / 2))
    assert (result.size_error, result.yaw_error) == pytest.approx((0.1, (0.1 + 2 * np.pi - 6.2) / 2))
    assert math.isnan(scored([(0, 1, 0, 0)], [(0, 1, 0, 0)], 1).class_share)


def test_pairing_many_steps_at_once_is_pairing_each():
    gains = np.random.default_rng(0).random((400, 3, 3))
    steps, rows, columns = np.indices(gains.shape).reshape(3, -1)
    taken = best_pairs(3 * steps + rows, 3 * steps + columns, gains.ravel(), steps)
    best = sum(step[linear_sum_assignment(-step)].sum() for step in gains)
    assert (taken.sum(), gains.ravel()[taken].sum()) == (1200, pytest.approx(best))


@given(st.integers(0, 10**6), st.integers(1, 12), st.integers(1, 12), st.booleans())
def test_sparse_pairing_is_as_good_as_a_dense_one(seed, height, width, with_ties):
    random = np.random.default_rng(seed)
    gains = random.integers(1, 4, (height, width)) if with_ties else random.random((height, width))
    gains = gains * (random.random(gains.shape) < 0.5) * 1.0
    rows, columns = gains.nonzero()
    taken = best_pairs(rows, columns, gains[rows, columns])
    assert len(set(rows[taken])) == len(set(columns[taken])) == taken.sum()
    assert gains[rows[taken], columns[taken]].sum() == pytest.approx(
        gains[linear_sum_assignment(-gains)].sum()
    )


def test_ospa_and_gospa_agree_with_stone_soup():
    metrics = pytest.importorskip("stonesoup.metricgenerator.ospametric")
    from stonesoup.types.state import State

    random, time = np.random.default_rng(1), datetime(2020, 1, 1)
    objects, tracks = (
        [
            (step, index, *random.uniform(0, 12, 2))
            for step in range(20)
            for index in range(random.integers(1, 7))
        ]
        for _ in range(2)
    )
    ours = scored(objects, tracks, 20, cutoff=4).steps
    for step in range(20):
        found, true = ([State(row[2:], time) for row in rows if row[0] == step] for rows in (tracks, objects))
        ospa = metrics.OSPAMetric(c=4, p=2).compute_OSPA_distance(found, true).value
        gospa = metrics.GOSPAMetric(c=4, p=2).compute_gospa_metric(found, true)[0].value["distance"]
        assert (ours.ospa[step], ours.gospa[step]) == pytest.approx((ospa, gospa))


@pytest.mark.parametrize("name", ["cmc2", "mrclam", "hall"])
def test_evaluate_agrees_with_the_independent_scorer(shared, name, tmp_path, capsys):
    spec = importlib.util.spec_from_file_location("score", shared / "tools" / "score.py")
    spec.loader.exec_module(other := importlib.util.module_from_spec(spec))
    case, random = shared / "cases" / name, np.random.default_rng(0)
    rules, network = (yaml.safe_load((case / f"{file}.yaml").read_text()) for file in ("scoring", "network"))
    truth, lines = read_truth(case / "truth.csv"), ["time,node,id,x,y"]
    # A poor tracker: it misses, errs by about the match distance, and changes its ids.
    for node in list(network["nodes"])[:5]:
        seen = truth.select(random.random(len(truth.ids)) < 0.8)
        positions = seen.positions + random.normal(0, rules["match"] / 2, seen.positions.shape)
        ids = seen.ids + 1000 * ((seen.times // 10**9 + seen.ids) // 9)
        lines += [
            f"{t / 1e9:.3f},{node},{i},{x},{y}"
            for t, i, (x, y) in zip(seen.times, ids, positions, strict=True)
        ]
    (tmp_path / "tracks.csv").write_text("\n".join(lines))
    files = [str(tmp_path / "tracks.csv"), str(case / "truth.csv"), "--config", str(case / "network.yaml")]
    assert main(["evaluate", *files, "--json", *(f"--{key}={value}" for key, value in rules.items())]) == 0
    ours, theirs = (
        json.loads(capsys.readouterr().out)["nodes"].values(),
        other.score(case, tmp_path / "tracks.csv"),
    )
    for key in ("ospa", "mota", "idf1", "switches", "rmse"):
        assert np.mean([node[key] for node in ours]) == pytest.approx(theirs[key], abs=6e-4), key
