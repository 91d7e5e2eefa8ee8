"""Track labels. A label is derived from the detection that started its track, so all nodes agree on it."""

import hashlib
import zlib
from collections.abc import Sequence

import numpy as np

from dmot_ros.arrays import Floats, Ints

_SERIAL_BITS = 21
"""The bits of a label's serial number. The other 42 hold the time in milliseconds, until the year 2109."""
_MILLISECOND, _TIMES = 1_000_000, 1 << 63 - _SERIAL_BITS
_SERIAL_MASK = (1 << _SERIAL_BITS) - 1


def new_labels(stamp: int, source: str, indices: Ints) -> Ints:
    """Return the labels ℓ for these detections of one scan. Later stamps give greater labels."""
    return detection_labels([(stamp, source)], np.zeros(len(indices), np.int64), indices)


def detection_labels(scans: Sequence[tuple[int, str]], sources: Ints, indices: Ints) -> Ints:
    """Return the labels for detections of several scans, each of which is given as (stamp, sensor name).

    `sources` holds the scan of each detection, and `indices` its index within that scan.
    """
    serials = np.array([zlib.crc32(f"{name} {stamp}".encode()) for stamp, name in scans], np.int64)
    ages = np.array([stamp // _MILLISECOND % _TIMES << _SERIAL_BITS for stamp, _ in scans], np.int64)
    labels: Ints = ages[sources] | (serials[sources] + indices) & _SERIAL_MASK
    return labels


def label_ages(labels: Ints, time: int) -> Floats:
    """Return the seconds from the detection that started each track until `time`."""
    return (time // _MILLISECOND % _TIMES - (labels >> _SERIAL_BITS)) / 1000


def tag_label(tag: str) -> int:
    """Return the id of the object with this tag. It is the same at every node, and fits in a double."""
    return int.from_bytes(hashlib.sha256(tag.encode()).digest()[:6], "big")


def sibling_label(label: int) -> int:
    """Return another label of the same age, for the second of two objects that have come to share one."""
    return label & ~_SERIAL_MASK | (label + 1 + zlib.crc32(str(label).encode()) % _SERIAL_MASK) & _SERIAL_MASK
