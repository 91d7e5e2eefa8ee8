"""Objects that are there and are missed: blocked views, shadows, and ids that come back."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal
from worlds import PERIOD, SENSOR, all_ids, holds, network_of, scan, tracked, watching

from dmot_ros.models.birth.arrivals import Arrivals
from dmot_ros.models.occlusion import unshadowed


def walker(time):
    return [(-3 + time, 2)]


def existence_after_misses(scans_per_step, *overrides):
    """Of an object that is seen for 2 s, and then missed for 0.5 s."""
    config = network_of("a", "filter.min_existence=1e-30", *overrides)
    stamps = range(PERIOD, 25 * PERIOD + 1, PERIOD // scans_per_step)
    _, network = tracked(config, [scan(config, "a", t, walker(t / 1e9) * (t <= 20 * PERIOD)) for t in stamps])
    return network.agents["a"].density.tracks.existence.max(initial=0)


def test_misses_count_by_the_time_that_they_span():
    assert existence_after_misses(8) == pytest.approx(existence_after_misses(1), rel=0.25)
    assert existence_after_misses(1) > 0.2
    assert existence_after_misses(1, "filter.blockage=0") < 0.001


@pytest.mark.parametrize("rule", ["clcp", "kla", "arithmetic", "centralized"])
def test_a_fast_sensor_behind_a_wall_vetoes_nothing(rule):
    config = network_of("ab", f"fusion.rule={rule}")
    scans = [scan(config, "a", step * PERIOD, walker(step / 10)) for step in range(1, 41)]
    scans += [scan(config, "b", quarter * PERIOD // 4, []) for quarter in range(1, 161)]
    history, _ = tracked(config, sorted(scans, key=lambda one: one.key))
    for reports in history.values():
        assert all(holds(tracks, walker(tracks.time / 1e9)) for tracks in reports[10:])
    assert len(all_ids(*history.values())) == 1


@pytest.mark.parametrize("names", ["a", "abcd"])
@pytest.mark.parametrize("kind", ["lmb", "mdglmb"])
def test_a_hidden_object_is_not_reported_and_gets_its_id_back(names, kind):
    config = network_of(names, f"filter.type={kind}", "fusion.rule=centralized")
    history, _ = tracked(config, watching(config, lambda time: walker(time) * (not 2 <= time < 4.5), 55))
    reports = history["central"]
    assert not reports[19].coasting.any()
    assert all(tracks.coasting.all() for tracks in reports[20:45])
    assert not any(len(tracks.ids) for tracks in reports[30:45])
    assert holds(reports[-1], walker(5.4))
    assert len(all_ids(reports)) == 1


def test_an_about_turn_keeps_the_id():
    config = network_of("a")
    history, _ = tracked(config, watching(config, lambda time: [(-np.hypot(time - 3, 0.25), 2)], 60))
    assert holds(history["a"][-1], [(-2.91, 2)])
    assert len(all_ids(history["a"])) == 1


def test_a_newcomer_elsewhere_gets_an_id_of_its_own():
    config = network_of("a")
    history, _ = tracked(config, watching(config, lambda time: walker(time) if time < 2 else [(6, -6)], 40))
    assert holds(history["a"][-1], [(6, -6)])
    assert len(all_ids(history["a"])) == 2


def test_the_chance_of_a_shadow_is_that_of_drawn_positions():
    offsets, width = np.array([[4, 0.1], [8, 0.5], [-8, -0.5]]), 0.5
    covariances = np.array([0.1**2, 0.3**2, 0.1**2])[:, None, None] * np.eye(2)
    draws = np.random.default_rng(0).normal(size=(2, 100_000, 2))
    near, far = offsets[0] + 0.1 * draws[0], offsets[1] + 0.3 * draws[1]
    beside = np.abs(near[:, 0] * far[:, 1] - near[:, 1] * far[:, 0]) / np.hypot(*far.T)
    clear = unshadowed(offsets, covariances, np.full(3, width), np.array([0.8, 1, 1]))
    assert clear == pytest.approx([1, 1 - 0.8 * np.mean(beside < width / 2), 1], abs=0.02)


@pytest.mark.parametrize("line_of_sight", [True, False])
def test_an_object_behind_another_is_expected_to_be_missed(line_of_sight):
    config = network_of("a", "object_size=0.6", sensor=SENSOR | {"line_of_sight": line_of_sight})

    def both(time):
        return [(2, 0), (6, -3 + time)]

    history, _ = tracked(
        config, watching(config, lambda time: both(time)[: 1 if 2.4 < time < 3.6 else 2], 34)
    )
    assert holds(history["a"][-1], both(3.3)) == line_of_sight


def test_a_place_where_objects_appear_is_learnt():
    """One walker after another comes through a door. Later ones are reported sooner."""
    config = network_of("a", sensor=SENSOR | {"clutter_rate": 5})
    history, _ = tracked(config, watching(config, lambda time: [(-8 + 2 * (time % 2), 0)], 120))
    at_door = [bool((tracks.positions[:, 0] < -7).any()) for tracks in history["a"][::20]]
    assert not at_door[0]
    assert at_door[-1]


def test_the_intensity_of_arrivals_is_a_kernel_estimate_also_far_from_the_origin():
    random, far = np.random.default_rng(0), np.array((4e5, 5e6))
    seen, places = far + random.normal(0, 2, (30, 2)), far + random.normal(0, 2, (8, 2))
    arrivals = Arrivals(PERIOD, 0.7, np.zeros((0, 2))).joined_by(0, seen[:9]).joined_by(PERIOD, seen[9:])
    kernels = sum(multivariate_normal(centre, 0.7**2).pdf(places) for centre in seen)
    assert arrivals.intensity(places, 80 * PERIOD) == pytest.approx(kernels / 100, abs=1e-7)


def test_two_sensors_do_not_keep_up_two_tracks_of_one_object():
    """Two objects become one, which the sensors place a little differently."""
    config = network_of("ab", "fusion.rule=centralized")
    scans = [
        scan(config, name, step * PERIOD, [(0, 0), (0.12, 0)] if step < 10 else [(x, 0)])
        for step in range(1, 25)
        for name, x in (("a", 0), ("b", 0.12))
    ]
    reports = tracked(config, scans)[0]["central"]
    assert len(reports[8].ids) == 2
    assert holds(reports[-1], [(0.06, 0)])


@pytest.mark.parametrize("kind", ["lmb", "mdglmb"])
def test_a_track_waits_for_a_sensor_that_is_far_slower_than_the_steps(kind):
    config = network_of("a", f"filter.type={kind}")
    steps = range(20, 201, 20)
    history, _ = tracked(config, [scan(config, "a", step * PERIOD, [(step / 50, 0)]) for step in steps])
    at_scans = history["a"][::20][3:]
    assert all(holds(tracks, [(tracks.time / 5e9, 0)]) for tracks in at_scans)
    assert len(all_ids(history["a"])) == 1
