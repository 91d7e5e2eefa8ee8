"""Scores, classes, tags, boxes and the third dimension in CSV files."""

import csv
import os

import numpy as np
import pytest
import recorded as r
from numpy.testing import assert_allclose, assert_array_equal

from dmot_ros import limits
from dmot_ros.densities.state_space import SPACE
from dmot_ros.inputs.attributes import keeping_scores
from dmot_ros.models.attributes import Attributes
from dmot_ros.models.geometry import Pose3D
from dmot_ros.models.tracks import Tracks
from dmot_ros.models.truth import Truth
from dmot_ros.recordings import open_recording
from dmot_ros.recordings.csv.folder_writer import write_folder
from dmot_ros.recordings.csv.tracks_file import COLUMNS, TrackWriter, read_tracks
from dmot_ros.recordings.csv.trajectory import read_trajectories
from dmot_ros.recordings.csv.truth_file import read_truth, write_truth

CONFIG = r.network(front=r.sensor("position"))
BOXES = """time,sensor,x,y,z,score,class,tag,length,width,height,yaw (deg)
1,front,,,,,,,,,,
2,front,5,0,0.5,0.9,car,007,4,2,1.5,90
2,front,1,0,,0.2,'=dog,,,,,
3,front,2,2,,,,,,,,
"""


def read(folder, text, config=CONFIG):
    (folder / "detections.csv").write_text(text, "utf-8")
    recording = open_recording(folder, config)
    return list(recording.scans()), recording.ledger


def test_attributes_stay_with_their_detections_through_a_written_folder(tmp_path):
    scans, ledger = read(tmp_path, BOXES)
    write_folder(tmp_path / "copy", CONFIG, scans)
    for empty, full, plain in (scans, open_recording(tmp_path / "copy", CONFIG).scans()):
        assert empty.attributes.empty
        assert plain.attributes.empty
        assert full.detections.tolist() == [[1, 0], [5, 0]]
        expected = ([0.2, 0.9], ["=dog", "car"], ["", "007"], [[np.nan] * 3, [4, 2, 1.5]])
        for found, wanted in zip(
            full.attributes, (*expected, [np.nan, np.pi / 2], [np.nan, 0.5]), strict=True
        ):
            assert_array_equal(found, wanted)
    assert not ledger.counts
    assert not ledger.findings
    assert ",'=dog," in (tmp_path / "copy" / "detections.csv").read_text()


@pytest.mark.parametrize("keys", [{"min_score": 0.5}, {"classes": ["car"]}])
def test_filters_drop_detections_and_keep_their_scans(keys, tmp_path):
    scans, _ = read(tmp_path, BOXES, r.network(front=r.sensor("position") | {"input": keys}))
    assert [scan.detections.tolist() for scan in scans] == [[], [[5, 0]], []]


def test_scores_that_are_no_probabilities_need_their_scale(tmp_path):
    logits = BOXES.replace("0.9", "7.5")
    scans, ledger = read(tmp_path, logits)
    assert scans[1].attributes.scores is None
    assert "sensors.front.score" in ledger.findings["front: scores"]
    scans, ledger = read(tmp_path, logits, keeping_scores(CONFIG))
    assert scans[1].attributes.scores.tolist() == [0.2, 7.5]
    assert not ledger.findings


def test_text_is_bounded_in_length_and_number(tmp_path):
    rows = "".join(f"1,front,{n},0,class{n},{'t' * 500}{n}\n" for n in range(limits.CLASSES + 5))
    (scan,), ledger = read(tmp_path, "time,sensor,x,y,class,tag\n" + rows)
    assert len(set(scan.attributes.classes) - {""}) == limits.CLASSES
    assert len(set(scan.attributes.tags)) == limits.CLASSES + 5
    assert max(map(len, scan.attributes.tags)) == limits.TEXT_LENGTH
    assert sorted(ledger.counts.values()) == [5, limits.CLASSES + 5]


