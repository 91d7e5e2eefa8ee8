"""Where a sensor is: tf, pose topics, and the bounded wait for them."""

import math

import numpy as np
import pytest
import recorded as r
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation, Slerp

from dmot_ros.config import config_from_dict
from dmot_ros.errors import Ledger
from dmot_ros.inputs.intake import Intake
from dmot_ros.inputs.transforms import TransformBuffer, Unavailable
from dmot_ros.recordings.bags.bag import Bag

ODOMETRY = "nav_msgs/msg/Odometry"


def moving(**settings):
    return r.Bench("position", "moving", **{"type": r.POSE_ARRAY, **settings})


def following(poses, **settings):
    """A bench whose sensor has a pose topic."""
    bench = moving()
    sensor = r.sensor("position", "moving", topic="/in", type=r.POSE_ARRAY, **settings)
    sensor["input"]["pose"] = {"topic": "/pose", **poses}
    bench.intake = Intake(r.network(front=sensor), ["front"], bench.ledger)
    return bench


def odometry(seconds, position, yaw=0.0, variances=(0,) * 6, frame="map"):
    made = r.message(ODOMETRY, seconds, frame, child_frame_id="base")
    made.pose.pose, made.pose.covariance = r.pose(position, (0, 0, yaw)), np.diag(variances).ravel()
    return made


def test_chains_and_interpolation_agree_with_scipy():
    random = np.random.default_rng(1)
    angles, shifts = random.uniform(-3, 3, (4, 3)), random.normal(size=(4, 3))
    buffer = TransformBuffer()
    buffer.hear(r.transform(1, "map", "base", shifts[0], angles[0]), False)
    buffer.hear(r.transform(2, "/map", "/base", shifts[1], angles[1]), False)
    buffer.hear(r.transform(0, "base", "lidar", shifts[2], angles[2]), True)
    buffer.hear(r.transform(0, "map", "dock", shifts[3], angles[3]), True)
    turns, point = Rotation.from_euler("xyz", angles), np.array([1.0, 2.0, 3.0])
    in_base = turns[2].apply(point) + shifts[2]
    in_map = Slerp([1, 2], turns[:2])(1.3).apply(in_base) + 0.7 * shifts[0] + 0.3 * shifts[1]
    found = buffer.lookup("dock", "lidar", r.ns(1.3)) @ [*point, 1]
    assert_allclose(found[:3], turns[3].inv().apply(in_map - shifts[3]), atol=1e-12)


@pytest.mark.parametrize(
    ("source", "seconds"), [("base", 0.9), ("base", 30.1), ("base", 20), ("loop", 1), ("", 1)]
)
def test_no_transform_is_guessed(source, seconds):
    buffer = TransformBuffer()
    for time, parent, child in ((1, "map", "base"), (30, "map", "base"), (1, "loop", "b"), (1, "b", "loop")):
        buffer.hear(r.transform(time, parent, child), False)
    with pytest.raises(Unavailable):
        buffer.lookup("map", source, r.ns(seconds))


@pytest.mark.parametrize("stray", [0, 2e9])
def test_one_stray_stamp_erases_no_transforms(stray):
    buffer = TransformBuffer()
    for time in (100, stray, 101):
        buffer.hear(r.transform(time, "map", "base", (time,)), False)
    assert buffer.lookup("map", "base", r.ns(100.5))[0, 3] == 100.5


def test_frames_that_come_and_go_do_not_pile_up():
    buffer = TransformBuffer()
    buffer.hear(r.transform(0, "base", "lidar"), True)
    made = r.transform(1, "map", "")
    for track in range(2100):
        made.transforms[0].child_frame_id = f"track_{track}"
        buffer.hear(made, False)
    assert len(buffer.links) == 2048
    assert "lidar" in buffer.links


def test_a_scan_waits_for_its_transform_and_turns_the_short_way():
    bench = moving()
    bench.push(r.transform(1, "map", "sensor", (0, 0), (0, 0, 3.0)), "/tf")
    assert bench.push(r.pose_array(1.5, [(1, 0)])) == []
    (scan,) = bench.push(r.transform(2, "map", "sensor", (2, 4), (0, 0, -3.0)), "/tf", now=10.4)
    assert_allclose(scan.located[0], [[0, 2]], atol=1e-12)


def test_a_scan_whose_transform_never_comes_is_dropped_and_explained():
    bench = moving(transform_wait=0.2)
    bench.push(r.pose_array(1, [(1, 0)]))
    assert (bench.intake.poll(r.ns(10.19)), bench.intake.waiting) == ([], [r.ns(1)])
    assert (bench.intake.poll(r.ns(10.2)), bench.intake.waiting) == ([], [])
    assert bench.noted("from 'sensor' to 'map'") == 1


def test_a_paused_clock_bounds_the_queue():
    bench = moving()
    for step in range(300):
        bench.push(r.pose_array(1 + step, []))
    assert len(bench.intake.waiting) + bench.noted("too many") == 300
    assert len(bench.intake.waiting) < 300


def test_a_reset_keeps_only_what_is_not_sent_again():
    bench = moving()
    bench.push(r.transform(0, "base", "sensor", (1,)), "/tf_static")
    bench.push(r.transform(1, "map", "base", (50,)), "/tf")
    bench.intake.reset()
    assert bench.push(r.pose_array(1, [])) == []
    assert bench.push(r.transform(1, "map", "base", (2,)), "/tf")[0].pose.x == 3


