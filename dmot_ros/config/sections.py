"""Helpers that several sections of a validated network file share."""

from collections.abc import Iterable, Mapping
from typing import Any

from dmot_ros.config.document import KeyPath, Origin
from dmot_ros.models.geometry import Interval, Region

Section = Mapping[str, Any]


def interval_of(ends: list[float], path: KeyPath, origin: Origin) -> Interval:
    if ends[0] >= ends[1]:
        raise origin.error(path, f"{ends} is empty. Give the smaller value first.")
    return float(ends[0]), float(ends[1])


def velocity_std_of(raw: Section) -> float:
    """Return the standard deviation of a new object's velocity along each axis, in m/s."""
    return float(raw["birth"].get("velocity_std", 10 * raw["period"] * raw["motion"]["acceleration_std"]))


def refuse_in_a_plane(
    section: Section, keys: Iterable[str], region: Region, path: KeyPath, origin: Origin
) -> None:
    """Raise an InputError if a 2-D network has any of these 3-D keys, which would otherwise be ignored."""
    for key in keys:
        if key in section and not region.z:
            problem = (
                "is for a three-dimensional network, and this one is planar. Give region.z, or remove it."
            )
            raise origin.error((*path, key), problem)
