"""Simulated scans against the models that the config states. Bounds are four standard errors."""

import gc
import itertools
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from dmot_ros.arrays import SECOND
from dmot_ros.cli import main
from dmot_ros.config import config_from_dict, load_config
from dmot_ros.errors import InputError
from dmot_ros.recordings import open_recording
from dmot_ros.simulation import simulate

STILL = [{"state": [4, 6, 0, 0]}]


def config(sensor=(), duration=1000, objects=STILL, **scenario):
    base = {"type": "range_bearing", "pose": {"x": 1, "y": 2, "yaw": 0.5}, "clutter_rate": 0}
    base |= {"noise_std": {"range": 0.1, "bearing": 0.02}, "detection_probability": 1}
    return config_from_dict(
        {
            "period": 1,
            "region": {"x": [-20, 20], "y": [-20, 20]},
            "motion": {"acceleration_std": 0.1},
            "sensors": {"s": base | dict(sensor)},
            "scenario": {"duration": duration, "objects": objects, **scenario},
        }
    )


def detections(config, seed=0):
    return [scan.detections for scan in simulate(config, seed).scans()]


def test_noise_bias_and_misses_are_as_stated():
    values = np.concatenate(detections(config({"bias": {"range": 0.3}, "detection_probability": 0.7})))
    assert abs(len(values) - 700) < 4 * np.sqrt(1000 * 0.7 * 0.3)
    errors = (values - (5.3, np.arctan2(4, 3) - 0.5)) / (0.1, 0.02)
    assert stats.kstest(errors.ravel(), "norm").pvalue > 1e-3
    assert abs(np.corrcoef(errors.T)[0, 1]) < 4 / np.sqrt(700)


def test_clutter_is_poisson_and_uniform_over_measurements_or_area():
    sensor = {"clutter_rate": 3, "field_of_view": {"range": [2, 10], "bearing": [-1, 0.5]}}
    scans = detections(config(sensor, objects=[]))
    counts, (ranges, bearings) = [len(scan) for scan in scans], np.concatenate(scans).T
    assert np.mean(counts) == pytest.approx(3, abs=4 * np.sqrt(3 / 1000))
    assert np.var(counts) == pytest.approx(3, abs=4 * np.sqrt(21 / 1000))
    assert stats.kstest(ranges, "uniform", (2, 8)).pvalue > 1e-3
    assert stats.kstest(bearings, "uniform", (-1, 1.5)).pvalue > 1e-3
    spread = np.concatenate(detections(config(sensor, 300, [], all_sensors={"clutter_over": "area"})))
    assert stats.kstest(spread[:, 0] ** 2, "uniform", (4, 96)).pvalue > 1e-3


def test_the_scenario_can_differ_from_what_the_filter_believes():
    real = {"s": {"noise_std": {"range": 0, "bearing": 0}, "bias": {"range": 2}}}
    scan = next(simulate(config(sensors=real)).scans())
    assert_allclose(scan.detections, [[7, np.arctan2(4, 3) - 0.5]])
    assert (scan.sensor.noise_std, scan.sensor.bias) == ((0.1, 0.02), (0, 0))


def test_a_moving_radar_measures_at_its_own_stamps():
    radar = {"pose": "moving", "noise_std": {"range": 1, "bearing": 1, "range_rate": 1}}
    real = {"noise_std": {"range": 0, "bearing": 0, "range_rate": 0}, "rate": 2.5, "phase": 0.1, "end": 2}
    real["path"] = {"state": [0, 0, 0, 1]}
    scans = list(simulate(config(radar, 3, [{"state": [0, 5, 0, 3]}], sensors={"s": real})).scans())
    times = np.array([scan.stamp / SECOND for scan in scans])
    assert_allclose(times, [0.1, 0.5, 0.9, 1.3, 1.7])
    assert_allclose([scan.pose for scan in scans], [(0, time, np.pi / 2) for time in times], atol=1e-9)
    assert_allclose([scan.detections[0] for scan in scans], [(5 + 2 * t, 0, 2) for t in times], atol=1e-9)


def test_an_object_out_of_view_is_not_detected_and_soon_not_required():
    view = {"field_of_view": {"range": [0, 3.5]}}
    simulation = simulate(config(view, 8, [{"state": [1, 2, 1, 0]}], required_for=2))
    assert [len(scan.detections) for scan in simulation.scans()] == [1, 1, 1, 0, 0, 0, 0, 0]
    assert simulation.truth().required.tolist() == [True] * 5 + [False] * 3


def test_a_seed_fixes_each_sensor_whatever_the_others_do():
    def lidar(seed, *overrides):
        scans = simulate(load_config("demo", ["scenario.duration=10", *overrides]), seed).scans()
        return np.concatenate([scan.detections for scan in scans if scan.sensor.name == "lidar"])

    assert_array_equal(lidar(3), lidar(3, "sensors.west_camera.clutter_rate=9", "filter.type=cphd"))
    assert not np.array_equal(lidar(3)[:5], lidar(4)[:5])


