"""`dmot run`, `dmot demo` and the three executables, as separate processes."""

import os
import re
import signal
from contextlib import suppress
from pathlib import Path

import pytest
from diagnostic_msgs.msg import DiagnosticArray
from live_rig import PAIR, YARD, detections

import dmot_ros.msg as msg
from dmot_ros.cli import main
from dmot_ros.config import load_config
from dmot_ros.errors import InputError, Ledger
from dmot_ros.recordings import open_recording
from dmot_ros.recordings.bags.bag import Bag
from dmot_ros.recordings.csv.corrections_file import read_corrections
from dmot_ros.recordings.csv.tracks_file import read_tracks
from dmot_ros.resources import share_folder

ENDLESS = ("--play", "scenario", "--set", "scenario.duration=1000", "--processes", 1)


def offline(rig, recording, *more):
    assert (
        main(["track", str(rig.file), str(recording), "--out", str(rig.folder / "offline.csv"), *more]) == 0
    )
    text = (rig.folder / "offline.csv").read_text()
    assert text.count("\n") > 6
    return text


def simulated(rig):
    rig.config(YARD)
    assert main(["simulate", str(rig.file), "--out", str(rig.folder / "input")]) == 0
    return rig.folder / "input"


def children(process):
    lists = Path(f"/proc/{process.pid}/task").glob("*/children")
    return [int(word) for path in lists for word in path.read_text().split()]


def has_ended(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].startswith("Z")
    except OSError:
        return True


def test_at_rate_0_separate_processes_write_the_tracks_of_dmot_track_and_so_does_their_recording(rig):
    expected = offline(rig, simulated(rig))
    run = rig.dmot("run", rig.file, "--play", "input", "--rate", 0, "--out", "live.csv", "--record", "bag")
    output = rig.finish(run)
    assert (rig.folder / "live.csv").read_text() == expected
    assert offline(rig, rig.folder / "bag") == expected
    assert all(word in output for word in ("relay", "OSPA", "ms/step", "bytes/step", "wire/step"))
    assert "WARN" not in output


def test_one_node_is_played_to_in_real_time_and_the_run_ends_by_itself(rig):
    simulated(rig)
    output = rig.finish(rig.dmot("run", rig.file, "--play", "input", "--node", "a", "--rate", 1))
    assert re.findall(r"^(a|b|relay) +\d", output, re.MULTILINE) == ["a"]
    assert "has not finished the step at 3.000 s" not in output


def test_a_recording_of_real_sensors_replays_to_the_live_tracks(rig):
    reliable = "input: {qos: {reliability: reliable}}"
    rig.config(PAIR.replace("clutter_rate: 0.1", reliable) + "outputs: {fusion_reliability: reliable}")
    heard = [rig.hear(f"/dmot/{name}/tracks", msg.Tracks) for name in "ab"]
    reports = rig.hear("/diagnostics", DiagnosticArray)
    run = rig.dmot("run", rig.file, "--sim-time", "--processes", 1, "--out", "live.csv", "--record", "bag")

    def nodes_on_the_clock():
        return {r.status[0].hardware_id for r in reports if "no clock" not in r.status[0].message}

    rig.tick(9.5, lambda: nodes_on_the_clock() == {"a", "b"})
    rig.until(lambda: all(rig.node.count_subscribers(f"/dmot/{name}/objects") >= 2 for name in "ab"))
    times = range(10, 16)
    rig.send("/dmot/a/detections", *(detections(t - 0.3, (5, t / 2), (9, 9)) for t in times), subscribers=2)
    rig.send("/dmot/b/detections", *(detections(t, (5.1, t / 2)) for t in times), subscribers=2)
    for time in times:
        rig.step(time, *heard)

    def run_has_heard_all():
        """Our having heard the trackers does not mean that its process has discovered them yet."""
        ledger = Ledger("unfinished bag")
        ledger.quiet = True
        with suppress(InputError):  # nothing has been flushed yet
            counts = {topic.name: count for topic, count in Bag(rig.folder / "bag", ledger).counts.items()}
            return all(counts.get(f"/dmot/{name}/objects", 0) >= len(times) for name in "ab")

    rig.until(run_has_heard_all)
    run.send_signal(signal.SIGINT)
    assert "bytes/step" in rig.finish(run)
    live = (rig.folder / "live.csv").read_text()
    assert offline(rig, rig.folder / "bag") == live
    rig.finish(
        rig.dmot("run", rig.file, "--play", "bag", "--rate", 0, "--processes", 1, "--out", "again.csv")
    )
    assert (rig.folder / "again.csv").read_text() == live


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 1), (signal.SIGKILL, -9)])
def test_an_interrupted_run_leaves_no_process_earlier_outputs_whole_and_its_bag_readable(rig, number, status):
    config, out = rig.config(YARD), rig.folder / "tracks.csv"
    out.write_text("earlier")
    run = rig.dmot("run", rig.file, *ENDLESS, "--out", out, "--record", "bag")
    rig.until(lambda: sum(path.stat().st_size for path in rig.folder.glob("bag/*.mcap")) > 20_000)
    started = children(run)
    run.send_signal(number)
    rig.finish(run, status)
    rig.until(lambda: all(map(has_ended, started)))
    assert (len(started), out.read_text()) == (2, "earlier")
    assert list(open_recording(rig.folder / "bag", config).scans())


