"""What there is for a sensor to see at one time: objects, ghosts and the network's own robots."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Bools, Floats, Ints, Texts
from dmot_ros.config.sections import Section
from dmot_ros.densities.state_space import PLANE, StateSpace
from dmot_ros.models.attributes import NO_ATTRIBUTES, Attributes
from dmot_ros.models.geometry import NEAREST, length


class Bodies(NamedTuple):
    states: Floats
    radii: Floats
    """The radius of each body, which is zero if it occludes nothing."""
    ghosts: Bools
    """Which bodies are ghosts, which give recurring false detections and are not in the truth."""
    attributes: Attributes = NO_ATTRIBUTES

    @property
    def positions(self) -> Floats:
        return StateSpace.of(self.states).positions(self.states)

    def take(self, which: Ints | Bools) -> Bodies:
        return Bodies(self.states[which], self.radii[which], self.ghosts[which], self.attributes.take(which))

    def joined(self, others: Bodies) -> Bodies:
        return Bodies(
            np.concatenate((self.states, others.states)),
            np.concatenate((self.radii, others.radii)),
            np.concatenate((self.ghosts, others.ghosts)),
            Attributes.concatenate(
                (self.attributes, others.attributes), (len(self.radii), len(others.radii))
            ),
        )

    def shadowed(self, which: Ints, eye: Floats) -> Bools:
        """Return whether each of the bodies `which` has its centre occluded from `eye` by a nearer body."""
        offsets = self.positions - eye
        distances = length(offsets)
        directions = offsets[which] / np.maximum(distances[which, None], NEAREST)
        along = directions @ offsets.T
        squared_misses = distances**2 - along**2
        in_the_way = (along > 0) & (distances < distances[which, None])
        return np.asarray((in_the_way & (squared_misses < self.radii**2) & (self.radii > 0)).any(axis=1))


class Kinds:
    """The objects' attributes, with a row for each entry of `scenario.objects` and one for the crowd."""

    def __init__(self, scenario: Section, object_size: float | None, space: StateSpace) -> None:
        entries = [*scenario.get("objects", ()), scenario.get("crowd", {})]
        sizes = np.array([entry.get("size", [np.nan] * 3) for entry in entries], float)
        has_sizes = bool(np.isfinite(sizes).any())
        self.ghosts = np.array([entry.get("ghost", False) for entry in entries])
        widths = np.nan_to_num(np.sqrt(sizes[:, 0] * sizes[:, 1]), nan=object_size or 0.0)
        self.radii = np.where(self.ghosts, 0.0, widths / 2)
        self.attributes = Attributes(
            classes=_texts(entries, "class"),
            tags=_texts(entries, "tag"),
            sizes=sizes if has_sizes else None,
            yaws=np.array([entry.get("yaw", 0.0) for entry in entries], float) if has_sizes else None,
            z=sizes[:, 2] / 2 if has_sizes and space == PLANE else None,
        )

    def bodies(self, ids: Ints, states: Floats, headings: Floats | None = None) -> Bodies:
        """The objects with these ids. A box lies along its heading, or as stated if it has none yet."""
        rows = np.minimum(ids, len(self.radii)) - 1
        attributes = self.attributes.take(rows)
        if attributes.sizes is not None and attributes.yaws is not None and headings is not None:
            yaws = np.where(np.isnan(headings), attributes.yaws, headings)
            attributes = attributes._replace(yaws=np.where(np.isnan(attributes.sizes[:, 0]), np.nan, yaws))
        return Bodies(states, self.radii[rows], self.ghosts[rows], attributes)


def _texts(entries: Sequence[Section], key: str) -> Texts | None:
    texts = [entry.get(key, "") for entry in entries]
    return np.array(texts) if any(texts) else None
