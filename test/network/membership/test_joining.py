"""Robots find each other by their beacons, and name what keeps them from working together."""

from dataclasses import replace

import numpy as np
import pytest
from robots import EPOCH, Robots, own_file
from scipy.sparse.csgraph import connected_components
from worlds import SENSOR, all_ids, holds, network_of, reasons, tracked, two_walkers, watching

from dmot_ros import Agent, InputError, Network
from dmot_ros.cli import main
from dmot_ros.network.membership.choice import MOST_NEIGHBOURS
from dmot_ros.network.membership.peer_table import MOST_PEERS


def looking_from(x, y, reach=5):
    return SENSOR | {"pose": {"x": x, "y": y}, "field_of_view": {"range": [0, reach]}}


def settled_graph(sensors, *overrides):
    """Who listens to whom after twelve seconds, and how many links changed in the last three."""
    network = Network(network_of("", "period=1", "topology.type=auto", *overrides, sensors=sensors))
    graphs = []
    for step in range(12):
        network.step(step, [])
        graphs.append([[other in agent.listening for other in sensors] for agent in network.agents.values()])
    return np.array(graphs[-1]), int(np.diff(graphs[-4:], axis=0).sum())


def test_a_robot_joins_within_three_seconds_takes_up_the_ids_and_leaves_without_harm():
    robots = Robots()
    a, b = robots.switch_on("a"), robots.switch_on("b")
    robots.run(2)
    ids, first_step = a.ids, len(a.tracks)
    c = robots.switch_on("c")
    robots.run(1)
    assert [one.agent.listening for one in (a, b, c)] == [("b", "c"), ("a", "c"), ("a", "b")]
    assert c.ids == ids
    robots.running.remove(b)
    robots.run(5)
    assert (a.agent.listening, c.agent.listening) == (("c",), ("a",))
    assert all(sorted(tracks.ids) == ids for tracks in a.tracks[first_step:])
    assert len(ids) == 2
    assert [(one.findings, reasons(one.agent)) for one in (a, c)] == [("", "")] * 2


@pytest.mark.parametrize("layout", ["one place", "scattered", "two far groups"])
def test_the_graph_is_connected_bounded_symmetric_and_steady(layout):
    places = np.random.default_rng(0).uniform(-9, 9, (24, 2)) * (layout != "one place")
    places[:12, 0] += 200 * (layout == "two far groups")
    graph, changes = settled_graph({f"r{i}": looking_from(*at) for i, at in enumerate(places.tolist())})
    assert connected_components(graph)[0] == 1
    assert graph.sum(axis=1).max() <= MOST_NEIGHBOURS
    assert (graph == graph.T).all()
    assert changes == 0


def test_a_newcomer_gets_links_both_ways_within_three_seconds_where_most_nodes_are_full():
    places = np.random.default_rng(1).uniform(-9, 9, (24, 2)).tolist()
    sensors = {f"r{i}": looking_from(*at) for i, at in enumerate([(0, 0), *places])}
    graph, _ = settled_graph(sensors, "links.outages=[{start: 0, end: 8.5, nodes: [r0]}]")
    assert (graph[0] & graph[:, 0]).sum() >= 2
    assert connected_components(graph & graph.T)[0] == 1


def test_dmot_check_does_not_call_an_automatic_graph_unconnected(capsys):
    assert main(["check", "crowd", "--set", "topology.type=auto"]) == 0
    output = capsys.readouterr().out
    assert "found by beacons" in output
    assert "not connected" not in output


def test_neighbours_are_those_that_look_at_the_same_place():
    """All cameras hang on one mast. Every other one looks east, and the rest look west."""
    view = {"range": [0, 9], "bearing": [-0.4, 0.4]}
    sensors = {f"r{i}": SENSOR | {"pose": {"yaw": np.pi * (i % 2)}, "field_of_view": view} for i in range(16)}
    graph, _ = settled_graph(sensors)
    assert connected_components(graph)[0] == 1
    assert 1 <= graph[::2, 1::2].sum() <= 3


