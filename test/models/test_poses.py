"""A pose's rotation, against SciPy's."""

import pytest
from scipy.spatial.transform import Rotation

from dmot_ros.models.geometry import Pose3D


@pytest.mark.parametrize("angles", [(0.3, -0.8, 2.1), (-2.9, 1.5, -0.4)])
def test_roll_pitch_and_yaw_are_about_fixed_axes(angles):
    assert Pose3D(0, 0, 0, *angles).rotation == pytest.approx(Rotation.from_euler("xyz", angles).as_matrix())
