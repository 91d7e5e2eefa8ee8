"""The Common Data Representation, in which ROS 2 serializes its messages, in its little-endian form.

A number starts at a multiple of its own size. A list begins with its length, in four bytes, and so does a
text, which ends with a zero. A nested message is just its fields.
"""

import functools
import struct
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np

from dmot_ros import limits
from dmot_ros.network.wire.packing import Array
from dmot_ros.network.wire.validation import BadMessageError, expect

Part = TypeVar("Part")

PREAMBLE = b"\x00\x01\x00\x00"
"""The encapsulation header that announces little-endian CDR. Alignment is counted from its end."""
_LENGTH = struct.Struct("<I")
_PADDING = bytes(8)


class Writer:
    """Appends fields to `data`, with the padding that CDR requires."""

    def __init__(self) -> None:
        self.data = bytearray()

    def raw(self, data: bytes, alignment: int = 1) -> None:
        self.data += _PADDING[: -len(self.data) % alignment] + data

    def length(self, count: int) -> None:
        self.raw(_LENGTH.pack(count), _LENGTH.size)

    def array(self, values: Array | Sequence[Any] | None, dtype: str = "<f8") -> None:
        """Write a list of numbers. None gives an empty list."""
        self.arrays([_empty(dtype) if values is None else np.asarray(values, dtype)])

    def arrays(self, arrays: Iterable[Array]) -> None:
        """Write several lists of numbers, each in the type of its array."""
        data = self.data
        for array in arrays:
            data += _PADDING[: -len(data) % _LENGTH.size] + _LENGTH.pack(array.size)
            if array.size:
                data += _PADDING[: -len(data) % array.itemsize] + array.tobytes()

    def text(self, text: str) -> None:
        encoded = text.encode() + b"\0"
        self.length(len(encoded))
        self.data += encoded

    def texts(self, texts: Sequence[str]) -> None:
        self.length(len(texts))
        for text in texts:
            self.text(text)

    def optional(self, part: Part | None, write: Callable[["Writer", Part], None]) -> None:
        """Write a list that holds one nested message, or none."""
        self.length(part is not None)
        if part is not None:
            write(self, part)


class Reader:
    """Reads fields in order, and raises BadMessageError for bad bytes. Arrays are views of the bytes."""

    def __init__(self, data: bytes) -> None:
        self.data, self.offset = data, 0

    @staticmethod
    def of_message(data: bytes) -> "Reader":
        """Return a reader of a whole serialized message, which begins with the encapsulation header."""
        expect(data[:2] == PREAMBLE[:2], "it is not little-endian CDR")
        return Reader(bytes(data[len(PREAMBLE) :]))

    def expect_end(self) -> None:
        """Check that fewer bytes are left over than have been read. Some spare bytes are normal.

        DDS pads a message to a multiple of four bytes. On Fast DDS, rclpy's `serialize_message` returns a
        buffer that is up to four bytes too long for each empty list, whose length takes four bytes too.
        """
        expect(len(self.data) < 2 * self.offset, "it goes on after its end")

    def skip(self, size: int, alignment: int = 1) -> int:
        """Skip `size` bytes after any padding, and return the offset at which they begin."""
        start = self.offset + -self.offset % alignment
        self.offset = start + size
        if self.offset > len(self.data):
            raise BadMessageError("it is cut short")
        return start

    def numbers(self, layout: struct.Struct, alignment: int = 1) -> tuple[Any, ...]:
        return layout.unpack_from(self.data, self.skip(layout.size, alignment))

    def byte(self) -> int:
        return self.data[self.skip(1)]

    def length(self) -> int:
        start = self.offset + -self.offset % _LENGTH.size
        self.offset = start + _LENGTH.size
        if self.offset > len(self.data):
            raise BadMessageError("it is cut short")
        count: int = _LENGTH.unpack_from(self.data, start)[0]
        return count

    def array(self, dtype: str = "<f8") -> Array:
        empty = _empty(dtype)
        if not (count := self.length()):
            return empty
        return np.frombuffer(self.data, empty.dtype, count, self.skip(count * empty.itemsize, empty.itemsize))

    def text(self) -> str:
        start = self.skip(self.length())
        try:
            return self.data[start : self.offset].removesuffix(b"\0").decode()
        except UnicodeDecodeError as error:
            raise BadMessageError("a text is not UTF-8") from error

    def texts(self) -> list[str]:
        """Read classes or tags. Their length is bounded, since an array is as wide as its longest text."""
        texts = [self.text() for _ in self.entries(limits.TRACKS_PER_MESSAGE, "texts in a list")]
        short = max(map(len, texts), default=0) <= limits.TEXT_LENGTH
        expect(short, f"a class or a tag is longer than {limits.TEXT_LENGTH} characters")
        return texts

    def entries(self, limit: int, what: str) -> Iterable[int]:
        """Read the length of a list of at most `limit` nested messages, and return a range to loop over."""
        if (count := self.length()) > limit:
            raise BadMessageError(f"it has more than {limit} {what}")
        return range(count)

    def optional(self, read: Callable[["Reader"], Part]) -> Part | None:
        if not (count := self.length()):
            return None
        expect(count == 1, "it repeats a part that may occur only once")
        return read(self)


@functools.cache
def _empty(dtype: str) -> Array:
    """A shared empty array. Most lists of a message are empty, so this saves many allocations."""
    return np.zeros(0, dtype)


def shaped(values: Array, *shape: int) -> Array:
    """Reshape a received array, or raise BadMessageError if its length does not fit."""
    try:
        return values.reshape(shape)
    except ValueError as error:
        raise BadMessageError("the lengths of its arrays do not fit together") from error
