import os
from importlib.util import find_spec

import pytest

from dmot_ros.ros.launching.discovery import private_domain

# Only where there are no ROS wheels, or on the core alone.
collect_ignore_glob = [] if find_spec("rclpy") else ["*"]

# Humble always checks the type of each field of a message, and later distributions only if asked.
os.environ.setdefault("ROS_PYTHON_CHECK_FIELDS", "1")


@pytest.fixture
def domain():
    with private_domain():
        yield


@pytest.fixture
def rig(domain, tmp_path):
    from live_rig import Rig

    with Rig(tmp_path) as made:
        yield made
