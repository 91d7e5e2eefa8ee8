"""Under random lags, rates, delays, loss and motion modes, against a Kalman filter written out here."""

from dataclasses import replace

import numpy as np
import pytest
from worlds import PERIOD, SENSOR, all_ids, holds, network_of, scan, tracked, two_walkers, watching

from dmot_ros import Agent, Network, Tracks
from dmot_ros.arrays import SECOND

STEPS, ACCELERATION_STD, NOISE_STD = 16, 1.0, 0.05
CLEAN = SENSOR | {"clutter_rate": 0.001, "detection_probability": 0.99}
MODES = [{"turn_rate": 1.0}, {"turn_rate": 0.0}, {"turn_rate": -0.5, "acceleration_std": 2}]


def random_looks(random):
    """(sensor, stamp), for three sensors with rates and phases of their own."""
    gaps = (random.uniform(0.6, 2.5, 3) * PERIOD).astype(int)
    looks = [
        (sensor, stamp)
        for sensor, gap in enumerate(gaps)
        for stamp in range(int(random.integers(1, gap)), STEPS * PERIOD, gap)
    ]
    return sorted(looks, key=lambda look: look[1])


def random_links(random):
    delay, jitter = random.uniform(0, 0.15, 2) * random.integers(2, size=2)
    loss = random.uniform(0, 0.5) * random.integers(2)
    return {"loss": float(loss), "delay": float(delay), "jitter": float(jitter), "duplicates": 0.2}


def exact_covariances(stamps):
    """Of position and velocity along one axis, at each step, with no prior and with every scan so far.

    The state holds the acceleration of the step that is under way, which all of its scans share.
    """
    covariance, covariances, period = np.diag([1e4, 1.0, 0.0]), {}, PERIOD / SECOND

    def moved(seconds):
        return np.array([[1, seconds, seconds**2 / 2], [0, 1, seconds], [0, 0, 0]])

    for step in range(1, STEPS + 1):
        covariance[2, 2] = ACCELERATION_STD**2
        for stamp in (stamp for stamp in stamps if (step - 1) * PERIOD < stamp <= step * PERIOD):
            row = moved(stamp / SECOND - (step - 1) * period)[0]
            cross = covariance @ row
            covariance = covariance - np.outer(cross, cross) / (row @ cross + NOISE_STD**2)
        covariance = moved(period) @ covariance @ moved(period).T
        covariances[step] = covariance[:2, :2].copy()
    return covariances


def walker(config, names, looks, random=None):
    def place(stamp):
        return np.array([stamp / SECOND, 1.0]) + (random.normal(0, NOISE_STD, 2) if random else 0)

    return [scan(config, names[sensor], stamp, [place(stamp)]) for sensor, stamp in looks]