def test_an_optical_frame_heads_along_its_z_axis():
    bench = moving()
    bench.push(r.transform(0, "map", "cam", (1, 1, 2), (0, 0.5, math.pi / 2)), "/tf_static")
    bench.push(r.transform(0, "cam", "cam_optical", (), (-math.pi / 2, 0, -math.pi / 2)), "/tf_static")
    scan = bench.scan(r.pose_array(1, [(1, 0, 4)], "cam_optical"))
    assert_allclose(scan.pose, (1, 1, math.pi / 2))
    assert_allclose(scan.located[0], [[2, 1 + 4 * math.cos(0.5)]])


def test_detections_in_another_frame_keep_the_view_on_the_sensor():
    bench = moving(sensor_frame="base")
    bench.push(r.transform(1, "map", "odom", (10, 0), (0, 0, math.pi / 2)), "/tf")
    bench.push(r.transform(1, "odom", "base", (1, 0)), "/tf")
    scan = bench.scan(r.pose_array(1, [(3, 0)], "odom"))
    assert_allclose([*scan.pose, *scan.detections[0]], [10, 1, math.pi / 2, 2, 0], atol=1e-12)


def test_a_fixed_sensor_may_report_in_the_network_frame():
    place = {"x": 500_000, "y": 5_000_000, "yaw": math.pi / 2}
    made = r.own(1, [{"x": 500_000.0, "y": 5_000_003.0, "covariance": [4, 0, 0, 1]}], "map")
    scan = r.Bench("position", place).scan(made)
    assert_allclose(scan.detections, [[3, 0]], atol=1e-8)
    assert_allclose(scan.covariances, [np.diag([1, 4])], atol=1e-12)


def test_a_view_is_not_put_at_the_origin_for_want_of_a_frame():
    content = r.content(
        front=r.sensor("position", "moving", topic="/in", type=r.POSE_ARRAY, transform_wait=0)
    )
    assert moving().scan(r.pose_array(1, [(3, 4)], "map")).detections.tolist() == [[3, 4]]
    bench = moving()
    config = config_from_dict(content, ["sensors.front.field_of_view={range: [0, 5]}"])
    bench.intake = Intake(config, ["front"], bench.ledger)
    assert bench.push(r.pose_array(1, [(3, 4)], "map")) == []
    assert bench.noted("input.sensor_frame")


def test_odometry_widens_the_noise_in_the_network_frame():
    bench = following({}, mount={"x": 2})
    bench.push(r.transform(0, "map", "odom", (), (0, 0, math.pi / 2)), "/tf_static")
    for time in (1, 2):
        bench.push(odometry(time, (time, 0), 0, (0.09, 0.01, 0, 0, 0, 0.04), "odom"), "/pose")
    scan = bench.scan(r.pose_array(1.5, [(1, 0)]))
    assert_allclose(scan.pose, (0, 3.5, math.pi / 2), atol=1e-12)
    # The object is 3 m ahead of the body, so the variance of the yaw counts nine times, sideways.
    assert_allclose(scan.located[1], [np.diag([0.01 + 0.01 + 9 * 0.04, 0.01 + 0.09])], atol=1e-12)


def test_tf_leads_from_the_body_to_the_sensor():
    bench = following({})
    bench.push(odometry(1, (5, 0), math.pi / 2), "/pose")
    assert bench.push(r.pose_array(1, [])) == []
    (scan,) = bench.push(r.transform(0, "base", "sensor", (1,)), "/tf_static")
    assert_allclose(scan.pose, (5, 1, math.pi / 2))
    assert scan.pose_covariance is None


def test_a_stamped_pose_is_the_sensors_own():
    kind = "geometry_msgs/msg/PoseStamped"
    bench = following({"type": kind, "frame": "map"})
    bench.push(r.message(kind, 1, "mocap", pose=r.pose((5, 6), (0, 0, 1))), "/pose")
    assert_allclose(bench.scan(r.pose_array(1, [])).pose, (5, 6, 1))


def test_a_moving_radar_knows_its_own_velocity():
    bench = r.Bench("range_bearing", "moving", doppler=True, type="radar_msgs/msg/RadarScan")
    for time in (1, 2):
        bench.push(r.transform(time, "map", "sensor", (3 * time, -time)), "/tf")
    for time in (1, 1.5):
        assert_allclose(bench.scan(r.radar_scan(time, [])).velocity, (3, -1))


@pytest.mark.parametrize("w", [0.0, math.nan])
def test_a_broken_quaternion_places_nothing(w):
    link, pose = r.transform(1, "map", "sensor"), odometry(1, (0, 0))
    link.transforms[0].transform.rotation.w = pose.pose.pose.orientation.w = w
    for bench, made, topic in ((moving(), link, "/tf"), (following({}, mount={}), pose, "/pose")):
        bench.push(made, topic)
        assert bench.push(r.pose_array(1, [(1, 0)])) == []
        assert bench.noted("zero quaternion") == 1


def test_a_real_robots_tf_agrees_with_its_odometry(shared):
    buffer, errors, last = TransformBuffer(), [], None
    bag = Bag(shared / "bags/evo_nav2_turtlebot/nav2_turtlebot.mcap", Ledger("test"))
    for topic, _, message in bag.messages(["/tf", "/odom"]):
        if topic == "/tf":
            buffer.hear(message, False)
            continue
        if last and "base_link" in buffer.links:
            stamp, position = last.header.stamp, last.pose.pose.position
            found = buffer.lookup("odom", "base_link", stamp.sec * 10**9 + stamp.nanosec)
            errors.append(math.dist(found[:2, 3], (position.x, position.y)))
        last = message
    assert len(errors) > 2000
    assert max(errors) < 1e-6
