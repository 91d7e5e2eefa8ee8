"""Each type of message, against geometry worked out by hand, and from a bag to a track."""

import math

import numpy as np
import pytest
import recorded as r
from numpy.testing import assert_allclose
from recorded import (
    BOXES_2D,
    BOXES_3D,
    CAMERA,
    CLOUD,
    LASER,
    POINT,
    RADAR,
    RADAR_TRACKS,
    RANGE,
    WALKS,
    on_image_plane,
    pixel,
)

from dmot_ros import limits
from dmot_ros.errors import InputError
from dmot_ros.network import Network
from dmot_ros.recordings import open_recording


@pytest.mark.parametrize("kind", WALKS)
def test_a_walk_in_each_type_of_message_gives_one_track(kind, tmp_path):
    settings, make = WALKS[kind]
    facing_north = {"x": 1, "y": 2, "yaw": math.pi / 2}
    config = r.network(front=r.sensor("position", facing_north, **{"topic": "/in", "type": kind, **settings}))
    entries = [(1.0, "/info", r.camera_info())]
    entries += [(t, "/in", make(t, 1 + t, 0.0)) for t in np.arange(10, 31) / 10]
    recording = open_recording(r.write_bag(tmp_path / "bag", entries, humble=True), config)
    *_, last = Network(config).run(recording.scans())
    assert_allclose(last.means, [[1, 6, 0, 1]], atol=0.1)
    assert not recording.ledger.counts


def test_an_empty_message_is_a_scan_that_saw_nothing():
    assert r.Bench(type=r.POSE_ARRAY).scan(r.pose_array(1, [])).detections.shape == (0, 2)
    assert r.Bench("range_bearing", type=CLOUD, cluster={}).scan(r.cloud(1, [])).detections.shape == (0, 2)


@pytest.mark.parametrize(
    ("kind", "expected"), [("range_bearing", [5, 0.9273]), ("range", [5]), ("bearing", [0.9273])]
)
def test_points_become_what_the_sensor_measures(kind, expected):
    scan = r.Bench(kind, type=r.POSE_ARRAY).scan(r.pose_array(1, [(3, 4, 7)]))
    assert_allclose(scan.detections, [expected], atol=1e-4)


def test_points_with_one_stamp_are_one_scan():
    bench = r.Bench(type=POINT)
    for x in (2.0, 1.0):
        assert bench.push(r.message(POINT, 1, point=r.vector(x))) == []
    assert bench.intake.waiting == [r.ns(1)]
    (scan,) = bench.push(r.message(POINT, 1.1, point=r.vector(3.0)))
    assert scan.detections.tolist() == [[1, 0], [2, 0]]


@pytest.mark.parametrize("order", "<>")
def test_a_cloud_gives_a_detection_per_point_with_a_return(order):
    bench = r.Bench(type=CLOUD)
    scan = bench.scan(r.cloud(1, [(1, 2, 0), (math.nan,) * 3, (3, 4, 0)], order=order))
    assert scan.detections.tolist() == [[1, 2], [3, 4]]
    assert not bench.ledger.counts


def test_clustering_leaves_out_floor_walls_and_specks():
    person = [(2 + dx, 1 + dy, z) for dx in (-0.1, 0.1) for dy in (-0.1, 0.1) for z in (0.5, 1.5)]
    floor = [(x, 1, 0) for x in np.arange(0, 5, 0.1)]
    wall = [(5, y, 1) for y in np.arange(-3, 3, 0.1)]
    bench = r.Bench(type=CLOUD, heights=[0.2, 2], background_time=0, cluster={"max_size": 1.0})
    assert_allclose(
        bench.scan(r.cloud(1, [*person, *floor, *wall, (0, 3, 1)])).detections, [[2, 1]], atol=1e-6
    )