def test_columns_that_hold_something_else_are_ignored_and_named(tmp_path):
    (scan,), ledger = read(
        tmp_path, 'time,sensor,x,y,score,width (px),scroe\n1,front,1.5,2,"high,ish",40,1\n'
    )
    assert scan.detections.tolist() == [[1.5, 2]]
    assert scan.attributes.empty
    text = " ".join(ledger.findings.values())
    assert "`score` is ignored" in text
    assert "'width (px)', 'scroe'" in text


def test_poses_in_three_dimensions_are_interpolated(tmp_path):
    (tmp_path / "poses.csv").write_text("time,sensor,x,y,z,yaw,pitch\n0,a,0,0,2,0,0.2\n2,a,2,0,6,1,0.4\n")
    path = read_trajectories(tmp_path / "poses.csv", space=SPACE)["a"]
    assert isinstance(path.pose(10**9), Pose3D)
    assert_allclose([*path.pose(10**9), *path.velocity(10**9)], [1, 0, 4, 0, 0.3, 0.5, 1, 0, 2])


def test_truth_has_z_as_a_position_or_as_an_attribute(tmp_path):
    said = Attributes(classes=np.array(["drone"]))
    one = np.array([1])
    truth = Truth(one, one, np.array([[1.0, 2, 3]]), one > 0, np.array([[4.0, 5, 6]]), said)
    write_truth(tmp_path / "truth.csv", truth)
    solid, flat = read_truth(tmp_path / "truth.csv", SPACE), read_truth(tmp_path / "truth.csv")
    assert (solid.positions.tolist(), solid.velocities.tolist()) == ([[1, 2, 3]], [[4, 5, 6]])
    assert (flat.positions.tolist(), flat.velocities.tolist()) == ([[1, 2]], [[4, 5]])
    assert (flat.attributes.z.tolist(), solid.attributes.z) == ([3], None)
    assert solid.attributes.classes.tolist() == ["drone"]


def tracks(time, axes=2, **more):
    state = np.arange(2.0 * axes)[None]
    return Tracks(time, 'a,"b"', np.array([7]), np.array([0.5]), state, np.diag(state[0] + 1)[None], **more)


def test_columns_that_first_appear_late_are_in_their_order(tmp_path):
    with TrackWriter(tmp_path / "tracks.csv") as writer:
        writer.write(tracks(1))
        writer.write(tracks(2, attributes=Attributes(yaws=np.array([0.5])), coasting=np.array([True])))
        writer.write(tracks(3, attributes=Attributes(classes=np.array(["=5%,"]))))
    heading, *rows = csv.reader((tmp_path / "tracks.csv").read_text().splitlines())
    assert heading == [*COLUMNS, "coasting", "class", "yaw"]
    assert [row[11:] for row in rows] == [["0", "", ""], ["1", "", "0.5000"], ["0", "'=5%,", ""]]
    plain, turned, named = read_tracks(tmp_path / "tracks.csv")
    assert plain.attributes.empty
    assert plain.node == 'a,"b"'
    assert (turned.coasting[0], turned.attributes.yaws[0], named.attributes.classes[0]) == (True, 0.5, "=5%,")


def test_a_pipe_gets_every_column_and_tracks_in_space_come_back(tmp_path):
    source, sink = os.pipe()
    with TrackWriter(f"/dev/fd/{sink}") as writer:
        writer.write(tracks(1, axes=3))
    (tmp_path / "tracks.csv").write_bytes(os.read(source, 10_000))
    os.close(source), os.close(sink)
    (found,) = read_tracks(tmp_path / "tracks.csv")
    assert found.means.tolist() == [[0, 1, 2, 3, 4, 5]]
    assert np.diag(found.covariances[0]).tolist() == [1, 2, 3, 0, 0, 0]


def test_a_filter_that_has_no_column_or_passes_nothing_is_a_finding(tmp_path):
    config = r.network(front=r.sensor(min_score=0.5, classes=["person"]))
    _, ledger = read(tmp_path, "time,sensor,x,y,class\n" + "1,front,1,1,Person\n" * 50, config)
    assert "input.min_score is ignored" in ledger.findings["front: min_score"]
    assert "Its classes are 'Person'" in ledger.findings["front: filters"]
