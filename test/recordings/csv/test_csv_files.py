"""Recording folders, truth and tracks, as programs write them and as people save them."""

import csv
import math

import numpy as np
import pytest
import recorded as r
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from dmot_ros import limits
from dmot_ros.errors import InputError
from dmot_ros.inputs.screening import in_order
from dmot_ros.models.geometry import Pose
from dmot_ros.models.scan import Scan
from dmot_ros.models.tracks import Tracks
from dmot_ros.recordings import open_recording
from dmot_ros.recordings.csv.cells import parse_time
from dmot_ros.recordings.csv.folder_writer import write_folder
from dmot_ros.recordings.csv.tracks_file import TrackWriter, read_tracks
from dmot_ros.recordings.csv.truth_file import read_truth
from dmot_ros.text import format_time

CONFIG = r.network(front=r.sensor("range_bearing"))
ROVING = r.network(front=r.sensor("range_bearing", "moving", doppler=True))
HEAD, *ROWS = ["time,sensor,range,bearing", "0.25,front,2.5,-0.5", "0.25,front,1234.5,0.125", "61.5,front,,"]
CLEAN = "\n".join([HEAD, *ROWS]) + "\n"
EXPECTED = [(250_000_000, [[2.5, -0.5], [1234.5, 0.125]]), (61_500_000_000, [])]

SAVED = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "old line ends": CLEAN.replace("\n", "\r").strip(),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "thousands": CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
    "quoted commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "letter case": CLEAN.upper(),
    "spaces": CLEAN.replace(",", " , "),
    "title and blanks": "Trial 3, north hall\n\n" + CLEAN.replace("\n", "\n,,,\n") + "# the end\n",
    "extra columns": "".join(f"{index},{line},note\n" for index, line in enumerate([HEAD, *ROWS])),
    "any order": "\n".join([HEAD, *ROWS[::-1]]),
    "joined files": "\n".join([HEAD, ROWS[0], "\ufeff" + HEAD, *ROWS[1:]]),
    "numbers": CLEAN.replace("2.5,", "+25E-1,").replace("-0.5", "−.5").replace(",,", ",NaN,n/a"),
    "clock times": CLEAN.replace("0.25,", "0:00:00.25,").replace("61.5", "1970-01-01T01:01:01.5+01:00"),
    "synonyms": CLEAN.replace(HEAD, "Timestamp,Sensor ID,Distance [m],azimuth_rad"),
    "units": "t (ms),sensor,range_km,bearing\n250,front,0.0025,-0.5\n250,front,1.2345,0.125\n61500,front\n",
    "row of units": "\n".join([HEAD, "[s],-,[m],[rad]", *ROWS]),
    "row of dashes": "\n".join([HEAD, "-,,-,-", *ROWS]),
}


def opened(folder, text, config=CONFIG, name="detections.csv"):
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return open_recording(folder, config)


@pytest.mark.parametrize("form", SAVED)
def test_every_usual_form_gives_the_clean_result(form, tmp_path):
    recording = opened(tmp_path, SAVED[form], name="Detections.CSV")
    assert [(scan.stamp, scan.detections.tolist()) for scan in recording.scans()] == EXPECTED
    assert not recording.ledger.counts


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (CLEAN.replace("2.5", "two"), "line 2: range 'two' is not a number"),
        (CLEAN.replace("2.5,-0.5", "2,5,-0,5"), "line 2: 6 cells under 4 headings"),
        (CLEAN.replace("61.5", "1761510722250"), "line 4: .* unit in the heading"),
        (CLEAN.replace("61.5", "01/02/2024 10:00:00"), "line 4: .* is not a time"),
        (CLEAN.replace("61.5", "#DIV/0!"), "line 4: .* is not a time"),
        (f'{HEAD}\n1,front,"1,234",0\n', "line 2: .* for decimals or thousands"),
        (CLEAN.replace("sensor", "who"), "line 1: no column headed sensor"),
        (CLEAN.replace("bearing", "angle"), "line 2: front measures `bearing`"),
        (CLEAN.replace("bearing", "Range"), "line 1: two columns hold `range`"),
        (CLEAN.replace("front", "back"), "has no row of the sensors .*front.* it has back"),
        (CLEAN.replace("61.5,front", "61.5,caf\xe9").encode("cp1252"), "line 4: byte 0xe9"),
        (HEAD + "\n1,front,1,0" * (limits.DETECTIONS_PER_SCAN + 1), "line 2: this scan has 10001"),
    ],
    ids=lambda value: value[-30:],
)
def test_what_is_wrong_or_ambiguous_is_named_with_its_line(text, complaint, tmp_path):
    with pytest.raises(InputError, match=f"detections.csv.*{complaint}"):
        opened(tmp_path, text).scans()


def test_rows_that_cannot_be_used_are_counted(tmp_path):
    recording = opened(tmp_path, CLEAN + "0.25,front,inf,0\n0.25,front,3\n1,back,1,1\n")
    assert [(scan.stamp, scan.detections.tolist()) for scan in recording.scans()] == EXPECTED
    assert sorted(recording.ledger.counts.values()) == [1, 2]


def test_poses_are_interpolated_and_never_extrapolated(tmp_path):
    rows = "".join(f"{time},front,1,0,0\n" for time in (0.5, 1.5, 3.5))
    recording = opened(tmp_path, "time,sensor,range,bearing,range_rate\n" + rows, ROVING)
    with pytest.raises(InputError, match=r"poses\.csv: has no pose of front"):
        recording.scans()
    (tmp_path / "poses.csv").write_text("time,sensor,x,y,yaw (deg)\n3,front,4,2,-170\n1,front,0,0,170\n")
    recording = open_recording(tmp_path, ROVING)
    (scan,) = recording.scans()
    assert_allclose([*scan.pose, *scan.velocity], [1, 0.5, math.radians(175), 2, 1])
    assert list(recording.ledger.counts.values()) == [2]


