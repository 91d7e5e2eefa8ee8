"""Lost, late and repeated messages, partitions, restarts and clocks that disagree."""

import heapq
import itertools

import pytest
from worlds import PERIOD, SENSOR, all_ids, holds, network_of, reasons, scan, tracked, two_walkers, watching

from dmot_ros.arrays import SECOND
from dmot_ros.models.tracks import Tracks
from dmot_ros.network import Agent
from dmot_ros.network.simulator.links import Links

RULES = ["clcp", "kla", "arithmetic"]


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(
    "links", ["loss: 0.3", "loss: 0.3, burst: 5", "delay: 0.15", "jitter: 0.2", "duplicates: 0.5"]
)
def test_a_node_without_sensors_keeps_up_through_bad_links(rule, links):
    nodes = {"a": {"sensors": ["a"]}, "b": {"sensors": ["b"]}, "listener": {}}
    config = network_of("ab", f"fusion.rule={rule}", f"links={{{links}}}", "topology.type=ring", nodes=nodes)
    history, _ = tracked(config, watching(config, two_walkers, 26))
    assert all(len(node) == 26 and holds(node[-1], two_walkers(2.5)) for node in history.values())
    assert len(all_ids(*(node[15:] for node in history.values()))) == 2


def test_duplicates_change_nothing_and_are_counted():
    scans = watching(network_of("abc"), two_walkers, 8)
    clean, _ = tracked(network_of("abc"), scans)
    doubled, network = tracked(network_of("abc", "links.duplicates=1"), scans)
    assert (doubled["b"][-1].covariances == clean["b"][-1].covariances).all()
    assert network.agents["a"].ledger.counts == {"message dropped: it is a duplicate": 16}


@pytest.mark.parametrize(("burst", "run"), [(1, 1.25), (6, 6)])
def test_losses_have_the_share_and_the_bursts_asked_for(burst, run):
    links = Links(network_of("ab", f"links={{loss: 0.2, burst: {burst}}}").raw["links"])
    lost = [not links.delays("a", "b", 0) for _ in range(20_000)]
    runs = sum(value for value, _ in itertools.groupby(lost))
    assert (sum(lost) / len(lost), sum(lost) / runs) == pytest.approx((0.2, run), rel=0.1)


@pytest.mark.parametrize("rule", RULES)
def test_a_restarted_node_takes_up_its_neighbours_ids(rule):
    config = network_of("abc", f"fusion.rule={rule}", "links.outages=[{start: 1, end: 2, nodes: [b]}]")
    history, network = tracked(config, watching(config, two_walkers, 26))
    assert len(history["b"]) == 16
    assert all(len(tracks.ids) == 2 for tracks in history["b"][11:])
    assert all_ids(history["b"][10:], history["a"][10:]) == all_ids(history["a"][9:10])
    assert network.agents["b"].steps_done == 16


def test_a_restarted_node_reuses_no_id():
    config = network_of("a", "links.outages=[{start: 1, end: 1.1, nodes: [a]}]")
    history = tracked(config, watching(config, two_walkers, 20))[0]["a"]
    assert len(all_ids(history)) == 4
    assert max(all_ids(history[:10])) < min(all_ids(history[10:]))


@pytest.mark.parametrize("rule", RULES)
def test_ids_agree_again_after_a_partition(rule):
    config = network_of(
        "abcd", f"fusion.rule={rule}", "links.partitions=[{start: 0, end: 1.5, nodes: [a, b]}]"
    )
    # One side notices the walkers later, and so names them otherwise.
    scans = watching(config, two_walkers, 21)
    history, _ = tracked(config, [one for one in scans if one.sensor.name in "ab" or one.stamp > 3 * PERIOD])
    apart = all_ids(history["a"][14:15], history["d"][14:15])
    together = all_ids(*(node[18:] for node in history.values()))
    assert (len(apart), len(together)) == (4, 2)
    assert together < apart
    assert all(len(tracks.ids) == 2 for node in history.values() for tracks in node[5:])


def test_a_dead_neighbour_costs_a_bounded_wait_and_then_none():
    config = network_of("ab")
    agent, delays, now = Agent(config, "a"), [], PERIOD
    while len(delays) < 8:
        delays += [now - output.time for output in agent.advance(now) if isinstance(output, Tracks)]
        now = agent.deadline
    assert max(delays) < PERIOD
    assert delays[config.timing.patience :] == [config.timing.scan_wait] * 3
    assert agent.neighbours.by_name["b"].missed == 2 * config.timing.patience


@pytest.mark.parametrize("rule", ["clcp", "kla"])
@pytest.mark.parametrize("offset", [50_000_000, -50_000_000])
def test_one_clock_fifty_milliseconds_off(rule, offset):
    config = network_of("abc", f"fusion.rule={rule}")
    offsets = {"a": 0, "b": offset, "c": 0}
    agents, last, order = {name: Agent(config, name) for name in offsets}, {}, itertools.count()
    events = [(tick * PERIOD // 20, next(order), name, None) for tick in range(20, 640) for name in agents]
    while events:
        time, _, name, message = heapq.heappop(events)
        agent, now = agents[name], time + offsets[name]
        if message:
            agent.receive(message, now)
        elif time % PERIOD == 0:
            agent.observe(scan(config, name, now, two_walkers(time / SECOND)))
        for output in agent.advance(now):
            if isinstance(output, Tracks):
                last[name] = output
            else:
                for other in config.nodes[name].neighbours:
                    heapq.heappush(events, (time, next(order), other, output))
    assert all(holds(tracks, two_walkers(tracks.time / SECOND)) for tracks in last.values())
    assert len(all_ids(last.values())) == 2
    assert agents["a"].neighbours.by_name["b"].clock_offset == pytest.approx(offset / SECOND)
    assert [reasons(agent) for agent in agents.values()] == [""] * 3


def test_late_news_of_a_death_is_not_a_resurrection():
    nodes = {"a": {"sensors": ["a"]}, "b": {}, "c": {}}
    config = network_of(
        "a", "links={delay: 0.12, jitter: 0.1}", "topology.type=ring", sensor=SENSOR, nodes=nodes
    )
    history, _ = tracked(config, watching(config, lambda time: [(0, 0)] * (time < 1), 25))
    assert [(len(node[9].ids), len(node[-1].ids)) for node in history.values()] == [(1, 0)] * 3
