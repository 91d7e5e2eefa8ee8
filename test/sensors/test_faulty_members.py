"""A faulty sensor is named, contained and readmitted, and a healthy one is never muted."""

import numpy as np
import pytest
from misplaced import Run, lidar, room

import dmot_ros as dmot
from dmot_ros.cli import main
from dmot_ros.recordings.csv.muted_file import read_muted

WALKERS = dmot.load_config("faults").raw["scenario"]["objects"]
FROZEN, BLIND = {"frozen": True}, {"detection_probability": 0, "clutter_rate": 0}


def fleet(count, seconds, really, *overrides, objects=WALKERS, **keys):
    """Posts on a circle around six walkers. All hear all."""
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False).tolist()
    model = {"type": "position", "noise_std": {"position": 0.1}} | keys
    sensors = {
        f"s{i}": lidar(8 + 7 * float(np.cos(a)), 8 + 7 * float(np.sin(a)), **model)
        for i, a in enumerate(angles)
    }
    sections = {"region": {"x": [-4, 20], "y": [-4, 20]}, "topology": {"type": "full"}}
    sections["birth"] = {"velocity_std": 1}
    return room(sensors, seconds, *overrides, really=really, objects=objects, **sections)


def muted(run, since=0.0, until=np.inf):
    return {name for tracks in run.tracks if since <= tracks.time / 1e9 <= until for name in tracks.muted}


def scores_of(run, since, but=()):
    return [
        score for node, score in zip(run.network.agents, run.scores(since), strict=True) if node not in but
    ]


@pytest.mark.parametrize("rule", ["clcp", "centralized"])
@pytest.mark.parametrize(("fault", "symptom"), [(FROZEN, "frozen"), (BLIND, "detects nothing")])
def test_a_faulty_sensor_is_named_by_every_node_and_does_no_harm(rule, fault, symptom):
    run = Run(fleet(3, 13, {"s2": {"episodes": [{"start": 6} | fault]}}, f"fusion.rule={rule}"))
    assert muted(run) == {"s2"}
    for agent in run.network.agents.values():
        (finding,) = agent.ledger.findings.values()
        assert finding.startswith("s2 is muted")
        assert symptom in finding
        assert 4 < float(finding.partition("began ")[2].split()[0]) < 10
    assert min(score.mota for score in scores_of(run, 10, but=["s2"])) > 0.95


def test_a_sensor_is_readmitted_when_its_fault_ends_and_the_ids_survive():
    run = Run(fleet(4, 16, {"s2": {"episodes": [{"start": 6, "end": 11} | FROZEN]}}))
    assert (muted(run, 10, 11), muted(run, 14)) == ({"s2"}, set())
    assert not run.findings()
    before, after = (
        {
            id_
            for tracks in run.tracks
            if tracks.node == "s0" and tracks.time == time * 10**9
            for id_ in tracks.ids
        }
        for time in (6, 16)
    )
    # Before the verdict, a frozen detection may keep the id of one who walks slowly away from it.
    assert len(after) == 6
    assert len(before & after) >= 5


@pytest.mark.parametrize("keys", [{}, {"pose_std": {"x": 0.05, "y": 0.05, "yaw": 0.01}}])
@pytest.mark.parametrize("error", [{"yaw": 0.04}, {"yaw": 0.12}, {"x": 3, "y": -1}])
def test_a_wrong_pose_of_any_size_is_found_and_corrected(error, keys):
    really = {f"s{i}": {"pose_std": {}} for i in range(3)}
    really["s2"]["pose_errors"] = [{"time": 6} | error]
    run = Run(fleet(3, 17, really, "fusion.rule=centralized", **keys))
    assert muted(run) <= {"s2"}
    assert not muted(run, 16)
    assert run.scores(14)[0].mota > 0.95
    if not keys:
        assert run.estimates.keys() == {"s2"}
        assert run.estimates["s2"][-1].distance < 0.15
        assert abs(run.estimates["s2"][-1].error[2]) < 0.015
        assert ["s2 is not where its stated pose says" in text for text in run.findings()] == [True]


