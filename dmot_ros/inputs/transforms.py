"""A small tf buffer: chains of rigid transforms, interpolated in time and never extrapolated.

A transform is a 4 x 4 matrix that takes coordinates in a child frame to those in its parent.
"""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from functools import reduce
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from transforms3d.euler import euler2quat
from transforms3d.quaternions import quat2mat

from dmot_ros.arrays import SECOND, Floats
from dmot_ros.limits import MAGNITUDE
from dmot_ros.text import format_time

BAD_POSE = "dropped a pose or transform with a zero quaternion or a value that is not finite"
BAD_FRAMES = "ignored a transform with an empty frame, or from a frame to itself"

_MEMORY = 15 * SECOND
"""Transforms are kept for this long."""
_LONGEST_GAP = 10 * SECOND
"""No gap longer than this is interpolated. It is tf2's default cache time."""
_REWIND = 2 * SECOND
"""A stamp this far before the last one means that the clock was set back."""
_MOST_SAMPLES = 4096
_MOST_FRAMES = 2048
"""These two limits on a link's samples and on the frames bound the memory."""
_ORIGIN = SimpleNamespace(x=0.0, y=0.0, z=0.0)
_FLIP_DISTANCE, _FLIP_SPEED = 0.3, 5.0
"""A flip is a jump that the next sample undoes.

A jump exceeds this distance in metres, plus the travel at this speed in m/s. Both are empirical.
"""
_FLIP_MEMORY, _FLIP_SHARE = 50, 0.1
"""A link is reported if flips exceed this share of about this many recent samples. Both are empirical."""


class Unavailable(Exception):
    """A transform, pose, map or CameraInfo that a scan needs is missing. The message says which."""


class NotYet(Unavailable):
    """A transform or a pose is known, but only up to `behind` nanoseconds before the time in question."""

    def __init__(self, link: Link, behind: int, time: int) -> None:
        super().__init__(f"{link.name} is {behind / SECOND:.3g} s behind")
        self.link, self.behind, self.time = link, behind, time


class NoChain(Unavailable):
    """Two frames are in different trees, which have these roots."""

    def __init__(self, source: str, target: str, roots: tuple[str, str]) -> None:
        super().__init__(f"no chain of transforms leads from {source[:60]!r} to {target[:60]!r}")
        self.roots = roots


class Sample(NamedTuple):
    """A child frame's pose in its parent at one time."""

    translation: tuple[float, ...]
    quaternion: tuple[float, ...]
    """The rotation as a unit quaternion, in the order w, x, y, z."""
    covariance: Floats | None = None
    """The covariance of the translation and of the rotation about the parent's axes, (6, 6)."""

    @property
    def matrix(self) -> Floats:
        return rigid(quat2mat(self.quaternion), self.translation)

    @property
    def marks(self) -> tuple[float, ...]:
        """The origin and the direction of the x axis, as a vector by which two poses can be compared."""
        w, x, y, z = self.quaternion
        return (*self.translation, 1 - 2 * (y * y + z * z), 2 * (x * y + w * z))

    def toward(self, other: Sample, share: float) -> Sample:
        """Interpolate towards another pose: linearly in position, and by slerp in rotation."""
        start, end = self.quaternion, other.quaternion
        opposite = tuple(-part for part in end)
        near, far = math.dist(start, end), math.dist(start, opposite)
        if far < near:
            end, near, far = opposite, far, near
        angle = max(2 * math.atan2(near, far), 1e-9)
        first, second = math.sin((1 - share) * angle), math.sin(share * angle)
        quaternion = [first * a + second * b for a, b in zip(start, end, strict=True)]
        length = math.hypot(*quaternion)
        translation = (a + share * (b - a) for a, b in zip(self.translation, other.translation, strict=True))
        covariance = None
        if self.covariance is not None and other.covariance is not None:
            covariance = (1 - share) * self.covariance + share * other.covariance
        return Sample(tuple(translation), tuple(part / length for part in quaternion), covariance)


def sample_of(position: Any, orientation: Any) -> Sample | None:
    """Convert a message's pose. Return None for a zero quaternion or a number that is not finite."""
    translation = (float(position.x), float(position.y), float(position.z))
    quaternion = (float(orientation.w), float(orientation.x), float(orientation.y), float(orientation.z))
    length = math.hypot(*quaternion)
    if not (1e-3 < length < MAGNITUDE and math.hypot(*translation) < MAGNITUDE):
        return None
    return Sample(translation, tuple(part / length for part in quaternion))


def quaternion_of(roll: float, pitch: float, yaw: float) -> tuple[float, float, float, float]:
    """Convert Euler angles about fixed axes to a quaternion, in the order x, y, z, w."""
    w, x, y, z = euler2quat(roll, pitch, yaw).tolist()
    return x, y, z, w


def rotation_of(orientation: Any) -> Floats:
    """Return the rotation matrix of a message's quaternion, or NaN if the quaternion is zero."""
    sample = sample_of(_ORIGIN, orientation)
    return np.full((3, 3), np.nan) if sample is None else sample.matrix[:3, :3]


def inverse(transform: Floats) -> Floats:
    back = transform[:3, :3].T
    return rigid(back, -back @ transform[:3, 3])


def rigid(rotation: Floats, translation: Floats | tuple[float, ...]) -> Floats:
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = rotation, translation
    return matrix


