"""The GLMB filters in whole networks."""

from dataclasses import replace

import numpy as np
import pytest

from dmot_ros.config import config_from_dict
from dmot_ros.evaluation.scoring import score_nodes
from dmot_ros.network import Network
from dmot_ros.simulation import simulate

SENSOR = {"type": "position", "pose": {}, "noise_std": {"position": 0.2}, "clutter_rate": 1}
CROSSING = {
    "period": 0.5,
    "region": {"x": [-15, 15], "y": [-15, 15]},
    "motion": {"acceleration_std": 0.3},
    "birth": {"velocity_std": 1},
    "filter": {"type": "mdglmb"},
    "sensors": dict.fromkeys("abc", SENSOR),
    "topology": {"type": "line"},
    "scenario": {
        "duration": 12,
        "objects": [{"state": state} for state in ([-6, -3, 1, 0.5], [-6, 3, 1, -0.5], [-6, 3.6, 1, -0.5])],
    },
}
SITES = [{"x": -6, "y": y} for y in (-3, 3, 4)]
STATIC = f"birth={{type: static, position_std: 1, velocity_std: 1, sites: {SITES}}}"
RULES = ["kla", "clcp", "arithmetic", "global", "centralized", "none"]


def run(*overrides, edit=lambda scan: scan):
    """Each node's score and tracks, and whether any hypotheses were held."""
    config = config_from_dict(CROSSING, overrides)
    simulation, network = simulate(config), Network(config)
    reports, dependent = [], False
    for tracks in network.run(map(edit, simulation.scans())):
        reports.append(tracks)
        dependent |= network.agents[tracks.node].density.hypotheses is not None
    reasons = {reason for agent in network.agents.values() for reason in agent.ledger.counts}
    assert reasons <= {"track not sent: the message is full"}
    return score_nodes(reports, simulation.truth(), cutoff=2, view="all").values(), reports, dependent


@pytest.mark.parametrize("birth", [STATIC, "birth.type=adaptive"], ids=["static", "adaptive"])
@pytest.mark.parametrize(
    ("kind", "rule"), [*(("mdglmb", rule) for rule in RULES), ("dglmb", "centralized"), ("dglmb", "none")]
)
def test_every_rule_follows_objects_that_cross(kind, rule, birth):
    scores, _, dependent = run(f"filter.type={kind}", f"fusion.rule={rule}", birth)
    assert dependent
    assert min(score.mota for score in scores) > 0.75


def test_clcp_at_the_diameter_is_the_centralized_filter():
    central = {tracks.time: tracks for tracks in run("fusion.rule=centralized")[1]}
    for tracks in run("fusion.steps=2")[1]:
        np.testing.assert_array_equal(tracks.ids, central[tracks.time].ids)
        np.testing.assert_allclose(tracks.means, central[tracks.time].means, atol=1e-3)


def test_two_runs_give_the_same_tracks():
    for first, second in zip(*(run("fusion={rule: kla, steps: 1}")[1] for _ in range(2)), strict=True):
        np.testing.assert_equal(tuple(first), tuple(second))


@pytest.mark.parametrize("rule", RULES[:3])
@pytest.mark.parametrize(
    "hardship",
    [
        ["links={loss: 0.3, delay: 0.1, jitter: 0.6}"],
        ["motion.modes=[{turn_rate: 0}, {turn_rate: 0.3}]", "filter.extraction=cardinality"],
        ["sensors.c=" + str(SENSOR), "nodes={a: {sensors: [a, c]}, relay: {}, b: {sensors: [b]}}"],
        ["fusion.trigger=0.1", "fusion.max_bytes=1500"],
    ],
    ids=["bad links", "several modes", "a relay", "few bytes"],
)
def test_consensus_holds_up(rule, hardship):
    scores, _, _ = run(f"fusion.rule={rule}", "fusion.steps=1", *hardship)
    assert np.mean([score.mota for score in scores]) > 0.7


@pytest.mark.parametrize("rule", RULES[:3])
def test_ids_survive_handovers_between_partial_views(rule):
    views = [
        f"sensors.{name}={SENSOR | {'pose': {'x': x}, 'field_of_view': {'range': [0, 5]}}}"
        for name, x in zip("abc", (-6, 0, 6), strict=True)
    ]
    apart = "scenario.objects=[{state: [-6, 0.4, 1, 0]}, {state: [-6, -0.4, 1, 0]}]"
    scores, _, _ = run(f"fusion.rule={rule}", apart, *views)
    assert min(score.idf1 for score in scores) > 0.85


@pytest.mark.parametrize(("kind", "rule"), [("dglmb", "centralized"), ("mdglmb", "kla"), ("mdglmb", "clcp")])
def test_perfect_sensors_may_still_miss_a_scan_or_report_a_stray(kind, rule):
    def edit(scan):
        if (scan.stamp, scan.sensor.name) == (4_000_000_000, "a"):
            return replace(scan, detections=np.zeros((0, 2)))
        if (scan.stamp, scan.sensor.name) == (9_000_000_000, "b"):
            return replace(scan, detections=np.vstack((scan.detections, (10, 10))))
        return scan

    perfect = SENSOR | {"detection_probability": 1, "clutter_rate": 0}
    sensors = f"sensors={dict.fromkeys('abc', perfect)}"
    scores, reports, _ = run(f"filter.type={kind}", f"fusion.rule={rule}", sensors, edit=edit)
    assert min(score.mota for score in scores) > 0.85
    assert len(reports[-1].ids) == 3
