"""Whole processes on one recording: `dmot track`, centralized and as a network, against Stone Soup."""

import resource
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.runs import CROWD, Row
from dmot_ros.config import load_config
from dmot_ros.evaluation.scoring import score_nodes
from dmot_ros.recordings.csv.folder_writer import write_folder
from dmot_ros.recordings.csv.tracks_file import read_tracks
from dmot_ros.recordings.csv.truth_file import read_truth
from dmot_ros.simulation import simulate


def run(folder: Path | None = None) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch) / "tracks.csv"
        folder = folder or _simulated(Path(scratch) / "crowd")
        peer, accuracy = _timed(["benchmarks.nearest_neighbour", folder, out], folder, out)
        yield f"Stone Soup's Kalman filter with global nearest neighbour, on {folder.name}", accuracy, ""
        track = ["dmot_ros", "track", folder / "network.yaml", folder, "--out", out, "--no-score"]
        for work, overrides, target in (
            ("The centralized LMB", ["--set", "fusion.rule=centralized"], 30),
            ("The whole network, with defaults", [], 4),
        ):
            seconds, accuracy = _timed([*track, *overrides], folder, out)
            yield work, f"{peer / seconds:.1f} times faster: {accuracy}", f"{target} times faster"


def _simulated(folder: Path) -> Path:
    config = load_config(CROWD.file)
    simulation = simulate(config)
    write_folder(folder, config, simulation.scans(), simulation.truth())
    shutil.copy(config.source, folder / "network.yaml")
    return folder


def _timed(command: list[str | Path], folder: Path, out: Path) -> tuple[float, str]:
    """Run a command. Return its processor seconds, and a text that gives them with its accuracy."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, "-m", *command], check=True, stdout=subprocess.DEVNULL)
    seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - sum(before[:2])
    config, truth = load_config(folder / "network.yaml"), read_truth(folder / "truth.csv")
    (score,) = score_nodes(read_tracks(out), truth, config, CROWD.cutoff, view=CROWD.view).values()
    return seconds, f"{seconds:.1f} s at MOTA {score.mota:.3f}, IDF1 {score.idf1:.3f}"
