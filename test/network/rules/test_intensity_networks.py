"""PHD and CPHD nodes in a network: every rule, both kinds of birth, partial views, and faults."""

import numpy as np
import pytest

from dmot_ros.config import config_from_dict
from dmot_ros.models.geometry import Pose
from dmot_ros.models.scan import Scan
from dmot_ros.network import Network
from dmot_ros.simulation import simulate

pytestmark = [
    pytest.mark.filterwarnings("error::RuntimeWarning"),
    pytest.mark.parametrize("kind", ["phd", "cphd"]),
]

CAMERA = {"type": "position", "pose": {}, "noise_std": {"position": 0.2}, "detection_probability": 0.98}
NETWORK = {
    "period": 1,
    "region": {"x": [-30, 30], "y": [-30, 30]},
    "motion": {"acceleration_std": 0.2},
    "birth": {"velocity_std": 1},
    "sensors": {name: CAMERA | {"clutter_rate": 1} for name in "abc"},
    "topology": {"type": "line"},
    "scenario": {"duration": 16, "objects": [{"state": [-10, 0, 1.2, 0]}, {"state": [10, 8, 0, -0.5]}]},
}
STATIC = "birth={type: static, position_std: 1, velocity_std: 1, sites: [{x: -10, y: 0}, {x: 10, y: 8}]}"
BIRTHS = pytest.mark.parametrize("birth", ["birth.type=adaptive", STATIC], ids=["adaptive", "static"])
WEST, EAST = "[[-30, -30], [1, -30], [1, 30], [-30, 30]]", "[[-3, -30], [30, -30], [30, 30], [-3, 30]]"
MOSTLY = 0.75
"""Not always: one missed detection can take an object out of a PHD for a step."""


def run(kind, *overrides):
    """Every node's tracks after the first few steps, each with the true positions."""
    config = config_from_dict(NETWORK, [f"filter.type={kind}", *overrides])
    network, results = Network(config), []
    for moment in simulate(config, seed=1).steps():
        reports = network.step(moment.step, moment.scans)
        results += [(tracks, moment.states[:, :2]) for tracks in reports if moment.step > 4]
    assert not any(agent.restarts for agent in network.agents.values())
    return results


def share_right(results):
    """Of the reports: as many tracks as objects, and one near each."""
    return np.mean(
        [
            len(tracks.ids) == len(truth)
            and np.linalg.norm(truth[:, None] - tracks.means[:, :2], axis=2).min(axis=1).max() < 1
            for tracks, truth in results
        ]
    )


@BIRTHS
@pytest.mark.parametrize("rule", ["clcp", "kla", "arithmetic", "global", "centralized", "none"])
def test_every_rule_tracks(kind, rule, birth):
    assert share_right(run(kind, f"fusion.rule={rule}", birth)) > MOSTLY


@BIRTHS
@pytest.mark.parametrize("rule", ["clcp", "kla", "arithmetic"])
def test_every_node_holds_what_only_one_sees(kind, rule, birth):
    """The middle node sees neither object, and one of them is handed over across it."""
    views = {
        "a": f"{{polygon: {WEST}}}",
        "b": "{polygon: [[0, 20], [9, 20], [0, 29]]}",
        "c": f"{{polygon: {EAST}}}",
    }
    overrides = [f"sensors.{name}.field_of_view={view}" for name, view in views.items()]
    assert (
        share_right(run(kind, f"fusion.rule={rule}", birth, "sensors.b.clutter_rate=0.1", *overrides))
        > MOSTLY
    )


@BIRTHS
@pytest.mark.parametrize("rule", ["clcp", "kla", "arithmetic"])
def test_lost_and_late_messages(kind, rule, birth):
    assert share_right(run(kind, f"fusion.rule={rule}", birth, "links={loss: 0.3, jitter: 0.8}")) > MOSTLY


@pytest.mark.parametrize("rule", ["clcp", "kla"])
@pytest.mark.parametrize(
    "option",
    ["motion.modes=[{turn_rate: 0}, {turn_rate: 0.2}]", "fusion.trigger=0.5", "fusion.max_bytes=700"],
)
def test_modes_and_thrifty_messages(kind, rule, option):
    assert share_right(run(kind, f"fusion.rule={rule}", STATIC, option)) > MOSTLY


def test_clcp_across_the_diameter_is_centralized(kind):
    central = {tracks.time: tracks for tracks, _ in run(kind, "fusion.rule=centralized")}
    for tracks, _ in run(kind):
        assert tracks.ids.tolist() == central[tracks.time].ids.tolist()
        np.testing.assert_allclose(tracks.means, central[tracks.time].means, atol=1e-3)


def counts_after(kind, scans, *overrides):
    """The number of tracks after each of these scans, which every node of two gets."""
    config = config_from_dict(
        NETWORK | {"sensors": {"a": CAMERA, "b": CAMERA}}, [f"filter.type={kind}", *overrides]
    )
    network, counts = Network(config), []
    for step, points in enumerate(scans):
        detections = np.array(points, float).reshape(-1, 2)
        batch = [
            Scan(sensor.model, step * config.period, Pose(), detections) for sensor in config.sensors.values()
        ]
        counts.append(len(network.step(step, batch)[0].ids))
    assert not any(agent.restarts for agent in network.agents.values())
    return counts


@BIRTHS
@pytest.mark.parametrize("rule", ["clcp", "kla"])
def test_certain_detection_and_an_empty_scan(kind, rule, birth):
    certain = [f"sensors.{name}.detection_probability=1" for name in "ab"]
    # A view that may be blocked takes longer to rule an object out than one that cannot be.
    for blockage, empty_scans in ((0, 2), (0.1, 10)):
        settings = f"fusion.rule={rule}", f"filter.blockage={blockage}", birth, *certain
        counts = counts_after(kind, [[(-10, 0)]] * 5 + [[]] * empty_scans, *settings)
        assert (counts[4], counts[-1]) == (1, 0)


@BIRTHS
@pytest.mark.parametrize("rule", ["clcp", "kla"])
def test_no_clutter_and_a_stray_detection(kind, rule, birth):
    scans = [[(-10, 0)]] * 4 + [[(-10, 0), (25, -25)]] + [[(-10, 0)]] * 3
    clean = [f"sensors.{name}.clutter_rate=0" for name in "ab"]
    counts = counts_after(kind, scans, f"fusion.rule={rule}", birth, *clean)
    assert (counts[3], counts[-1]) == (1, 1)


@pytest.mark.parametrize("rule", ["clcp", "kla"])
def test_hundreds_of_objects(kind, rule):
    crowd = np.mgrid[-28:29:4, -28:29:4].reshape(2, -1).T
    assert counts_after(kind, [crowd] * 4, f"fusion.rule={rule}", "birth.velocity_std=0.3")[-1] == len(crowd)
