"""Retrodiction: using scans that were made before their step exactly, each at its own stamp.

In the motion model the acceleration w is constant during a period. It is in the prior, and common to all of
the period's scans, so it is no independent noise. While those scans are used, the state is therefore
augmented to (x, w), of which the state at any stamp is a linear function. One prediction a step then serves
scans of any rate, in any order (compare Bar-Shalom, IEEE Trans. AES 38(3), 2002).
"""

import numpy as np

from dmot_ros.arrays import Floats
from dmot_ros.densities.gaussians import transpose
from dmot_ros.densities.mixture import Mixture
from dmot_ros.models.motion import Motion, noise_gain

_MOST_EXPLAINED = 1 - 1e-6
"""The largest fraction of a variance that the acceleration may explain. It keeps covariances definite."""


def augment(
    means: Floats, covariances: Floats, acceleration_stds: Floats, motion: Motion
) -> tuple[Floats, Floats]:
    """Augment predicted Gaussians (..., n) with the acceleration w of their prediction: Cov(x, w) = σ_w² G.

    If a covariance is smaller than its own process noise, the cross-covariance is scaled down to fit.
    """
    gain, variances = noise_gain(motion.period, motion.space), acceleration_stds[..., None, None] ** 2
    cross = variances * gain
    explained = np.linalg.eigvalsh(gain.T @ np.linalg.solve(covariances, cross))[..., -1]
    excess = np.sqrt(np.maximum(explained / _MOST_EXPLAINED, 1))
    return _joined(means, covariances, cross / excess[..., None, None], variances)


def augment_new(mixture: Mixture, acceleration_stds: Floats, lag: Floats | float, motion: Motion) -> Mixture:
    """Augment components that were born `lag` seconds before the step and predicted to it without noise."""
    gain = noise_gain(np.minimum(lag, motion.period), motion.space)
    variances = acceleration_stds[:, None, None] ** 2
    widened = mixture.covariances + variances * (gain @ transpose(gain))
    return mixture.with_gaussians(*_joined(mixture.means, widened, variances * gain, variances))


def marginalize(means: Floats, covariances: Floats, motion: Motion) -> tuple[Floats, Floats]:
    """Remove the acceleration from augmented states."""
    state = slice(motion.space.dimension)
    return means[..., state].copy(), covariances[..., state, state].copy()


def _joined(means: Floats, covariances: Floats, cross: Floats, variances: Floats) -> tuple[Floats, Floats]:
    axes = cross.shape[-1]
    upper = np.concatenate((covariances, cross), axis=-1)
    lower = np.concatenate((transpose(cross), variances * np.eye(axes)), axis=-1)
    accelerations = np.zeros((*means.shape[:-1], axes))
    return np.concatenate((means, accelerations), axis=-1), np.concatenate((upper, lower), axis=-2)
