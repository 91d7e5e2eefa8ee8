"""The LMB update of a whole group in one pass, against the general update and against sums by hand."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal
from worlds import PERIOD, SENSOR, holds, network_of, scan, tracked

from dmot_ros import score_nodes, simulate
from dmot_ros.densities.density import Density
from dmot_ros.filters import make_filter
from dmot_ros.filters.recursion import Recursion, observe
from dmot_ros.filters.settings import FilterSettings

NOISE, CLUTTER = 0.05**2, (0.5 + 1e-9) / 400
SPREAD = np.diag([0.01, 0.01, 1, 1])


def corrected(detections, existence=0.8):
    """One track at the origin, after a scan by each sensor with these detections."""
    overrides = "fusion.rule=centralized", "filter.blockage=0", "birth.rate=1e-9"
    config = network_of("abc"[: len(detections)], *overrides)
    assert config.filter.one_gaussian
    prior = Density.of_gaussians(np.array([7]), np.array([existence]), np.zeros((1, 4)), SPREAD[None])
    scans = [
        scan(config, name, PERIOD, points) for name, points in zip(config.sensors, detections, strict=True)
    ]
    recursion = Recursion(make_filter(config.filter), config.filter)
    density, _ = recursion.update(prior, [observe(each, PERIOD, config.filter) for each in scans], PERIOD)
    assert density.tracks.labels[0] == 7
    return density.tracks.existence[0], *(moment[0] for moment in density.moments())


def test_existence_weighs_every_detection_and_the_state_takes_the_likeliest_or_none():
    points = np.array([(0.35, 0.0), (-0.38, 0.1)])
    existence, mean, covariance = corrected([points])

    innovation = SPREAD[:2, :2] + NOISE * np.eye(2)
    hits, miss = 0.8 * 0.9 * multivariate_normal(cov=innovation).pdf(points) / CLUTTER, 0.8 * 0.1
    assert existence == pytest.approx((hits.sum() + miss) / (hits.sum() + miss + 0.2))
    gain, share = SPREAD[:, :2] @ np.linalg.inv(innovation), hits[0] / (hits[0] + miss)
    shift = gain @ points[0]
    second_moment = share * (SPREAD - gain @ SPREAD[:2] + np.outer(shift, shift)) + (1 - share) * SPREAD
    assert mean == pytest.approx(share * shift)
    assert covariance == pytest.approx(second_moment - np.outer(mean, mean))


def test_empty_scans_lower_existence_and_move_nothing():
    existence, mean, covariance = corrected([[], [], []])
    assert existence == pytest.approx(0.8 * 0.1**3 / (0.8 * 0.1**3 + 0.2))
    assert not mean.any()
    assert covariance == pytest.approx(SPREAD)


@pytest.mark.parametrize("axes", [2, 3])
@pytest.mark.parametrize("lags", [(0, 0, 0), (0, 0.03, 0.07)], ids=["on the step", "within it"])
def test_objects_that_keep_apart_get_the_tracks_of_one_round_after_another(axes, lags, monkeypatch):
    region = {axis: [-10, 10] for axis in "xyz"[:axes]}
    sensor = SENSOR | {"noise_std": dict.fromkeys(region, 0.05)}
    config = network_of("abc", "fusion.rule=centralized", sensor=sensor, region=region)
    random, scans = np.random.default_rng(3), []
    for step in range(1, 31):
        for name, lag in zip("abc", lags, strict=True):
            time = step / 10 - lag
            points = np.array([(-3 + time, 2, 1), (3, -2 - 0.5 * time, time), (6, 6, -4)])[:, :axes]
            points = random.normal(points, 0.03)[(random.random(3) < 0.9) | (step < 3)]
            scans.append(scan(config, name, round(time * 1e9), points))
    scans.sort(key=lambda each: each.key)

    at_once = tracked(config, scans)[0]["central"][-1]
    monkeypatch.setattr(FilterSettings, "one_gaussian", False)
    in_turn = tracked(config, scans)[0]["central"][-1]
    assert len(at_once.ids) == 3
    assert list(at_once.ids) == list(in_turn.ids)
    assert at_once.means == pytest.approx(in_turn.means, abs=1e-3)
    assert at_once.covariances == pytest.approx(in_turn.covariances, rel=0.01, abs=1e-6)


def test_a_wide_birth_site_keeps_a_mixture_and_so_finds_its_object_in_clutter():
    birth = {"type": "static", "sites": [{"x": 0, "y": 0, "existence": 0.1, "position_std": 8}]}
    scenario = {"duration": 3, "objects": [{"state": [3, 2, 1, 0]}]}
    config = network_of(
        "a",
        sensor=SENSOR | {"clutter_rate": 10, "detection_probability": 0.6},
        birth=birth,
        scenario=scenario,
    )
    last = tracked(config, simulate(config).scans())[0]["a"][-1]
    assert holds(last, [(6, 2)])


def test_a_crowd_is_tracked_about_as_accurately_as_by_one_round_after_another(monkeypatch):
    """The two updates differ where gates overlap, so here they are compared by their errors only."""
    config = network_of(
        "abc",
        "fusion.rule=centralized",
        sensor=SENSOR | {"noise_std": {"position": 0.15}, "clutter_rate": 2},
        region={"x": [-4, 4], "y": [-4, 4]},
        scenario={"duration": 8, "crowd": {"count": 30}},
    )
    recording = simulate(config, seed=1)
    scans, truth = list(recording.scans()), recording.truth()

    def score():
        return score_nodes(tracked(config, scans)[0]["central"], truth, config)["central"]

    assert config.filter.one_gaussian
    at_once = score()
    monkeypatch.setattr(FilterSettings, "one_gaussian", False)
    in_turn = score()
    assert at_once.ospa != in_turn.ospa
    assert min(at_once.mota, in_turn.mota) > 0.9
    assert at_once.mota == pytest.approx(in_turn.mota, abs=0.03)
    assert at_once.ospa == pytest.approx(in_turn.ospa, rel=0.05)
