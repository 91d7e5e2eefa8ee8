"""The time scale and the length scale that a network file implies.

Every duration and distance in track management is a multiple of one of these. The same defaults therefore
serve insects and ships, and the tracks do not depend on the units of the file.
"""

from typing import NamedTuple

from dmot_ros.arrays import SECOND


class Scales(NamedTuple):
    """The units in which track management measures durations and distances."""

    time: float
    """The time scale τ = σ_v / σ_w, in seconds: how long a typical acceleration takes to change a velocity.

    It is about 1 s for people, and at least one period.
    """
    length: float
    """The length scale ℓ, in metres: the median position error of the sensors at half their range."""

    def nanoseconds(self, multiple: float) -> int:
        """Return this multiple of the time scale in nanoseconds."""
        return round(multiple * self.time * SECOND)
