"""Nodes send only the scans that a listener lacks, and count what that costs on the wire."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np
from robots import Robots
from worlds import PERIOD, network_of, two_walkers, watching

from dmot_ros import Network


def messages_of(config, steps, world=two_walkers):
    network, sent = Network(config), []
    network.on_message = sent.append
    list(network.run(watching(config, world, steps)))
    return sent


def senders_of(messages, sensor, step):
    """How often each node has sent this sensor's scan of this step."""
    key = step * PERIOD, sensor
    return Counter(one.sender for one in messages for scan, _ in one.scans if scan.key == key)


def test_where_all_hear_all_no_scan_is_relayed():
    assert senders_of(messages_of(network_of("abcd", "topology.type=full"), 5), "a", 5) == {"a": 1}


def test_of_two_nodes_that_could_relay_a_scan_one_does():
    graph = {"a": "bd", "b": "acd", "c": "bd", "d": "abc"}
    nodes = {name: {"sensors": [name], "neighbours": list(others)} for name, others in graph.items()}
    senders = senders_of(messages_of(network_of("abcd", "topology.type=file", nodes=nodes), 5), "a", 5)
    assert senders in ({"a": 1, "b": 1}, {"a": 1, "d": 1})


def test_one_holder_repeats_a_lost_scan():
    cut = "links.partitions=[{start: 0.5, end: 0.6, nodes: [d]}]"
    senders = senders_of(messages_of(network_of("abcd", "topology.type=full", cut), 12), "a", 6)
    assert list(senders) == ["a"]
    assert senders["a"] > 1


def test_repeats_add_no_packet_to_the_message_with_the_tracks():
    def crowd(time):
        return np.mgrid[-6:7:3, -6:7:4].reshape(2, -1).T

    config = network_of("abc", "topology.type=full", "links.loss=0.3")
    messages = messages_of(config, 25, crowd)
    repeating = [one for one in messages if any(scan.stamp < one.step * PERIOD for scan, _ in one.scans)]
    assert {one.exchange for one in repeating} == {0, 1}
    for message in (one for one in repeating if one.exchange == 0):
        fresh = [relayed for relayed in message.scans if relayed.scan.stamp == message.step * PERIOD]
        sizes = len(message.to_bytes()), len(replace(message, scans=fresh).to_bytes())
        assert len({math.ceil((size + 156) / 1480) for size in sizes}) == 1


def test_the_bytes_on_the_wire_have_headers_and_a_copy_for_each_receiver():
    robots = Robots()
    a, *_ = (robots.switch_on(name) for name in "abc")
    robots.run(1.5)
    counted, robots.sent["a"] = a.agent.wire_bytes, []
    robots.run(1.5)
    expected = sum(copies * (len(data) + 190) for _, data, copies in robots.sent["a"])
    assert a.agent.wire_bytes - counted == expected > 0
