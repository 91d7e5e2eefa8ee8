"""A ROS 2 bag as a stream of messages: a folder or a bare file, split or compressed, with no ROS."""

from __future__ import annotations

import re
import shutil
import tempfile
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack
from functools import cached_property, partial
from itertools import islice
from pathlib import Path
from typing import Any

from dmot_ros.errors import InputError, Ledger
from dmot_ros.inputs.topics import absolute
from dmot_ros.recordings.bags.definitions import decoder
from dmot_ros.recordings.bags.storage import (
    FORMATS,
    LARGEST_RECORD,
    Entry,
    McapFile,
    SqliteFile,
    Topic,
    zstandard,
)

_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_PIECE = 2**17
"""A compressed message is unpacked in pieces of this many bytes, so that its size can be limited."""
_DATA_FILE = re.compile(r"[^.].*\.(mcap|db3)(\.zstd?)?", re.IGNORECASE)


class Bag:
    """Reads a bag's messages. Every topic gets a leading slash, as it does when the bag is played."""

    def __init__(self, path: Path, ledger: Ledger) -> None:
        self.path, self.ledger = path, ledger
        self._damaged: set[Path] = set()
        folder = path.parent if path.name == "metadata.yaml" else path
        self.files = self._data_files(folder) if folder.is_dir() else [path]

    @cached_property
    def counts(self) -> dict[Topic, int]:
        """The number of messages on each topic."""
        counts: Counter[Topic] = Counter()
        for storage in self._storages():
            for topic, count in storage.counts().items():
                counts[topic._replace(name=absolute(topic.name))] += count
        return dict(sorted(counts.items()))

    def entries(self, names: Collection[str] | None = None) -> Iterator[Entry]:
        """The undecoded messages of some topics, or of all, in the order of their recording."""
        spellings = None if names is None else {*map(absolute, names), *(name.lstrip("/") for name in names)}
        for storage in self._storages():
            for topic, time, data in storage.entries(spellings):
                yield (
                    topic if topic.name.startswith("/") else topic._replace(name=f"/{topic.name}"),
                    time,
                    data,
                )

    def messages(self, names: Collection[str]) -> Iterator[tuple[str, int, Any]]:
        """The topic, the time of recording and the content of each message that can be decoded."""
        for topic, time, data in self.entries(names):
            try:
                yield topic.name, time, decoded(topic, data)
            except ValueError as error:
                self.ledger.note("skipped a message that cannot be decoded", f"{topic.name}: {error}"[:300])

    def _data_files(self, folder: Path) -> list[Path]:
        names = {path.name for path in folder.iterdir() if _DATA_FILE.fullmatch(path.name) and path.is_file()}
        # An interrupted compression leaves both forms, of which the plain one is whole.
        names = {name for name in names if Path(name).stem not in names}
        if not names:
            raise InputError(
                f"{folder}: holds neither detections.csv nor a bag's .mcap or .db3 file. "
                "Give a recording's own folder."
            )
        if (metadata := folder / "metadata.yaml").is_file():
            listed = re.findall(r"- (?:\S*/)?([\w.-]+\.(?:mcap|db3))", metadata.read_text("utf-8", "replace"))
            for name in sorted(set(listed) - names - {Path(name).stem for name in names}):
                self.ledger.note("a file that metadata.yaml lists is missing", name)
        return [folder / name for name in sorted(names, key=_natural)]

    def _storages(self) -> Iterator[McapFile | SqliteFile]:
        for path in self.files:
            with ExitStack() as stack:
                plain = path
                if _start(path).startswith(_ZSTD_MAGIC):
                    plain = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "unpacked"
                    self._unpack(path, plain)
                start = _start(plain)
                if start in FORMATS:
                    yield FORMATS[start](plain, partial(self._note_damage, path))
                elif len(self.files) > 1:
                    self._note_damage(path, "it has neither an mcap nor a sqlite3 header")
                elif start.startswith(b"#ROSBAG"):
                    raise InputError(f"{path}: is a ROS 1 bag. Convert it with rosbags-convert first.")
                else:
                    what = "is neither an mcap nor a sqlite3 file" if start else "is empty"
                    raise InputError(f"{path}: {what}. Give a bag, or a folder with detections.csv.")

    def _unpack(self, path: Path, target: Path) -> None:
        try:
            with zstandard.open(path, "rb") as packed, target.open("wb") as plain:
                shutil.copyfileobj(packed, plain)
        except zstandard.ZstdError as error:
            self._note_damage(path, str(error))

    def _note_damage(self, path: Path, cause: str) -> None:
        if path not in self._damaged:
            self._damaged.add(path)
            self.ledger.note("a file is cut short or damaged; read what it holds", f"{path.name}: {cause}")


def decoded(topic: Topic, data: bytes) -> Any:
    """Decompress and deserialize a message. Raises ValueError if it is malformed."""
    if data.startswith(_ZSTD_MAGIC):  # A plain CDR message begins with a zero instead.
        try:
            pieces = zstandard.ZstdDecompressor().read_to_iter(data, write_size=_PIECE)
            data = b"".join(islice(pieces, LARGEST_RECORD // _PIECE))
        except zstandard.ZstdError as error:
            raise ValueError(str(error)) from None
    return decoder(topic.type, topic.definition)(data)


def _start(path: Path) -> bytes:
    try:
        with path.open("rb") as stream:
            return stream.read(8)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}. Check the path.") from None


def _natural(name: str) -> list[str]:
    """Return a key for natural sorting, which puts bag_10 after bag_9."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]
