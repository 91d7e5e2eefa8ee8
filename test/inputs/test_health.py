"""No silent failure: each fault is a finding that names its key, and a healthy input has none."""

import math

import numpy as np
import pytest
import recorded as r
import yaml

from dmot_ros.cli import main
from dmot_ros.config import config_from_dict
from dmot_ros.errors import Ledger
from dmot_ros.inputs.intake import Intake
from dmot_ros.inputs.topics import in_namespace

TIMES = (1 + np.arange(80) / 10).tolist()
AMCL = "geometry_msgs/msg/PoseWithCovarianceStamped"


def people(x=3.0, late=0.0, topic="/in"):
    return [(time, topic, r.pose_array(time - late, [(x, time / 2)])) for time in TIMES]


def tf(place=(0, 0), late=0.0, topic="/tf", parent="map", child="sensor", phase=0.0):
    times = [time + phase for time in (0.9, *TIMES, 9.0)]
    return [(time + late, topic, r.transform(time, parent, child, place)) for time in times]


def poses(variances=(0.001,) * 6, until=math.inf):
    entries = [(time, "/pose", r.message(AMCL, time, "map")) for time in TIMES if time < until]
    for _, _, made in entries:
        made.pose.pose, made.pose.covariance = r.pose((0, 0)), np.diag(variances).ravel()
    return entries


def front(pose=None, **settings):
    return r.sensor("position", pose, **{"topic": "/in", "type": r.POSE_ARRAY, **settings})


def on_poses(**more):
    return front("moving", pose_topic={"topic": "/pose", "type": AMCL, **more})


MOUNT = [(0.5, "/tf_static", r.transform(0, "base", "sensor", (0.5, 0, 1)))]
FAULTS = {
    "outside the region": (front(), people(x=300), "`region`"),
    "outside the view": (front() | {"field_of_view": {"range": [0, 1]}}, people(), "front.field_of_view"),
    "late tf": (front("moving"), people() + tf(late=0.8), "raise sensors.front.input.transform_wait to 1.0"),
    "missing tf": (front("moving"), people() + tf(child="base"), "a transform to 'sensor' is missing"),
    "global mount": (
        front("moving", tf_namespace="/a"),
        people() + tf(topic="/a/tf", child="base") + MOUNT,
        "base -> sensor is on the global /tf_static",
    ),
    "two robots": (
        front("moving"),
        people() + tf() + tf((4, 0), phase=0.03),
        "map -> sensor jumps back and forth",
    ),
    "two parents": (front("moving"), people() + tf() + tf(parent="odom", phase=0.03), "-> sensor jumps back"),
    "no child frame": (on_poses(), people() + poses() + MOUNT, "input.pose.child_frame"),
    "silent poses": (on_poses(), people() + poses(until=2), "take the pose from tf"),
    "wide poses": (on_poses(), people() + poses((1e3,) * 6), "input.pose.covariance"),
    "other frame": (front(match_frame="other"), people(), "input.match_frame"),
    "no scores": (front() | {"score": {"even": 1, "spread": 1}}, people(), "front.score is ignored"),
    "no sizes": (front() | {"line_of_sight": True}, people(), "object_size"),
    "unused key": (front(doppler_sign=-1), people(), "input.doppler_sign is ignored"),
    "scanner moves": (
        front(type=r.LASER),
        [(time, "/in", r.laser(time, wall=6 + 3 * math.sin(3 * time))) for time in TIMES],
        "input.background_time",
    ),
    "floor": (
        front(type=r.CLOUD, cluster={}),
        [
            (time, "/in", r.cloud(time, np.mgrid[0:8:0.2, 0:8:0.2, :1].reshape(3, -1).T))
            for time in TIMES[:15]
        ],
        "input.heights",
    ),
    "walls": (front(type=r.LASER, background_time=0), [(t, "/in", r.laser(t)) for t in TIMES], "`map`"),
}
HEALTHY = {
    "fixed": (front(), people()),
    "tf": (front("moving"), people() + tf(late=0.3)),
    "tf jumps once": (front("moving"), people() + tf()[:40] + tf((2, 0))[40:]),
    "unused axes": (on_poses(child_frame="base"), people() + poses((0, 0, 1e12, 1e12, 1e12, 0)) + MOUNT),
    "covariance off": (on_poses(covariance=False), people() + poses((1e3,) * 6)),
}


def live_findings(sensor, entries):
    ledger = Ledger("node")
    intake = Intake(r.network(front=sensor), ["front"], ledger)
    for time, topic, made in sorted(entries, key=lambda entry: entry[0]):
        intake.push(topic, made, r.ns(time))
    return " ".join(ledger.findings.values())


def checked(tmp_path, capsys, entries, **sensors):
    """The status and the findings of `dmot check --strict`."""
    (tmp_path / "network.yaml").write_text(yaml.safe_dump(r.content(**sensors)))
    bag = r.write_bag(tmp_path / "bag", sorted(entries, key=lambda entry: entry[0]))
    status = main(["check", str(tmp_path / "network.yaml"), str(bag), "--strict"])
    return status, capsys.readouterr().out.partition("Findings:")[2]


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_names_its_cause(fault):
    sensor, entries, cure = FAULTS[fault]
    assert cure in live_findings(sensor, entries)


@pytest.mark.parametrize("case", HEALTHY)
def test_a_healthy_input_has_no_finding(case):
    assert live_findings(*HEALTHY[case]) == ""


def test_a_live_finding_ends_with_its_fault():
    later = [(time + 8, topic, r.pose_array(time + 8, [(3, 0)] * 3)) for time, topic, _ in people()]
    assert "behind the node's clock" in live_findings(front(), people(late=3)[25:])
    assert live_findings(front(), people(x=300)[:40] + later) == ""


