"""dmot evaluate, and the summary with which dmot track ends."""

import json
import subprocess
import sys

import pytest
import yaml

from dmot_ros.cli import main
from dmot_ros.evaluation import progress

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
    assert list(without["west"]) == ["node", "steps", "tracks", "ms/step", "bytes/step"]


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