def test_a_cloud_brings_its_doppler_field():
    bench = r.Bench(doppler=True, type=CLOUD, doppler_field="v", doppler_sign=-1)
    assert bench.scan(r.cloud(1, [(3, 0, 0, 2)], "xyzv")).detections.tolist() == [[3, 0, -2]]
    assert bench.push(r.cloud(2, [(3, 0, 0)])) == []
    assert bench.noted("no field 'v'")


def test_a_fixed_scanner_learns_and_unlearns_its_background():
    bench = r.Bench(type=LASER, background_time=4)

    def counts(start, end, people):
        return [len(bench.scan(r.laser(tenth / 10, people)).detections) for tenth in range(start, end)]

    assert counts(1, 5, [(2, 1)]) == [0] * 4  # there from the start
    assert counts(5, 20, []) == [0] * 15  # the wall behind is no detection
    parked = counts(20, 70, [(2, 1)])
    assert parked[:35] == [1] * 35
    assert parked[-5:] == [0] * 5
    assert counts(70, 73, [(2, 1), (3, -2)]) == [1] * 3


def test_a_wall_that_flickers_stays_background():
    bench = r.Bench(type=LASER)
    scans = [
        bench.scan(r.laser(1 + tenth / 10, wall=math.inf if tenth % 3 == 2 else 6.0)) for tenth in range(30)
    ]
    assert not any(len(scan.detections) for scan in scans)


def test_an_upside_down_scanner_is_mirrored():
    bench = r.Bench(type=LASER, background_time=0, mount={"roll": math.pi})
    assert_allclose(bench.scan(r.laser(1, [(3, 1)], math.inf)).detections, [[2.89, -0.96]], atol=0.03)


def test_a_range_has_its_variance_and_is_made_horizontal():
    scan = r.Bench("range", type=RANGE, mount={"z": 4}, plane_height=1).scan(r.ranging(1, 5, variance=0.25))
    assert (scan.detections.tolist(), scan.covariances.tolist()) == ([[4]], [[[0.25]]])


@pytest.mark.parametrize("distance", [math.inf, -math.inf, 31, math.nan])
def test_a_range_outside_its_limits_saw_nothing(distance):
    assert len(r.Bench("range", type=RANGE).scan(r.ranging(1, distance)).detections) == 0


def test_sensors_that_share_a_topic_take_their_own_frame():
    bench = r.Bench("range", type=RANGE, match_frame="a1")
    bench.push(r.ranging(1, 7, "a0"))
    assert bench.scan(r.ranging(1, 5, "a1")).detections.tolist() == [[5]]


def test_boxes_are_filtered_by_their_best_hypothesis():
    boxes = [
        ((1, 0), [r.hypothesis("0", 0.9), r.hypothesis("car", 0.1)]),
        ((2, 0), [r.hypothesis("0", 0.6), r.hypothesis("car", 0.7)]),
        ((3, 0), [r.hypothesis("0", 0.4)]),
        ((4, 0), []),
    ]
    assert r.Bench(type=BOXES_3D, classes=[0], min_score=0.5).scan(
        r.boxes_3d(1, boxes)
    ).detections.tolist() == [[1, 0]]
    unfiltered = r.Bench(type=BOXES_3D).scan(r.boxes_3d(1, boxes))
    assert (len(unfiltered.detections), unfiltered.covariances) == (4, None)


def test_a_covariance_turns_with_an_optical_frame():
    boxes = r.boxes_3d(
        1, [((-1, 0.5, 4), [r.hypothesis(covariance=np.diag([0.01, 0.02, 0.09]))])], "cam_optical"
    )
    scan = r.Bench(type=BOXES_3D).scan(boxes)
    assert_allclose(scan.detections, [[4, 1]])
    assert_allclose(scan.covariances, [np.diag([0.09, 0.01])], atol=1e-12)


