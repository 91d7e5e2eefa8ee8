"""The process noise: how much the tracked objects really accelerate.

What a prediction misses is the sensor's noise plus the object's own manoeuvre, so without a truth one cannot
be estimated without the other.
"""

from collections.abc import Sequence

import numpy as np

from dmot_ros.arrays import SECOND, join
from dmot_ros.densities.gaussians import apply, sandwich
from dmot_ros.models.motion import Mode
from dmot_ros.models.tracks import Tracks


def better_acceleration_std(history: Sequence[Tracks], believed: float) -> float:
    """One step towards the most likely value, from tracks that were made with the `believed` one.

    A Rauch-Tung-Striebel pass gives the smoothed process noise ŵ = Q Pₚ⁻¹ (xₛ - xₚ). The likelihood is
    stationary where ŵ is as large as the model expects it to be.
    """
    found = expected = 0.0
    mode, smoothed = Mode(believed), history[-1]
    for tracks in reversed(history[:-1]):
        seconds = (smoothed.time - tracks.time) / SECOND
        noise = mode.noise(seconds, tracks.space)
        rows, later = join(tracks.ids, smoothed.ids)
        *_, means, covariances = tracks.predicted(smoothed.time, believed)
        information = np.linalg.inv(covariances[rows])
        pull = apply(information, smoothed.means[later] - means[rows])
        spread = information @ (covariances[rows] - smoothed.covariances[later]) @ information
        found += float((pull @ noise * pull).sum())
        expected += float((spread * noise).sum())
        cross = tracks.covariances[rows] @ mode.transition(seconds, tracks.space).T
        smoothed = tracks._replace(means=tracks.means.copy(), covariances=tracks.covariances.copy())
        smoothed.means[rows] += apply(cross, pull)
        smoothed.covariances[rows] -= sandwich(cross, spread)
    return believed * float(np.clip(np.sqrt(found / expected), 1 / 3, 3)) if expected > 0 else believed
