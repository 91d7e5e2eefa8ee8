"""Every family of filters, live, against its offline run; and what the nodes said to each other."""

from collections import defaultdict

import pytest
from live_rig import YARD
from numpy.testing import assert_array_equal
from rclpy.serialization import deserialize_message

import dmot_ros.msg as msg
from dmot_ros.network import Network
from dmot_ros.ros import topics
from dmot_ros.ros.conversion.track_messages import tracks_of
from dmot_ros.ros.launching.plan import SCENARIO, Plan
from dmot_ros.simulation import simulate

ODDLY_NAMED = YARD.replace("relay", "1. Küche/~b").replace("radar", "radar-2")
ONE = ["scenario.objects=[{state: [8, 8, 1, 0]}]"]
CLOSE = ["scenario.objects=[{state: [8, 8, 1, 0]}, {state: [8, 9, 1, -0.5], end: 2}]"]
RUNS = [
    ("lmb", "clcp", [], "detections"),
    ("lmb", "kla", ["fusion.trigger=0.5"], "labels"),
    ("lmb", "arithmetic", CLOSE, "component_counts"),
    ("lmb", "global", [], "labels"),
    ("phd", "kla", [], "existence"),
    ("cphd", "kla", [], "cardinality"),
    ("cphd", "clcp", [], "detections"),
    ("mdglmb", "kla", CLOSE, "hypothesis_members"),
    ("mdglmb", "clcp", CLOSE, "detections"),
    ("dglmb", "centralized", CLOSE, None),
    ("kalman", "clcp", ONE, "information_matrices"),
    ("imm", "cl", ONE, "log_mode_likelihoods"),
    ("gpb1", "kla", ONE, "modes"),
]
"""With the overrides, and a field that the messages must have used."""


@pytest.mark.parametrize(
    ("family", "rule", "more", "field"), RUNS, ids=[f"{run[0]}-{run[1]}" for run in RUNS]
)
def test_live_equals_offline_to_the_bit_and_to_the_byte(rig, family, rule, more, field):
    overrides = [f"filter.type={family}", f"fusion.rule={rule}", *more]
    config = rig.config(ODDLY_NAMED, *overrides)
    network = Network(config)
    expected = list(network.run(simulate(config, 0).scans()))
    wire = {name: rig.hear(topics.fusion_topic(name), msg.FusionMessage, raw=True) for name in config.nodes}

    *_, player = map(rig.start, Plan(config, overrides, play=SCENARIO, rate=0, picture=False).nodes())
    messages = []
    player.listener.sinks.append(messages.append)
    rig.follow(player.play())

    assert len(expected[-1].ids) > 0
    for live, offline in zip(map(tracks_of, messages), expected, strict=True):
        for column, wanted in zip(live, offline, strict=True):
            assert_array_equal(column, wanted)
    reported = defaultdict(int)
    for message in messages:
        reported[message.node] += message.bytes_sent
    for name, agent in network.agents.items():
        rig.until(lambda name=name, agent=agent: len(wire[name]) == agent.messages_sent)
        assert sum(map(len, wire[name])) == agent.bytes_sent == reported[name]
    said = [deserialize_message(data, msg.FusionMessage) for heard in wire.values() for data in heard]
    parts = [part for each in said for part in (*each.density, *each.likelihood, *each.scans)]
    assert any(len(getattr(part, field, ())) for part in parts) if field else not said
