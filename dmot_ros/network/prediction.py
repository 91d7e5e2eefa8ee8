"""Predicts a transmitted density by one period, for a late message and for the event trigger."""

from dataclasses import replace

import numpy as np

from dmot_ros.densities.density import Density
from dmot_ros.densities.reduction import collapse
from dmot_ros.filters.settings import FilterSettings


def predicted(density: Density, settings: FilterSettings, survival_probability: float = 1.0) -> Density:
    """Return the density one period later.

    Each track is predicted under its own mixture of motion modes. If every track is a single Gaussian, all
    modes are taken as equally likely: such a summary carries no mode probabilities, although its components
    are numbered as the first mode.
    """
    motion, mixture = settings.motion, density.mixture
    scales = settings.noise_scales(density.tracks)
    if len(motion.modes) == 1 or (mixture.size == density.size and not mixture.modes.any()):
        mixture = motion.advance_any_mode(mixture, scales)
    else:
        # As in an IMM's mixing, keep one component for each track and mode, so that they do not multiply.
        mixed = collapse(motion.jump(mixture), np.ones(density.size, bool))
        mixture = motion.advance(mixed, scales)
    return replace(density, mixture=mixture, tracks=density.tracks.aged(survival_probability))
