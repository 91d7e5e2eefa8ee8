"""Reads and writes bags with a ROS distribution's own rosbag2, whose Python API changed after Humble."""

import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from dmot_ros.errors import InputError, MissingExtraError
from dmot_ros.recordings import refuse_existing

try:
    import rosbag2_py
except ImportError as error:
    raise MissingExtraError(
        "there is no `ros2 bag`. Install ros-$ROS_DISTRO-rosbag2, or use network.launch.py play:=BAG"
    ) from error

_IS_HUMBLE = not hasattr(rosbag2_py.TopicMetadata, "id")
_DEPTH = 100
"""The history depth that a bag states for each topic's publisher."""
_CHUNK = 16_384
"""The size of an MCAP chunk in bytes, which is the most that a killed recorder loses.

A chunk of the default size would hold minutes of detections.
"""


class Contents(NamedTuple):
    types: dict[str, str]
    """The message type of each topic that has messages."""
    end: int
    """The time of the last message; zero if rosbag2 does not give it exactly."""


def contents(path: Path) -> Contents:
    if not path.exists():
        raise InputError(f"{path}: there is no such bag.")
    try:
        metadata = rosbag2_py.Info().read_metadata(str(path), "")
    except RuntimeError as error:
        raise InputError(
            f"{path}: rosbag2 cannot open it ({error}). "
            f"If its recording was cut short, run: ros2 bag reindex {path}"
        ) from None
    listed = [each.topic_metadata for each in metadata.topics_with_message_count if each.message_count]
    end = sum(getattr(time, "nanoseconds", 0) for time in (metadata.starting_time, metadata.duration))
    return Contents({topic.name: topic.type for topic in listed}, end)


class Rosbag2Writer(ExitStack):
    """A substitute for BagWriter. rosbag2 cannot flush, so this uses no cache and writes small chunks."""

    def __init__(self, path: Path, storage: str | None = None) -> None:
        super().__init__()
        refuse_existing(path)
        storage = storage or ("sqlite3" if _IS_HUMBLE else "mcap")
        self._writer: Any = rosbag2_py.SequentialWriter()
        self._topics: set[str] = set()
        options = rosbag2_py.StorageOptions(str(path), storage, max_cache_size=0)
        with tempfile.TemporaryDirectory() as folder:
            if storage == "mcap":
                options.storage_config_uri = str(Path(folder, "mcap.yaml"))
                Path(options.storage_config_uri).write_text(f"chunkSize: {_CHUNK}", encoding="utf-8")
            else:
                options.storage_preset_profile = "resilient"
            try:
                self._writer.open(options, rosbag2_py.ConverterOptions("cdr", "cdr"))
            except RuntimeError as error:
                raise InputError(f"{path}: cannot be written: {error}. Choose another path.") from None
        self.callback(delattr, self, "_writer")  # On Humble, only deleting the writer closes it.

    def write(self, topic: str, type_name: str, time_ns: int, data: bytes, latched: bool = False) -> None:
        if topic not in self._topics:
            self._topics.add(topic)
            number = {} if _IS_HUMBLE else {"id": len(self._topics)}
            described = {"name": topic, "type": type_name, "serialization_format": "cdr"}
            self._writer.create_topic(
                rosbag2_py.TopicMetadata(**number, **described, offered_qos_profiles=_offered(latched))
            )
        self._writer.write(topic, data, time_ns)

    def flush(self) -> None:
        """Do nothing, since this writer keeps no cache."""


def _offered(latched: bool) -> Any:
    if not _IS_HUMBLE:
        profile = rosbag2_py._storage.QoS(_DEPTH).reliable()
        return [profile.transient_local() if latched else profile.durability_volatile()]
    # Humble takes YAML, with the numbers of rmw's enumerations.
    keep_last = reliable = automatic = transient_local = 1
    volatile = 2
    profile = {
        "history": keep_last,
        "depth": _DEPTH,
        "reliability": reliable,
        "durability": transient_local if latched else volatile,
        "liveliness": automatic,
        "avoid_ros_namespace_conventions": False,
        **{key: {"sec": 0, "nsec": 0} for key in ("deadline", "lifespan", "liveliness_lease_duration")},
    }
    return yaml.safe_dump([profile])
