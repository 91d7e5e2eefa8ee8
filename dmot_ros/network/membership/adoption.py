"""What happens to a newcomer's track labels when it adopts a later fleet time."""

from collections.abc import Callable

import numpy as np

from dmot_ros.arrays import SECOND, Bools, Floats
from dmot_ros.densities.density import Density
from dmot_ros.densities.state_space import PLANE
from dmot_ros.models.labels import label_ages, new_labels


def with_labels_moved(
    density: Density, time: int, change: int, is_shared: Callable[[Floats], Bools]
) -> Density:
    """Return the density at `time`, relabelled for a fleet time that moves ahead by `change` nanoseconds.

    A label encodes the time of its track's first detection, and when two labels of one object meet, the older
    one is kept. A robot whose clock is behind would therefore rename the fleet's tracks. To prevent that, the
    tracks at positions that other nodes see (`is_shared`) get labels with their true age in the new time. All
    other tracks keep their ids.
    """
    if not density.size:
        return density
    labels = density.tracks.labels
    shared = np.unique(labels[is_shared(PLANE.positions(density.moments()[0]))])
    moved = labels.copy()
    for label, age in zip(shared.tolist(), label_ages(shared, time).tolist(), strict=True):
        born = time + change - round(age * SECOND)
        moved[labels == label] = new_labels(born, str(label), np.zeros(1, np.int64))
    return density.with_tracks(density.tracks._replace(labels=moved))
