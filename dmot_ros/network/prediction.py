"""A density that has been sent, one period on: for a message that is late, and for the event trigger."""

from dataclasses import replace

import numpy as np

from dmot_ros.densities.density import Density
from dmot_ros.densities.reduction import collapse
from dmot_ros.filters.settings import FilterSettings


def predicted(density: Density, settings: FilterSettings, survival_probability: float = 1.0) -> Density:
    """Under the mix of motion modes that each track has; or under all alike, if each is one Gaussian.

    A summary says nothing of the mode, although its components are numbered as if they had the first.
    """
    motion, mixture = settings.motion, density.mixture
    scales = settings.noise_scales(density.tracks)
    if len(motion.modes) == 1 or (mixture.size == density.size and not mixture.modes.any()):
        mixture = motion.advance_any_mode(mixture, scales)
    else:
        # One component for each track and mode, as after the mixing of an IMM, so that they do not multiply.
        mixed = collapse(motion.jump(mixture), np.ones(density.size, bool))
        mixture = motion.advance(mixed, scales)
    return replace(density, mixture=mixture, tracks=density.tracks.aged(survival_probability))
