"""dmot calibrate must recover a simulated recording's parameters from a wrong start."""

import copy
from dataclasses import replace

import numpy as np
import pytest
import yaml
from misplaced import ASKEW, UNPLACED, lidar

from dmot_ros.calibration import advise
from dmot_ros.calibration.printing import lines
from dmot_ros.calibration.score_curve import fit_score_curve
from dmot_ros.cli import main
from dmot_ros.config import config_from_dict
from dmot_ros.simulation import simulate

TRUE = {
    "camera": {
        "type": "range_bearing",
        "pose": {"x": 21, "y": 10},
        "noise_std": {"range": 0.3, "bearing": 0.01},
        "bias": {"range": 0.6, "bearing": -0.03},
        "detection_probability": 0.7,
        "clutter_rate": 3,
    },
    "lidar": {
        "type": "position",
        "pose": {"x": 8, "y": 8, "yaw": 1},
        "noise_std": {"x": 0.1, "y": 0.15},
        "bias": {"x": 0, "y": 0},
        "detection_probability": 0.92,
        "clutter_rate": 1,
        "field_of_view": {"range": [0, 9]},
    },
}
WRONG = {
    "camera": {
        "noise_std": {"range": 0.1, "bearing": 0.03},
        "bias": {},
        "detection_probability": 0.95,
        "clutter_rate": 0.3,
    },
    "lidar": {"noise_std": {"position": 0.3}, "detection_probability": 0.6, "clutter_rate": 5},
}
LOOPS = [
    ((3, 3), (16, 4), (10, 9)),
    ((17, 16), (4, 15), (9, 11)),
    ((3, 6), (6, 17), (15, 10)),
    ((14, 2), (17, 12), (7, 7)),
]


def network(sensors, duration=40, /, **scenario):
    objects = [{"waypoints": loop, "loop": True, "speed": 1} for loop in LOOPS]
    return {
        "period": 0.25,
        "region": {"x": [0, 20], "y": [0, 20]},
        "motion": {"acceleration_std": 1},
        "sensors": sensors,
        "scenario": {"duration": duration, "objects": objects, **scenario},
    }


@pytest.fixture
def advised(tmp_path, capsys):
    """Simulate with some sensors, calibrate others on it, and give what is printed."""

    def run(true, believed, *options):
        for name, content in (("true", true), ("believed", believed)):
            (tmp_path / f"{name}.yaml").write_text(yaml.safe_dump(content))
        main(["simulate", str(tmp_path / "true.yaml"), "--out", str(tmp_path)])
        capsys.readouterr()
        assert main(["calibrate", str(tmp_path / "believed.yaml"), str(tmp_path), *options]) == 0
        return capsys.readouterr().out

    return run


@pytest.mark.parametrize(("options", "slack"), [((), 1), (("--ignore-truth",), 2)])
def test_the_printed_lines_recover_the_true_models(advised, options, slack):
    believed = {name: TRUE[name] | WRONG[name] for name in TRUE}
    changes = yaml.safe_load(advised(network(TRUE), network(believed), *options))["sensors"]
    for name, true in TRUE.items():
        found = believed[name] | changes[name]
        assert found["noise_std"] == pytest.approx(true["noise_std"], rel=0.1 if slack == 1 else 0.6)
        for quantity, std in true["noise_std"].items() if slack == 1 else ():
            assert found["bias"][quantity] == pytest.approx(true["bias"][quantity], abs=0.15 * std)
        # Without a truth, the detection probability is never raised.
        chance = true["detection_probability"]
        chance = chance if slack == 1 else min(chance, believed[name]["detection_probability"])
        assert found["detection_probability"] == pytest.approx(chance, abs=0.05)
        assert found["clutter_rate"] == pytest.approx(true["clutter_rate"], rel=0.2)

    # A shift that both sensors share needs a truth to be seen. But they must now agree on the point (10, 10).
    camera, lidar_bias = changes["camera"]["bias"], changes["lidar"].get("bias", {"x": 0, "y": 0})
    by_camera = 21 + 10j - (11.6 - camera["range"]) * np.exp(1j * (-0.03 - camera["bearing"]))
    by_lidar = 10 + 10j - complex(lidar_bias["x"], lidar_bias["y"]) * np.exp(1j)
    assert abs(by_camera - by_lidar) < 0.1


def test_right_models_are_left_alone_and_a_blind_sensor_is_named(advised):
    sensors = {**TRUE, "a: b": TRUE["lidar"] | {"pose": {"x": -50}}}
    text = advised(network(sensors), network(sensors))
    assert yaml.safe_load(text) == {"sensors": None}
    assert '"a: b": not estimated: only 0 detections' in text


def test_a_lone_sensors_bias_is_not_guessed_without_a_truth(advised):
    alone = {"camera": TRUE["camera"]}
    believed = {"camera": TRUE["camera"] | {"clutter_rate": 9}}
    text = advised(network(alone, 8), network(believed, 8), "--ignore-truth")
    assert "Other sensors check few" in text
    assert "bias needs a truth" in text
    assert "bias:" not in text


def test_ranges_and_range_rates_of_a_moving_sensor_between_the_truths_rows():
    true = {"type": "range", "pose": "moving", "noise_std": {"range": 0.05, "range_rate": 0.1}}
    true |= {"bias": {"range": -0.2, "range_rate": 0.3}, "detection_probability": 0.4, "clutter_rate": 2}
    content = network({"s": true}, sensors={"s": {"rate": 7, "path": {"state": [0, 0, 0.4, 0.1]}}})
    simulation, believed = simulate(config_from_dict(content)), copy.deepcopy(content)
    believed["sensors"]["s"]["noise_std"]["range"] = 0.5
    model = advise(config_from_dict(believed), list(simulation.scans()), simulation.truth()).fits["s"].model
    assert model.noise_std == pytest.approx((0.05, 0.1), rel=0.12)
    assert model.bias == pytest.approx((-0.2, 0.3), abs=0.02)
    assert model.detection_probability == pytest.approx(0.4, abs=0.05)


