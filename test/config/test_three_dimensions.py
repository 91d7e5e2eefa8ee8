"""What `region.z` makes of a network file, and the combinations of keys that are refused."""

import numpy as np
import pytest

from dmot_ros.config import config_from_dict
from dmot_ros.errors import InputError
from dmot_ros.models.geometry import Pose3D

RADAR = {"type": "range_bearing", "pose": {"x": 1}, "noise_std": {"range": 0.3, "bearing": 0.01}}
PLANAR = {
    "period": 0.1,
    "region": {"x": [0, 20], "y": [0, 10]},
    "motion": {"acceleration_std": 2},
    "sensors": {"s": RADAR},
}
SPACE = ["region.z=[0, 4]", "sensors.s.noise_std.elevation=0.02"]
SITE = "birth={type: static, position_std: 1, velocity_std: 2, sites: [{x: 1, y: 2%s}]}"


def test_a_network_in_space():
    more = ["sensors.s.pose.pitch=0.2", "sensors.s.noise_std.range_rate=0.5", SITE % ", z: 3, vz: -1"]
    config = config_from_dict(PLANAR, [*SPACE, *more, "sensors.s.field_of_view.elevation=[-0.1, 0.7]"])
    sensor, birth = config.sensors["s"], config.filter.birth
    assert sensor.pose == Pose3D(x=1, pitch=0.2)
    assert sensor.model.quantities == ("range", "bearing", "elevation", "range_rate")
    assert sensor.model.noise_std == (0.3, 0.01, 0.02, 0.5)
    assert sensor.model.field_of_view.elevation == (-0.1, 0.7)
    assert (config.filter.prior_mean, config.filter.prior_std) == ((10, 5, 2, 0, 0, 0), (10, 5, 2, 2, 2, 2))
    assert birth.means.tolist() == [[1, 2, 3, 0, 0, -1]]
    assert birth.covariances[0] == pytest.approx(np.diag([1, 1, 1, 4, 4, 4]))


def test_three_slant_ranges_tell_the_height_and_two_do_not():
    anchors = {
        f"a{x}": {"type": "range", "pose": {"x": x, "y": x**2}, "noise_std": {"range": 0.1}} for x in range(3)
    }
    assert config_from_dict(PLANAR | {"sensors": anchors}, SPACE[:1]).region.z == (0, 4)
    del anchors["a0"]
    with pytest.raises(InputError, match="cannot tell how high"):
        config_from_dict(PLANAR | {"sensors": anchors}, SPACE[:1])


@pytest.mark.parametrize(
    "override",
    [
        "sensors.s.pose.z=1",
        "sensors.s.pose.roll=0.1",
        "sensors.s.pose.pitch=0.1",
        "sensors.s.noise_std.elevation=0.1",
        "sensors.s.noise_std.z=0.1",
        "sensors.s.bias.z=0.1",
        "sensors.s.field_of_view.elevation=[0, 1]",
        SITE % ", z: 3",
        SITE % ", vz: 3",
    ],
)
def test_a_planar_network_refuses_keys_of_three_dimensions(override):
    with pytest.raises(InputError, match=r"is for a three-dimensional network.*Give region\.z"):
        config_from_dict(PLANAR, [override])


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (SPACE[:1], r"cannot tell how high.*noise_std\.elevation"),
        ([*SPACE, "sensors.s.noise_std.z=1"], "both give the height"),
        ([*SPACE, "sensors.s.type=position"], "does not apply to a position sensor"),
        ([*SPACE, "sensors.s.bias.z=1"], r"bias\.z.* does not apply"),
        ([*SPACE, "sensors.s.field_of_view.elevation=[-10, 45]"], "radians, not degrees"),
        ([*SPACE, "sensors.s.field_of_view.elevation=[1, 0]"], "is empty"),
        ([*SPACE, SITE % ""], "z is missing"),
        ([*SPACE, "filter.prior_mean=[1, 2, 0, 0]"], "give x, y, z, vx, vy, vz"),
        (["filter.prior_std=[1, 1, 1, 1, 1, 1]"], "give x, y, vx, vy"),
        (["map={topic: /map, file: floor.yaml}"], "both topic and file"),
        (["sensors.s.pose_std={x: 0.3}", "fusion.rule=kla"], r"pose_std.*kla"),
        (["sensors.s={type: range, pose: moving, noise_std: {range: 1}, pose_drift: {x: 1}}"], "pose_drift"),
    ],
)
def test_what_cannot_work_is_refused_with_its_cause(overrides, message):
    with pytest.raises(InputError, match=message):
        config_from_dict(PLANAR, overrides)
