"""What a detector's scores mean: a detection is true with probability 1 / (1 + exp((even - s) / spread))."""

import numpy as np

from dmot_ros.arrays import Floats, logistic

_FEWEST = 10
"""True detections, and false ones."""
_ROUNDS = 30
_SLOPE_STD = 10.0
"""A weak prior on the slope per standard deviation of the scores, for those that part true from false."""


def fit_score_curve(scores: Floats, true: Floats) -> tuple[float, float] | None:
    """`even` and `spread` by logistic regression on each detection's chance of being true.

    None unless higher scores are clearly the truer.
    """
    given = np.isfinite(scores)
    scores, true = scores[given], true[given]
    if min(true.sum(), (1 - true).sum()) < _FEWEST or not np.ptp(scores):
        return None
    centre, scale = float(scores.mean()), float(scores.std())
    design = np.column_stack((np.ones(len(scores)), (scores - centre) / scale))
    prior, line = np.diag((1e-6, _SLOPE_STD**-2)), np.zeros(2)
    for _ in range(_ROUNDS):
        chances = logistic(design @ line)
        information = design.T @ ((chances * (1 - chances))[:, None] * design) + prior
        line = line + np.linalg.solve(information, design.T @ (true - chances) - prior @ line)
    intercept, slope = line.tolist()
    if slope < 3 * np.sqrt(np.linalg.inv(information)[1, 1]):
        return None
    return centre - scale * intercept / slope, scale / slope
