"""The clouds for Nav2, through a subscription with Nav2's QoS, and against a model of its obstacle layer."""

import numpy as np
import pytest
import yaml
from live_rig import PAIR, detections, ns
from numpy.testing import assert_allclose
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import PointCloud2

import dmot_ros.msg as msg
from dmot_ros.config import config_from_dict
from dmot_ros.inputs.transforms import stamp_of
from dmot_ros.models.attributes import Attributes
from dmot_ros.models.geometry import Region
from dmot_ros.models.tracks import Tracks
from dmot_ros.resources import share_folder
from dmot_ros.ros.conversion.obstacles import clearing_points, obstacle_points

PARAMETERS = yaml.safe_load((share_folder() / "config/nav2_params.yml").read_text())
LAYER = PARAMETERS["local_costmap"]["local_costmap"]["ros__parameters"]["dmot_layer"]
MONITOR = PARAMETERS["collision_monitor"]["ros__parameters"]["tracks"]


def points_of(cloud):
    assert [(field.name, field.offset, field.datatype) for field in cloud.fields] == [
        ("x", 0, 7),
        ("y", 4, 7),
        ("z", 8, 7),
    ]
    assert (cloud.height, cloud.point_step, cloud.row_step) == (1, 12, 12 * cloud.width)
    return np.frombuffer(cloud.data, "<f4").reshape(cloud.width, 3)


def test_a_robot_gets_the_person_whom_only_its_teammate_sees(rig):
    rig.config(PAIR + "object_size: 0.6\noutputs: {obstacles: true, obstacle_horizon: 2}")
    marks, clearings = [], []
    for source, heard in (("tracks", marks), ("clearing", clearings)):
        topic = LAYER[source]["topic"].replace("robot1", "b")
        rig.node.create_subscription(PointCloud2, topic, heard.append, qos_profile_sensor_data)
    tracks = [rig.hear(f"/dmot/{name}/tracks", msg.Tracks) for name in "ab"]
    rig.tracker("a"), rig.tracker("b")

    def cloud_at(seconds):
        """The node's timers follow simulated time, which has to go on until the subscriptions have met."""
        for tick in np.arange(seconds, seconds + 0.55, 0.05):
            rig.tick(tick)
        rig.until(lambda: marks and stamp_of(marks[-1].header) >= ns(seconds))
        return marks[-1]

    rig.tick(0.5)
    rig.step(1, *tracks)
    assert cloud_at(1.3).width == 0
    for time in range(2, 9):
        rig.send("/dmot/a/detections", detections(time, (time / 2, 5)))
        rig.step(time, *tracks)
    cloud = cloud_at(8.3)
    points, x = points_of(cloud), stamp_of(cloud.header) / 2e9
    assert cloud.header.frame_id == clearings[-1].header.frame_id == "map"
    assert (LAYER["tracks"]["min_obstacle_height"] < points[:, 2]).all()
    assert (points[:, 2] < LAYER["tracks"]["max_obstacle_height"]).all()
    present = points[(MONITOR["min_height"] <= points[:, 2]) & (points[:, 2] <= MONITOR["max_height"]), :2]
    assert_allclose(present.mean(axis=0), (x, 5), atol=0.03)
    assert np.hypot(*(present - present.mean(axis=0)).T).max() == pytest.approx(0.3, abs=0.03)
    assert_allclose((points[:, 0].min(), points[:, 0].max()), (x - 0.3, x + 1.3), atol=0.06)
    assert np.hypot(*points_of(clearings[-1])[:, :2].T).min() > LAYER["clearing"]["raytrace_max_range"]


@pytest.mark.parametrize("axes", [2, 3])
def test_a_box_is_filled_along_its_heading(axes):
    content = yaml.safe_load(PAIR)
    if axes == 3:
        content["region"]["z"] = [0, 5]
        content["sensors"]["a"]["noise_std"]["z"] = 0.1
    state = np.append((5.0, 6.0, 1.5)[:axes], np.zeros(axes))
    boxes = Attributes(sizes=np.array([[4.0, 2, 1.5]]), yaws=np.array([np.pi / 2]))
    tracks = Tracks(
        0, "a", np.ones(1, int), np.ones(1), state[None], np.eye(2 * axes)[None], attributes=boxes
    )
    points = obstacle_points(tracks, config_from_dict(content))
    assert_allclose((points.min(axis=0)[:2], points.max(axis=0)[:2]), ((4, 4), (6, 8)))
    assert np.histogram2d(*points[:, :2].T, bins=(10, 20))[0].all()
    assert_allclose(points[:, 2], 1.5 if axes == 3 else 0.25)


@pytest.mark.parametrize("robot", [(0.3, 0.2), (7.1, 4.4)])
@pytest.mark.parametrize("half_window", [1.5, 30])
def test_the_clearing_rays_cross_every_cell_that_can_be_marked(robot, half_window):
    """Nav2 clips each ray to the costmap, and clears the cells of Bresenham's line up to its range."""
    cell, reach = 0.05, LAYER["clearing"]["raytrace_max_range"]
    rays = clearing_points(Region((0, 14), (0, 8)))[:, :2] - robot
    half = round(half_window / cell)
    ends = np.round(half * rays / np.abs(rays).max(axis=1, keepdims=True))
    cells = np.round(ends * np.linspace(0, 1, half + 1)[:, None, None]).reshape(-1, 2).astype(int)
    cleared = np.zeros((2 * half + 1,) * 2, bool)
    cleared[tuple((cells[np.hypot(*cells.T) * cell <= reach] + half).T)] = True
    ranges = cell * np.hypot(*(np.indices(cleared.shape) - half))
    assert cleared[ranges <= LAYER["tracks"]["obstacle_max_range"] + 1].all()
