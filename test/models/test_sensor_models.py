"""Sensors, views and motion against hand-worked values, finite differences and sampling."""

import math
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.path import Path
from scipy.linalg import expm

from dmot_ros.models.birth.models import AdaptiveBirth
from dmot_ros.models.birth.triangulation import Triangulation
from dmot_ros.models.geometry import Pose, Region
from dmot_ros.models.labels import new_labels
from dmot_ros.models.measurement.field_of_view import FieldOfView
from dmot_ros.models.measurement.sensors import SENSOR_TYPES, Sensor, measurable_volume
from dmot_ros.models.motion import Mode
from dmot_ros.models.scan import Scan

POSE, STATE = Pose(1, 2, math.pi / 2), np.array([[4.0, 6, 3, 4]])
REGION = Region((-20, 20), (-20, 20))


def scan_of(quantities, pose=POSE, std=0.01, name="s"):
    """What a sensor without noise makes of STATE."""
    sensor = Sensor(name, quantities, (std,) * len(quantities), (0.0,) * len(quantities), 0.9, 1.0)
    blank = Scan(sensor, 0, pose, np.zeros((0, len(quantities))))
    return replace(blank, detections=blank.measure(STATE))


def test_measurements_are_in_the_sensors_frame():
    polar = scan_of(("range", "bearing", "range_rate"))
    assert polar.detections[0] == pytest.approx([5, -math.atan2(3, 4), 5])
    assert scan_of(("x", "y")).detections[0] == pytest.approx([4, -3])
    assert replace(polar, velocity=(3, 4)).measure(STATE)[0, 2] == pytest.approx(0)


@pytest.mark.parametrize("kind", SENSOR_TYPES)
def test_jacobian_equals_finite_differences(kind):
    scan = scan_of((*SENSOR_TYPES[kind], "range_rate"))
    differences = (scan.measure(STATE + 1e-6 * np.eye(4)) - scan.measure(STATE - 1e-6 * np.eye(4))) / 2e-6
    assert scan.jacobian(STATE)[0] == pytest.approx(differences.T, abs=1e-7)


@pytest.mark.parametrize("kind", ["position", "range_bearing"])
def test_an_uncertain_pose_widens_the_noise_as_sampling_does(kind):
    spread = np.diag([0.03, 0.01, 0.004]) ** 2
    scan = replace(scan_of(SENSOR_TYPES[kind], std=1e-4), pose_covariance=spread)
    poses = np.random.default_rng(0).multivariate_normal(POSE, spread, 4000)
    samples = np.array([replace(scan, pose=Pose(*pose)).measure(STATE)[0] for pose in poses])
    assert scan.noise[0] == pytest.approx(np.cov(samples.T), rel=0.1, abs=1e-5)
    assert scan.located[0] == pytest.approx(STATE[:, :2])


def test_a_concave_polygon_holds_what_matplotlib_says():
    corners = ((0, 0), (6, 0), (6, 6), (3, 2), (0, 6))
    points = np.random.default_rng(0).uniform(-1, 7, (500, 2))
    view = FieldOfView(polygon=corners)
    assert ((view.depth(points) > 0) == Path(corners).contains_points(points)).all()
    assert view.area() == pytest.approx(24)


def test_a_view_across_the_back_has_soft_edges():
    view = FieldOfView(range=(1, 10), bearing=(3, 2 * math.pi - 3), edge_std=0.1)
    points = np.array([(-5, 0.1), (-5, -0.1), (5, 0), (-10, 0), (-0.2, 0)])
    assert view.visibility(points, np.zeros(5)) == pytest.approx([1, 1, 0, 0.5, 0], abs=0.01)


def test_clutter_is_spread_over_what_can_be_measured():
    view = FieldOfView(range=(1, 5), bearing=(-0.5, 0.5))
    for quantities, volume in [(("range", "bearing"), 4), (("x", "y"), 12), (("bearing",), 1)]:
        sensor = replace(scan_of(quantities).sensor, field_of_view=view)
        assert measurable_volume(sensor, POSE, REGION) == pytest.approx(volume)
    assert measurable_volume(scan_of(("x", "y")).sensor, POSE, REGION) == pytest.approx(1600)


@pytest.mark.parametrize("rate", [0, 0.3, -1])
def test_a_turn_solves_its_differential_equation(rate):
    drift = np.array([[0, 0, 1, 0], [0, 0, 0, 1], [0, 0, 0, -rate], [0, 0, rate, 0]])
    assert Mode(1, rate).transition(2) == pytest.approx(expm(2.0 * drift))


@pytest.mark.parametrize("kinds", [("range",) * 3, ("bearing",) * 3, ("range", "bearing", "range")])
def test_tracks_start_where_three_sensors_meet(kinds):
    poses = [Pose(-10, -5, 1), Pose(12, -8, -2), Pose(0, 15, 3)]
    scans = [scan_of((kind,), pose, name=str(pose)) for kind, pose in zip(kinds, poses, strict=True)]
    births, _ = Triangulation().step(scans, AdaptiveBirth(0.05, 1, 0.3), REGION, 0, 1e-3)
    likeliest = births.tracks.existence.argmax()
    assert births.mixture.means[likeliest, :2] == pytest.approx(STATE[0, :2], abs=1e-6)


def test_later_scans_give_greater_labels():
    stamp = 1_800_000_000 * 10**9
    earlier, later = (new_labels(stamp + delay, "s", np.arange(1000)) for delay in (0, 10**6))
    assert len(set(earlier)) == 1000
    assert 0 < earlier.max() < later.min()
