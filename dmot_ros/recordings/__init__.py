"""Where scans come from: CSV folders and bags."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Protocol

from dmot_ros.config import Config
from dmot_ros.errors import InputError, Ledger
from dmot_ros.inputs.health import Health
from dmot_ros.inputs.map import OccupancyMap
from dmot_ros.models.scan import Scan
from dmot_ros.models.truth import Truth
from dmot_ros.recordings.csv.folder import Folder, find_file

__all__ = ["NothingToTrack", "Recording", "Truth", "open_recording"]


class NothingToTrack(InputError):
    """A bag has no messages for any of the config's sensors."""


class Recording(Protocol):
    ledger: Ledger
    """What was dropped or mended in reading, and the findings."""
    health: Health
    """Examines the scans as they are read. Show it the tracks too."""

    def scans(self) -> Iterator[Scan]:
        """The scans of the config's sensors, in the order of their keys."""

    def truth(self) -> Truth | None:
        """Where the objects really were, if the recording says."""

    def map(self) -> OccupancyMap | None:
        """The config's map: from its file, or the last on its topic."""


def refuse_existing(path: Path) -> None:
    if path.exists():
        raise InputError(f"{path}: exists already, and a bag is never overwritten. Choose another path.")


def open_recording(path: Path | str, config: Config) -> Recording:
    """Open a folder of CSV files (or its detections file), or a bag (its folder or a bare file)."""
    path = Path(path)
    if not path.exists():
        raise InputError(f"{path}: there is no such folder or file. Give a recording folder or a bag.")
    detections = find_file(path, "detections.csv") if path.is_dir() else path
    if detections and detections.suffix.lower() in (".csv", ".tsv", ".txt"):
        return Folder(detections, config)
    from dmot_ros.recordings.bags.recording import BagRecording  # slow to import, and folders do without

    return BagRecording(path, config)
