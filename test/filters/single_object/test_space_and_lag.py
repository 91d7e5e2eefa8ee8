"""Six-dimensional states and scans between the steps, against textbook filters written out here."""

from dataclasses import replace

import numpy as np
import pytest

from dmot_ros import Network, Scan, config_from_dict
from dmot_ros.densities.gaussians import intersect
from dmot_ros.filters import make_filter
from dmot_ros.filters.kalman import predict_measurement
from dmot_ros.filters.single_object.mode_bank import Bank
from dmot_ros.models.attributes import Attributes

SECOND = 10**9
START, SPREAD = np.array([5.0, 6, 7, 1, -0.5, 0.2]), np.array([0.5, 0.5, 0.5, 0.3, 0.3, 0.3])
KNOWN = ["filter.search=false", f"filter.prior_mean={START.tolist()}", f"filter.prior_std={SPREAD.tolist()}"]
POSES = [
    {"x": -20, "y": -20, "z": 1, "roll": 0.2, "pitch": -0.3, "yaw": 0.8},
    {"x": 25, "y": -15, "z": 0, "yaw": 2.4},
    {"x": 20, "y": 25, "z": 12, "pitch": 0.2, "yaw": -2},
    {"x": -15, "y": 20, "z": 3, "yaw": -0.7},
]
NOISES = {
    "position": {"x": 0.1, "y": 0.15, "z": 0.2},
    "range_bearing": {"range": 0.1, "bearing": 0.01, "elevation": 0.01},
    "bearing": {"bearing": 0.004, "elevation": 0.004},
    "range": {"range": 0.05},
}


def hangar(kind, *overrides, period=1.0):
    """Four sensors that all hear each other."""
    sensor = {"type": kind, "noise_std": NOISES[kind], "clutter_rate": 0, "detection_probability": 1}
    content = {
        "period": period,
        "region": {"x": [-60, 60], "y": [-60, 60], "z": [-40, 60]},
        "motion": {"acceleration_std": 0.3},
        "birth": {"velocity_std": 1},
        "filter": {"type": "kalman"},
        "topology": {"type": "full"},
        "sensors": {name: sensor | {"pose": pose} for name, pose in zip("abcd", POSES, strict=True)},
    }
    return config_from_dict(content, overrides)


def scan_of(sensor, seconds, position, random):
    blank = Scan(
        sensor.model, round(seconds * SECOND), sensor.pose, np.zeros((0, len(sensor.model.quantities)))
    )
    exact = blank.measure(np.append(position, [0, 0, 0])[None])
    return replace(blank, detections=random.normal(exact, sensor.model.noise_std))


def textbook(config, lags, steps=8):
    """Scans and the exact posteriors. A step's scans are stacked, as functions of the last state and w."""
    random, eye = np.random.default_rng(0), np.eye(3)

    def after(seconds):
        return np.kron([[1, seconds, seconds**2 / 2], [0, 1, seconds]], eye)

    state, mean, covariance, scans, posteriors = START, START, np.diag(SPREAD**2), [], []
    for step in range(1, steps + 1):
        joint_state = np.append(state, random.normal(0, 0.3, 3))
        information = np.zeros((9, 9))
        information[:6, :6], information[6:, 6:] = np.linalg.inv(covariance), eye / 0.3**2
        vector = information @ np.append(mean, [0, 0, 0])
        for sensor, lag in zip(config.sensors.values(), lags, strict=True):
            position_then = after(1 - lag)[:3]
            scans.append(scan_of(sensor, step - lag, position_then @ joint_state, random))
            precision = sensor.pose.rotation @ np.linalg.inv(sensor.model.noise) @ sensor.pose.rotation.T
            information += position_then.T @ precision @ position_then
            vector += position_then.T @ precision @ sensor.pose.to_world(scans[-1].detections[0])
        state, mean = after(1) @ joint_state, after(1) @ np.linalg.solve(information, vector)
        covariance = after(1) @ np.linalg.inv(information) @ after(1).T
        posteriors.append((mean, covariance))
    return sorted(scans, key=lambda scan: scan.key), posteriors


