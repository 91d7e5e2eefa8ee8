"""Raw returns as real drivers publish them: backgrounds, sweeps, and one detection for each object."""

import math

import numpy as np
import pytest
import recorded as r
from numpy.testing import assert_allclose

from dmot_ros.errors import InputError
from dmot_ros.recordings import open_recording


def counts(bench, messages):
    return [len(bench.scan(made).detections) for made in messages]


def test_a_varying_number_of_beams_keeps_the_background():
    beams = np.random.default_rng(0).integers(357, 366, 30)
    scans = [r.laser(1 + k / 10, [(3, 1)] * (k >= 10), beams=count) for k, count in enumerate(beams)]
    assert counts(r.Bench(type=r.LASER), scans) == [0] * 10 + [1] * 20


@pytest.mark.parametrize("nothing", [0.0, math.nan, -math.inf, math.inf])
@pytest.mark.parametrize("gap", [range(10, 40), range(3)], ids=["later", "at first"])
def test_a_wall_that_gave_no_return_for_a_while_is_no_ghost(nothing, gap):
    scans = [r.laser(1 + k / 10) for k in range(80)]
    for k in gap:
        scans[k].ranges[100:120] = nothing
    found = counts(r.Bench(type=r.LASER), scans)
    # An Inf in the very first scan does say that the way is free, and what then stands there is new.
    assert set(found) == ({0, 1} if nothing == math.inf and gap[0] == 0 else {0})


def test_someone_is_seen_where_a_driver_writes_zero_for_open_space():
    scans = [r.laser(1 + k / 10, [(3, 1)] * (k >= 15), wall=math.inf) for k in range(20)]
    for made in scans:
        made.ranges[np.isinf(made.ranges)] = 0
    assert counts(r.Bench(type=r.LASER), scans) == [0] * 15 + [1] * 5


def test_something_fixed_that_flickers_is_learnt_and_someone_who_stands_is_not():
    shows = np.random.default_rng(0).random(100) < 0.5
    scans = [
        r.laser(1 + k / 10, [(3, -2), *[(5, 3)] * int(show)] if k else [], wall=math.inf)
        for k, show in enumerate(shows)
    ]
    assert counts(r.Bench(type=r.LASER), scans)[50:] == [1] * 50


def turning(kind, **settings):
    """A bench whose sensor drives along x at 2 m/s and turns at 1 rad/s, from the origin at 1 s."""
    bench = r.Bench("position", "moving", type=kind, **settings)
    for time in np.arange(0.8, 1.3, 0.05):
        bench.push(r.transform(time, "map", "sensor", (2 * (time - 1),), (0, 0, time - 1)), "/tf")
    return bench


def seen_from_turning(post, delay):
    return (complex(*post) - 2 * delay) * np.exp(-1j * delay)


def test_each_beam_is_placed_at_its_own_time():
    made = r.laser(1, wall=math.inf)
    made.time_increment = 0.2 / 360
    beam, delay = 300, 300 * made.time_increment
    made.ranges[beam] = 5.0
    post = 2 * delay + 5 * np.exp(1j * (math.radians(60) + delay))
    scan = turning(r.LASER, cluster={"min_points": 1}).scan(made)
    assert_allclose(scan.located[0], [[post.real, post.imag]], atol=0.01)
    assert scan.stamp == pytest.approx(r.ns(1.2), abs=100)  # It counts at the end of its sweep.


@pytest.mark.parametrize(
    ("field", "unit", "origin"), [("time", 1, 0), ("t", 1e9, 0), ("timestamp", 1e9, 1e9)]
)
def test_each_point_of_a_cloud_is_placed_at_its_own_time(field, unit, origin):
    delays = np.array([0.0, 0.05, 0.1]) - (0.1 if field == "time" else 0)
    points = seen_from_turning((4, 3), delays)
    rows = np.column_stack((points.real, points.imag, 0 * delays, origin + delays * unit))
    bench = turning(r.CLOUD)
    made = r.cloud(1, rows, ["x", "y", "z", field])
    assert_allclose(bench.scan(made).located[0], [[4, 3]] * 3, atol=0.01)


def test_a_sweep_waits_for_its_last_pose_and_then_does_without():
    made, bench = r.laser(1.2, [(3, 0)], wall=math.inf), turning(r.LASER)
    made.time_increment = 0.5 / 360
    assert bench.push(made) == []
    assert len(bench.intake.poll(r.ns(11))) == bench.noted("did not deskew") == 1


