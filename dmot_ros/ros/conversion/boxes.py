"""Gives each track a 3-D box, with defaults for the values that its detectors did not provide."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Floats
from dmot_ros.densities.state_space import SPACE
from dmot_ros.models.tracks import Tracks


class Boxes(NamedTuple):
    centres: Floats
    """The centre of each box, shape (n, 3)."""
    sizes: Floats
    """The length, width and height of each box, shape (n, 3)."""
    yaws: Floats


def boxes_of(tracks: Tracks, default_size: Sequence[float]) -> Boxes:
    """Return the tracks' boxes. By default a box faces along its velocity and, in 2-D, rests on the floor."""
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
