"""A map in map_server's format: a YAML file that names a picture."""

from __future__ import annotations

import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from dmot_ros.arrays import Bools, Floats
from dmot_ros.config import Config
from dmot_ros.config.document import Origin, parse
from dmot_ros.errors import InputError, require
from dmot_ros.inputs.map.grid import FREE, MOST_CELLS, OCCUPIED, UNKNOWN, OccupancyMap
from dmot_ros.limits import MAGNITUDE
from dmot_ros.models.geometry import Pose
from dmot_ros.text import read_bytes, read_yaml_text

_PGM_HEADER = re.compile(rb"P([25])" + rb"(?:\s|#[^\n\r]*[\n\r])+(\d{1,9})" * 3 + rb"\s")
_DEFAULTS = {"negate": 0, "occupied_thresh": 0.65, "free_thresh": 0.25, "mode": "trinary"}


def load_map(config: Config) -> OccupancyMap | None:
    """The map of `map.file`, which is in the network's frame; None if the config names no file."""
    name = config.raw.get("map", {}).get("file")
    if name is None:
        return None
    return read_map(Path(config.source).parent / Path(name).expanduser(), config.frame)


def read_map(path: Path, frame: str) -> OccupancyMap:
    if path.suffix.lower() in (".pgm", ".png", ".bmp"):
        raise InputError(f"{path}: is a map's image. Give the YAML file that names it.")
    origin = Origin(str(path))
    content = parse(read_yaml_text(path), origin)
    if not isinstance(content, dict) or not {"image", "resolution", "origin"} <= content.keys():
        raise origin.error((), "is not a map_server file, which has image, resolution and origin.")
    content = _DEFAULTS | content
    (resolution,) = _numbers(content, "resolution", 1, origin)
    if resolution <= 1e-4:
        raise origin.error(("resolution",), "must be positive: the side of a cell in metres.")
    if (mode := str(content["mode"]).lower()) not in ("trinary", "scale", "raw"):
        raise origin.error(("mode",), "must be trinary, scale or raw.")
    shades, opaque = _picture(path.parent / str(content["image"]))
    if mode == "raw":
        percent = np.round(255 * shades)
        cells = np.where(percent <= OCCUPIED, percent, UNKNOWN).astype(np.int8)
    else:
        if (negate := str(content["negate"]).lower()) not in ("0", "1", "false", "true"):
            raise origin.error(("negate",), "must be 0 or 1.")
        occupancy = shades if negate in ("1", "true") else 1 - shades
        free, occupied = (_numbers(content, key, 1, origin)[0] for key in ("free_thresh", "occupied_thresh"))
        cells = np.full(shades.shape, UNKNOWN, np.int8)
        if mode == "scale" and free < occupied:
            cells[:] = np.round(OCCUPIED * np.clip((occupancy - free) / (occupied - free), 0, 1))
        # Like map_server since Jazzy, this compares in single precision and includes both thresholds.
        cells[occupancy >= np.float32(occupied)] = OCCUPIED
        cells[occupancy <= np.float32(free)] = FREE
        cells[~opaque] = UNKNOWN
    # A picture's first row is its top.
    return OccupancyMap(frame, resolution, Pose(*_numbers(content, "origin", 3, origin)), cells[::-1].copy())


def _numbers(content: dict[str, Any], key: str, count: int, origin: Origin) -> list[float]:
    given = content[key] if isinstance(content[key], list) else [content[key]]
    try:
        numbers = [float(value) for value in given]
    except (TypeError, ValueError, OverflowError):
        numbers = []
    if len(numbers) != count or not all(abs(number) < MAGNITUDE for number in numbers):
        raise origin.error((key,), "must be a number." if count == 1 else "must be [x, y, yaw].")
    return numbers


def _picture(path: Path) -> tuple[Floats, Bools]:
    """Each pixel's shade, from 0 for black to 1 for white, and whether it is opaque."""
    data = read_bytes(path)
    header = _PGM_HEADER.match(data)
    try:
        if header is None:
            return _any_picture(data)
        shades = _gray_map(header, data[header.end() :])
    except (ValueError, OSError, SyntaxError) as error:
        raise InputError(f"{path}: is not a readable image, or is truncated ({error}).") from None
    return shades, np.ones(shades.shape, bool)


def _gray_map(header: re.Match[bytes], body: bytes) -> Floats:
    """Read a PGM file, which is what map_saver writes, without Pillow."""
    kind, columns, rows, white = map(int, header.groups())
    if not (0 < rows * columns <= MOST_CELLS and white):
        raise ValueError(f"it has {columns} x {rows} pixels, and the limit is {MOST_CELLS}")
    if kind == 2:
        pixels = np.array(re.sub(rb"#.*", b"", body).split()[: rows * columns], np.float32)
    else:
        pixels = np.frombuffer(body, ">u2" if white > 255 else "u1", rows * columns).astype(np.float32)
    shades: Floats = pixels.reshape(rows, columns) / white
    return shades


def _any_picture(data: bytes) -> tuple[Floats, Bools]:
    pillow = require("PIL.Image", "plots")
    try:
        picture = pillow.open(io.BytesIO(data))
    except pillow.DecompressionBombError as error:
        raise ValueError(str(error)) from None
    except pillow.UnidentifiedImageError:
        raise ValueError("save it as PGM or PNG") from None
    if picture.mode.startswith("I"):  # Pillow would clip these 16-bit pixels.
        shades = np.asarray(picture, np.float32) / 65535
        return shades, np.ones(shades.shape, bool)
    colours = np.asarray(picture.convert("RGBA"))
    return colours[..., :3].mean(axis=-1, dtype=np.float32) / 255, colours[..., 3] == 255
