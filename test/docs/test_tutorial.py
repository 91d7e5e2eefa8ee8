"""Runs the commands of the tutorial's `sh` blocks in order, and checks what the page says of them."""

import csv
import os
import re
import shlex
import subprocess
import sys
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path
from time import monotonic

import pytest
import yaml

from dmot_ros.ros.launching.discovery import private_domain

PAGE = (Path(__file__).resolve().parents[2] / "docs/tutorial.md").read_text(encoding="utf-8")
OFFLINE, LIVE = PAGE.split("## 6.")
PROGRAMS = {
    "dmot": "dmot_ros",
    "tracker_node": "dmot_ros.cli.executables tracker_node",
    "scenario_player": "dmot_ros.cli.executables scenario_player",
}
PATIENCE = 70
"""Seconds. The tutorial's player runs for 75."""


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def commands(text):
    """Each command as a line for the shell, which starts our programs with the Python of the tests."""
    for line in "".join(blocks(text, "sh")).splitlines():
        program, _, rest = line.partition(" ")
        yield (
            f"exec {shlex.quote(sys.executable)} -m {PROGRAMS[program]} {rest}"
            if program in PROGRAMS
            else line
        )


def run(command, folder):
    done = subprocess.run(command, shell=True, cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.fixture(scope="module")
def offline(tmp_path_factory):
    """The folder and the output of the steps that need no ROS."""
    folder = tmp_path_factory.mktemp("tutorial")
    return folder, "".join(run(command, folder) for command in commands(OFFLINE))


def test_the_bag_gives_three_people_one_id_each(offline):
    folder, output = offline
    simulated, checked, *_ = blocks(OFFLINE, "text")
    assert simulated in output
    assert checked.splitlines()[-1] in output
    assert float(re.search(r"^mean +\S+ +\S+ +\S+ +(\S+)", output, re.MULTILINE)[1]) > 0.97
    with (folder / "tracks.csv").open(newline="") as file:
        assert len({row["id"] for row in csv.DictReader(file)}) == 3
    assert (folder / "walk.png").stat().st_size > 10_000


def test_the_draft_has_the_lines_that_the_page_shows(offline):
    shown, draft = map(yaml.safe_load, (blocks(OFFLINE, "yaml")[0], (offline[0] / "team.yaml").read_text()))
    assert shown.pop("sensors")["robot1_scan"].items() <= draft["sensors"]["robot1_scan"].items()
    assert shown.items() <= draft.items()


def fleet_of(table):
    """For each node in the table of `dmot status`, whether it has tracks, and its neighbour."""
    rows = [line.split() for line in table.splitlines() if re.match(r"robot\d +\d", line)]
    return {row[0]: (row[7] not in ("0", "-"), row[9]) for row in rows}


@pytest.mark.skipif(not find_spec("rclpy"), reason="live nodes need rclpy")
def test_live_nodes_give_the_same_tracks_and_a_second_robot_joins(offline):
    folder, tables = offline[0], iter(blocks(LIVE, "text"))
    (folder / "robot1.yaml").write_text(blocks(LIVE, "yaml")[0])
    with private_domain(), ExitStack() as terminals:
        assert os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
        for command in commands(LIVE):
            if "# terminal" in command:
                process = terminals.enter_context(subprocess.Popen(command, shell=True, cwd=folder))
                terminals.callback(process.kill)
            elif command.endswith(" status"):
                expected, deadline = fleet_of(next(tables)), monotonic() + PATIENCE
                assert expected
                while (found := fleet_of(run(command, folder))) != expected:
                    assert monotonic() < deadline, found
            else:
                run(command, folder)
    assert next(tables, None) is None
