"""The Jacobians of registration and of a camera's geometry, against finite differences and sampling."""

from types import SimpleNamespace

import numpy as np
import pytest

from dmot_ros.inputs.readers.camera import foot_covariances
from dmot_ros.models.geometry import Pose, PoseEstimate, PoseUncertainty, sensitivities
from dmot_ros.models.scales import Scales
from dmot_ros.registration.corrections import shifted
from dmot_ros.registration.pose_filter import PoseFilter


def finite_differences(function, at, step=1e-6):
    return np.column_stack(
        [(function(at + d) - function(at - d)) / (2 * step) for d in step * np.eye(len(at))]
    )


def test_a_point_moves_with_its_sensors_pose_as_the_sensitivities_say():
    pose, local = Pose(1, -2, 0.7), np.array((3.0, 1.5))
    expected = finite_differences(lambda change: shifted(pose, change).to_world(local), np.zeros(3))
    assert sensitivities((pose.to_world(local) - pose.position)[None])[0] == pytest.approx(expected)


def test_odometry_carries_the_covariance_by_the_jacobian_of_its_mean():
    covariance, correction = (
        np.array([[2, 0.3, 0.1], [0.3, 1, -0.2], [0.1, -0.2, 0.5]]),
        np.array((0.2, -0.1, 0.4)),
    )

    def travelled(correction):
        poses = PoseFilter(Scales(1, 0.1))
        poses.start("a", Pose(), 0, PoseEstimate(correction, covariance, PoseUncertainty(None)))
        poses.predict("a", Pose(2, -1), 0)
        return poses

    jacobian = finite_differences(lambda correction: travelled(correction).mean, correction)
    assert travelled(correction).covariance == pytest.approx(jacobian @ covariance @ jacobian.T, abs=1e-6)


@pytest.mark.parametrize("distance", [5.0, 40.0])
def test_the_error_of_a_boxs_foot_is_that_of_rays_that_are_turned_at_random(distance):
    """The camera is 3 m high, with a focal length of 800 pixels, and 0.8% of its 250 rows is 2 pixels."""
    info = SimpleNamespace(k=np.diag((800.0, 800, 1)).ravel(), height=250)
    ray = np.array((distance, 0, -3)) / np.hypot(distance, 3)
    rays = ray + np.random.default_rng(0).normal(0, 2 / 800, (50_000, 3))
    feet = rays * (-3 / rays[:, 2:])
    covariance = foot_covariances(info, 7 * ray[None], np.array((0, 0, 1.0)), -3.0)[0]
    assert np.sqrt(covariance.diagonal()) == pytest.approx(feet.std(axis=0), rel=0.02, abs=1e-9)
