"""Messages with wrong numbers in them, and our own messages bit for bit."""

import math
import re

import numpy as np
import pytest
import recorded as r
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from dmot_ros.inputs.own_messages import detections_message, truth_message, truth_of
from dmot_ros.inputs.screening import in_order
from dmot_ros.inputs.topics import DETECTIONS, INPUT_TYPES, token
from dmot_ros.models.geometry import Pose
from dmot_ros.models.scan import Scan
from dmot_ros.models.truth import Truth
from dmot_ros.recordings.bags.definitions import decoder, encode, known_types

ANY = st.floats() | st.floats(-5, 5)


def noise_for(covariance):
    return r.Bench().scan(r.own(1, [{"x": 1.0, "covariance": covariance}])).noise[0]


@pytest.mark.parametrize("covariance", [[0] * 4, [-1, 0, 0, 0], [math.nan] * 4, [math.inf] * 4, [1, 5, 5, 1]])
def test_the_configured_noise_stands_in_for_a_useless_covariance(covariance):
    assert_allclose(noise_for(covariance), 0.01 * np.eye(2))


def test_a_nearly_sound_covariance_is_kept():
    assert_allclose(noise_for([4, 0, 0, 0]), np.diag([4, 0.01]))
    mended = noise_for([4, 2.0000001, 2.0000001, 1])
    assert_allclose(mended, [[4, 2], [2, 1]], rtol=0.03)
    assert np.linalg.eigvalsh(mended)[0] > 0.01


def test_a_covariance_of_the_wrong_size_drops_the_message():
    bench = r.Bench()
    assert bench.push(r.own(1, [{"covariance": [1, 1]}])) == []
    assert bench.noted("2 values, where 4")


def test_only_the_detections_that_are_not_finite_are_dropped():
    bench = r.Bench(type=r.POSE_ARRAY)
    scan = bench.scan(r.pose_array(1, [(math.nan, 0), (1, 2), (0, math.inf), (1e200, 0)]))
    assert scan.detections.tolist() == [[1, 2]]
    assert bench.noted("NaN") == 3


def test_an_object_exactly_at_the_sensor_stays_finite():
    bench = r.Bench("range_bearing", doppler=True, type="radar_msgs/msg/RadarTracks")
    scan = bench.scan(r.radar_tracks(1, (0, 0), (1, 0), (1, 0, 0, 1, 0, 1)))
    assert scan.detections.tolist() == [[0, 0, 0]]
    assert np.linalg.eigvalsh(scan.located[1]).min() > 0


def test_a_stamp_of_zero_is_the_time_of_arrival_on_the_sensors_clock():
    bench = r.Bench(type=r.POSE_ARRAY)
    stamps = [
        bench.push(r.pose_array(stamp, []), now=now)[0].stamp for stamp, now in ((0, 50), (7, 51), (0, 52))
    ]
    assert stamps == [r.ns(50), r.ns(7), r.ns(8)]
    assert r.Bench(type=r.POSE_ARRAY).push(r.pose_array(0, []), now=0.01)[0].stamp == 0
    assert r.Bench(type=r.POSE_ARRAY, stamp="arrival").push(r.pose_array(7, []))[0].stamp == r.ns(10)


@given(
    st.lists(st.tuples(ANY, ANY, st.lists(ANY, min_size=4, max_size=4)), max_size=4), st.tuples(*[ANY] * 12)
)
def test_whatever_the_numbers_a_scan_is_fit_for_a_filter(rows, numbers):
    detections = [{"range": a, "bearing": b, "covariance": covariance} for a, b, covariance in rows]
    made = r.own(1, detections, has_pose=True, pose=[1, 2, numbers[0]], pose_covariance=numbers[3:])
    bench = r.Bench("range_bearing", "moving")
    scans = bench.push(made)
    assert scans or bench.noted("malformed")
    for scan in scans:
        assert len(scan.detections) + bench.noted("dropped a detection") == len(rows)
        assert all(np.isfinite(array).all() for array in (scan.pose, scan.measurements, scan.noise))
        if scan.covariances is not None:
            np.linalg.cholesky(scan.covariances)


@given(
    st.sampled_from(["height", "width", "point_step", "row_step"]),
    st.integers(0, 2**32 - 1),
    st.integers(0, 255),
)
def test_a_cloud_that_contradicts_itself_is_read_or_counted(field, value, datatype):
    made = r.cloud(1, np.ones((6, 3)))
    setattr(made, field, value)
    made.fields[1].datatype = datatype if datatype % 2 else 7
    bench = r.Bench(type=made.kind)
    assert len(bench.push(made)) + bench.noted("malformed") == 1


def test_a_scan_comes_back_bit_for_bit_through_ros_classes():
    serialization, types = pytest.importorskip("rclpy.serialization"), pytest.importorskip("dmot_ros.msg")
    bench, random = r.Bench("range_bearing", "moving", doppler=True), np.random.default_rng(0)
    factors = random.normal(size=(5, 3, 3))
    spreads = factors @ factors.transpose(0, 2, 1)
    model, pose = bench.config.sensors["front"].model, Pose(*random.normal(size=3))
    scan = in_order(Scan(model, 0, pose, random.normal(size=(4, 3)), spreads[:4], spreads[4], (0.1, 1 / 3)))
    data = serialization.serialize_message(detections_message(scan, types))
    for message in (serialization.deserialize_message(data, types.Detections), decoder(DETECTIONS, "")(data)):
        assert r.exactly(bench.intake.push("/in", message, r.ns(1e9))) == r.exactly([scan])
    truth = Truth(np.array([5]), np.array([2**62 + 1]), np.array([[0.1, 1 / 3]]), np.array([False]))
    assert all(map(np.array_equal, truth_of(truth_message(5, truth, "map", types)), truth))


@pytest.mark.parametrize("kind", [*INPUT_TYPES, r.TF])
def test_our_definitions_have_the_fields_of_the_installed_ones(kind):
    def compare(name):
        package, _, short = name.split("/")
        installed = getattr(pytest.importorskip(f"{package}.msg"), short).get_fields_and_field_types()
        assert [field for field, _ in known_types().fielddefs[name][1]] == list(installed)
        for nested in re.findall(r"(\w+)/(\w+)", " ".join(installed.values())):
            compare("/msg/".join(nested))

    compare(kind)


@pytest.mark.parametrize(
    "made",
    [
        r.boxes_2d(1, [(5, 6)]),
        r.boxes_3d(1, [((1, 2, 3), [r.hypothesis(covariance=np.eye(3))])]),
        r.radar_scan(1, [(1, 2, 3, 4)]),
        r.radar_tracks(1, (1, 2), (3, 4), range(6)),
    ],
    ids=lambda made: made.kind,
)
def test_ros_reads_what_our_definitions_write(made):
    package, _, short = made.kind.split("/")
    installed = getattr(pytest.importorskip(f"{package}.msg"), short)
    from rclpy.serialization import deserialize_message, serialize_message

    data = encode(made, made.kind)
    again = decoder(made.kind, "")(serialize_message(deserialize_message(data, installed)))
    assert encode(again, made.kind) == data


@given(*[st.text("aZ_09 /~{é-", max_size=4)] * 2)
def test_any_name_makes_a_valid_topic_of_its_own(first, second):
    assert re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", token(first))
    assert (token(first) == token(second)) == (first == second)