def test_zeros_in_a_cloud_are_no_returns():
    found = r.Bench(type=r.CLOUD).scan(r.cloud(1, [(0, 0, 0), (0, 2, 0), (0, 0, 0)])).detections
    assert found.tolist() == [[0, 2]]


@pytest.mark.parametrize(("datatype", "kind"), [(9, "<i8"), (10, "<u8")])
def test_a_cloud_may_count_its_nanoseconds_in_64_bits(datatype, kind):
    point = seen_from_turning((4, 3), 0.1)
    made = r.cloud(1, [(point.real, point.imag, 0, 0)], [*"xyz", "timestamp"])
    made.fields[3].datatype, made.data[12:] = datatype, np.array([r.ns(1.1)], kind).view(np.uint8)
    assert_allclose(turning(r.CLOUD).scan(made).located[0], [[4, 3]], atol=0.01)


def legs(x, y, stride=0.0):
    centres = [(x + stride / 2, y + 0.1), (x - stride / 2, y - 0.1)]
    return [(a + dx, b + dy, 0) for a, b in centres for dx, dy in ((0, -0.05), (-0.05, 0), (0, 0.05))]


def detected(points, **network):
    bench = r.Bench(type=r.CLOUD, background_time=0, network={"object_size": 0.6, **network})
    return bench.scan(r.cloud(1, points)).detections


@pytest.mark.parametrize("stride", [0, 0.3, 0.6])
@pytest.mark.parametrize("people", [1, 2, 3])
def test_legs_are_one_detection_and_people_side_by_side_are_several(people, stride):
    places = [(3, 0.65 * k) for k in range(people)]
    found = detected([point for place in places for point in legs(*place, stride)])
    assert_allclose(found[found[:, 1].argsort()], places, atol=0.03)


def test_a_laser_takes_two_legs_for_one_person_unless_told_its_distance():
    made = r.laser(1, [(3, 0.25), (3, -0.25)], wall=math.inf, radius=0.06)
    assert len(r.Bench(type=r.LASER, background_time=0).scan(made).detections) == 1
    assert len(r.Bench(type=r.LASER, background_time=0, cluster={"distance": 0.2}).scan(made).detections) == 2


def test_a_wall_is_not_cut_into_objects():
    assert len(detected([*((5, y, 0) for y in np.arange(-3, 3, 0.05)), *legs(3, 0)])) == 1


def test_in_space_objects_above_each_other_stay_apart():
    sensor = r.sensor(topic="/in", type=r.CLOUD, heights=[1, 20]) | {"noise_std": {"position": 0.1, "z": 0.1}}
    bench = r.Bench(sensor=sensor, network={"object_size": 0.6, "region": r.BOX})
    points = [(3 + dx, 0, z) for dx in (-0.1, 0.1) for z in (0, 5, 7)]
    assert_allclose(bench.scan(r.cloud(1, points)).detections, [[3, 0, 5], [3, 0, 7]], atol=1e-6)


def test_a_robots_own_body_does_not_join_whoever_stands_beside_it():
    sensor = r.sensor(topic="/in", type=r.CLOUD) | {"carrier_radius": 0.25}
    bench = r.Bench(sensor=sensor, network={"object_size": 0.6})
    scan = bench.scan(r.cloud(1, [(0.2, 0.05, 0), (0.2, -0.05, 0), (-0.2, 0, 0), *legs(0.5, 0)]))
    assert_allclose(scan.detections, [[0.5, 0]], atol=0.03)


def test_thousands_of_points_close_together_are_refused_and_as_many_apart_are_not(tmp_path):
    points = np.random.default_rng(0).uniform(0, 2, (9000, 3))
    bench = r.Bench(type=r.CLOUD)
    assert bench.push(r.cloud(1, points)) == []
    assert bench.noted("input.cluster") == 1
    assert len(bench.scan(r.cloud(2, 100 * points)).detections) == 9000
    rows = "".join(f"1,front,{x},{y}\n" for x, y, _ in points)
    (tmp_path / "detections.csv").write_text("time,sensor,x,y\n" + rows)
    with pytest.raises(InputError, match=r"pairs.*input\.cluster"):
        open_recording(tmp_path, bench.config).scans()
