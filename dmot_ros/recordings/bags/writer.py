"""Write a ROS 2 bag that embeds its message definitions and survives an interruption."""

from __future__ import annotations

import os
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

from dmot_ros.errors import InputError, require
from dmot_ros.recordings import refuse_existing
from dmot_ros.recordings.bags.definitions import known_types
from dmot_ros.text import unwritable

_rosbag2 = require("rosbags.rosbag2", "bags")
_interfaces = require("rosbags.interfaces", "bags")

_FLUSH_SECONDS = 1.0
"""The bag is flushed this often, which bounds what a crash can lose."""


class BagWriter(ExitStack):
    """A context manager, which finishes the bag even after an exception.

    `storage` is `mcap` or `sqlite3`. With `humble`, the metadata has the older form that Humble parses, and
    the storage is by default sqlite3, the only one that Humble reads without a plugin.
    """

    def __init__(self, path: Path | str, storage: str | None = None, humble: bool = False) -> None:
        super().__init__()
        refuse_existing(Path(path))
        self._is_mcap = storage == "mcap" if storage else not humble
        if not self._is_mcap and set(str(path)) & set("?#%"):  # rosbags would read the path as a URI
            raise InputError(f"{path}: a sqlite3 bag cannot have ?, # or % in its path. Choose another.")
        plugin = _rosbag2.StoragePlugin.MCAP if self._is_mcap else _rosbag2.StoragePlugin.SQLITE3
        self._writer = _rosbag2.Writer(path, version=8 if humble else 9, storage_plugin=plugin)
        open_file = self._writer.STORAGE_PLUGINS[plugin]
        self._writer.STORAGE_PLUGINS = {plugin: lambda folder, mode: open_file(_Numbered(folder), mode)}
        # Recorded bytes are laid out as the running distribution defines them.
        self._types = known_types(os.environ.get("ROS_DISTRO") == "humble")
        self._connections: dict[str, Any] = {}
        self._flushed = time.monotonic()
        try:
            self._writer.open()
        except OSError as error:
            raise unwritable(path, error) from None
        self.callback(self._writer.close)

    def write(self, topic: str, type_name: str, time_ns: int, data: bytes, latched: bool = False) -> None:
        """Add a message in CDR. `latched` marks a topic, like /tf_static, that late subscribers get too."""
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                topic, type_name, typestore=self._types, offered_qos_profiles=[_offered_qos(latched)]
            )
        self._writer.write(self._connections[topic], time_ns, data)
        if time.monotonic() - self._flushed > _FLUSH_SECONDS:
            self.flush()

    def flush(self) -> None:
        """Hand all that is written to the operating system, so that it outlives this process."""
        storage = self._writer.storage  # rosbags has no flush of its own
        if not self._is_mcap:
            storage.conn.commit()
        elif storage.chunk.msgs:
            storage.close_chunk()
            storage.bio.flush()
        self._flushed = time.monotonic()


class _Numbered(NamedTuple):
    """A bag's folder, after which rosbags names the file. `ros2 bag reindex` needs a number in that name."""

    folder: Path

    @property
    def name(self) -> str:
        return f"{self.folder.name}_0"

    def __truediv__(self, file: str) -> Path:
        return self.folder / file


def _offered_qos(latched: bool) -> Any:
    """Return a reliable QoS profile, which matches every subscriber when the bag is played."""
    forever = _interfaces.QosTime(9223372036, 854775807)
    durability = _interfaces.QosDurability
    return _interfaces.Qos(
        history=_interfaces.QosHistory.KEEP_LAST,
        depth=100,
        reliability=_interfaces.QosReliability.RELIABLE,
        durability=durability.TRANSIENT_LOCAL if latched else durability.VOLATILE,
        deadline=forever,
        lifespan=forever,
        liveliness=_interfaces.QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=forever,
        avoid_ros_namespace_conventions=False,
    )
