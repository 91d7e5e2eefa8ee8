"""Reading text files in the encodings that editors and spreadsheets use, and writing them atomically."""

from __future__ import annotations

import codecs
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from dmot_ros.arrays import SECOND
from dmot_ros.errors import InputError

# These are the byte order marks. UTF-32 comes first, because its little-endian mark begins with that of
# UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_YAML_COMMENT = re.compile(
    rb"""(?<![^\r\n])((?:"[^"\r\n]*"|'[^'\r\n]*'|[^"'\r\n])*?(?<![^ \t\r\n]))(#[^\r\n]*)"""
)
"""Matches a line of YAML that has a comment. Group 1 is the content, and group 2 is the comment."""


def read_bytes(path: Path) -> bytes:
    """Return the file's content, or raise an InputError that says why it cannot be read."""
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}. Check the path.") from None


def read_text(path: Path) -> str:
    """Return the file's text with Unix line ends. It may be UTF-8, -16 or -32, with or without a BOM.

    A legacy code page is refused, because nothing in the file says which one it is.
    """
    return _decoded(read_bytes(path), path)


def read_yaml_text(path: Path) -> str:
    """Read a YAML file as `read_text` does, but allow its comments to be in any code page."""
    data = read_bytes(path)
    is_legacy = _encoding(data) == "utf-8" and data.decode("utf-8", "ignore").encode() != data
    if is_legacy:
        data = data.removeprefix(codecs.BOM_UTF8)
        data = _YAML_COMMENT.sub(lambda line: line[1] + re.sub(rb"[\x80-\xff]", b"?", line[2]), data)
    return _decoded(data, path)


def _decoded(data: bytes, path: Path) -> str:
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(
            f"{path}, line {line}: byte 0x{data[error.start]:02x} is not {encoding.upper()} text. "
            "Save the file with the encoding UTF-8."
        ) from None
    # Concatenated files have byte order marks inside. DOS tools and power losses leave padding at the end.
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError(f"{path}: is not a text file. Save it as plain text with the encoding UTF-8.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def unwritable(path: Path | str, error: OSError) -> InputError:
    """Return the error to raise when the operating system refuses to write an output file."""
    return InputError(f"{path}: cannot be written: {error.strerror or error}. Choose another path.")


@contextmanager
def writing(path: Path) -> Iterator[TextIO]:
    """Open a UTF-8 stream whose text replaces `path` only if the block ends without an exception.

    It can also be read, unless `path` is a device or a pipe.
    """
    is_device = path.exists() and not path.is_file()  # /dev/stdout or a pipe cannot be renamed over
    target = path if is_device else path.resolve()
    draft = target if is_device else target.with_name(f".{target.name}.{os.getpid()}.partial")
    try:
        draft.parent.mkdir(parents=True, exist_ok=True)
        stream = draft.open("w" if is_device else "w+", encoding="utf-8", newline="")
    except OSError as error:
        raise unwritable(path, error) from None
    try:
        with stream:
            yield stream
        if not is_device:
            draft.replace(target)
    finally:
        if not is_device:
            draft.unlink(missing_ok=True)


def format_time(time: int) -> str:
    """Format a time in nanoseconds as decimal seconds, without rounding."""
    seconds, rest = divmod(abs(time), SECOND)
    return f"{'-' if time < 0 else ''}{seconds}.{f'{rest:09d}'.rstrip('0') or '0'}"


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Detect UTF-16 without a byte order mark: in mostly Latin text, every other byte is zero.
    head = data[:256]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 4 > min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"
