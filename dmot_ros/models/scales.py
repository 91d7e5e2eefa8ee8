"""The time scale and the length scale that a network file implies.

Every duration and distance by which tracks are managed is a multiple of one of these. So the same defaults
serve insects and ships, and the tracks do not depend on the units of the file.
"""

from typing import NamedTuple

from dmot_ros.arrays import SECOND


class Scales(NamedTuple):
    time: float
    """τ = σ_v / σ_w, in seconds: how long a typical acceleration takes to change a typical velocity.

    It is about 1 s for people, and at least one period.
    """
    length: float
    """ℓ, in metres: the median position error of the sensors, halfway out in their views."""

    def nanoseconds(self, multiple: float) -> int:
        """This multiple of the time scale, in the units of a stamp."""
        return round(multiple * self.time * SECOND)
