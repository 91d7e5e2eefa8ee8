"""dmot evaluate, and the summary with which dmot track ends."""

import json
import math
import subprocess
import sys

import pytest
import yaml

from dmot_ros.cli import main
from dmot_ros.config import load_config
from dmot_ros.evaluation import progress
from dmot_ros.recordings.csv.corrections_file import read_corrections

TRUTH = "time,id,x,y\n0,1,0,0\n2,1,2,0\n4,1,4,0\n"


@pytest.fixture
def evaluate(tmp_path, capsys):
    def run(tracks, truth, *options):
        (tmp_path / "tracks.csv").write_text(tracks)
        (tmp_path / "truth.csv").write_text(truth)
        status = main(
            ["evaluate", str(tmp_path / "tracks.csv"), str(tmp_path / "truth.csv"), "--json", *options]
        )
        out, err = capsys.readouterr()
        return json.loads(out)["nodes"] if status == 0 else (status, err)

    return run


def test_a_slower_truth_is_interpolated_and_a_step_without_rows_is_a_miss(evaluate):
    tracks = "time,id,x,y\n0,5,0,0.3\n1,5,1,0.3\n3,5,3,0.3\n4,5,4,0.3\n9,5,9,9\n"
    result = evaluate(tracks, TRUTH, "--cutoff", "2")["tracks"]
    assert (result["missed"], result["false"], result["nees"]) == (1, 0, None)
    assert (result["rmse"], result["ospa"]) == pytest.approx((0.3, (4 * 0.3 + 2) / 5))


def rows_at(times):
    return "time,id,x,y\n" + "".join(f"{time:.4f},1,{time:.4f},0\n" for time in times)


TENTHS = [step / 10 for step in range(1, 41)]
UNEVEN = [0.1, 0.21, 0.29, 0.42, 0.5, 0.61, 0.7, 0.78, 0.9]


@pytest.mark.parametrize(
    ("reported", "true", "options", "missed"),
    [
        ([1, 3], [1, 2, 3], (), 1),
        ([2], [1, 2, 3], (), 2),
        (TENTHS[::2], TENTHS, (), 20),
        ([0.1, 0.4, 0.6, 2.0], TENTHS, (), 36),
        (UNEVEN[:3] + UNEVEN[5:8], UNEVEN, (), 3),
        (UNEVEN[:3] + UNEVEN[5:], TENTHS[:12], (), 5),
        (TENTHS, [step / 100 for step in range(10, 401)], (), 0),
        (TENTHS, [step / 25 for step in range(2, 101)], (), 0),
        (TENTHS[::2], TENTHS, ("--period", "0.2"), 0),
        (TENTHS[::3], TENTHS, ("--period", "0.1"), 26),
    ],
)
def test_every_true_step_without_a_row_is_a_miss_but_a_fast_truth_adds_none(
    evaluate, reported, true, options, missed
):
    result = evaluate(rows_at(reported), rows_at(true), *options)["tracks"]
    assert (result["missed"], result["false"]) == (missed, 0)
    assert result["mota"] == pytest.approx(len(reported) / (len(reported) + missed))


def test_a_guess_at_the_period_is_stated(evaluate, caplog):
    evaluate(rows_at(TENTHS[::2]), rows_at(TENTHS))
    assert "count as misses. Give the tracker's --period" in caplog.text


def test_z_is_an_axis_if_the_tracks_have_a_vertical_speed_and_else_a_height(evaluate):
    truth = "time,id,x,y,z,class,length,width,height,yaw\n1,1,0,0,5,car,4,2,1,0\n"
    heading, row = "time,id,x,y,z,class,length,width,height,yaw", "1,1,0.3,0,5.4,car,4.6,2,1,3.0"
    planar = evaluate(f"{heading}\n{row}\n", truth, "--cutoff=2")["tracks"]
    spatial = evaluate(f"{heading},vz\n{row},0\n", truth, "--cutoff=2")["tracks"]
    assert (planar["rmse"], spatial["rmse"]) == pytest.approx((0.3, 0.5))
    assert (planar["class_share"], planar["tag_share"]) == (1, None)
    assert (planar["size_error"], planar["yaw_error"]) == pytest.approx((0.2, math.pi - 3))


def test_tuning_the_tracker_leaves_the_cutoff_as_it_is(evaluate):
    files = "time,node,id,x,y\n0,west,1,300,0\n", "time,id,x,y\n0,1,0,0\n0,2,0,400\n"
    for options in ((), ("--config=demo",), ("--config=demo", "--set=filter.coast_std=70")):
        assert evaluate(*files, *options)["west"]["ospa"] == 4


def test_a_node_answers_for_what_it_hears_of(evaluate, tmp_path):
    sensor = {"type": "position", "noise_std": {"position": 0.1}, "field_of_view": {"range": [0, 4]}}
    network = {"period": 1, "region": {"x": [0, 30], "y": [-5, 5]}, "motion": {"acceleration_std": 1}}
    network |= {"topology": {"type": "line"}, "fusion": {"steps": 1}}
    network["sensors"] = {name: {**sensor, "pose": {"x": 10 * i}} for i, name in enumerate("abc")}
    (tmp_path / "network.yaml").write_text(yaml.safe_dump(network))
    files = "time,node,id,x,y\n1,a,1,1,0\n1,b,1,1,0\n", "time,id,x,y\n1,1,1,0\n1,2,21,0\n"

    def missed(*options):
        nodes = evaluate(*files, "--config", str(tmp_path / "network.yaml"), *options)
        return {name: node["missed"] for name, node in nodes.items()}

    assert missed() == {"a": 0, "b": 1, "c": 1}
    assert missed("--view", "all") == {"a": 1, "b": 1, "c": 2}
    assert missed("--view", "nearest") == {"nearest": 1}


