"""Reads recordings, which are folders of CSV files or ROS 2 bags."""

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
    """A source of scans and, if it has them, of the ground truth and the map.

    `open_recording` returns one for a folder of CSV files or a bag, and `simulate` for a scenario.
    """

    ledger: Ledger
    """The counts of what was dropped or repaired in reading, and the findings about the input."""
    health: Health
    """The monitor that examines the scans as they are read. Pass the tracks to its `note_tracks` too."""

    def scans(self) -> Iterator[Scan]:
        """Read the recording from its start.

        Returns:
            The scans of the config's sensors, ordered by stamp and then by the sensor's name.

        Raises:
            InputError: If the recording is malformed, or has nothing for any of the sensors.
        """

    def truth(self) -> Truth | None:
        """Read the ground truth.

        Returns:
            The true positions of the objects, or None if the recording has none.
        """

    def map(self) -> OccupancyMap | None:
        """Read the occupancy grid that the config's `map` section names.

        Returns:
            The map from its file, or the last one on its topic. It is None if there is neither.
        """


def refuse_existing(path: Path) -> None:
    if path.exists():
        raise InputError(f"{path}: exists already, and a bag is never overwritten. Choose another path.")


def open_recording(path: Path | str, config: Config) -> Recording:
    """Open a recording for offline tracking. This needs no ROS installation.

    Args:
        path: A folder of CSV files or its detections file, or a ROS 2 bag's folder or its mcap or db3 file.
            Bags need the extra `bags`.
        config: The network, whose sensors say which rows or topics are read, and how.

    Returns:
        The recording, from which the scans, the truth and the map can be read.

    Raises:
        InputError: If the path does not exist, or holds no recording.
    """
    path = Path(path)
    if not path.exists():
        raise InputError(f"{path}: there is no such folder or file. Give a recording folder or a bag.")
    detections = find_file(path, "detections.csv") if path.is_dir() else path
    if detections and detections.suffix.lower() in (".csv", ".tsv", ".txt"):
        return Folder(detections, config)
    from dmot_ros.recordings.bags.recording import BagRecording  # It is slow to import.

    return BagRecording(path, config)
