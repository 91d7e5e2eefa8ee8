"""Walls, shadows and teammates, against places worked out by hand."""

from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from simulated import sensor, simulation, standing

from dmot_ros.errors import InputError


def first_scan(simulated):
    return next(simulated.scans()).detections.round(6).tolist()


@pytest.fixture
def floor(tmp_path):
    """8 by 4 m from (-2, -2): a pillar from (1, 0) to (2, 1), a wall at x = 3.5, unknown beyond."""
    pixels = np.full((8, 16), 254)
    pixels[2:4, 6:8], pixels[:, 11], pixels[:, 12:] = 0, 0, 205
    (tmp_path / "floor.pgm").write_text("P2 16 8 255\n" + " ".join(map(str, pixels.ravel())))
    (tmp_path / "floor.yaml").write_text(
        "{image: floor.pgm, resolution: 0.5, origin: [-2, -2, 0], free_thresh: 0.19}"
    )
    return {"file": str(tmp_path / "floor.yaml")}


def test_a_wall_hides_what_is_behind_it_but_not_from_a_radio():
    scenario = {"walls": [[[3, -1], [3, 1], [5, 1]]], "objects": standing((2, 0), (6, 0), (6, 1.9), (6, 2.1))}
    behind = simulation(scenario)
    assert first_scan(behind) == [[2, 0], [6, 2.1]]
    assert behind.truth().required.tolist() == [True, False, False, True]
    assert len(first_scan(simulation(scenario | {"all_sensors": {"through_walls": True}}))) == 4


def test_a_sensor_on_a_wall_still_sees():
    assert first_scan(simulation({"walls": [[[0, -5], [0, 5]]], "objects": standing((2, 1))})) == [[2, 1]]


def test_the_maps_occupied_cells_are_walls(floor):
    objects = standing((3, -0.1), (3, 0.1), (3, 1.9), (0.9, 0.5), (1.5, 1.6), (5, -1))
    assert first_scan(simulation({"objects": objects}, map=floor)) == [[0.9, 0.5], [1.5, 1.6], [3, -0.1]]


def test_a_crowd_begins_on_free_floor_only(floor):
    region = {"x": [-2, 6], "y": [-2, 2]}
    x, y = simulation({"crowd": {"count": 200}}, map=floor, region=region, period=0.2).truth().positions.T
    assert x.max() < 3.5
    assert not ((np.abs(x - 1.5) < 0.5) & (np.abs(y - 0.5) < 0.5)).any()
    with pytest.raises(InputError, match="finds no room"):
        simulation({"crowd": {"count": 1}}, map=floor, region={"x": [7, 9], "y": [0, 1]}).truth()


def test_a_crowd_keeps_out_of_walls_and_mostly_by_turning():
    walls = [[[0, 0], [10, 0], [10, 6], [0, 6], [0, 0]], [[5, 0], [5, 4]]]
    scenario = {"duration": 30, "walls": walls, "crowd": {"count": 20}}
    moments = list(
        simulation(scenario, period=0.1, region={"x": [0, 10], "y": [0, 6]}, object_size=0.5).steps()
    )
    states = np.array([moment.states for moment in moments])
    x, y = states[..., 0], states[..., 1]
    assert moments[-1].truth.ids.tolist() == list(range(1, 21))
    assert min(x.min(), y.min(), 10 - x.max(), 6 - y.max(), np.hypot(x - 5, (y - 4).clip(0)).min()) >= 0.25
    assert np.ptp(x, axis=0).mean() > 4
    about_turns = [((one * other)[:, 2:].sum(axis=1) < 0).sum() for one, other in pairwise(states)]
    assert sum(about_turns) < 10


def test_a_route_through_a_wall_is_a_finding():
    simulated = simulation(
        {"duration": 5, "walls": [[[2.5, -1], [2.5, 1]]], "objects": [{"state": [0, 0, 1, 0]}]}
    )
    simulated.truth()
    assert list(simulated.ledger.findings.values()) == [
        "scenario.objects.0 passes through a wall at 3 s. Change its route."
    ]


def test_with_line_of_sight_an_object_hides_those_behind_it():
    # The shadow's half angle is asin(0.3 / 2), which is 0.91 m to either side at x = 6.
    scenario = {"objects": standing((2, 0), (6, 0.85), (6, -0.95), (-4, 0))}
    seen = first_scan(simulation(scenario, {"s": sensor(line_of_sight=True)}, object_size=0.6))
    assert seen == [[-4, 0], [2, 0], [6, -0.95]]
    assert len(first_scan(simulation(scenario, object_size=0.6))) == 4


def test_robots_detect_each_other_but_not_themselves_and_are_no_objects():
    robot = sensor(pose="moving", carrier_radius=0.3)
    route = {"path": {"state": [0, 4, 1, 0]}}
    sensors = {
        "front": robot,
        "rear": robot,
        "post": sensor(carrier_radius=0.2),
        "wall": sensor(pose={"y": -1}),
    }
    simulated = simulation({"sensors": {"front": route, "rear": route}}, sensors)
    scans = {scan.sensor.name: scan.detections for scan in simulated.scans()}
    assert_allclose(scans["front"], [[-1, -4]])
    assert_allclose(scans["post"], [[1, 4]])
    assert_allclose(scans["wall"], [[0, 1], [1, 5]])
    assert not len(simulated.truth().ids)
