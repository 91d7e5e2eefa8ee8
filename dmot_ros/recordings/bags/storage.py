"""The files of a bag, mcap and sqlite3, whole or cut short.

rosbags' own reader trusts metadata.yaml, parses every topic and needs a finished file, so it yields nothing
from some bags that ROS wrote. Here only the data files count.
"""

from __future__ import annotations

import io
import shutil
import sqlite3
import struct
import tempfile
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

from dmot_ros.errors import require

_mcap = require("mcap.reader", "bags")
_records = require("mcap.records", "bags")
_ReadDataStream = require("mcap.data_stream", "bags").ReadDataStream
_lz4 = require("lz4.frame", "bags")
zstandard = require("zstandard", "bags")

_MCAP_MAGIC = b"\x89MCAP0\r\n"
_SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END = 3, 4, 5, 6, 15
"""These are the opcodes of mcap records."""
LARGEST_RECORD = 2**30
"""A record of more bytes than this is taken to be corrupt."""


class Topic(NamedTuple):
    name: str
    type: str
    definition: str
    """The message definition that the bag embeds, or an empty string."""


Entry = tuple[Topic, int, bytes]
"""A message: its topic, the time at which it was recorded in nanoseconds, and its CDR."""


class McapFile:
    """Reads an mcap file. If it cannot be read to its end, `on_damage` is called with the cause."""

    def __init__(self, path: Path, on_damage: Callable[[str], None]) -> None:
        self._path, self._on_damage = path, on_damage

    def counts(self) -> Counter[Topic]:
        with self._path.open("rb") as stream:
            summary = _summary(stream)
        if summary is None or not (summary.statistics and summary.statistics.channel_message_counts):
            return Counter(topic for topic, _, _ in self.entries(None))
        counts: Counter[Topic] = Counter()
        for number, channel in summary.channels.items():
            topic = _topic(channel, summary.schemas.get(channel.schema_id))
            counts[topic] += summary.statistics.channel_message_counts.get(number, 0)
        return counts

    def entries(self, names: Collection[str] | None) -> Iterator[Entry]:
        """Yield the messages in the order of time if the file has an index, or else as written."""
        with self._path.open("rb") as stream:
            try:
                summary = _summary(stream)
                read = _indexed if summary and summary.chunk_indexes and summary.channels else _unindexed
                stream.seek(0)
                yield from read(stream, names)
            except Exception as error:  # Broken bytes make the libraries fail in many ways.
                self._on_damage(str(error)[:200] or type(error).__name__)


def _summary(stream: IO[bytes]) -> Any:
    with suppress(Exception):  # An unfinished file has no summary.
        return _mcap.SeekingReader(stream, record_size_limit=LARGEST_RECORD).get_summary()
    return None


def _topic(channel: Any, schema: Any) -> Topic:
    if schema is None:
        return Topic(channel.topic, "", "")
    return Topic(channel.topic, schema.name, schema.data.decode(errors="replace"))


def _indexed(stream: IO[bytes], names: Collection[str] | None) -> Iterator[Entry]:
    topics: dict[int, Topic] = {}
    for schema, channel, message in _mcap.SeekingReader(stream, validate_crcs=True).iter_messages(names):
        if channel.id not in topics:
            topics[channel.id] = _topic(channel, schema)
        yield topics[channel.id], message.log_time, message.data


def _unindexed(stream: IO[bytes], names: Collection[str] | None) -> Iterator[Entry]:
    schemas: dict[int, Any] = {}
    topics: dict[int, Topic] = {}
    stream.seek(len(_MCAP_MAGIC))
    for opcode, body in _walk(stream):
        fields = _ReadDataStream(io.BytesIO(body))
        if opcode == _SCHEMA:
            schema = _records.Schema.read(fields)
            schemas[schema.id] = schema
        elif opcode == _CHANNEL:
            channel = _records.Channel.read(fields)
            topics[channel.id] = _topic(channel, schemas.get(channel.schema_id))
        elif opcode == _MESSAGE:
            message = _records.Message.read(fields, len(body))
            if names is None or topics[message.channel_id].name in names:
                yield topics[message.channel_id], message.log_time, message.data
        elif opcode == _DATA_END:
            return
    raise EOFError("it ends before its index")


