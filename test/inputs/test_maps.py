"""The map: its files, its topics, and the returns that it explains."""

import math

import numpy as np
import pytest
import recorded as r
import yaml
from numpy.testing import assert_allclose
from PIL import Image

from dmot_ros.cli import main
from dmot_ros.config import load_config
from dmot_ros.errors import InputError
from dmot_ros.inputs.map import OccupancyMap, fill_map_message, map_of, read_map
from dmot_ros.inputs.topics import MAP, MAP_UPDATE
from dmot_ros.models.geometry import Pose
from dmot_ros.recordings import open_recording

SHADES = np.array([[0, 254, 205], [254, 254, 0]], np.uint8)
YAML = "image: floor.pgm\nresolution: 0.5\norigin: [10, 20, 1.5707963]\nnegate: 0\nfree_thresh: 0.196\n"
PICTURES = {
    "binary": lambda path: path.write_bytes(b"P5\n# CREATOR: map_saver\n3 2\n255\n" + SHADES.tobytes()),
    "text": lambda path: path.write_text("P2 3 2 255\n0 254 205 # top\n254 254 0\n"),
    "deep": lambda path: path.write_bytes(
        b"P5 3 2 65535\n" + (SHADES.astype(int) * 257).astype(">u2").tobytes()
    ),
    "png": lambda path: Image.fromarray(SHADES).convert("RGB").save(path, "PNG"),
}


@pytest.mark.parametrize("form", PICTURES)
def test_a_map_file_has_its_first_row_at_the_top(form, tmp_path):
    PICTURES[form](tmp_path / "floor.pgm")
    (tmp_path / "floor.yaml").write_bytes((YAML + "# B\xfcro\n").encode("cp1252"))
    grid = read_map(tmp_path / "floor.yaml", "map")
    assert grid.cells.tolist() == [[0, 0, 100], [100, 0, -1]]
    assert_allclose(grid.centres(grid.occupied), [[9.75, 21.25], [9.25, 20.25]])
    assert grid.is_occupied(np.array([[9.7, 21.3], [9.7, 20.3], [0, 0]])).tolist() == [True, False, False]
    assert_allclose(map_of(fill_map_message(r.message(MAP), grid)).origin, grid.origin)
    (tmp_path / "floor.yaml").write_text(YAML.replace("negate: 0", "negate: true"))
    assert read_map(tmp_path / "floor.yaml", "map").occupied.sum() == 4


@pytest.mark.parametrize(
    ("text", "picture", "complaint"),
    [
        (YAML.replace("0.5", "0"), b"", "resolution"),
        (YAML.replace(", 1.5707963", ""), b"P2 1 1 255 0\n", "origin"),
        (YAML.replace("floor", "other"), b"", "other.pgm: cannot be read"),
        (YAML.replace("floor", "fl\xf6r"), b"", "line 1: byte 0xf6"),
        ("period: 1", b"", "not a map_server file"),
        (YAML, b"P5 3 2 255\nab", "truncated"),
        (YAML, b"P5 99999 99999 255\n", "the limit"),
        (YAML, b"hello", "PGM or PNG"),
    ],
)
def test_a_bad_map_file_is_refused_by_its_cause(text, picture, complaint, tmp_path):
    (tmp_path / "floor.pgm").write_bytes(picture)
    (tmp_path / "floor.yaml").write_bytes(text.encode("cp1252"))
    with pytest.raises(InputError, match=complaint):
        read_map(tmp_path / "floor.yaml", "map")


def room(frame="map"):
    """Walls at x = ±5 and y = ±4."""
    cells = np.full((180, 220), 100, np.int8)
    cells[10:-10, 10:-10] = 0
    return OccupancyMap(frame, 0.05, Pose(-5.5, -4.5, 0), cells)


def grid_message(grid):
    return fill_map_message(r.message(MAP), grid)


def in_room(seconds, people):
    """A scan from the middle of the room."""
    angles = np.linspace(-math.pi / 2, math.pi / 2, 361)
    with np.errstate(divide="ignore"):
        return r.laser(seconds, people, wall=np.minimum(5 / np.cos(angles), 4 / np.abs(np.sin(angles))))


def robot(position=(0, 0), yaw=0.0, **settings):
    bench = r.Bench(
        "position", "moving", type=r.LASER, network={"map": {"topic": "/map"}, "object_size": 0.6}, **settings
    )
    bench.push(r.transform(0, "map", "sensor", position, (0, 0, yaw)), "/tf_static")
    return bench