@pytest.mark.parametrize("seed", range(8))
def test_no_node_is_surer_than_the_exact_central_filter(seed):
    random = np.random.default_rng(seed)
    looks, rule = random_looks(random), ["clcp", "clcp", "clcp", "kla"][seed % 4]
    nodes = {name: {"sensors": [name]} for name in "abc"} | {"relay": {}}
    sections = {"nodes": nodes, "links": random_links(random), "birth": {"velocity_std": 1.0}}
    shape = [f"topology.type={random.choice(['line', 'ring'])}", f"fusion.steps={random.integers(1, 4)}"]
    config = network_of("abc", f"fusion.rule={rule}", *shape, sensor=CLEAN, **sections)
    exact = exact_covariances([stamp for _, stamp in looks])
    for node in tracked(config, walker(config, "abc", looks))[0].values():
        assert len(node[-1].ids) == 1
        for tracks in (tracks for tracks in node[5:] if len(tracks.ids)):
            along_x = tracks.covariances[0, ::2, ::2]
            assert np.linalg.eigvals(np.linalg.solve(along_x, exact[tracks.time // PERIOD])).max() < 1.02


@pytest.mark.parametrize("seed", range(3))
def test_renaming_sensors_and_reordering_modes_changes_nothing(seed):
    looks, links = random_looks(np.random.default_rng(seed)), random_links(np.random.default_rng(seed + 1))
    runs = []
    for names, modes in (("abc", MODES), ("zyx", MODES[::-1])):
        nodes = {f"n{index}": {"sensors": [name]} for index, name in enumerate(names)} | {"relay": {}}
        motion = {"acceleration_std": 1, "modes": modes}
        config = network_of(
            names, "fusion.trigger=0.01", sensor=CLEAN, nodes=nodes, links=links, motion=motion
        )
        runs.append(tracked(config, walker(config, names, looks, np.random.default_rng(seed)))[0])
    for node, history in runs[0].items():
        assert len(history[-1].ids) == 1
        for tracks, other in zip(history, runs[1][node], strict=True):
            assert tracks.means == pytest.approx(other.means, abs=1e-3)
            assert tracks.covariances == pytest.approx(other.covariances, rel=1e-2, abs=1e-5)


@pytest.mark.parametrize("latency", [1, 3, 7])
def test_late_scans_give_what_they_would_have_given_in_time(latency):
    config = network_of("abc", "fusion.rule=centralized", sensor=CLEAN)
    scans = walker(config, "abc", random_looks(np.random.default_rng(latency)), np.random.default_rng(0))
    finals = []
    for delay in (0, latency * PERIOD):
        agent, waiting = Agent(config, "central"), list(scans)
        for step in range(1, STEPS + 10):
            due = [one for one in waiting if one.stamp + delay * (one.sensor.name == "b") <= step * PERIOD]
            waiting = [one for one in waiting if one not in due]
            for one in due:
                agent.observe(one)
            assert isinstance(*agent.advance(step * PERIOD + config.timing.scan_wait), Tracks)
        assert not agent.ledger.counts
        finals.append(agent.density.moments())
    for late, timely in zip(*finals, strict=True):
        assert len(late) == 1
        assert late == pytest.approx(timely, rel=1e-9)


def test_a_late_scan_does_not_rename_a_reported_track():
    config = network_of("ab", "fusion.rule=centralized")
    scans = watching(config, two_walkers, 10)
    on_time = [one for one in scans if one.sensor.name == "a" and one.stamp > PERIOD]
    first_look = next(one for one in scans if one.sensor.name == "b")
    history, network = tracked(config, [*on_time[:5], first_look, *on_time[5:]])
    assert network.agents["central"].scans.counts["b"] == 1
    assert len(all_ids(history["central"])) == 2


def test_only_the_scans_that_a_neighbour_lacks_are_repeated():
    config = network_of("ab", "links.partitions=[{start: 0.5, end: 0.6, nodes: [a]}]")
    network, sent = Network(config), []
    network.on_message = sent.append
    last = list(network.run(watching(config, two_walkers, 32)))[-1]
    own = [
        (message.step, scan.stamp // PERIOD)
        for message in sent
        for scan, _ in message.scans
        if message.sender == scan.sensor.name == "a"
    ]
    # Lost in step 6, asked for in step 7, repeated in step 8, and once more while the receipt is on its way.
    assert [step for step, stamp in own if stamp == 6] == [6, 8, 8]
    assert all(step == stamp for step, stamp in own if stamp != 6)
    assert not any(message.receipts for message in sent if not 7 <= message.step < 28)
    central = tracked(network_of("ab", "fusion.rule=centralized"), watching(config, two_walkers, 32))[0][
        "central"
    ]
    assert last.covariances == pytest.approx(central[-1].covariances, rel=1e-2, abs=1e-8)


def test_nodes_that_hear_different_scans_report_one_id_from_the_first():
    config = network_of("abcdefg", "topology.type=ring")
    random = np.random.default_rng(0)
    scans = [
        replace(one, detections=one.detections + random.normal(0, 0.02, one.detections.shape))
        for one in watching(config, two_walkers, 5)
    ]
    history, _ = tracked(config, scans)
    assert all(holds(node[0], two_walkers(0)) for node in history.values())
    assert len(all_ids(*history.values())) == 2