def stamp_of(header: Any) -> int:
    return int(header.stamp.sec) * SECOND + int(header.stamp.nanosec)


def frame_name(frame_id: str) -> str:
    """Strip a frame's leading slash, which tf2 ignores."""
    return frame_id.lstrip("/")


class Link:
    """The recent poses of one frame in its parent."""

    def __init__(self, name: str, parent: str, is_static: bool = False) -> None:
        self.name, self.parent, self.is_static = name, parent, is_static
        self._times: list[int] = []
        self._samples: list[Sample] = []
        self._static_matrix: Floats | None = None
        self._last = 0
        self._marks: list[tuple[float, ...]] = []
        """The `marks` of the last two samples to arrive."""
        self._flips = 0.0
        """The share of recent samples that were flips."""

    @property
    def flips(self) -> bool:
        """Whether it keeps jumping back and forth, as it does when two publishers share a frame's name."""
        return self._flips > _FLIP_SHARE

    def succeed(self, other: Link) -> None:
        """Replace a link to another parent. A change of parent counts as a flip."""
        self._flips = other._flips + (1 - other._flips) / _FLIP_MEMORY

    def add(self, time: int, sample: Sample) -> None:
        self._watch_flips(time, sample.marks)
        times, samples = self._times, self._samples
        start, end = bisect_left(times, time), bisect_right(times, time)
        if self.is_static:
            start, end, self._static_matrix = 0, len(times), None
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
        if after == len(times):
            raise NotYet(self, time - times[-1], time)
        if not after or times[after] - times[after - 1] > _LONGEST_GAP:
            nearest = min(times[max(after - 1, 0) : after + 1], key=lambda known: abs(known - time))
            raise Unavailable(
                f"{self.name} is unknown at {format_time(time)} s; the nearest is {format_time(nearest)} s"
            )
        share = (time - times[after - 1]) / (times[after] - times[after - 1])
        return self._samples[after - 1].toward(self._samples[after], share)

    def matrix_at(self, time: int) -> Floats:
        """The transform at a time. That of a static link is shared, and must not be changed."""
        if not self.is_static:
            return self.at(time).matrix
        if self._static_matrix is None:
            self._static_matrix = self._samples[0].matrix
        return self._static_matrix

    def reaches(self, time: int) -> bool:
        """Whether a sample of this time or a later one has arrived."""
        return self._times[-1] >= time

    def _watch_flips(self, time: int, marks: tuple[float, ...]) -> None:
        if len(self._marks) == 2:
            back, step = (math.dist(marks, earlier) for earlier in self._marks)
            is_jump = step > _FLIP_DISTANCE + _FLIP_SPEED * abs(time - self._last) / SECOND
            self._flips += ((is_jump and back < step / 5) - self._flips) / _FLIP_MEMORY
        self._marks = [*self._marks[-1:], marks]


class TransformBuffer:
    """The tree of frames on one pair of /tf and /tf_static topics."""

    def __init__(self) -> None:
        self.links: dict[str, Link] = {}
        """The link of each child frame, with the least recently updated first."""

    def hear(self, message: Any, is_static: bool) -> list[tuple[str, str]]:
        """Take a TFMessage; return the child frame and the fault of each transform that tf2 would ignore."""
        ignored = []
        for link in message.transforms:
            parent, child = frame_name(link.header.frame_id), frame_name(link.child_frame_id)
            if not parent or not child or parent == child:
                ignored.append((child, BAD_FRAMES))
            elif sample := sample_of(link.transform.translation, link.transform.rotation):
                self._add(parent, child, stamp_of(link.header), sample, is_static)
            else:
                ignored.append((child, BAD_POSE))
        return ignored

    def _add(self, parent: str, child: str, time: int, sample: Sample, is_static: bool) -> None:
        link = earlier = self.links.pop(child, None)
        if link is None or (link.parent, link.is_static) != (parent, is_static):
            link = Link(f"the transform {parent[:60]} -> {child[:60]}", parent, is_static)
            if earlier is not None:
                link.succeed(earlier)
        link.add(time, sample)
        self.links[child] = link
        if len(self.links) > _MOST_FRAMES:  # This happens if every track has its own frame.
            del self.links[min(self.links, key=lambda frame: self.links[frame].is_static)]

    def reset(self) -> None:
        """Forget all but the static transforms, which are not sent again."""
        self.links = {child: link for child, link in self.links.items() if link.is_static}

    def lookup(self, target: str, source: str, time: int) -> Floats:
        """The transform that takes coordinates in `source` to those in `target`."""
        upward, downward = self.ancestry(source), self.ancestry(target)
        common = next((frame for frame in upward if frame in downward), None)
        if common is None:
            raise NoChain(source, target, (upward[-1], downward[-1]))
        up = self._chain(upward[: upward.index(common)], time)
        if common == target:
            return up
        return inverse(self._chain(downward[: downward.index(common)], time)) @ up

    def ancestry(self, frame: str) -> list[str]:
        """The frame, its parent, and so on to the root or once around a loop."""
        frames = {frame: None}
        while frame in self.links and (frame := self.links[frame].parent) not in frames:
            frames[frame] = None
        return list(frames)

    def _chain(self, frames: list[str], time: int) -> Floats:
        # The links nearest the root are the likeliest to be late, and asking them first spares the others.
        matrices = [self.links[frame].matrix_at(time) for frame in reversed(frames)]
        return reduce(np.dot, matrices, np.eye(4))
