"""A small tf buffer: chains of rigid transforms, interpolated in time and never extrapolated.

A transform is a 4 x 4 matrix that takes coordinates in a child frame to those in its parent.
"""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from typing import Any, NamedTuple

import numpy as np
from transforms3d.quaternions import quat2mat

from dmot_ros.arrays import SECOND, Floats
from dmot_ros.limits import MAGNITUDE
from dmot_ros.text import format_time

_MEMORY = 15 * SECOND
_LONGEST_GAP = 10 * SECOND
"""tf2 forgets after this long, so it interpolates across no more."""
_REWIND = 2 * SECOND
"""A stamp this far before the last one means that the clock was set back."""
_MOST_SAMPLES = 4096
_MOST_FRAMES = 2048


class Unavailable(Exception):
    """What a scan needs is not known, or not yet. The message says what."""


class Sample(NamedTuple):
    translation: tuple[float, ...]
    quaternion: tuple[float, ...]
    """w, x, y, z, of unit length."""
    covariance: Floats | None = None
    """Of the translation and of the rotation about the parent's axes, (6, 6)."""

    @property
    def matrix(self) -> Floats:
        return rigid(quat2mat(self.quaternion), self.translation)

    def toward(self, other: Sample, share: float) -> Sample:
        """Interpolated along the straight line and the shorter arc."""
        start, end = np.array(self.quaternion), np.array(other.quaternion)
        if start @ end < 0:
            end = -end
        turns = 2 * math.atan2(math.dist(start, end), math.dist(start, -end)) / math.pi
        quaternion = (1 - share) * np.sinc((1 - share) * turns) * start + share * np.sinc(share * turns) * end
        translation = (a + share * (b - a) for a, b in zip(self.translation, other.translation, strict=True))
        covariance = None
        if self.covariance is not None and other.covariance is not None:
            covariance = (1 - share) * self.covariance + share * other.covariance
        return Sample(tuple(translation), tuple(quaternion / math.hypot(*quaternion)), covariance)


def sample_of(position: Any, orientation: Any) -> Sample | None:
    """The sample of a message's fields; None for a zero quaternion or a number that is not finite."""
    translation = (float(position.x), float(position.y), float(position.z))
    quaternion = (float(orientation.w), float(orientation.x), float(orientation.y), float(orientation.z))
    length = math.hypot(*quaternion)
    if not (1e-3 < length < MAGNITUDE and math.hypot(*translation) < MAGNITUDE):
        return None
    return Sample(translation, tuple(part / length for part in quaternion))


def rigid(rotation: Floats, translation: Floats | tuple[float, ...]) -> Floats:
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = rotation, translation
    return matrix


def stamp_of(header: Any) -> int:
    return int(header.stamp.sec) * SECOND + int(header.stamp.nanosec)


def frame_name(frame_id: str) -> str:
    """tf2 ignores a leading slash."""
    return frame_id.lstrip("/")


class Link:
    """The recent poses of one frame in its parent."""

    def __init__(self, name: str, parent: str, is_static: bool = False) -> None:
        self.name, self.parent, self.is_static = name, parent, is_static
        self._times: list[int] = []
        self._samples: list[Sample] = []
        self._last = 0

    def add(self, time: int, sample: Sample) -> None:
        times, samples = self._times, self._samples
        start, end = bisect_left(times, time), bisect_right(times, time)
        if self.is_static:
            start, end = 0, len(times)
        elif 0 < time < self._last - _REWIND:
            end = len(times)
        times[start:end], samples[start:end] = [time], [sample]
        # It takes two late stamps in a row to forget, so that one from the far future erases nothing.
        stale = max(bisect_left(times, min(time, self._last) - _MEMORY), len(times) - _MOST_SAMPLES)
        del times[:stale], samples[:stale]
        self._last = time or self._last

    def at(self, time: int) -> Sample:
        times = self._times
        after = 0 if self.is_static else bisect_left(times, time)
        if self.is_static or (after < len(times) and times[after] == time):
            return self._samples[after]
        if not 0 < after < len(times) or times[after] - times[after - 1] > _LONGEST_GAP:
            nearest = min(times[max(after - 1, 0) : after + 1], key=lambda known: abs(known - time))
            raise Unavailable(
                f"{self.name} is unknown at {format_time(time)} s; the nearest is {format_time(nearest)} s"
            )
        share = (time - times[after - 1]) / (times[after] - times[after - 1])
        return self._samples[after - 1].toward(self._samples[after], share)


class TransformBuffer:
    def __init__(self) -> None:
        self.links: dict[str, Link] = {}
        """By child frame, the least recently heard first."""

    def hear(self, message: Any, is_static: bool) -> list[str]:
        """Take a TFMessage; return the child frames whose transforms are unusable."""
        unusable = []
        for link in message.transforms:
            parent, child = frame_name(link.header.frame_id), frame_name(link.child_frame_id)
            if sample := sample_of(link.transform.translation, link.transform.rotation):
                self._add(parent, child, stamp_of(link.header), sample, is_static)
            else:
                unusable.append(child)
        return unusable

    def _add(self, parent: str, child: str, time: int, sample: Sample, is_static: bool) -> None:
        link = self.links.pop(child, None)
        if link is None or (link.parent, link.is_static) != (parent, is_static):
            link = Link(f"the transform {parent} -> {child}", parent, is_static)
        link.add(time, sample)
        self.links[child] = link
        if len(self.links) > _MOST_FRAMES:  # as when every track has a frame of its own
            del self.links[min(self.links, key=lambda frame: self.links[frame].is_static)]

    def reset(self) -> None:
        """Forget all but the static transforms, which are not sent again."""
        self.links = {child: link for child, link in self.links.items() if link.is_static}

    def lookup(self, target: str, source: str, time: int) -> Floats:
        """The transform that takes coordinates in `source` to those in `target`."""
        upward, downward = self.ancestry(source), self.ancestry(target)
        common = next((frame for frame in upward if frame in downward), None)
        if common is None:
            raise Unavailable(f"no chain of transforms leads from {source[:60]!r} to {target[:60]!r}")
        up, down = (self._chain(frames[: frames.index(common)], time) for frames in (upward, downward))
        return rigid(down[:3, :3].T, -down[:3, :3].T @ down[:3, 3]) @ up

    def ancestry(self, frame: str) -> list[str]:
        """The frame, its parent, and so on to the root or once around a loop."""
        frames = {frame: None}
        while frame in self.links and (frame := self.links[frame].parent) not in frames:
            frames[frame] = None
        return list(frames)

    def _chain(self, frames: list[str], time: int) -> Floats:
        matrix = np.eye(4)
        for frame in frames:
            matrix = self.links[frame].at(time).matrix @ matrix
        return matrix