@pytest.mark.parametrize("lags", [(0, 0, 0, 0), (0.9, 0.9, 0.4, 0)])
@pytest.mark.parametrize("rule", ["centralized", "cl", "clcp"])
def test_the_filter_in_space_is_exact_at_any_lag(rule, lags):
    config = hangar("position", *KNOWN, f"fusion.rule={rule}", "fusion.likelihood_weight=node_count")
    scans, posteriors = textbook(config, lags)
    reports = list(Network(config).run(scans))
    assert len(reports) == len(posteriors) * len(config.nodes)
    for tracks in reports:
        mean, covariance = posteriors[tracks.time // SECOND - 1]
        assert tracks.means[0] == pytest.approx(mean, abs=1e-4)
        assert tracks.covariances[0] == pytest.approx(covariance, abs=1e-5)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("rule", ["kla", "cl", "clcp"])
@pytest.mark.parametrize("links", ["loss: 0", "loss: 0.3, jitter: 0.8, duplicates: 0.2"])
def test_no_node_is_surer_than_the_exact_filter(links, rule, seed):
    ring = ["topology.type=ring", f"fusion.steps={seed + 1}", f"links={{{links}, seed: {seed}}}"]
    config = hangar("position", *KNOWN, *ring, f"fusion.rule={rule}")
    scans, posteriors = textbook(config, np.random.default_rng(seed).uniform(0, 1, 4).round(3))
    reports = [tracks for tracks in Network(config).run(scans) if tracks.time <= len(posteriors) * SECOND]
    assert len(reports) == 4 * len(posteriors)
    for tracks in reports:
        exact = posteriors[tracks.time // SECOND - 1][1]
        assert np.linalg.eigvalsh(tracks.covariances[0] - exact).min() > -1e-6


def test_the_gaussian_core_takes_six_dimensions():
    config, random = hangar("range_bearing"), np.random.default_rng(0)
    roots = random.normal(0, 0.3, (2, 6, 6))
    means, covariances = START + random.normal(size=(2, 6)), roots @ roots.transpose(0, 2, 1)
    scan = scan_of(config.sensors["a"], 0, START[:3], random)
    expected = predict_measurement(means, covariances, scan, 0.0, config.filter, np.zeros(2, int))
    states = random.multivariate_normal(means[0], covariances[0], 100_000)
    sampled = np.cov(np.hstack((states, scan.measure(states))).T)
    scale = np.sqrt(np.outer(sampled.diagonal(), sampled.diagonal()))
    assert expected.measurements[0] == pytest.approx(scan.measure(states).mean(axis=0), rel=1e-3, abs=3e-4)
    assert (np.abs(expected.covariances[0] - sampled[6:, 6:]) < 0.02 * scale[6:, 6:]).all()
    assert (np.abs(expected.cross_covariances[0] - sampled[:6, 6:]) < 0.02 * scale[:6, 6:]).all()

    first, second = 0.3 * np.linalg.inv(covariances[0]), 0.7 * np.linalg.inv(covariances[1])
    (mean,), (covariance,), _ = intersect(np.zeros(2, int), np.array([0.3, 0.7]), means, covariances, 1)
    assert covariance == pytest.approx(np.linalg.inv(first + second))
    assert mean == pytest.approx(covariance @ (first @ means[0] + second @ means[1]))


@pytest.mark.parametrize(
    ("kind", "overrides"),
    [
        ("bearing", ["filter.type=imm"]),
        ("bearing", ["filter.type=gpb1", "fusion.rule=kla"]),
        ("range", ["fusion.rule=centralized"]),
        ("range_bearing", ["filter.update=extended", "fusion.rule=cl"]),
    ],
)
def test_an_object_is_found_anywhere_in_space(kind, overrides):
    config, random = hangar(kind, *overrides, period=0.2), np.random.default_rng(0)
    scans = [
        scan_of(sensor, time, START[:3] + time * START[3:], random)
        for step in range(1, 21)
        for sensor, time in zip(
            config.sensors.values(), 0.2 * step - np.array([0.15, 0.1, 0.05, 0]), strict=True
        )
    ]
    last = [tracks for tracks in Network(config).run(scans) if tracks.time == 4 * SECOND]
    assert len(last) == len(config.nodes)
    for tracks in last:
        error = tracks.means[0] - np.append(START[:3] + 4 * START[3:], START[3:])
        assert np.linalg.norm(error[:3]) < 0.4
        assert error @ np.linalg.solve(tracks.covariances[0], error) < 22.5  # χ² with six degrees, at 99.9%


@pytest.mark.parametrize("rates", [(0.5, 0, -0.5), (-0.5, 0, 0.5)])
def test_a_lagged_scan_goes_back_along_each_modes_own_turn(rates):
    def state(time):
        cosine, sine = np.cos(time / 2), np.sin(time / 2)
        return np.array([20 * sine, -20 * cosine, 5, 10 * cosine, 10 * sine, 0])

    modes = f"motion.modes={[{'turn_rate': rate} for rate in rates]}"
    prior = [f"filter.prior_mean={state(0).tolist()}", "filter.type=imm", "fusion.rule=centralized"]
    config, random = hangar("position", *KNOWN, modes, *prior), np.random.default_rng(0)
    scans = [scan_of(config.sensors["a"], k - 0.5, state(k - 0.5)[:3], random) for k in range(1, 20)]
    errors = [tracks.means[0] - state(tracks.time / SECOND) for tracks in Network(config).run(scans)]
    # Going back in a straight line would be 0.6 m off.
    assert np.linalg.norm(np.array(errors)[4:, :2], axis=1).mean() < 0.3


def test_a_late_density_is_predicted_as_the_filter_would():
    config = hangar(
        "position", *KNOWN, "filter.type=imm", "motion.modes=[{turn_rate: 0.5}, {turn_rate: -0.2}]"
    )
    imm = make_filter(config.filter)
    bank = imm.predicted(imm.bank(imm.initial()))._replace(log_weights=np.log([0.8, 0.2]))
    late = Bank.of_mixture(config.filter.motion.predict(bank.mixture()), 2)
    for column, expected in zip(late, imm.predicted(bank), strict=True):
        assert column == pytest.approx(expected)


@pytest.mark.parametrize("rule", ["centralized", "kla", "cl", "clcp"])
def test_the_track_coasts_just_while_no_sensor_detects_it(rule):
    config, random = hangar("position", *KNOWN, f"fusion.rule={rule}", period=0.1), np.random.default_rng(0)
    scans = [scan_of(config.sensors["a"], k / 10, START[:3] + k / 10 * START[3:], random) for k in (1, 2, 5)]
    for tracks in Network(config).run(scans):
        assert tracks.coasting.tolist() == [round(10 * tracks.time / SECOND) in (3, 4)]


def test_attributes_that_the_filter_cannot_use_are_a_finding():
    config = hangar("position", *KNOWN, "fusion.rule=centralized")
    scan = scan_of(config.sensors["a"], 1, START[:3] + START[3:], np.random.default_rng(0))
    network = Network(config)
    list(network.run([replace(scan, attributes=Attributes(tags=np.array(["7"])))]))
    (finding,) = network.agents["central"].ledger.findings.values()
    assert "a gives tags" in finding
    assert "filter.type" in finding