def test_a_truth_on_another_clock_is_refused(tmp_path, capsys):
    main(["simulate", "demo", "--out", str(tmp_path), "--set=scenario.duration=10"])
    (tmp_path / "truth.csv").write_text("time,id,x,y\n500,1,0,0\n")
    assert main(["calibrate", "demo", str(tmp_path)]) == 2
    assert "on one clock" in capsys.readouterr().err


@pytest.mark.parametrize(("keys", "options"), [(ASKEW, ["--ignore-truth"]), (UNPLACED, []), ({}, [])])
def test_the_printed_poses_are_the_true_ones(advised, keys, options):
    content = network({"a": lidar(0, 0), "b": lidar(20, 2, 2, **keys)}, 10)
    content["scenario"]["sensors"] = {"b": {"pose": {"x": 19.6, "y": 2.3, "yaw": 2.04}}}
    found = yaml.safe_load(advised(content, content, *options))["sensors"]["b"]
    assert found["pose"] == pytest.approx({"x": 19.6, "y": 2.3, "yaw": 2.04}, abs=0.06)
    assert ("pose_std" in found) == bool(keys)


def test_a_lone_sensors_noise_is_not_lowered_without_a_truth():
    """Without a truth, a lone sensor's errors that change slowly pass for motion, and its noise for less."""
    config = config_from_dict(network({"a": lidar(0, 0, type="position", noise_std={"position": 0.3})}, 20))
    simulation = simulate(
        config_from_dict(network({"a": lidar(0, 0, type="position", noise_std={"position": 0.02})}, 20))
    )
    scans = [
        replace(scan, sensor=config.sensors["a"].model, detections=scan.detections + 0.6 * (index // 20 % 2))
        for index, scan in enumerate(simulation.scans())
    ]
    assert "noise_std" not in {change.key for change in advise(config, scans).changes}


def test_advice_that_tracks_worse_is_printed_as_comments_only():
    config = config_from_dict(network({"camera": TRUE["camera"]}, 10))
    simulation = simulate(config_from_dict(network({"camera": TRUE["camera"] | {"clutter_rate": 9}}, 10)))
    scans = [replace(scan, sensor=config.sensors["camera"].model) for scan in simulation.scans()]
    advice = advise(config, scans, simulation.truth())
    worse = advice._replace(after=advice.before._replace(mota=advice.before.mota - 0.1))
    text = "\n".join(lines(config, worse))
    assert "withheld" in text
    assert "# clutter_rate: " in text
    assert yaml.safe_load(text) == {"sensors": None}


def test_the_score_curve_is_that_of_the_true_and_false_scores():
    """Unit normal scores about 5 and 3, three true to one false: the log odds are 2 (s - 4) + log 3."""
    random = np.random.default_rng(0)
    true = random.random(8000) < 0.75
    even, spread = fit_score_curve(random.normal(np.where(true, 5, 3)), true.astype(float))
    assert (even, spread) == pytest.approx((4 - np.log(3) / 2, 0.5), abs=0.05)
    assert fit_score_curve(random.normal(size=8000), true.astype(float)) is None


def test_scores_on_any_scale_are_read_and_fitted(advised):
    believed = network({"a": lidar(0, 0, clutter_rate=15)}, 15)
    true = copy.deepcopy(believed)
    true["sensors"]["a"]["score"] = {"even": 20, "spread": 4}
    true["scenario"]["all_sensors"] = {"score_separation": 3}
    score = yaml.safe_load(advised(true, believed))["sensors"]["a"]["score"]
    # The simulator's scale is for as many true detections as false ones. Here they are 3.6 to 15.
    assert score == pytest.approx({"even": 20 - 4 * np.log(3.6 / 15), "spread": 4}, abs=1.2)


@pytest.mark.parametrize("with_truth", [True, False])
def test_in_three_dimensions(with_truth):
    noise = {"range": 0.1, "bearing": 0.01, "elevation": 0.02}
    content = network({"a": lidar(0, 0, noise_std=noise), "b": lidar(20, 0, noise_std=noise)}, 12)
    content["region"]["z"] = [0, 8]
    for height, one in enumerate(content["scenario"]["objects"], 2):
        one["waypoints"] = [(*place, height) for place in one["waypoints"]]
    content["scenario"]["sensors"] = {"b": {"noise_std": {"elevation": 0.04}}}
    config = config_from_dict(content)
    simulation = simulate(config)
    fits = advise(config, list(simulation.scans()), simulation.truth() if with_truth else None).fits
    assert fits["a"].model.noise_std[2] == pytest.approx(0.02, rel=0.2 if with_truth else 0.35)
    assert fits["b"].model.noise_std[2] == pytest.approx(0.04, rel=0.2)


def test_a_camera_that_sees_mostly_the_shore_is_not_given_a_bias(advised):
    camera = {"type": "bearing", "pose": {"x": 10, "y": -8, "yaw": 1.57}, "noise_std": {"bearing": 0.01}}
    shore = [{"x": x, "y": -6} for x in (2, 5, 7, 13, 15, 19)]
    true = {"camera": {"detection_probability": 0.2, "lasting_clutter": shore}}
    content = network({"lidar": lidar(0, 0), "camera": camera}, 10, sensors=true)
    assert "camera: not estimated: it sees more lasting clutter" in advised(content, content)
