"""Finding the object from a prior that covers the region, and keeping it through faults."""

from dataclasses import replace

import numpy as np
import pytest
from one_object import CORNERS, LOCATED, run, yard

from dmot_ros.config import load_config
from dmot_ros.filters import FILTERS
from dmot_ros.network import Network
from dmot_ros.recordings import open_recording
from dmot_ros.simulation import simulate

PAIRS = [(name, rule) for name, kind in FILTERS.items() if kind.single_object for rule in kind.rules]
CENTRAL = "fusion.rule=centralized"


def assert_sound(outcome):
    assert outcome.noted("afresh") == outcome.noted("malformed") == 0


@pytest.mark.parametrize(
    ("filter", "rule", "loss"),
    [
        (*pair, loss)
        for pair in PAIRS
        for loss in (0, 0.3)
        if not loss or pair[1] not in ("centralized", "none")
    ],
)
def test_every_filter_and_rule_tracks(filter, rule, loss):
    overrides = f"filter.type={filter}", f"fusion.rule={rule}", f"links.loss={loss}"
    outcome = run(yard(*overrides, sensor="range_bearing", steps=8, detection_probability=0.9))
    informed = [rule != "none" or bool(node.sensors) for node in outcome.network.config.nodes.values()]
    assert (outcome.errors[4:, informed] < 1).all()
    assert np.isnan(outcome.errors[:, np.logical_not(informed)]).all()
    assert_sound(outcome)


@pytest.mark.parametrize("update", ["unscented", "extended"])
@pytest.mark.parametrize("sensor", ["range", "bearing"])
def test_sensors_that_cannot_locate_alone_find_the_object_at_once(sensor, update):
    outcome = run(yard(f"filter.update={update}", sensor=sensor, steps=4))
    assert outcome.errors.max() < 1


@pytest.mark.parametrize(
    ("sensor", "clutter_rate", "rule"),
    [("range", 2, "clcp"), ("bearing", 2, "kla"), ("position", 10, "clcp")],
)
def test_the_object_is_found_among_clutter_and_misses(sensor, clutter_rate, rule):
    config = yard(
        f"fusion.rule={rule}", sensor=sensor, steps=12, detection_probability=0.8, clutter_rate=clutter_rate
    )
    assert run(config).rmse(after=6) < 0.6


def test_no_scans_travel_once_the_object_is_found():
    config, steps = yard(steps=22, clutter_rate=0.5, detection_probability=0.9), set()
    network = Network(config)
    network.on_message = lambda message: message.scans and steps.add(message.step)
    list(network.run(simulate(config).scans()))
    assert 1 in steps
    assert max(steps) < 18


def test_dense_clutter_alone_starts_no_search():
    config = yard(*LOCATED, "filter.search=true", "filter.prior_std=[0.2, 0.2, 0.2, 0.2]", clutter_rate=20)
    network, relayed = Network(config), []
    network.on_message = lambda message: relayed.extend(message.scans)
    assert len(list(network.run(simulate(config).scans()))) == 20 * 6
    assert not relayed


@pytest.mark.parametrize("rule", ["clcp", "kla", "cl"])
def test_a_restarted_sensor_node_and_relay_catch_up(rule):
    outage = "links.outages=[{start: 2, end: 4, nodes: [b, s]}]"
    outcome = run(yard(f"fusion.rule={rule}", outage, steps=13))
    assert np.isnan(outcome.errors[4:8, [1, 5]]).all()
    assert outcome.errors[10:].max() < 0.5
    assert_sound(outcome)


@pytest.mark.parametrize("rule", ["clcp", "centralized"])
def test_a_confidently_wrong_prior_is_given_up(rule):
    wrong = "filter={type: kalman, prior_mean: [15, 15, 0, 0], prior_std: [0.2, 0.2, 0.2, 0.2]}"
    outcome = run(yard(f"fusion.rule={rule}", wrong, steps=14))
    assert outcome.errors[-2:].max() < 0.5
    assert outcome.noted("track moved") > 0


def test_a_vanished_object_is_no_longer_reported_and_is_found_again_elsewhere():
    objects = "scenario.objects=[{state: [3, 3, 0.5, 0], end: 2}, {state: [15, 15, -0.3, 0], start: 60}]"
    outcome = run(yard(CENTRAL, objects, steps=126))
    assert np.isnan(outcome.means[20:119]).all()
    assert outcome.errors[-4:].max() < 0.3