def test_a_node_that_is_heard_badly_is_passed_over():
    def beacons(name):
        agent = Agent(own_file(name), name)
        return [agent.beacon(EPOCH + second * 10**9) for second in range(10)]

    others = {f"r{i}": beacons(f"r{i}") for i in range(7)}
    for lossy in ("r0", "r1"):
        agent = Agent(own_file("a"), "a")
        for second in range(10):
            for name, said in others.items():
                if name != lossy or second % 3 == 0:
                    agent.hear(said[second], EPOCH + second * 10**9)
        agent.beacon(EPOCH + 9 * 10**9)
        assert set(agent.listening) == others.keys() - {lossy}


def test_a_radio_range_makes_a_line_through_which_the_tracks_pass():
    sensors = {name: looking_from(x, 0, reach=20) for name, x in zip("abc", (-4, 0, 4), strict=True)}
    sensors["c"]["field_of_view"] = {"range": [0, 0.1]}
    config = network_of("", "topology.type=auto", "links.range=5", sensors=sensors)
    history, network = tracked(config, watching(config, two_walkers, 12))
    assert [agent.listening for agent in network.agents.values()] == [("b",), ("a", "c"), ("b",)]
    assert holds(history["c"][-1], two_walkers(1.1))
    assert len(all_ids(*(node[-1:] for node in history.values()))) == 2


@pytest.mark.parametrize(
    ("override", "words"),
    [("topology.fleet=night", "fleet 'night'"), ("frame=odom", "'odom'"), ("period=0.4", "period")],
)
def test_a_robot_of_another_fleet_or_with_other_settings_is_named_and_not_listened_to(override, words):
    robots = Robots()
    a, b = robots.switch_on("anna"), robots.switch_on("bert", own_file("bert", override))
    robots.run(1.2)
    assert a.agent.listening == b.agent.listening == ()
    assert a.findings.startswith("bert")
    assert b.findings.startswith("anna")
    assert words in a.findings
    robots.running.remove(b)
    robots.run(5)
    assert not a.findings


def test_two_robots_with_one_name_are_named_by_all_but_a_restart_is_not():
    robots = Robots()
    a, twin = robots.switch_on("a"), robots.switch_on("twin")
    robots.run(0.4)
    robots.running.remove(twin)
    restarted = robots.switch_on("twin")
    robots.run(1.4)
    assert a.findings == restarted.findings == ""
    second = robots.switch_on("twin")
    robots.run(2.4)
    assert all("two robots are both named twin" in one.findings for one in (a, restarted, second))


def test_two_sensors_with_one_name_are_named():
    robots = Robots()
    for name in "ab":
        config = network_of(["lidar"], "topology.type=auto", nodes={name: {"sensors": ["lidar"]}})
        robot = robots.switch_on(name, config)
    robots.run(0.4)
    assert "a also has a sensor named lidar" in robot.findings


def test_a_one_way_link_is_named_until_it_works_both_ways():
    robots = Robots()
    a, _ = robots.switch_on("anna"), robots.switch_on("bert")
    robots.reaches = lambda sender, receiver: sender == "bert"
    robots.run(8.5)
    assert "the link with bert is one-way" in a.findings
    robots.reaches = lambda sender, receiver: True
    robots.run(2)
    assert not a.findings


def test_a_robot_that_only_its_own_file_lists_is_named_at_both_ends():
    robots = Robots()
    a = robots.switch_on("a", network_of("a"))
    newcomer = robots.switch_on("new", network_of(["a", "new"]))
    robots.run(2.2)
    assert "new listens to this node but is not in its network file" in a.findings
    assert "its network file does not list new" in newcomer.findings


def test_a_flood_of_names_is_forgotten_and_costs_no_neighbour():
    robots = Robots()
    a, b = robots.switch_on("a"), robots.switch_on("b")
    robots.run(0.4)
    beacon = Agent(own_file("x", "topology.fleet=other"), "x").beacon(robots.clock(a))
    for number in range(2 * MOST_PEERS):
        a.agent.hear(replace(beacon, sender=f"x{number}"), robots.clock(a))
    robots.run(1)
    assert len(a.agent.membership.peers) == MOST_PEERS >= len(a.agent.ledger.findings)
    assert "node forgotten" in reasons(a.agent)
    assert (a.agent.listening, a.ids) == (("b",), b.ids)


def test_a_weight_that_needs_the_whole_graph_is_refused():
    with pytest.raises(InputError, match="needs the whole graph"):
        own_file("a", "filter.type=kalman", "fusion.likelihood_weight=node_count")