def _walk(stream: IO[bytes]) -> Iterator[tuple[int, bytes]]:
    """Yield each complete record, even from a truncated chunk, which the mcap library would discard."""
    while len(head := stream.read(9)) == 9 and head[0]:
        opcode, length = struct.unpack("<BQ", head)
        body = stream.read(min(length, LARGEST_RECORD))
        if opcode == _CHUNK:
            (name_length,) = struct.unpack_from("<I", body, 28)
            compression, data = body[32 : 32 + name_length], io.BytesIO(body[40 + name_length :])
            opener = {b"": io.BufferedReader, b"zstd": zstandard.open, b"lz4": _lz4.open}[compression]
            yield from _walk(opener(data))
        elif len(body) == length:
            yield opcode, body


class SqliteFile:
    """Reads a sqlite3 file. If it cannot be read to its end, `on_damage` is called with the cause."""

    def __init__(self, path: Path, on_damage: Callable[[str], None]) -> None:
        self._path, self._on_damage = path, on_damage

    def counts(self) -> Counter[Topic]:
        with self._connected() as database:
            topics = _sqlite_topics(database)
            counts = Counter(dict.fromkeys(topics.values(), 0))
            for (number,) in self._rows(database, "topic_id", topics, "id"):
                counts[topics[number]] += 1
            return counts
        return Counter()

    def entries(self, names: Collection[str] | None) -> Iterator[Entry]:
        with self._connected() as database:
            topics = _sqlite_topics(database)
            wanted = [number for number, topic in topics.items() if names is None or topic.name in names]
            # The index of times may lie beyond a cut, whereas the rows are in the order of their writing.
            order = "id" if self._is_cut() else "timestamp, id"
            for number, time, data in self._rows(database, "topic_id, timestamp, data", wanted, order):
                if isinstance(time, int) and isinstance(data, bytes):
                    yield topics[number], time, data
                else:
                    self._on_damage("a message is garbled")

    def _rows(
        self, database: sqlite3.Connection, columns: str, topics: Collection[int], order: str
    ) -> Iterator[Any]:
        marks = ",".join("?" * len(topics))
        query = f"SELECT {columns} FROM messages WHERE topic_id IN ({marks}) ORDER BY {order}"
        try:
            yield from database.execute(query, list(topics))
        except sqlite3.DatabaseError as error:
            self._on_damage(str(error))

    def _is_cut(self) -> bool:
        with self._path.open("rb") as stream:
            page_size, pages = struct.unpack_from(">H10xI", stream.read(32).ljust(32, b"\0"), 16)
        return bool(self._path.stat().st_size < pages * (65536 if page_size == 1 else page_size))

    @contextmanager
    def _connected(self) -> Iterator[sqlite3.Connection]:
        """A connection that changes nothing in the bag. After a crash, SQLite recovers a copy."""
        with ExitStack() as stack:
            journals = [Path(f"{self._path}-{kind}") for kind in ("wal", "journal")]
            journals = [journal for journal in journals if journal.is_file() and journal.stat().st_size]
            address = f"{self._path.resolve().as_uri()}?immutable=1"
            if journals:
                scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
                for path in (self._path, *journals):
                    shutil.copyfile(path, scratch / path.name)
                address = (scratch / self._path.name).as_uri()
            database = stack.enter_context(closing(sqlite3.connect(address, uri=True)))
            database.text_factory = lambda text: text.decode(errors="replace")
            if self._is_cut():
                self._on_damage("it is shorter than its header says")
            try:
                database.execute("PRAGMA writable_schema = ON")  # lets SQLite open a file that is cut short
                yield database
            except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
                self._on_damage(str(error))


def _sqlite_topics(database: sqlite3.Connection) -> dict[int, Topic]:
    definitions = {}
    with suppress(sqlite3.DatabaseError):  # Humble has no such table
        query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
        definitions = dict(database.execute(query))
    rows = database.execute("SELECT id, name, type FROM topics")
    return {
        number: Topic(str(name), str(kind), str(definitions.get(kind, ""))) for number, name, kind in rows
    }


FORMATS: dict[bytes, type[McapFile | SqliteFile]] = {_MCAP_MAGIC: McapFile, b"SQLite f": SqliteFile}
"""The reader of each format, keyed by the first eight bytes of a file."""
