"""What several sections of a validated network file have in common."""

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
    """Of a new object."""
    return float(raw["birth"].get("velocity_std", 10 * raw["period"] * raw["motion"]["acceleration_std"]))


def refuse_in_a_plane(
    section: Section, keys: Iterable[str], region: Region, path: KeyPath, origin: Origin
) -> None:
    """Keys that have a meaning only in three dimensions would otherwise be ignored."""
    for key in keys:
        if key in section and not region.z:
            problem = (
                "is for a three-dimensional network, and this one is planar. Give region.z, or remove it."
            )
            raise origin.error((*path, key), problem)
