"""Every family of filters, live, against its offline run; and what the nodes said to each other."""

from collections import defaultdict

import numpy as np
import pytest
import yaml
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped
from live_rig import ASKEW, PAIR, ROAD, SKY, YARD, values
from numpy.testing import assert_equal
from rclpy.serialization import deserialize_message

import dmot_ros.msg as msg
from dmot_ros.inputs.transforms import stamp_of
from dmot_ros.network import Network
from dmot_ros.recordings import open_recording
from dmot_ros.ros import topics
from dmot_ros.ros.launching.plan import SCENARIO, Plan
from dmot_ros.simulation import simulate

ODDLY_NAMED = YARD.replace("relay", "1. Küche/~b").replace("radar", "radar-2")
ONE = ["scenario.objects=[{state: [8, 8, 1, 0]}]"]
CLOSE = ["scenario.objects=[{state: [8, 8, 1, 0]}, {state: [8, 9, 1, -0.5], end: 2}]"]
RUNS = [
    ("lmb", "clcp", [], "coarse_detections"),
    ("lmb", "kla", ["fusion.trigger=0.5"], "labels"),
    ("lmb", "arithmetic", CLOSE, "component_counts"),
    ("lmb", "global", [], "labels"),
    ("phd", "kla", [], "existence"),
    ("cphd", "kla", [], "cardinality"),
    ("cphd", "clcp", [], "coarse_detections"),
    ("mdglmb", "kla", CLOSE, "hypothesis_members"),
    ("mdglmb", "clcp", CLOSE, "coarse_detections"),
    ("dglmb", "centralized", CLOSE, None),
    ("kalman", "clcp", ONE, "information_factors"),
    ("imm", "cl", ONE, "log_mode_likelihoods"),
    ("gpb1", "kla", ONE, "modes"),
]
"""With the overrides, and a field that the messages must have used."""


def play_and_compare(rig, config, overrides=()):
    """The offline network and the live reports, which must hold the same numbers."""
    network = Network(config)
    expected = list(network.run(simulate(config, 0).scans()))
    *_, player = map(rig.start, Plan(config, overrides, play=SCENARIO, rate=0, picture=False).nodes())
    reports = []
    player.listener.sinks.append(reports.append)
    rig.follow(player.play())

    assert len(expected[-1].ids) > 0
    for (live, *_), offline in zip(reports, expected, strict=True):
        assert_equal(tuple(live), tuple(offline))
        assert_equal(live.corrections, offline.corrections)
        if len(offline.ids):
            assert_equal(vars(live), vars(offline))
    return network, reports


@pytest.mark.parametrize(
    ("family", "rule", "more", "field"), RUNS, ids=[f"{run[0]}-{run[1]}" for run in RUNS]
)
def test_live_equals_offline_to_the_bit_and_to_the_byte(rig, family, rule, more, field):
    overrides = [f"filter.type={family}", f"fusion.rule={rule}", *more]
    config = rig.config(ODDLY_NAMED, *overrides)
    wire = {name: rig.hear(topics.fusion_topic(name), msg.FusionMessage, raw=True) for name in config.nodes}

    network, reports = play_and_compare(rig, config, overrides)

    reported = defaultdict(int)
    for report in reports:
        reported[report.tracks.node] += report.bytes_sent
    for name, agent in network.agents.items():
        rig.until(lambda name=name, agent=agent: len(wire[name]) == agent.messages_sent)
        assert sum(map(len, wire[name])) == agent.bytes_sent == reported[name]
    said = [deserialize_message(data, msg.FusionMessage) for heard in wire.values() for data in heard]
    parts = [part for each in said for part in (*each.density, *each.likelihood, *each.scans)]
    assert any(len(getattr(part, field, ())) for part in parts) if field else not said


@pytest.mark.parametrize("rule", ["clcp", "kla"])
def test_live_equals_offline_with_classes_boxes_and_tags(rig, rule):
    overrides = [f"fusion.rule={rule}"]
    _, reports = play_and_compare(rig, rig.config(ROAD, *overrides), overrides)
    relayed = [report.tracks for report in reports if report.tracks.node == "relay"][-1].attributes
    assert sorted(zip(relayed.classes, relayed.tags, strict=True)) == [("car", ""), ("person", "badge 7")]
    assert np.sort(relayed.sizes[:, 0]) == pytest.approx([0.6, 4], abs=0.3)


def test_live_equals_offline_where_nodes_choose_their_neighbours(rig):
    """Ten nodes, so that none listens to all the others, and links change while the graph settles."""
    content = yaml.safe_load(PAIR) | {"period": 0.5, "fusion": {}, "topology": {"type": "auto"}}
    sensor = content["sensors"]["a"] | {"field_of_view": {"range": [0, 15]}}
    content["sensors"] = {f"r{i}": sensor | {"pose": {"x": 2 * i, "y": i * i % 7}} for i in range(10)}
    content["scenario"] = {"duration": 4, "objects": [{"state": [8, 8, 1, 0]}]}
    network, _ = play_and_compare(rig, rig.config(content))
    assert all(5 <= len(agent.listening) <= 8 for agent in network.agents.values())


def test_live_equals_offline_in_three_dimensions(rig):
    _, reports = play_and_compare(rig, rig.config(SKY))
    assert reports[-1].tracks.positions[0] == pytest.approx([11, 8, 6.5], abs=0.4)


def test_live_equals_offline_with_registration_and_the_correction_is_published(rig):
    poses = rig.hear("/dmot/b/corrected_pose", PoseWithCovarianceStamped)
    _, reports = play_and_compare(rig, rig.config(ASKEW))
    correction = reports[-1].tracks.corrections["b"]
    assert correction.corrected == pytest.approx((10.4, 0.3, 0.05), abs=0.1)
    rig.until(lambda: poses and stamp_of(poses[-1].header) == reports[-1].tracks.time)
    pose = poses[-1].pose
    assert (pose.pose.position.x, pose.covariance[35]) == (
        correction.corrected.x,
        correction.covariance[2, 2],
    )
    assert float(values(rig.status("b: pose of b", "corrected"))["correction of x (m)"]) == pytest.approx(
        0.4, abs=0.1
    )


def test_a_sensor_that_does_not_know_its_place_says_that_it_is_searching_and_publishes_no_pose(rig):
    poses = rig.hear("/dmot/b/corrected_pose", PoseWithCovarianceStamped)
    overrides = ["sensors.b.pose_std=unknown", "scenario.objects=[{state: [8, 8, 0, 0]}]"]
    _, reports = play_and_compare(rig, rig.config(ASKEW, *overrides), overrides)
    assert reports[-1].tracks.corrections["b"].searching
    assert rig.status("b: pose of b", "searching").level == DiagnosticStatus.WARN
    assert not poses


def test_a_played_run_records_the_heights_of_scans_truth_and_tracks(rig):
    config = rig.config(SKY)
    *_, player = map(rig.start, Plan(config, play=SCENARIO, rate=0, picture=False).nodes())
    with player.record(rig.folder / "bag"):
        rig.follow(player.play())
    bag = open_recording(rig.folder / "bag", config)
    assert_equal(bag.truth().positions, player.truth.positions)
    for recorded, played in zip(bag.scans(), player.recording.scans(), strict=True):
        assert_equal((recorded.pose, recorded.detections), (played.pose, played.detections))
    *_, (_, _, last) = bag.bag.messages(["/dmot/relay/objects"])
    assert last.positions[2] == pytest.approx(6.5, abs=0.4)