@pytest.mark.parametrize(
    ("tracks", "truth", "options", "message"),
    [
        ("time,id,x,y\n1700000000,1,0,0\n", TRUTH, (), "on one clock"),
        ("time,id,x,y\n", TRUTH, (), "has no tracks"),
        ("time,id,x,y\n1,1,0,0\n", "time,id,x,y\n", (), "truth has no rows"),
        ("time,id,x,y\n1,1,0,0\n", TRUTH, ("--view", "heard"), "needs the network file"),
        ("time,node,id,x,y\n1,z,1,0,0\n", TRUTH, ("--config", "demo"), "has no node z"),
    ],
)
def test_what_cannot_be_scored_is_explained(evaluate, tracks, truth, options, message):
    status, error = evaluate(tracks, truth, *options)
    assert status == 2
    assert message in error


def test_tracks_summary_agrees_with_evaluate_and_does_without_a_truth(tmp_path, capsys):
    def table(*words):
        assert main([str(word) for word in words]) == 0
        headings, *rows = capsys.readouterr().out.replace(" m ", " ").splitlines()[:5]
        return {row.split()[0]: dict(zip(headings.split(), row.split(), strict=False)) for row in rows}

    table("simulate", "demo", "--out", tmp_path, "--set", "scenario.duration=4")
    summary = table("track", "demo", tmp_path, "--out", tmp_path / "tracks.csv")
    scores = table("evaluate", tmp_path / "tracks.csv", tmp_path, "--config", "demo")
    assert list(summary) == ["west", "mast", "east", "robot"]
    for name, row in summary.items():
        assert row["steps"] == "20"
        assert float(row["bytes/step"]) > 100
        assert all(row[key] == scores[name][key] for key in ("OSPA", "MOTA", "IDF1", "RMSE"))
    assert (
        "OSPA" not in table("track", "demo", tmp_path, "--out", tmp_path / "tracks.csv", "--no-score")["west"]
    )
    (tmp_path / "truth.csv").write_text("not a table")
    without = table("track", "demo", tmp_path, "--out", tmp_path / "tracks.csv")
    assert list(without["west"]) == ["node", "steps", "tracks", "ms/step", "bytes/step", "wire/step"]


def test_track_ends_by_saying_why_nothing_was_tracked(tmp_path, capsys):
    network = ["examples/nav2_team", "--set=scenario.duration=3", "--set=scenario.crowd={count: 8}"]
    assert main(["simulate", *network, f"--out={tmp_path}"]) == 0
    elsewhere = "--set=region={x: [100, 114], y: [0, 8]}"
    assert main(["track", *network, elsewhere, str(tmp_path), f"--out={tmp_path / 'tracks.csv'}"]) == 0
    _, findings = capsys.readouterr().err.split("Findings:")
    assert "robot1: 100% of its detections lie outside the region" in findings
    assert "no track is reported" in findings


def test_track_scores_the_whole_state_and_leaves_its_corrections_for_a_picture(tmp_path, capsys):
    network, tracks = (
        ["building", "--set=scenario.duration=1", "--set=scenario.objects=[]"],
        tmp_path / "run.csv",
    )
    network += ["--set=scenario.crowd={count: 4}"]
    network += [f"--set=scenario.sensors.{name}.path.speed=0.3" for name in ("ada", "bo", "cy")]
    assert main(["simulate", *network, f"--out={tmp_path}"]) == 0
    assert main(["track", *network, str(tmp_path), f"--out={tracks}"]) == 0
    assert "state-NEES" in capsys.readouterr().out
    reports = read_corrections(tracks, load_config("building"))
    assert [list(report.corrections) for report in reports] == [["bo"], ["cy"]] * 10
    assert reports[1].corrections["cy"].searching
    poses = tmp_path / "run.poses.csv"
    poses.write_text(poses.read_text().replace("bo,bo", "bo,Bo"))
    assert main(["evaluate", str(tracks), str(tmp_path), "--config=building"]) == 2
    assert "has the sensor 'Bo'" in capsys.readouterr().err


def test_track_imports_no_extra():
    code = "import sys, dmot_ros.cli.track; print(*{name.partition('.')[0] for name in sys.modules})"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"joblib", "matplotlib", "rclpy", "rosbags", "tqdm"} & set(loaded.split())


def test_progress_in_a_log_is_a_line_every_ten_seconds(monkeypatch, capsys):
    clock = [0.0]
    monkeypatch.setattr(progress, "monotonic", lambda: clock[0])
    for _ in progress.with_progress(range(6), "steps", 6):
        clock[0] += 4
    assert capsys.readouterr().err.splitlines() == [
        "[############............] 3/6 steps, 12 s to go",
        "[########################] 6/6 steps, 0 s to go",
    ]
