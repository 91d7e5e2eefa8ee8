"""What a correction has made of one scan, besides the posterior."""

from typing import NamedTuple

from dmot_ros.arrays import Floats, Ints, group_sum


class Association(NamedTuple):
    """The pairs of a track of the prior and a detection in its gate. Each component has its own pairs."""

    tracks: Ints
    detections: Ints
    weights: Floats
    """β, the probability of each pair."""
    residuals: Floats
    """ν = z - ẑ for each pair, (pairs, quantities)."""
    unassociated: Floats
    """For each detection, the probability that no track caused it."""
    visibility: Floats
    """For each track, the probability that it was in the field of view and not hidden."""

    @property
    def detected(self) -> Floats:
        """For each track, the probability that it caused a detection."""
        return group_sum(self.tracks, self.weights, len(self.visibility))
