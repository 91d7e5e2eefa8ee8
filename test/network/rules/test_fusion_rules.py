"""What each rule promises of a whole network."""

import numpy as np
import pytest
from worlds import SENSOR, all_ids, holds, network_of, tracked, two_walkers, watching

from dmot_ros.evaluation.scoring import score_nodes
from dmot_ros.simulation import simulate

RULES = ["clcp", "kla", "arithmetic", "global"]
CROWD = {"duration": 3, "crowd": {"count": 5, "process_noise": True}}


def assert_alike(history, reference, tolerance):
    assert len(all_ids(reference)) >= 5
    for tracks, expected in zip(history, reference, strict=True):
        assert tracks.ids.tolist() == expected.ids.tolist()
        assert tracks.means == pytest.approx(expected.means, abs=tolerance)
        assert tracks.existence == pytest.approx(expected.existence, abs=tolerance)


def test_clcp_at_the_diameter_is_the_centralized_filter():
    config = network_of("abcd", "fusion.steps=3", scenario=CROWD)
    scans = list(simulate(config).scans())
    central = tracked(network_of("abcd", "fusion.rule=centralized"), scans)[0]["central"]
    for history in tracked(config, scans)[0].values():
        assert_alike(history, central, 1e-4)


def test_many_exchanges_of_kla_reach_the_global_average():
    sites = [{"x": -3, "y": 2}, {"x": 3, "y": -2}]
    sections = {"birth": {"type": "static", "position_std": 0.3, "sites": sites, "existence": 0.2}}
    scenario = {"duration": 0.8, "objects": [{"state": [site["x"], site["y"], 1, 0]} for site in sites]}
    scans = list(simulate(network_of("abc", scenario=scenario)).scans())
    exact = tracked(network_of("abc", "fusion.rule=global", **sections), scans)[0]["a"][-1]
    errors = []
    for steps in (1, 20):
        last = tracked(network_of("abc", f"fusion={{rule: kla, steps: {steps}}}", **sections), scans)[0]["a"][
            -1
        ]
        errors.append(np.abs(last.means - exact.means).max())
    assert errors[1] < 1e-3 < errors[0]


@pytest.mark.parametrize("rule", ["clcp", "kla"])
def test_a_loopy_graph_is_not_overconfident(rule):
    scenario = CROWD | {"duration": 8}
    config = network_of("abcd", f"fusion={{rule: {rule}, steps: 1}}", "topology.type=ring", scenario=scenario)
    simulation = simulate(config)
    history, _ = tracked(config, simulation.scans())
    reports = [tracks for node in history.values() for tracks in node]
    for score in score_nodes(reports, simulation.truth(), config).values():
        assert score.mota > 0.85
        assert score.nees < 2.25


@pytest.mark.parametrize("rule", RULES[:3])
def test_a_relay_and_a_one_way_link_carry_tracks(rule):
    nodes = {"a": {"sensors": ["a"]}, "relay": {"neighbours": ["a"]}, "end": {"neighbours": ["relay"]}}
    config = network_of("a", f"fusion.rule={rule}", "topology.type=file", nodes=nodes)
    history, _ = tracked(config, watching(config, two_walkers, 11))
    assert holds(history["end"][-1], two_walkers(1))
    assert len(all_ids(*history.values())) == 2


def corridor(rule, bias=0.0):
    """Three views in a row, which overlap by a metre."""
    view = {"field_of_view": {"range": [0, 2.5]}}
    sensors = {name: SENSOR | view | {"pose": {"x": x}} for name, x in zip("abc", (-4, 0, 4), strict=True)}
    return network_of("", f"fusion.rule={rule}", f"sensors.b.bias.y={bias}", sensors=sensors)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("disagreement", [0, 0.1])
def test_one_id_survives_two_handovers(rule, disagreement):
    config = corridor(rule, disagreement)
    history, _ = tracked(config, watching(config, lambda time: [(-5 + 2 * time, 0)], 51))
    assert len(all_ids(*history.values())) == 1
    for node in history.values():
        assert all(len(tracks.ids) == 1 for tracks in node[5:])
        assert holds(node[-1], [(5, 0)])


def test_a_track_outside_every_view_coasts_then_ends():
    config = network_of("a", "sensors.a.field_of_view.range=[0, 2]", "filter.survival_probability=1")
    history, network = tracked(config, watching(config, lambda time: [(1 + 0.5 * time, 0)], 100))
    # It was last detected after 1.9 s, and is reported for `coast_time` more.
    assert holds(history["a"][19 + round(10 * config.filter.coast_time) - 1], [(2.4, 0)])
    assert not len(history["a"][55].ids)
    assert network.agents["a"].density.size == 0


def test_tracks_travel_only_as_far_as_their_reach():
    sensors = {name: SENSOR | {"pose": {"x": 3 * x - 9}} for x, name in enumerate("abcdef")}
    views = [f"sensors.{name}.field_of_view.range=[0, 1.6]" for name in sensors]
    config = network_of("", *views, sensors=sensors)
    history, _ = tracked(config, watching(config, lambda time: [(-9, 0)], 12))
    assert [len(node[-1].ids) for node in history.values()] == [1, 1, 1, 1, 0, 0]


@pytest.mark.parametrize("rule", ["clcp", "kla"])
@pytest.mark.parametrize(("kind", "std"), [("range", 0.05), ("bearing", 0.005)])
def test_range_only_and_bearing_only_networks_start_tracks(rule, kind, std):
    sensor = {"type": kind, "noise_std": {kind: std}, "clutter_rate": 0.5}
    poses = {"a": {"x": -9, "y": -8}, "b": {"x": 9, "y": -7}, "c": {"x": 1, "y": 9}}
    sensors = {name: sensor | {"pose": pose} for name, pose in poses.items()}
    config = network_of("", f"fusion.rule={rule}", sensors=sensors)
    history, _ = tracked(config, watching(config, two_walkers, 16))
    assert all(holds(node[-1], two_walkers(1.5)) for node in history.values())
    assert len(all_ids(*(node[-1:] for node in history.values()))) == 2


def test_several_motion_models_follow_a_sharp_turn():
    def circling(time):
        return [(2 * np.cos(2 * time), 2 * np.sin(2 * time))]

    config = network_of("ab", "motion.modes=[{turn_rate: 0}, {turn_rate: 2}]", "birth.velocity_std=3")
    history, _ = tracked(config, watching(config, circling, 31))
    assert len(all_ids(*history.values())) == 1
    assert holds(history["b"][-1], circling(3), 0.02)
