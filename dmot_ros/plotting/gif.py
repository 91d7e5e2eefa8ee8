"""One palette for all frames of a GIF, so that what stands still is the same in each and is stored once.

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
_EXACT = 8
"""The most frequent colours, which are those of the flat areas."""
_SHIFTS = np.array((16, 8, 0))


def palette_of(samples: Iterable[Pixels]) -> Ints:
    """The most frequent colours; then each the farthest from those chosen, with a bias to the frequent."""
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
