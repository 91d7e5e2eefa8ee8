"""Scores, classes, boxes, tags and the third dimension. Bounds are four standard errors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from simulated import sensor, simulation, standing

from dmot_ros.arrays import wrap
from dmot_ros.errors import InputError
from dmot_ros.models.attributes import Attributes
from dmot_ros.recordings import open_recording
from dmot_ros.recordings.csv.folder_writer import write_folder

CAR = {"class": "car", "size": [4, 2, 1.5], "tag": "A7"}
BOX = {"x": [-20, 20], "y": [-20, 20], "z": [0, 30]}
DETECTOR = {"class_accuracy": 0.8, "tag_probability": 0.3, "size_std": 0.1, "yaw_std": 0.05}


def detected(simulated):
    scans = list(simulated.scans())
    attributes = Attributes.concatenate(
        [scan.attributes for scan in scans], [len(scan.detections) for scan in scans]
    )
    return np.concatenate([scan.detections for scan in scans]), attributes


def test_classes_tags_and_boxes_err_as_stated():
    objects = [*standing((5, 0), yaw=1.0, **CAR), *standing((50, 0), **{"class": "bus"})]
    scenario = {"duration": 400, "objects": objects, "all_sensors": DETECTOR | {"flip_probability": 0.25}}
    _, said = detected(simulation(scenario, {"s": sensor(pose={"yaw": 0.4})}))
    assert (set(said.classes), set(said.tags), said.scores) == ({"car", "bus"}, {"A7", ""}, None)
    flipped = np.abs(wrap(said.yaws - 0.6)) > 1
    shares = [(said.classes == "car").mean(), (said.tags == "A7").mean(), flipped.mean()]
    assert shares == pytest.approx([0.8, 0.3, 0.25], abs=4 * 0.46 / 20)
    assert stats.kstest(wrap(said.yaws - 0.6 + np.pi * flipped) / 0.05, "norm").pvalue > 1e-3
    assert stats.kstest(((said.sizes - (4, 2, 1.5)) / 0.1).ravel(), "norm").pvalue > 1e-3


@pytest.mark.parametrize("curve", [{}, {"score": {"even": 3, "spread": 0.5}}])
def test_a_score_is_the_probability_that_the_sensors_curve_makes_of_it(curve):
    objects = standing(*[(5, 0)] * 10) + standing(*[(-5, 0)] * 10, ghost=True)
    scenario = {"duration": 200, "objects": objects, "all_sensors": {"score_separation": 1.5}}
    simulated = simulation(scenario, {"s": sensor(**curve)})
    places, said = detected(simulated)
    chances = 1 / (1 + np.exp((3 - said.scores) / 0.5)) if curve else said.scores
    for low in (0, 0.25, 0.5, 0.75):
        band = (chances > low) & (chances <= low + 0.25)
        assert (places[band, 0] > 0).mean() == pytest.approx(
            chances[band].mean(), abs=2 / np.sqrt(band.sum())
        )
    assert set(simulated.truth().ids.tolist()) == set(range(1, 11))


def test_attributes_leave_the_detections_as_they_were_and_clutter_has_no_tag():
    scenario, noisy = {"duration": 20, "objects": standing((5, 0), **CAR)}, {"s": sensor(clutter_rate=2)}
    plain, _ = detected(simulation(scenario, noisy))
    places, said = detected(simulation(scenario | {"all_sensors": DETECTOR | {"tag_probability": 1}}, noisy))
    assert_array_equal(places, plain)
    assert_array_equal(said.tags == "A7", (places == (5, 0)).all(axis=1))
    assert np.isfinite(said.sizes).all()


def test_the_truth_has_velocities_and_a_box_that_keeps_its_heading_in_a_halt():
    route = {"waypoints": [[0, 0, 0], [0, 4, 2], [0, 4, 4]], "smooth": False}
    truth = simulation({"duration": 4, "objects": [route | CAR]}).truth()
    assert_allclose(truth.velocities, [[0, 2], [0, 2], [0, 0], [0, 0]])
    assert_allclose(truth.attributes.yaws, np.pi / 2)
    assert (set(truth.attributes.classes), set(truth.attributes.z)) == ({"car"}, {0.75})


def test_a_tilted_radar_in_flight_measures_slant_range_and_elevation():
    noise = dict.fromkeys(("range", "bearing", "elevation", "range_rate"), 1)
    radar = sensor(type="range_bearing", pose="moving", noise_std=noise)
    real = {"s": {"path": {"state": [0, 0, 1, 0, 0, 1], "pitch": -0.5}}}
    scenario = {"objects": [{"waypoints": [[3, 0, 1, 0], [3, 0, 11, 2]]}], "sensors": real}
    (moment,) = simulation(scenario, {"s": radar}, region=BOX).steps()
    assert_allclose(moment.states, [[3, 0, 6, 0, 0, 5]])
    assert_allclose(moment.scans[0].pose, (0, 0, 2, 0, -0.5, 0))
    assert_allclose(moment.scans[0].detections, [[5, 0, np.arctan2(4, 3) - 0.5, 4 * 4 / 5]], atol=1e-12)


def test_clutter_and_a_crowd_fill_a_volume():
    lidar = sensor(noise_std={"position": 1, "z": 1}, clutter_rate=20)
    places, _ = detected(simulation({"duration": 10}, {"s": lidar}, region=BOX))
    crowd = simulation({"crowd": {"count": 200}}, {"s": lidar}, region=BOX).truth().positions
    for points in (places, crowd):
        assert stats.kstest(((points - (-20, -20, 0)) / (40, 40, 30)).ravel(), "uniform").pvalue > 1e-3


def test_attributes_and_heights_survive_a_folder(tmp_path):
    scenario = {"duration": 5, "objects": [{"state": [0, 0, 5, 1, 0, 1], **CAR}], "all_sensors": DETECTOR}
    simulated = simulation(scenario, {"s": sensor(noise_std={"position": 1, "z": 1})}, region=BOX)
    write_folder(tmp_path, simulated.config, simulated.scans(), simulated.truth())
    folder = open_recording(tmp_path, simulated.config)
    (places, said), (read_places, read) = detected(simulated), detected(folder)
    assert_allclose(read_places, places)
    for column in ("classes", "tags", "sizes", "yaws"):
        assert_array_equal(getattr(read, column), getattr(said, column))
    assert_allclose(folder.truth().velocities, [[1, 0, 1]] * 5)


@pytest.mark.parametrize(
    ("entry", "message"),
    [({"state": [0, 0, 0, 0]}, "needs 6 numbers"), ({"waypoints": [[0, 0], [1, 1]]}, r"each is \[x, y, z\]")],
)
def test_a_planar_route_in_space_is_explained(entry, message):
    with pytest.raises(InputError, match=message):
        simulation({"objects": [entry]}, {"s": sensor(noise_std={"position": 1, "z": 1})}, region=BOX)
