"""Poses in space, against an independent library."""

import numpy as np
import pytest

from dmot_ros import Pose3D


def test_roll_pitch_and_yaw_are_about_fixed_axes():
    euler = pytest.importorskip("transforms3d.euler")
    for angles in np.random.default_rng(0).uniform(-3, 3, (20, 3)):
        assert Pose3D(0, 0, 0, *angles).rotation == pytest.approx(euler.euler2mat(*angles, "sxyz"))