def test_an_exact_pose_is_corrected_also_where_others_were_being_estimated():
    really = {"s0": {"pose_std": {}}, "s2": {"pose_errors": [{"time": 5, "yaw": 0.12}]}}
    run = Run(
        fleet(4, 10, really, "fusion.rule=centralized", "sensors.s0.pose_std={x: 0.1, y: 0.1, yaw: 0.01}")
    )
    assert abs(run.estimates["s2"][-1].error[2]) < 0.015


def test_two_faulty_sensors_of_six_are_found_though_they_agree_with_each_other():
    frozen = {"episodes": [{"start": 6} | FROZEN]}
    run = Run(fleet(6, 12, {"s1": frozen, "s4": frozen}, "fusion.rule=centralized"))
    assert muted(run) == {"s1", "s4"}
    assert run.scores(10)[0].mota > 0.95


def test_two_sensors_with_no_way_to_tell_are_said_to_disagree():
    run = Run(fleet(2, 14, {"s1": {"pose_errors": [{"time": 6, "x": 3}]}}, "fusion.rule=centralized"))
    assert not muted(run)
    assert ["s0 and s1 disagree" in text for text in run.findings()] == [True]


def test_lasting_clutter_is_kept_from_the_others_but_its_own_node_reports_it():
    places = [(7, 7), (9, 10), (6, 10.5)]
    run = Run(fleet(4, 20, {"s3": {"lasting_clutter": [{"x": x, "y": y} for x, y in places]}}))
    assert not muted(run)
    assert [text.startswith("s3 keeps detecting") for text in run.findings()] == [True]
    *others, own = run.scores(16)
    assert min(score.mota for score in others) > 0.9
    assert own.false > 2 * 20


def test_someone_who_stops_before_noise_free_sensors_is_neither_clutter_nor_a_frozen_driver():
    exact = {"noise_std": {"x": 0, "y": 0}, "detection_probability": 1, "clutter_rate": 0}
    standing = [{"state": [x, y, 0, 0]} for x, y in ((5, 5), (8, 11), (11, 6), (8, 8))]
    run = Run(
        fleet(3, 12, dict.fromkeys(("s0", "s1", "s2"), exact), "fusion.rule=centralized", objects=standing)
    )
    assert not muted(run)
    assert not run.findings()
    assert run.scores(1)[0].mota == 1


@pytest.mark.parametrize("seed", range(6))
def test_no_sensor_of_a_random_healthy_network_is_muted(seed):
    random = np.random.default_rng(seed)
    wall = random.uniform(2, 14, (2, 2)).round(2).tolist()
    keys = {
        "detection_probability": float(random.uniform(0.5, 0.98)),
        "clutter_rate": float(random.uniform(0, 5)),
        "field_of_view": {"range": [0, float(random.uniform(8, 16))]},
    }
    overrides = (
        "fusion.rule=centralized",
        f"scenario.walls=[{wall}]",
        "scenario.all_sensors.line_of_sight=true",
    )
    run = Run(fleet(int(random.integers(3, 7)), 20, {}, *overrides, "object_size=0.5", **keys), seed)
    assert not muted(run)
    assert not run.findings()


def test_the_bundled_scenario_recovers_and_its_muted_sensors_are_written(tmp_path):
    main(["simulate", "faults", "--out", str(tmp_path)])
    out = tmp_path / "tracks.csv"
    assert main(["track", "faults", str(tmp_path), "--out", str(out), "--set=fusion.rule=centralized"]) == 0
    config = dmot.load_config("faults")
    reports = read_muted(out, config.region.space)
    times = {name: [one.time / 1e9 for one in reports if name in one.muted] for name in config.sensors}
    assert 8 < min(times["north"]) < 12 < 16 < max(times["north"]) < 19
    assert 20 < min(times["east"]) < 25 < 28 < max(times["east"]) < 31
    assert max(times["south"], default=0) < 42
    assert not times["west"]

    main(["simulate", "faults", "--out", str(tmp_path), "--set=scenario.duration=2"])
    main(["track", "faults", str(tmp_path), "--out", str(out)])
    assert not (tmp_path / "tracks.muted.csv").exists()
