"""Packing, the byte budget and event-triggered sending."""

import numpy as np
import pytest
from worlds import all_ids, holds, network_of, reasons, tracked, two_walkers, watching

from dmot_ros.network import Network


@pytest.mark.parametrize("rule", ["clcp", "kla"])
def test_utm_coordinates_cost_no_precision(rule):
    shift = np.array([500_000.0, 5_400_000.0])
    region = {axis: [at - 10, at + 10] for axis, at in zip("xy", shift.tolist(), strict=True)}
    near, far = (
        network_of("ab", f"fusion.rule={rule}"),
        network_of("ab", f"fusion.rule={rule}", region=region),
    )
    expected = tracked(near, watching(near, two_walkers, 10))[0]["a"][-1]
    tracks = tracked(far, watching(far, lambda time: two_walkers(time) + shift, 10))[0]["a"][-1]
    assert holds(expected, two_walkers(0.9))
    assert holds(tracks, expected.positions + shift, within=1e-4)


def row(time):
    return [(2 * index - 7, time) for index in range(8)]


@pytest.mark.parametrize("rule", ["clcp", "kla"])
def test_a_budget_holds_and_every_track_gets_its_turn(rule):
    nodes = {"a": {"sensors": ["a"]}, "listener": {}}
    config = network_of("a", f"fusion={{rule: {rule}, steps: 1, max_bytes: 600}}", nodes=nodes)
    network, sizes = Network(config), []
    network.on_message = lambda message: sizes.append(len(message.to_bytes()))
    last = list(network.run(watching(config, row, 21)))[-1]
    assert max(sizes) <= 600
    assert last.node == "listener"
    assert holds(last, row(2))
    assert "the message is full" in reasons(network.agents["a"])


@pytest.mark.parametrize("rule", ["clcp", "kla"])
def test_predictable_tracks_are_not_sent(rule):
    sent = []
    for trigger in (0, 1):
        config = network_of("abc", f"fusion={{rule: {rule}, trigger: {trigger}}}")
        history, network = tracked(config, watching(config, row, 21))
        assert all(holds(node[-1], row(2)) for node in history.values())
        assert len(all_ids(*(node[10:] for node in history.values()))) == 8
        sent.append(network.agents["b"].bytes_sent)
    assert sent[1] < 0.85 * sent[0]


def test_a_silent_trigger_still_reaches_a_restarted_neighbour():
    nodes = {"a": {"sensors": ["a"]}, "listener": {}}
    outage = "links.outages=[{start: 1, end: 1.2, nodes: [listener]}]"
    config = network_of("a", "fusion={rule: kla, trigger: 1000}", outage, nodes=nodes)
    history, _ = tracked(config, watching(config, two_walkers, 26))
    assert holds(history["listener"][-1], two_walkers(2.5))