def test_a_played_run_stops_when_a_node_dies(rig):
    rig.config(YARD)
    run = rig.dmot("run", rig.file, *ENDLESS, "--node", "a")
    rig.until(lambda: children(run))
    os.kill(children(run)[0], signal.SIGKILL)
    assert "the process of tracker_a was killed by signal 9" in rig.finish(run, 1)


def test_the_executables_start_in_any_order_take_any_key_and_stop_on_ctrl_c(rig):
    simulated(rig)
    line = "nodes={a: {sensors: [mast], neighbours: [b]}, b: {sensors: [radar], neighbours: [a]}}"
    expected = offline(rig, rig.folder / "input", "--set", line, "--set", "fusion.rule=kla")
    shared = {"config": rig.file, "overrides": f'["{line}"]', "fusion.rule": "kla"}
    player = rig.executable("scenario_player", **shared, play="input", rate=0, out="live.csv")
    rig.until(lambda: rig.node.count_publishers("/dmot/cue"))
    others = [rig.executable("tracker_node", **shared, node="b", source="lockstep")]
    rig.until(lambda: rig.node.count_publishers("/dmot/b/tracks"))
    others += [rig.executable("track_publisher", **shared)]
    rig.until(lambda: rig.node.count_publishers("/dmot/tracks"))
    others += [rig.executable("tracker_node", **shared, node="a", source="lockstep")]
    rig.finish(player)
    assert (rig.folder / "live.csv").read_text() == expected
    for process in others:
        process.send_signal(signal.SIGINT)
        assert rig.finish(process) == ""


def test_an_executable_names_a_bad_parameter(rig):
    rig.config(YARD)
    output = rig.finish(rig.executable("tracker_node", config=rig.file, node="a", perod=1), 2)
    assert "perod" in output
    assert "period" in output


@pytest.mark.parametrize(
    ("words", "cure"),
    [
        (["--rate", "2"], "--rate needs --play"),
        (["--node", "wast"], "west"),
        (["--play", "scenario", "--rate", "-1"], "Give 1 for real time"),
        (["--play", "nowhere"], "no such folder"),
        (["--record", str(share_folder())], "exists already"),
    ],
)
def test_bad_arguments_are_refused_before_any_node_starts(domain, capsys, words, cure):
    assert main(["run", "demo", *words]) == 2
    assert cure in capsys.readouterr().err


def test_the_demo_scores_each_node_and_draws_the_tracks(rig):
    short = ("--set", "scenario.duration=2", "--set", "scenario.objects=[{state: [8, 9, 1, 0]}]")
    output = rig.finish(rig.dmot("demo", "--out", "demo", *short))
    assert all(word in output for word in ("west", "mast", "east", "robot", "OSPA"))
    assert (rig.folder / "demo" / "tracks.png").read_bytes().startswith(b"\x89PNG")
    assert read_tracks(rig.folder / "demo" / "tracks.csv")[-1].means[0, 0] == pytest.approx(10, abs=0.5)


def test_the_plain_demo_is_the_building_whose_robots_find_their_poses(rig):
    output = rig.finish(rig.dmot("demo", "--out", "demo"))
    config = load_config("building")
    reports = read_corrections(rig.folder / "demo" / "tracks.csv", config)
    found = [report.corrections["cy"] for report in reports if report.node == "cy"]
    assert (found[0].searching, found[-1].searching) == (True, False)
    assert found[-1].corrected[:2] == pytest.approx((15, 8.8), abs=0.5)
    rows = (rig.folder / "demo" / "tracks.csv").read_text().splitlines()[1:]
    assert len({row.split(",")[2] for row in rows}) == 5  # There are five people.
    assert "tracks.png" in output
