"""A box for each track, whatever its detectors have left unsaid."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Floats
from dmot_ros.densities.state_space import SPACE
from dmot_ros.models.tracks import Tracks


class Boxes(NamedTuple):
    centres: Floats
    """(n, 3)."""
    sizes: Floats
    """Length, width and height, (n, 3)."""
    yaws: Floats


def boxes_of(tracks: Tracks, default_size: Sequence[float]) -> Boxes:
    """By default a box faces along its velocity and, in a planar network, stands on the floor."""
    attributes = tracks.attributes
    sizes = _filled(attributes.sizes, np.tile(np.array(default_size, float), (len(tracks.ids), 1)))
    centres = tracks.positions
    if tracks.space != SPACE:
        centres = np.column_stack((centres, _filled(attributes.z, sizes[:, 2] / 2)))
    return Boxes(centres, sizes, _filled(attributes.yaws, headings(tracks)))


def headings(tracks: Tracks) -> Floats:
    """The direction of each velocity, seen from above."""
    vx, vy, *_ = tracks.velocities.T
    angles: Floats = np.arctan2(vy, vx)
    return angles


def _filled(column: Floats | None, defaults: Floats) -> Floats:
    return defaults if column is None else np.where(np.isfinite(column), column, defaults)