def test_one_wild_detection_moves_nothing():
    config = yard(CENTRAL, steps=10)
    scans = list(simulate(config).scans())
    wild = replace(scans[30], detections=scans[30].detections + 5)
    network = Network(config)
    *_, with_it = network.run([*scans[:30], wild, *scans[31:]])
    *_, without = Network(config).run([*scans[:30], *scans[31:]])
    assert with_it.means == pytest.approx(without.means)
    assert network.agents["central"].ledger.counts == {
        "detection ignored: it is too far from the one object": 1
    }


def test_a_relay_recovers_from_an_absurd_likelihood():
    config = yard(*LOCATED, steps=8)
    network, sent = Network(config), []
    network.on_message = sent.append
    for moment in simulate(config).steps():
        if moment.step == 3:
            last = next(message for message in reversed(sent) if message.sender == "d")
            absurd = last.likelihood._replace(information_vectors=np.full((1, 4), 1e30))
            network.agents["s"].receive(replace(last, step=3, likelihood=absurd), 3 * config.period)
        tracks = network.step(moment.step, moment.scans)
        assert len(tracks[-1].ids) == 1 or moment.step == 3
    assert network.agents["s"].neighbours.by_name["d"].dropped == 1  # The true message, as a duplicate.
    assert np.abs([one.means[0, :2] - moment.states[0, :2] for one in tracks]).max() < 0.5


def test_a_hundred_identical_detections_and_then_one_aside_keep_the_track():
    config = yard(CENTRAL, sensor="position", steps=1)
    first = next(simulate(config).scans())
    scans = [replace(first, stamp=step * config.period) for step in range(1, 101)]
    scans.append(replace(first, stamp=101 * config.period, detections=np.add(first.detections, (0.3, 0))))
    *_, before, after = Network(config).run(scans)
    assert 0.1 < np.linalg.norm((after.means - before.means)[0, :2]) < 0.3


def test_blind_nodes_follow_the_object_from_view_to_view():
    views = [f"sensors.{name}.field_of_view={{range: [0, 12]}}" for name in "abcd"]
    across = "scenario.objects=[{state: [3, 3, 1.4, 0]}]"
    outcome = run(yard(*views, across, sensor="range_bearing", detection_probability=0.9))
    assert outcome.errors[3:].max() < 1


def test_unsynchronized_sensors_with_range_rates_are_used_at_their_own_stamps():
    doppler = [f"sensors.{name}.noise_std.range_rate=0.1" for name in "abcd"]
    phases = [f"scenario.sensors.{name}={{rate: 1.3, phase: {0.17 * i}}}" for i, name in enumerate("abcd")]
    assert run(yard(*doppler, *phases, steps=12)).rmse(after=4) < 0.25


def test_late_likelihoods_are_counted_and_late_priors_keep_the_track():
    outcome = run(yard("links.delay=0.6", steps=14))
    assert outcome.noted("likelihood ignored") > 0
    assert outcome.rmse(after=8) < 0.7


@pytest.mark.parametrize("rule", ["clcp", "kla"])
def test_utm_coordinates_give_the_tracks_of_small_ones(rule):
    def errors(east, north):
        moved = [
            f"sensors.{name}.pose={{x: {x + east}, y: {y + north}}}"
            for name, (x, y, _) in zip("abcd", CORNERS, strict=True)
        ]
        region = f"region={{x: [{east}, {east + 20}], y: [{north}, {north + 20}]}}"
        objects = f"scenario.objects=[{{state: [{east + 6}, {north + 7}, 0.8, 0.3]}}]"
        return run(yard("filter.type=imm", f"fusion.rule={rule}", *moved, region, objects, steps=5)).errors

    assert errors(500_000, 5_400_000) == pytest.approx(errors(0, 0), abs=1e-3)


def test_an_object_exactly_at_a_sensor_breaks_nothing():
    outcome = run(yard("sensors.a.pose={x: 6, y: 7}", "scenario.objects=[{state: [6, 7, 0, 0]}]", steps=8))
    assert outcome.rmse(after=2) < 0.4
    assert_sound(outcome)


def test_the_recorded_trolley_is_followed_from_the_first_step(shared):
    config = load_config(shared / "cases/uwb/network.yaml")
    recording = open_recording(shared / "cases/uwb", config)
    truth = np.loadtxt(shared / "cases/uwb/truth.csv", delimiter=",", skiprows=1, max_rows=15)[:, 2:]
    tracks = Network(config).run(recording.scans())
    positions = np.array([[next(tracks).means[0, :2] for _ in config.nodes] for _ in truth])
    assert np.linalg.norm(positions - truth[:, None], axis=2).max() < 0.3
