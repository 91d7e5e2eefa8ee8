"""Scans and clocks that have broken other trackers."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from worlds import PERIOD, all_ids, holds, network_of, reasons, scan, tracked, two_walkers, watching

from dmot_ros import limits
from dmot_ros.arrays import SECOND
from dmot_ros.models.tracks import Tracks
from dmot_ros.network import Agent

POLAR = {"type": "range_bearing", "pose": {}, "noise_std": {"range": 0.05, "bearing": 0.01}}
EPOCH = 1_800_000_000 * SECOND // PERIOD


def test_slight_disorder_loses_no_scan():
    config = network_of("a")
    stamps = [
        second * SECOND // 100 for base in range(100, 200, 20) for second in (base, base + 12, base + 8)
    ]
    scans = [scan(config, "a", stamp, two_walkers(stamp / SECOND)) for stamp in stamps]
    history, network = tracked(config, scans)
    assert len(all_ids(history["a"])) == 2
    assert holds(history["a"][-1], two_walkers(2), 0.03)
    assert network.agents["a"].scans.counts == {"a": 15}


def test_each_scan_counts_at_its_own_stamp():
    config = network_of("a", "period=0.5", "birth.velocity_std=3")
    stamps = range(SECOND // 30, 2 * SECOND, SECOND // 7)
    history, _ = tracked(config, [scan(config, "a", stamp, [(3 * stamp / SECOND, 0)]) for stamp in stamps])
    assert history["a"][-1].means == pytest.approx(np.array([[6, 0, 3, 0]]), abs=0.02)


@pytest.mark.parametrize(("stamp", "told"), [(0, "too old"), (4 * 10**18, "in the future")])
def test_a_wild_stamp_is_dropped_and_counted(stamp, told):
    config = network_of("a")
    scans = watching(config, two_walkers, 11, EPOCH)
    history, network = tracked(config, [*scans[:5], replace(scans[4], stamp=stamp), *scans[5:]])
    assert (history["a"][-1].means == tracked(config, scans)[0]["a"][-1].means).all()
    assert told in reasons(network.agents["a"])


def test_a_looping_recording_starts_every_node_afresh():
    config = network_of("ab")
    history, network = tracked(config, watching(config, two_walkers, 60) * 2)
    for name, node in history.items():
        assert all((one.means == two.means).all() for one, two in zip(node[:60], node[60:], strict=True))
        assert reasons(network.agents[name]) == "started afresh: the clock went back"


def test_a_long_gap_costs_no_long_catch_up():
    config = network_of("ab")
    history, network = tracked(
        config, watching(config, two_walkers, 5) + watching(config, two_walkers, 6, EPOCH)
    )
    assert len(history["a"]) < 400
    assert holds(history["a"][-1], two_walkers(0.5))
    assert "step skipped" in reasons(network.agents["a"])


def test_an_overloaded_node_sheds_steps_and_keeps_its_ids():
    config = network_of("a")
    agent, reports = Agent(config, "a"), []
    for step in range(1, 30):
        agent.observe(scan(config, "a", step * PERIOD, two_walkers(step / 10)))
        if not 10 < step < 18:
            outputs = agent.advance(step * PERIOD + config.timing.scan_wait)
            reports += [output for output in outputs if isinstance(output, Tracks)]
    assert (agent.steps_skipped, len(reports), len(all_ids(reports))) == (7, 22, 2)


def test_a_paused_clock_bounds_the_queue():
    config = network_of("a")
    agent, one = Agent(config, "a"), scan(config, "a", 0, [])
    for _ in range(limits.SCANS_QUEUED + 3):
        agent.observe(one)
        assert not list(agent.advance(0))
    assert list(agent.ledger.counts.values()) == [3]


def test_a_silent_sensor_is_no_miss_but_an_empty_scan_is():
    config = network_of("a")
    hits = watching(config, lambda time: [(1, 1)], 10)
    silent = tracked(config, [*hits, scan(config, "a", 18 * PERIOD, [(1, 1)])])[0]["a"]
    empty, network = tracked(config, hits + watching(config, lambda time: [], 50, 11))
    assert all(holds(tracks, [(1, 1)]) for tracks in silent[2:])
    assert not len(empty["a"][14].ids)
    assert network.agents["a"].density.size == 0


@pytest.mark.parametrize("update", ["unscented", "extended"])
@pytest.mark.parametrize("offset", [-4, 0], ids=["behind, across ±180°", "through the sensor"])
def test_bearings_that_wrap_or_vanish(update, offset):
    config = network_of("a", f"filter.update={update}", sensor=POLAR)
    history = tracked(config, watching(config, lambda time: [(offset, time - 1)], 21))[0]["a"]
    assert len(all_ids(history)) == 1
    assert holds(history[-1], [(offset, 1)])


def test_an_object_that_stays_exactly_at_the_sensor():
    config = network_of("a", sensor=POLAR)
    assert holds(tracked(config, watching(config, lambda time: [(0, 0)], 15))[0]["a"][-1], [(0, 0)])


@pytest.mark.parametrize("kind", ["lmb", "mdglmb", "cphd", "phd"])
def test_tracks_start_however_dense_the_clutter_is_said_to_be(kind):
    config = network_of("a", "sensors.a.clutter_rate=200", f"filter.type={kind}")
    assert holds(tracked(config, watching(config, two_walkers, 11))[0]["a"][-1], two_walkers(1))


def test_a_perfect_sensor_may_still_miss_and_stray():
    def world(time):
        return {10: [], 15: [(1, 1), (-5, 5)]}.get(round(10 * time), [(1, 1)])

    config = network_of("a", "sensors.a.detection_probability=1", "sensors.a.clutter_rate=0")
    history = tracked(config, watching(config, world, 20))[0]["a"]
    assert len(all_ids(history)) == 1
    assert holds(history[-1], [(1, 1)])


@pytest.mark.parametrize("outliers", [1, 10], ids=["once", "for good"])
def test_a_hundred_identical_detections_then_one_aside(outliers):
    config = network_of("a")
    scans = watching(config, lambda time: [(1.3 if 100 <= round(10 * time) < 100 + outliers else 1, 1)], 110)
    history = tracked(config, scans)[0]["a"]
    assert len(all_ids(history)) == 1
    assert all(len(tracks.ids) == 1 for tracks in history[2:])


@pytest.mark.parametrize("rule", ["clcp", "kla"])
def test_crossing_objects_keep_their_ids(rule):
    config = network_of("ab", f"fusion.rule={rule}")
    history = tracked(config, watching(config, lambda t: [(t - 1.5, t - 1.5), (t - 1.5, 1.5 - t)], 31))[0][
        "a"
    ]
    assert history[-1].ids.tolist() == history[5].ids.tolist()
    assert history[-1].means[:, 3] == pytest.approx(history[5].means[:, 3], abs=0.1)


@pytest.mark.parametrize(
    "change",
    [
        {"detections": np.array([[np.nan, 0]])},
        {"detections": np.zeros((limits.DETECTIONS_PER_SCAN + 1, 2))},
        {"covariances": np.zeros((1, 2, 2))},
        {"pose": (np.inf, 0, 0)},
    ],
    ids=["NaN", "too many", "no covariance", "infinite pose"],
)
def test_the_agent_refuses_a_malformed_scan(change):
    config = network_of("a")
    agent = Agent(config, "a")
    agent.observe(replace(scan(config, "a", 0, [(1, 1)]), **change))
    assert reasons(agent) == "scan dropped: it is malformed"


coordinate = st.one_of(st.floats(-12, 12), st.sampled_from([0.0, 1e-300, 1e8]))
event = st.one_of(
    st.tuples(st.integers(-3 * PERIOD, PERIOD), st.lists(st.tuples(coordinate, coordinate), max_size=4)),
    st.one_of(st.integers(0, 2 * PERIOD), st.sampled_from([PERIOD, -100 * PERIOD, 10**6 * PERIOD])),
)


@given(st.sampled_from(["clcp", "kla", "arithmetic"]), st.lists(event, min_size=15, max_size=40))
@example("arithmetic", [0, (0, [(1e8, 1e8)]), *[PERIOD] * 4])
def test_no_order_of_scans_and_times_breaks_two_agents(rule, events):
    config = network_of("ab", f"fusion.rule={rule}", sensor=POLAR)
    agents, now = [Agent(config, name) for name in "ab"], EPOCH * PERIOD
    for index, happening in enumerate(events):
        if isinstance(happening, tuple):
            agent = agents[index % 2]
            agent.observe(scan(config, agent.name, now + happening[0], happening[1]))
            continue
        now += happening
        for agent, other in (agents, agents[::-1]):
            for output in agent.advance(now):
                if isinstance(output, Tracks):
                    assert np.isfinite(output.covariances).all()
                    assert len(set(output.ids)) == len(output.ids)
                else:
                    other.receive(output, now)
            assert now < agent.deadline <= now + 4 * PERIOD
    assert not any("malformed" in reasons(agent) or "broke" in reasons(agent) for agent in agents)
