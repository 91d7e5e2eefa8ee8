"""Routes against geometry and numerical integration, and random motion against its model."""

from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import solve_ivp

from dmot_ros.config import config_from_dict
from dmot_ros.simulation import simulate


def moments(duration, motion=(), **scenario):
    content = {
        "period": 0.5,
        "region": {"x": [0, 40], "y": [0, 20]},
        "motion": {"acceleration_std": 0.3, **dict(motion)},
        "sensors": {"s": {"type": "range", "pose": {}, "noise_std": {"range": 1}}},
        "scenario": {"duration": duration, **scenario},
    }
    return list(simulate(config_from_dict(content)).steps())


def states(duration, entry, motion=()):
    return np.concatenate([moment.states for moment in moments(duration, motion, objects=[entry])])


def test_segments_agree_with_integrating_the_equations_of_motion():
    segments = [(3, 0.0, 0.5), (4, 0.4, 0.0), (2, -0.7, -0.3), (1, 0.0, 0.0)]
    keys = ("duration", "turn_rate", "acceleration")
    found = states(
        10, {"state": [1, 2, 0.6, 0.8], "segments": [dict(zip(keys, s, strict=True)) for s in segments[:3]]}
    )

    def slope(_, state, turn_rate, acceleration):
        velocity = state[2:]
        return (
            *velocity,
            *(acceleration * velocity / np.hypot(*velocity) + turn_rate * velocity[::-1] * (-1, 1)),
        )

    expected = [np.array([1, 2, 0.6, 0.8])]
    for duration, *controls in segments:
        times = np.arange(0.5, duration + 0.1, 0.5)
        expected += list(
            solve_ivp(
                slope, (0, duration), expected[-1], t_eval=times, args=controls, rtol=1e-10, atol=1e-10
            ).y.T
        )
    assert_allclose(found, expected[1:], atol=1e-6)


def test_straight_legs_at_a_given_speed():
    found = states(9, {"waypoints": [[0, 0], [3, 0], [3, 2]], "speed": 2, "smooth": False, "start": 1})
    assert_allclose(found[:, :2], [[0, 0], [1, 0], [2, 0], [3, 0], [3, 1], [3, 2]], atol=1e-12)
    assert_allclose(np.hypot(*found[:, 2:].T), 2)


def test_a_curve_meets_its_waypoints_on_time_and_halts_at_a_repeated_one():
    found = states(12, {"waypoints": [[0, 0, 0], [4, 3, 4], [4, 3, 6], [9, 1, 10]]})
    assert_allclose(found[7:12], [[4, 3, 0, 0]] * 5, atol=1e-12)
    assert_allclose(found[-1, :2], [9, 1])
    assert len(found) == 20


def test_a_loop_repeats():
    found = states(16, {"waypoints": [[0, 0], [2, 0], [2, 2], [0, 2]], "speed": 1, "loop": True})
    assert_allclose(found[:16], found[16:], atol=1e-9)


def test_objects_appear_and_vanish_on_time():
    entries = [{"state": [5, 5, 1, 0], "start": 1, "end": 2}, {"state": [9, 9, 0, 0], "start": 1.7}]
    steps = moments(3, objects=entries)
    assert [moment.truth.ids.tolist() for moment in steps] == [[], [1], [1], [1, 2], [2], [2]]
    assert_allclose(steps[1].states, [[5, 5, 1, 0]])


def test_process_noise_is_discrete_white_noise_acceleration():
    found = states(400, {"state": [0, 0, 0, 0], "process_noise": True})
    accelerations = np.diff(found[:, 2:], axis=0) / 0.5
    assert stats.kstest(accelerations.ravel() / 0.3, "norm").pvalue > 1e-3
    assert_allclose(np.diff(found[:, :2], axis=0), found[:-1, 2:] * 0.5 + accelerations * 0.125, atol=1e-9)


def test_modes_switch_as_their_matrix_says():
    motion = {
        "acceleration_std": 1e-9,
        "modes": [{}, {"turn_rate": 0.4}],
        "switching": [[0.9, 0.1], [0.3, 0.7]],
    }
    found = states(600, {"state": [0, 0, 1, 0], "process_noise": True}, motion)
    turning = np.diff(np.unwrap(np.arctan2(found[:, 3], found[:, 2]))) > 0.1
    assert turning[1:][~turning[:-1]].mean() == pytest.approx(0.1, abs=0.04)
    assert turning[1:][turning[:-1]].mean() == pytest.approx(0.7, abs=0.1)


def test_a_crowd_keeps_its_size_and_spread_and_never_reuses_an_id():
    steps = moments(60, crowd={"count": 400, "speed": [1, 2], "lifetime": 100})
    assert {len(set(moment.truth.ids.tolist())) for moment in steps} == {400}
    last = steps[-1].states
    assert stats.kstest((last[:, :2] / (40, 20)).ravel(), "uniform").pvalue > 1e-3
    assert stats.kstest(np.hypot(*last[:, 2:].T), "uniform", (1, 1)).pvalue > 1e-3
    for before, after in pairwise(steps):
        kept, earlier, later = np.intersect1d(before.truth.ids, after.truth.ids, return_indices=True)
        assert np.hypot(*(after.states[later] - before.states[earlier])[:, :2].T).max() <= 1
        assert (np.setdiff1d(after.truth.ids, kept) > before.truth.ids.max()).all()