def test_poses_count_in_any_letter_case_and_a_stray_name_is_noted(tmp_path):
    (tmp_path / "poses.csv").write_text("time,sensor,x,y,yaw\n0,FRONT,0,0,0\n1,frnot,9,9,0\n2,front,4,0,0\n")
    recording = opened(tmp_path, "time,sensor,range,bearing,range_rate\n1,front,1,0,0\n", ROVING)
    assert [scan.pose for scan in recording.scans()] == [(2, 0, 0)]
    assert list(recording.ledger.details.values()) == ["'frnot'"]


def test_poses_on_another_clock_are_refused(tmp_path):
    (tmp_path / "poses.csv").write_text("time,sensor,x,y,yaw\n1e9,front,0,0,0\n")
    with pytest.raises(InputError, match="the same clock"):
        opened(tmp_path, "time,sensor,range,bearing,range_rate\n1,front,1,0,0\n", ROVING).scans()


def test_two_poses_at_one_time_are_refused(tmp_path):
    (tmp_path / "poses.csv").write_text("time,sensor,x,y,yaw\n1,front,0,0,0\n1,front,0,0,0\n1,front,5,0,0\n")
    with pytest.raises(InputError, match="line 4: line 3 gives this sensor another pose"):
        opened(tmp_path, "time,sensor,range,bearing,range_rate\n1,front\n", ROVING).scans()


@given(st.integers(0, 2**32), st.integers(0, 2**61))
def test_a_written_folder_gives_back_the_same_scans(tmp_path_factory, seed, start):
    random, scans = np.random.default_rng(seed), []
    for step in range(4):
        factors = random.normal(size=(step + 1, 3, 3))
        spreads = factors @ factors.transpose(0, 2, 1) + np.eye(3)
        extras = (spreads[1:], spreads[0]) if step == 2 else (None, None)
        pose, detections = Pose(*random.uniform(-3, 3, 3)), random.normal(size=(step, 3)) * 1e3
        scan = Scan(ROVING.sensors["front"].model, start + step, pose, detections, *extras, (seed / 7, 0.1))
        scans.append(in_order(scan))
    folder = tmp_path_factory.mktemp("folder")
    write_folder(folder, ROVING, scans)
    assert r.exactly(list(open_recording(folder, ROVING).scans())) == r.exactly(scans)


@given(st.integers(-(2**62) + 1, 2**62 - 1))
def test_times_are_exact(time):
    assert parse_time(format_time(time), ".") == time


@given(
    st.lists(
        st.tuples(st.integers(0, len(CLEAN)), st.binary(max_size=3) | st.sampled_from([b'"', b",", b"e9"]))
    )
)
def test_a_garbled_file_is_read_or_refused(tmp_path_factory, edits):
    data = bytearray(CLEAN.encode())
    for place, replacement in edits[:3]:
        data[place : place + 1] = replacement
    try:
        outcome = all(
            np.isfinite(s.detections).all() for s in opened(tmp_path_factory.mktemp("f"), bytes(data)).scans()
        )
    except InputError as error:
        outcome = "detections.csv" in str(error)
    assert outcome


def tracks_of(node):
    covariances = np.tile(np.diag([0.04, 0.09, 0, 0]) + np.pad([[0, 0.01], [0.01, 0]], (0, 2)), (2, 1, 1))
    means = np.array([[500_000.12345, 5_000_000.5, 1, -1], [0, 0, 0, 0]])
    return Tracks(
        1_761_510_722_250_000_001, node, np.array([7, 2**63 - 1]), np.array([0.5, 1]), means, covariances
    )


@pytest.mark.parametrize("node", ["a", "007", "=1+1", "@x", "-1", "'=", 'a,"b"', "100%d", "#1", "<b>é</b>"])
def test_tracks_come_back_with_exact_ids_and_names_that_stay_text(node, tmp_path):
    with TrackWriter(tmp_path / "tracks.csv") as writer:
        writer.write(tracks_of(node))
    (found,) = read_tracks(tmp_path / "tracks.csv")
    assert all(map(np.array_equal, found, tracks_of(node)))
    rows = list(csv.DictReader((tmp_path / "tracks.csv").read_text("utf-8").splitlines()))
    assert rows[0]["node"][0] not in "=+-@"


def test_an_interrupted_writer_leaves_the_earlier_files_whole(tmp_path):
    def scans():
        yield from open_recording(tmp_path, CONFIG).scans()
        raise KeyboardInterrupt

    for name in ("detections.csv", "tracks.csv"):
        (tmp_path / name).write_text(SAVED["letter case"])
    with pytest.raises(KeyboardInterrupt), TrackWriter(tmp_path / "tracks.csv"):
        write_folder(tmp_path, CONFIG, scans())
    assert [path.read_text() for path in tmp_path.iterdir()] == [SAVED["letter case"]] * 2


def test_true_ids_may_be_names_and_stay_distinct(tmp_path):
    (tmp_path / "truth.csv").write_text("id,time,x,y,required\n#1,1,0,0,no\n7,0,1,1,\n007,0,2,2,TRUE\n")
    truth = read_truth(tmp_path / "truth.csv")
    assert (len(set(truth.ids)), truth.required.tolist()) == (3, [True, True, False])
    assert [(time, len(rows.ids)) for time, rows in truth.by_time()] == [(0, 2), (10**9, 1)]