def test_a_radar_track_has_its_covariance_in_polar_form():
    bench = r.Bench("range_bearing", doppler=True, type=RADAR_TRACKS)
    scan = bench.scan(r.radar_tracks(1, (0, 10), (5, -2), (4, 0, 0, 0.25, 0, 1)))
    assert_allclose(scan.detections, [[10, math.pi / 2, -2]])
    assert_allclose(scan.covariances, [np.diag([0.25, 4 / 100, 0.2**2])], atol=1e-12)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_radar_above_the_road_gives_level_ranges_and_rates(sign):
    bench = r.Bench("range_bearing", doppler=True, type=RADAR, mount={"z": 3}, doppler_sign=sign)
    scan = bench.scan(r.radar_scan(1, [(5, 0.3, -math.asin(0.6), sign * 8)]))
    assert_allclose(scan.detections, [[4, 0.3, 10]], rtol=1e-6)


def plumb_bob(u, v):
    square = u * u + v * v
    radial = 1 - 0.2 * square + 0.05 * square**2
    return pixel(u * radial + 0.02 * u * v, v * radial + 0.01 * (square + 2 * v * v))


def fisheye(u, v):
    angle = math.atan(math.hypot(u, v))
    return pixel(*np.multiply((u, v), (angle - 0.03 * angle**3 + 0.01 * angle**5) / math.hypot(u, v)))


RECTIFIED = {
    "p": [400, 0, 300, 0, 0, 400, 200, 0, 0, 0, 1, 0],
    "r": np.eye(3).ravel(),
    "d": [-0.2, 0, 0, 0, 0],
}


@pytest.mark.parametrize(
    ("info", "project", "settings"),
    [
        ({}, pixel, {}),
        ({"d": [-0.2, 0.05, 0.01, 0, 0]}, plumb_bob, {}),
        ({"model": "equidistant", "d": [-0.03, 0.01, 0, 0]}, fisheye, {}),
        ({"binning_x": 2, "binning_y": 2}, lambda u, v: np.divide(pixel(u, v), 2), {}),
        (RECTIFIED, lambda u, v: (300 + 400 * u, 200 + 400 * v), {"rectified": True}),
        ({}, pixel, {"optical": False}),
    ],
)
def test_the_foot_of_a_box_lands_on_the_ground(info, project, settings):
    bench = r.Bench(**CAMERA, **settings)
    assert bench.push(r.boxes_2d(1, [project(*on_image_plane(3, -1.5))])) == []  # it waits for the camera
    (scan,) = bench.push(r.camera_info(**info), "/info")
    assert_allclose(scan.detections, [[3, -1.5]], atol=1e-6)


def test_a_box_gives_a_bearing_and_no_position_above_the_horizon():
    bearing, position = r.Bench("bearing", type=BOXES_2D, camera_info="/info"), r.Bench(**CAMERA)
    for bench in (bearing, position):
        bench.push(r.camera_info(), "/info")
    assert_allclose(bearing.scan(r.boxes_2d(1, [(70, 5)])).detections, [[math.atan(0.5)]])
    assert len(position.scan(r.boxes_2d(1, [(70, 5)])).detections) == 0
    assert position.noted("horizon")


def test_a_scan_past_the_limit_is_dropped_whole():
    bench = r.Bench(type=CLOUD)
    assert bench.push(r.cloud(1, np.ones((limits.DETECTIONS_PER_SCAN + 1, 3)))) == []
    assert bench.noted("input.cluster") == 1


@pytest.mark.parametrize(
    ("settings", "key"),
    [
        ({"type": r.POSE_ARRAY, "classes": ["a"]}, "input.classes"),
        ({"type": r.POSE_ARRAY, "doppler": True}, "noise_std.range_rate"),
        ({"type": BOXES_2D}, "input.camera_info"),
        ({"type": BOXES_2D, "camera_info": "/info"}, "input.mount.z"),
        ({"type": BOXES_2D, "camera_info": "/in", "mount": {"z": 1}}, "input"),
        ({"mount": {"yaw": 1}}, "input.mount"),
    ],
)
def test_an_input_that_cannot_work_is_refused_by_its_key(settings, key):
    with pytest.raises(InputError, match=f"sensors.front.{key}:"):
        r.Bench(**settings)
