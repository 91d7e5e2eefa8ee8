"""Chooses one palette for all frames of a GIF, so that the static background is stored only once.

Pillow's own palettes tint the large pale areas or lose the thin coloured lines.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from dmot_ros.arrays import Ints

Pixels = NDArray[Any]
"""RGB bytes, (height, width, 3)."""

_SIZE = 64
"""The number of colours in the palette."""
_EXACT = 8
"""This many of the most frequent colours, which are those of the flat areas, are kept exactly."""
_SHIFTS = np.array((16, 8, 0))
"""These shifts pack red, green and blue into one integer."""


def palette_of(samples: Iterable[Pixels]) -> Ints:
    """Choose the most frequent colours, and the rest by farthest-point sampling weighted by frequency."""
    codes, counts = np.unique([_codes(sample) for sample in samples], return_counts=True)
    colours = _colours(codes)
    chosen = list(colours[counts.argsort()[-_EXACT:]])
    gaps = np.square(colours[:, None] - chosen).sum(axis=2).min(axis=1)
    for _ in range(_SIZE - _EXACT):
        chosen.append(colours[np.argmax(gaps * np.sqrt(counts))])
        gaps = np.minimum(gaps, np.square(colours - chosen[-1]).sum(axis=1))
    return np.unique(chosen, axis=0)


def indexed(pixels: Pixels, palette: Ints) -> Image.Image:
    """The picture in the nearest colours of the palette, without dithering."""
    codes = _codes(pixels)
    present = np.unique(codes)
    nearest = np.square(_colours(present)[:, None] - palette).sum(axis=2).argmin(axis=1)
    image = Image.fromarray(nearest.astype(np.uint8)[present.searchsorted(codes)])
    image.putpalette(palette.ravel().tolist())
    return image


def _codes(pixels: Pixels) -> Ints:
    red, green, blue = np.moveaxis(pixels.astype(np.int64), -1, 0)
    codes: Ints = red << 16 | green << 8 | blue
    return codes


def _colours(codes: Ints) -> Ints:
    colours: Ints = codes[:, None] >> _SHIFTS & 255
    return colours