@pytest.mark.parametrize("error", [((0, 0), 0), ((-0.1, 0.1), 0.02), ((-0.3, -0.2), -0.07)])
def test_people_are_detected_and_walls_are_not_although_localization_is_off(error):
    bench = robot(*error)
    assert bench.push(in_room(1, [(4.5, 0), (2, 2)])) == []  # It waits for the map.
    (scan,) = bench.push(grid_message(room()), "/map")
    assert_allclose(scan.detections, [[1.92, 1.92], [4.38, 0]], atol=0.03)


def test_a_map_takes_patches_and_new_versions():
    bench = robot(background_time=0)
    bench.push(grid_message(room()), "/map")
    patch = {"x": 165, "y": 85, "width": 10, "height": 10, "data": [100] * 100}
    bench.push(r.message(MAP_UPDATE, **patch), "/map_updates")
    assert len(bench.scan(in_room(1, [(3, 0)])).detections) == 0
    bench.push(r.message(MAP_UPDATE, **patch | {"x": 215}), "/map_updates")
    assert bench.noted("beyond the map") == 1
    bench.push(grid_message(room()), "/map")
    assert len(bench.scan(in_room(2, [(3, 0)])).detections) == 1


@pytest.mark.parametrize(
    ("mode", "cells"), [("trinary", [100, 100, -1, 0, 0]), ("scale", [100, 100, 50, 0, 0])]
)
def test_a_map_file_has_map_servers_modes_and_includes_its_thresholds(mode, cells, tmp_path):
    (tmp_path / "map.pgm").write_text("P2 5 1 8 0 2 4 6 8")
    keys = f"mode: {mode}, free_thresh: 0.25, occupied_thresh: 0.75"
    (tmp_path / "map.yaml").write_text(f"{{image: map.pgm, resolution: 1, origin: [0, 0, 0], {keys}}}")
    assert read_map(tmp_path / "map.yaml", "map").cells.tolist() == [cells]


def test_a_fixed_sensor_takes_a_map_in_another_frame():
    bench = r.Bench(type=r.LASER, background_time=0, network={"map": {"topic": "/map"}, "frame": "site"})
    assert "/tf_static" in [wish.topic for wish in bench.intake.subscriptions]
    bench.push(r.transform(0, "site", "map"), "/tf_static")
    bench.push(grid_message(room()), "/map")
    assert_allclose(bench.scan(in_room(1, [(2, 1)])).detections, [[2, 1]], atol=0.15)


def test_a_map_in_another_frame_is_placed_by_tf():
    bench = robot((100, 0))
    bench.push(r.transform(0, "map", "floor", (100, 0)), "/tf_static")
    bench.push(grid_message(room("floor")), "/map")
    assert len(bench.scan(in_room(1, [(3, 0)])).detections) == 1


@pytest.mark.parametrize(("grid", "cure"), [(None, "correct map.topic"), (room(), "localization")])
def test_a_map_that_is_missing_or_does_not_fit_is_a_finding(grid, cure):
    bench = robot((2, 2), 0.8)
    if grid:
        bench.push(grid_message(grid), "/map")
    for k in range(25):
        bench.push(in_room(1 + k, []), now=1 + k)
    assert cure in " ".join(bench.ledger.findings.values())


def test_a_draft_finds_the_map_and_a_file_serves_as_well(tmp_path):
    entries = [(1, "/map", grid_message(room()))]
    for time in np.arange(10, 20) / 10:
        entries += [
            (time, "/tf", r.transform(time, "map", "sensor")),
            (time, "scan", in_room(time, [(3, 0)])),
        ]
    bag, file = r.write_bag(tmp_path / "bag", entries), tmp_path / "draft.yaml"
    assert main(["init", str(bag), "--out", str(file)]) == 0
    Image.fromarray(np.where(room().occupied, 0, 254).astype(np.uint8)).save(tmp_path / "room.pgm")
    description = {"image": "room.pgm", "resolution": 0.05, "origin": [-5.5, -4.5, 0]}
    (tmp_path / "room.yaml").write_text(yaml.safe_dump(description))
    for overrides in ([], ["map.topic=null", "map.file=room.yaml"]):
        recording = open_recording(bag, load_config(file, overrides))
        assert [len(scan.detections) for scan in recording.scans()] == [1] * 10
        assert np.array_equal(recording.map().cells, room().cells)