def test_check_shows_the_same_findings_and_passes_a_healthy_bag(tmp_path, capsys):
    for name, (sensor, entries, *cure) in {"bad": FAULTS["two robots"], "good": HEALTHY["tf"]}.items():
        (tmp_path / name).mkdir()
        status, findings = checked(tmp_path / name, capsys, entries, front=sensor)
        assert (status, "sensor jumps back" in findings) == ((2, True) if cure else (0, False))


def test_a_sensor_on_another_clock_is_named(tmp_path, capsys):
    entries = people() + people(late=-3, topic="/other")
    status, findings = checked(tmp_path, capsys, entries, front=front(), back=front(topic="/other"))
    assert status == 2
    assert "back: its stamps are 3 s ahead of the other sensors'" in findings
    assert "front: its stamps" not in findings


def test_in_a_folder_a_sensor_on_another_clock_is_named(tmp_path, capsys):
    (tmp_path / "network.yaml").write_text(yaml.safe_dump(r.content(a=r.sensor(), b=r.sensor())))
    (tmp_path / "detections.csv").write_text("time,sensor,x,y\n1,a,1,1\n2,a,1,1\n61,b,1,1\n")
    assert main(["check", str(tmp_path / "network.yaml"), str(tmp_path), "--strict"]) == 2
    assert "b: its times are 59 s from those of a" in capsys.readouterr().out


def test_detections_that_never_make_a_track_are_a_finding(tmp_path, capsys):
    places = np.random.default_rng(0).uniform(-19, 19, (len(TIMES), 3, 2))
    entries = [(time, "/in", r.pose_array(time, points)) for time, points in zip(TIMES, places, strict=True)]
    status, findings = checked(tmp_path, capsys, entries, front=front() | {"clutter_rate": 0.1})
    assert (status, "birth.velocity_std" in findings) == (2, True)
    words = [tmp_path / "network.yaml", tmp_path / "bag"]
    assert main(["track", *map(str, words), "--out", str(tmp_path / "tracks.csv")]) == 0
    assert "no track is reported" in capsys.readouterr().err
    assert main(["check", *map(str, words), "--strict", "--set", "sensors.front.clutter_rate=3"]) == 0


def test_masses_of_short_lived_tracks_are_a_finding(tmp_path, capsys):
    """Six false detections stay for 0.5 s, and are then replaced by six others."""
    places = np.random.default_rng(0).uniform(-19, 19, (len(TIMES) // 5, 6, 2)).repeat(5, axis=0)
    entries = [(time, "/in", r.pose_array(time, points)) for time, points in zip(TIMES, places, strict=True)]
    status, findings = checked(tmp_path, capsys, entries, front=front() | {"clutter_rate": 0.1})
    assert (status, "far more tracks than lasting objects" in findings) == (2, True)


@pytest.mark.parametrize(
    ("kind", "speed", "is_fault"), [(r.CLOUD, 0, True), (r.CLOUD, 0.5, False), (r.POSE_ARRAY, 0, False)]
)
def test_masses_of_static_tracks_are_a_finding_only_for_raw_returns(tmp_path, capsys, kind, speed, is_fault):
    posts, entries = np.mgrid[-15:15:5, -15:15:5, 1:2].reshape(3, -1).T, []
    for time in (1 + np.arange(120) / 10).tolist():
        points = posts + np.array((speed * time, 0.5, 0))
        entries.append((time, "/in", (r.cloud if kind == r.CLOUD else r.pose_array)(time, points)))
    status, findings = checked(tmp_path, capsys, entries, front=front(type=kind))
    assert (status, "never move" in findings) == (2 * is_fault, is_fault)


def test_a_view_may_reach_beyond_the_region_but_not_miss_it():
    view = {"field_of_view": {"range": [0, 60]}}
    clutter = np.random.default_rng(0).uniform(-40, 40, (len(TIMES), 20, 2))  # A quarter is in the region.
    entries = [(time, "/in", r.pose_array(time, points)) for time, points in zip(TIMES, clutter, strict=True)]
    assert live_findings(front() | view, entries) == ""
    assert "outside the region" in live_findings(front({"x": 100, "y": 0}) | view, entries)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("at_horizon", [240, 240 + 1e-9, 240.01])
def test_distant_boxes_and_one_at_the_horizon_are_no_fault(at_horizon):
    """The camera is level and 1 m high, so a foot 30 pixels below the horizon is 17 m away."""
    camera = front(type="vision_msgs/msg/Detection2DArray", camera_info="/info", mount={"z": 1})
    camera["noise_std"] = {"position": 0.02}
    entries = [(time, "/in", r.boxes_2d(time, [(300, 270), (340, 270), (320, at_horizon)])) for time in TIMES]
    assert live_findings(camera, [(0.5, "/info", r.camera_info()), *entries]) == ""


def test_a_namespace_goes_before_relative_topics_only():
    sensor = front("moving", topic="scan", type=r.LASER, pose_topic={"topic": "odom"})
    config = config_from_dict(r.content(front=sensor, back=front()) | {"map": {"topic": "map"}})
    for namespace, prefix in (("", ""), ("/robot1/", "/robot1")):
        intake = Intake(in_namespace(config, namespace), config.sensors, Ledger("node"))
        relative = {f"{prefix}/{name}" for name in ("scan", "odom", "map", "map_updates")}
        assert {wish.topic for wish in intake.subscriptions} == relative | {"/in", "/tf", "/tf_static"}
