"""What users have stored with a release still opens. Each folder here was written by the release it names."""

import csv
from pathlib import Path

import numpy as np
import pytest
import yaml
from numpy.testing import assert_allclose

import dmot_ros
from dmot_ros.cli import main
from dmot_ros.recordings.csv.tracks_file import read_tracks

HERE = Path(__file__).resolve().parent


@pytest.fixture(
    params=sorted(path.parent for path in HERE.glob("*/promised.yaml")), ids=lambda path: path.name
)
def release(request):
    return request.param


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_frozen_messages_keep_their_fields_and_public_names_stay(release):
    promised = yaml.safe_load((release / "promised.yaml").read_text())
    for name, fields in promised["messages"].items():
        lines = (HERE.parents[1] / "msg" / f"{name}.msg").read_text().splitlines()
        assert list(filter(None, (" ".join(line.partition("#")[0].split()) for line in lines))) == fields
    assert set(promised["names"]) <= set(dmot_ros.__all__)


@pytest.mark.parametrize("form", ["folder", "mcap", "sqlite3"])
def test_a_stored_recording_gives_what_was_written(form, release):
    recording = dmot_ros.open_recording(release / form, dmot_ros.load_config(release / "network.yaml"))
    scans = list(recording.scans())
    found = [(scan.stamp, scan.sensor.name, values) for scan in scans for values in scan.detections.tolist()]
    written = [
        (
            round(float(row.pop("time")) * 1e9),
            row.pop("sensor"),
            [float(cell) for cell in row.values() if cell],
        )
        for row in rows(release / "folder/detections.csv")
    ]
    assert found == [detection for detection in written if detection[2]]
    poses = [[float(row[name]) for name in ("x", "y", "yaw")] for row in rows(release / "folder/poses.csv")]
    assert_allclose([scan.pose for scan in scans if scan.sensor.name == "rover"], poses)
    places = [[float(row["x"]), float(row["y"])] for row in rows(release / "folder/truth.csv")]
    assert recording.truth().positions.tolist() == places
    assert (recording.ledger.counts, recording.ledger.findings) == ({}, {})


def test_stored_tracks_are_scored_and_todays_are_like_them(release, tmp_path):
    stored, today = release / "tracks.csv", tmp_path / "tracks.csv"
    assert main(["evaluate", str(stored), str(release / "folder/truth.csv")]) == 0
    assert main(["track", str(release / "network.yaml"), str(release / "folder"), "--out", str(today)]) == 0
    assert list(rows(today)[0])[:11] == list(rows(stored)[0])
    then, now = (read_tracks(path)[-1] for path in (stored, today))
    assert (now.time, now.node) == (then.time, then.node)
    assert_allclose(*(tracks.means[np.argsort(tracks.means[:, 0])] for tracks in (now, then)), atol=0.1)
