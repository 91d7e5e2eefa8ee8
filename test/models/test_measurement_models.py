"""Every kind of sensor, in a plane and in space, against hand-worked values, differences and sampling."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from dmot_ros.models.geometry import Pose, Pose3D, Region
from dmot_ros.models.measurement.field_of_view import FieldOfView
from dmot_ros.models.measurement.loci import pieces
from dmot_ros.models.measurement.sensors import (
    QUANTITIES,
    Sensor,
    is_measurable,
    measurable_intervals,
    measurable_volume,
)
from dmot_ros.models.scan import Scan

POSES = {2: Pose(1, 2, 0.7), 3: Pose3D(1, 2, 1.5, 0.1, -0.2, 0.7)}
STATES = {2: np.array([[6.0, 9, 3, -4]]), 3: np.array([[6.0, 9, 5, 3, -4, 1]])}
BOX = Region((-20, 20), (-20, 20), (0, 10))
KINDS = [
    pytest.param(quantities, axes, id=f"{'+'.join(quantities)}-{axes}")
    for axes in (2, 3)
    for count in range(1, 5)
    for quantities in itertools.combinations(QUANTITIES, count)
    if is_measurable(quantities, axes)
]
STILL = [kind for kind in KINDS if "range_rate" not in kind.values[0]]


def scan_of(quantities, axes=3, std=0.01, view=None, pose=None, states=None):
    """What a sensor without noise makes of the states."""
    count = len(quantities)
    sensor = Sensor("s", quantities, (std,) * count, (0.0,) * count, 0.9, 1.0, view or FieldOfView())
    blank = Scan(sensor, 0, pose or POSES[axes], np.zeros((0, count)), velocity=(0.5, 1.0, -0.3)[:axes])
    return replace(
        blank, detections=blank.measure(STATES[axes] if states is None else np.array(states, float))
    )


def moved(scan, change):
    x, y, yaw = change
    return replace(
        scan, pose=scan.pose._replace(x=scan.pose.x + x, y=scan.pose.y + y, yaw=scan.pose.yaw + yaw)
    )


def test_values_in_space_are_in_the_sensors_tilted_frame():
    pose, state = POSES[3], STATES[3][0]
    x, y, z = Rotation.from_euler("xyz", pose[3:]).inv().apply(state[:3] - pose[:3])
    slant = math.dist(state[:3], pose[:3])
    rate = (state[:3] - pose[:3]) @ (state[3:] - (0.5, 1.0, -0.3)) / slant
    radar = scan_of(("range", "bearing", "elevation", "range_rate"))
    assert radar.detections[0] == pytest.approx([slant, math.atan2(y, x), math.asin(z / slant), rate])
    assert scan_of(("x", "y", "z")).detections[0] == pytest.approx([x, y, z])


def test_which_quantities_go_together():
    assert len(KINDS) == 2 * (4 + 11)
    for quantities in [
        ("bearing", "range"),
        ("x",),
        ("elevation", "x", "y"),
        ("range", "elevation", "z"),
        (),
    ]:
        assert not is_measurable(quantities, 3)
    assert not is_measurable(("bearing", "elevation"), 2)


@pytest.mark.parametrize(("quantities", "axes"), KINDS)
def test_both_jacobians_equal_finite_differences(quantities, axes):
    scan, state, step = scan_of(quantities, axes), STATES[axes], 1e-6
    nudges = step * np.eye(2 * axes)
    by_state = (scan.measure(state + nudges) - scan.measure(state - nudges)) / (2 * step)
    assert scan.jacobian(state)[0] == pytest.approx(by_state.T, abs=1e-7)
    by_pose = [
        (moved(scan, nudge).measure(state) - moved(scan, -nudge).measure(state))[0] / (2 * step)
        for nudge in step * np.eye(3)
    ]
    assert scan.pose_jacobian(state)[0] == pytest.approx(np.transpose(by_pose), abs=1e-7)


@pytest.mark.parametrize(
    ("quantities", "axes"),
    [(("bearing",), 2), (("range",), 2), (("bearing", "elevation"), 3), (("x", "y", "z"), 3)],
)
def test_an_uncertain_pose_counts_once_with_its_shift_and_its_turn(quantities, axes):
    root = np.array([[0.2, 0, 0], [0.05, 0.1, 0], [0.004, -0.003, 0.005]])
    scan = replace(scan_of(quantities, axes, std=1e-6), pose_covariance=root @ root.T)
    errors = np.random.default_rng(0).normal(size=(1500, 3)) @ root.T
    samples = np.array([moved(scan, error).measure(STATES[axes])[0] for error in errors])
    noise, sampled = (scan.noise + scan.pose_noise(STATES[axes]))[0], np.atleast_2d(np.cov(samples.T))
    assert noise == pytest.approx(sampled, rel=0.1, abs=0.03 * sampled.max())


@pytest.mark.parametrize(
    "quantities", [("range", "bearing", "elevation"), ("range", "bearing", "z"), ("x", "y", "z")]
)
def test_a_detection_in_space_is_located_as_sampling_says(quantities):
    scan = scan_of(quantities)
    (position,), (covariance,) = scan.located
    assert position == pytest.approx(STATES[3][0, :3])
    noisy = replace(scan, detections=scan.detections + np.random.default_rng(0).normal(0, 0.01, (20000, 3)))
    assert covariance == pytest.approx(np.cov(noisy.located[0].T), abs=0.03 * covariance.max())


@pytest.mark.parametrize("quantities", [("range", "bearing"), ("x", "y")])
@pytest.mark.parametrize("distance", [15, 900])
def test_without_a_height_the_object_is_anywhere_between_floor_and_ceiling(quantities, distance):
    region = Region((-1000, 1000), (-1000, 1000), (0, 10))
    scan = scan_of(quantities, std=1e-4, pose=Pose3D(z=1), states=[[distance, 0, 4, 0, 0, 0]])
    (position,), (covariance,) = scan.located_in(region)
    rises = np.linspace(-1, 9, 1001)
    ahead = np.sqrt(distance**2 + 3**2 - rises**2).mean() if "range" in quantities else distance
    assert position == pytest.approx([ahead, 0, 5], abs=0.3)
    assert math.sqrt(covariance[2, 2]) == pytest.approx(10 / math.sqrt(12), rel=0.1)
    assert np.linalg.eigvalsh(covariance).min() > 0


def test_a_flat_view_gives_the_height_that_is_not_measured():
    view = FieldOfView(elevation=(-0.02, 0.02))
    scan = scan_of(("range", "bearing"), view=view, pose=Pose3D(z=1), states=[[10, 0, 1, 0, 0, 0]])
    for (position,), (covariance,) in (scan.located, scan.located_in(BOX)):
        assert position == pytest.approx([10, 0, 1], abs=0.01)
        assert math.sqrt(covariance[2, 2]) == pytest.approx(0.4 / math.sqrt(12), rel=0.05)


def test_a_view_in_space_and_its_volume():
    view = FieldOfView(range=(1, 8), bearing=(-0.5, 1.0), elevation=(-0.2, 0.6))
    points = np.random.default_rng(0).uniform(-8, 8, (200_000, 3))
    slant = np.linalg.norm(points, axis=1)
    values = (slant, np.arctan2(points[:, 1], points[:, 0]), np.arcsin(points[:, 2] / slant))
    limits = (view.range, view.bearing, view.elevation)
    inside = np.all(
        [(low < one) & (one < high) for one, (low, high) in zip(values, limits, strict=True)], axis=0
    )
    assert ((view.depth(points) > 0) == inside).all()
    for quantities, volume in [
        (("x", "y", "z"), inside.mean() * 16**3),
        (("range", "bearing", "elevation"), 7 * 1.5 * 0.8),
        (("bearing", "elevation", "range_rate"), 1.5 * 0.8 * 20),
    ]:
        sensor = scan_of(quantities, view=view).sensor
        assert measurable_volume(sensor, Pose3D(z=2), BOX) == pytest.approx(volume, rel=0.03)
    assert measurable_volume(scan_of(("x", "y", "z")).sensor, POSES[3], BOX) == 16000


@pytest.mark.parametrize(
    "pose", [Pose3D(-50, 5, 2, yaw=0.3), Pose3D(0, 0, 30), Pose3D(3, 4, 5), Pose3D(0, 40, 15, 0, 0.3, -1.5)]
)
def test_an_endless_view_spans_the_values_of_the_region(pose):
    grid = np.stack(np.meshgrid(*(np.linspace(low, high, 41) for low, high in BOX)), axis=-1).reshape(-1, 3)
    scan = scan_of(("range", "bearing", "elevation"), pose=pose, states=np.hstack((grid, grid)))
    spanned = np.column_stack((scan.detections.min(axis=0), scan.detections.max(axis=0)))
    assert np.array(measurable_intervals(scan.sensor, pose, BOX)) == pytest.approx(spanned, abs=0.1)


def test_how_far_outside_the_view_is_counted_in_noise():
    view = FieldOfView(range=(1, 10), bearing=(3, 2 * math.pi - 3), elevation=(0, 0.5))
    for quantities, detections, expected in [
        (("range",), [[5], [10.3], [0.8]], [0, 3, 2]),
        (("bearing", "elevation"), [[-3.1, 0.25], [2.6, 0.25], [3.1, 0.7]], [0, 4, 2]),
        (("range", "bearing"), [[5, 3.1], [10.5, 3.1], [5, 2.8]], [0, 5, 2]),
        (("x", "y"), [[-5, 0], [-5, 0.1]], [0, 0]),
        (("x", "y", "z"), [[-10.4 * math.cos(0.2), 0, 10.4 * math.sin(0.2)], [-5, 0, -0.2]], [4, 2]),
    ]:
        scan = replace(scan_of(quantities, std=0.1, view=view), detections=np.array(detections, float))
        assert scan.outside_view == pytest.approx(expected)
    assert scan_of(("range",)).outside_view.tolist() == [0]


@pytest.mark.parametrize(("quantities", "axes"), STILL)
def test_the_pieces_of_a_locus_add_up_to_its_likelihood(quantities, axes):
    """Both are integrated over a Gaussian window at the object: the pieces exactly, g(z|p) by sampling."""
    angles = np.isin(quantities, ("bearing", "elevation"))
    scan, centre, width = scan_of(quantities, axes), STATES[axes][0, :axes], 1.5
    stds = np.where(angles, 0.05, 0.4)
    scan = replace(scan, sensor=replace(scan.sensor, noise_std=tuple(stds)))
    means, covariances, volumes = pieces(
        scan.sensor, scan.pose, scan.measurements, scan.noise, Region(*BOX[:axes])
    )
    spreads, offsets = covariances + width**2 * np.eye(axes), means - centre
    distances = np.einsum("ni,nij,nj->n", offsets, np.linalg.inv(spreads), offsets)
    summed = volumes @ (np.exp(-distances / 2) / np.sqrt(np.linalg.det(2 * np.pi * spreads)))
    points = np.random.default_rng(0).normal(centre, width, (50_000, axes))
    residuals = (scan.measure(np.hstack((points, points))) - scan.measurements) / stds
    sampled = np.mean(np.exp(-(residuals**2).sum(axis=1) / 2)) / np.prod(math.sqrt(2 * math.pi) * stds)
    assert summed == pytest.approx(sampled, rel=0.25)
