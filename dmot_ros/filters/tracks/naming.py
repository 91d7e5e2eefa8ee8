"""Labels that nodes agree on without communicating, and that stay the same once they are reported."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from dmot_ros.arrays import Floats, find
from dmot_ros.densities import glmb
from dmot_ros.densities.density import Density
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.fusion.same_object import match_tracks
from dmot_ros.models.labels import label_ages, new_labels

_CELL = 3.0
"""The side of the largest cells, in units of `coast_std`, which is a few of the sensors' errors."""
_OFFSET = 0.318
"""The offset of the grid, in cells. It keeps round coordinates, where objects often stand, off its edges."""
_HALVINGS = 8
"""The number of cell sizes that are tried to separate nearby tracks."""


def named_by_place(posterior: Density, prior: Density, time: int, settings: FilterSettings) -> Density:
    """Relabel the tracks that were born and confirmed in this step by their time and rough position.

    A label from a track's first detection differs between nodes that heard different scans, and they would
    report it before they could compare. Their estimates nearly always lie in the same cell of a grid.
    """
    table = posterior.tracks
    if not np.count_nonzero(table.confirmed & (label_ages(table.labels, time) <= settings.motion.period)):
        return posterior
    objects = glmb.as_lmb(posterior)
    tracks, means = objects.tracks, objects.moments()[0]
    new = tracks.confirmed & (tracks.existence >= settings.confirm_existence)
    new &= find(tracks.labels, prior.tracks.labels) < 0
    new &= label_ages(tracks.labels, time) <= settings.motion.period  # This excludes re-identified tracks.
    places = _places(settings.space.positions(means[new]) / (_CELL * settings.coast_std) + _OFFSET)
    labels, taken, names = tracks.labels[new].tolist(), set(tracks.labels.tolist()), {}
    for row, place in places.items():
        label = int(new_labels(time, place, np.zeros(1, np.int64))[0])
        if label not in taken:
            names[labels[row]] = label
            taken.add(label)
    return relabeled(posterior, names)


def with_labels_of(density: Density, earlier: Density) -> Density:
    """Restore the labels that confirmed tracks had in the `earlier` result of a step that was run again."""
    held = set(density.tracks.labels.tolist())
    if held.issuperset(earlier.tracks.labels[earlier.tracks.confirmed].tolist()):
        return density
    now, before = glmb.as_lmb(density).collapsed(), glmb.as_lmb(earlier).collapsed()
    gone = before.keep(before.tracks.confirmed & ~np.isin(before.tracks.labels, now.tracks.labels))
    come = now.keep(~np.isin(now.tracks.labels, before.tracks.labels) & (now.tracks.existence > 0.5))
    both = gone.extended(come)
    holders = np.eye(2, dtype=bool).repeat((gone.size, come.size), axis=0)
    means, covariances = both.moments()
    tags = both.tracks.attributes and both.tracks.attributes.tags
    everyone = np.ones(both.size, bool)
    partners = match_tracks(means, covariances, holders, everyone, tags)
    names = both.tracks.labels[partners[gone.size :]]
    return relabeled(density, dict(zip(come.tracks.labels.tolist(), names.tolist(), strict=True)))


def _places(points: Floats) -> dict[int, str]:
    """Name each point by the largest cell, of the unit grid or its halvings, that holds no other point."""
    places: dict[int, str] = {}
    crowded = list(range(len(points)))
    for halvings in range(_HALVINGS):
        cells = defaultdict(list)
        for row, corner in zip(crowded, np.floor(points[crowded] * 2**halvings).tolist(), strict=True):
            cells[f"{halvings} {corner}"].append(row)
        places |= {rows[0]: name for name, rows in cells.items() if len(rows) == 1}
        if not (crowded := [row for row in crowded if row not in places]):
            break
    return places


def relabeled(density: Density, table: Mapping[int, int]) -> Density:
    """Return the density with each label that the table lists replaced by its entry."""
    labels = np.array([table.get(label, label) for label in density.tracks.labels.tolist()], np.int64)
    return density.with_tracks(density.tracks._replace(labels=labels))
