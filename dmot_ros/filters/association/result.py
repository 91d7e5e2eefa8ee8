"""The data association that a filter's update found for one scan."""

from typing import NamedTuple

from dmot_ros.arrays import Floats, Ints, group_sum


class Association(NamedTuple):
    """The gated pairs of a prior track and a detection. Each mixture component has its own pairs."""

    tracks: Ints
    detections: Ints
    weights: Floats
    """The association probability β of each pair."""
    residuals: Floats
    """The residual ν = z - ẑ of each pair, (pairs, quantities)."""
    unassociated: Floats
    """For each detection, the probability that no track caused it."""
    visibility: Floats
    """For each track, the probability that it was in the field of view and not occluded."""

    @property
    def detected(self) -> Floats:
        """For each track, the probability that it caused a detection."""
        return group_sum(self.tracks, self.weights, len(self.visibility))