def test_a_long_simulation_streams():
    steps = simulate(config({"clutter_rate": 5}, 1e8, crowd={"count": 5})).steps()
    tracemalloc.start()
    sizes = []
    for _ in range(2):
        assert sum(1 for _ in itertools.islice(steps, 150)) == 150
        gc.collect()  # also empties the free lists, which fill slowly
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[1] - sizes[0] < 50_000  # keeping the steps would take over 200 kB


def test_the_written_folder_reads_back_as_the_simulation(tmp_path):
    assert main(["simulate", "demo", "--out", str(tmp_path), "--seed", "2"]) == 0
    demo = load_config("demo")
    folder, simulation = open_recording(tmp_path, demo), simulate(demo, 2)
    for read, made in zip(folder.scans(), simulation.scans(), strict=True):
        assert read.key == made.key
        assert_allclose(read.pose, made.pose, atol=1e-9)
        assert_allclose(read.detections, made.detections, atol=1e-9)
    for read, made in zip(folder.truth(), simulation.truth(), strict=True):
        assert_array_equal(read, made)


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"duration": 0.5}, "shorter than one period"),
        ({"sensors": {"z": {}}}, "sensors.z: is not one of the sensors"),
        ({"sensors": {"s": {"path": {"state": [0, 0, 0, 0]}}}}, "`pose: moving` go together"),
        ({"sensors": {"s": {"bias": {"x": 1}}}}, "does not measure this"),
        ({"all_sensors": {"class_accuracy": 0.9}}, "no object has a class"),
        ({"sensors": {"s": {"flip_probability": 0.1}}}, "needs yaw_std"),
        ({"objects": [{"state": [0, 0, 0, 0], "yaw": 1}]}, "Give the object a size"),
        ({"objects": [{"state": [0, 0, 0, 0, 0, 0]}]}, "needs 4 numbers"),
        ({"objects": [{}]}, "either waypoints or a state"),
        ({"objects": [{"waypoints": [[0, 0, 2], [1, 1, 1]]}]}, "later than the one before"),
        ({"objects": [{"waypoints": [[0, 0, 0], [1, 1]]}]}, "only some have a time"),
        ({"objects": [{"state": [0, 0, 0, 0], "start": 5, "end": 4}]}, "must end after"),
    ],
)
def test_a_bad_scenario_is_explained(scenario, message):
    with pytest.raises(InputError, match=message):
        simulate(config(**scenario))


def test_an_episode_changes_a_sensor_from_its_start_until_its_end():
    episodes = [
        {"start": 3, "end": 6, "detection_probability": 0},
        {"start": 8, "end": 11, "frozen": True},
        {"start": 101, "end": 401, "noise_factor": 5},
        {"start": 401, "clutter_rate": 4},
    ]
    scans = dict(enumerate(detections(config(duration=700, sensors={"s": {"episodes": episodes}})), 1))
    assert [time for time in scans if not len(scans[time])] == [3, 4, 5]
    assert [time for time in range(8, 101) if np.array_equal(scans[time], scans[7])] == [8, 9, 10]
    for first, last, std in ((11, 101, 0.1), (101, 401, 0.5)):
        ranges = [scans[time][0, 0] for time in range(first, last)]
        assert abs(np.std(ranges) / std - 1) < 4 / np.sqrt(2 * len(ranges))
    false = sum(len(scans[time]) - 1 for time in range(401, 701))
    assert abs(false - 1200) < 4 * np.sqrt(1200)


def test_lasting_clutter_recurs_at_its_place_in_view_and_is_no_object():
    places = [{"x": 1, "y": 10, "probability": 0.6, "start": 101, "end": 501}, {"x": 19, "y": 19}]
    view = {"field_of_view": {"range": [0, 12]}}
    simulation = simulate(config(view, duration=600, sensors={"s": {"lasting_clutter": places}}))
    far = [
        (scan.stamp / SECOND, *row) for scan in simulation.scans() for row in scan.detections if row[0] > 6
    ]
    times, ranges, bearings = np.transpose(far)
    assert 101 <= times.min() < times.max() < 501
    assert abs(len(times) - 240) < 4 * np.sqrt(400 * 0.6 * 0.4)
    errors = np.concatenate(((ranges - 8) / 0.1, (bearings - (np.pi / 2 - 0.5)) / 0.02))
    assert stats.kstest(errors, "norm").pvalue > 1e-3
    assert len(set(simulation.truth().ids)) == 1


@pytest.mark.parametrize(("key", "entry"), [("episodes", {}), ("lasting_clutter", {"x": 0, "y": 0})])
def test_a_span_that_ends_before_it_starts_is_refused(key, entry):
    with pytest.raises(InputError, match=f"{key}.0: must end after it starts"):
        simulate(config(sensors={"s": {key: [entry | {"start": 5, "end": 2}]}}))
