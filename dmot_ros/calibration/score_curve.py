"""Fitting the curve that turns a detector's score s into the probability that its detection is true.

P(true) = 1 / (1 + exp((even - s) / spread))
"""

import numpy as np

from dmot_ros.arrays import Floats, logistic

_FEWEST = 10
"""A fit needs at least this many true detections, and this many false ones."""
_NEWTON_STEPS = 30
_SLOPE_STD = 10.0
"""A weak prior on the slope, per standard deviation of the scores. It keeps separable data finite."""


def fit_score_curve(scores: Floats, true: Floats) -> tuple[float, float] | None:
    """Return `even` and `spread`, by logistic regression on each detection's probability of being `true`.

    The result is None unless higher scores are significantly more often true.
    """
    given = np.isfinite(scores)
    scores, true = scores[given], true[given]
    if min(true.sum(), (1 - true).sum()) < _FEWEST or not np.ptp(scores):
        return None
    centre, scale = float(scores.mean()), float(scores.std())
    design = np.column_stack((np.ones(len(scores)), (scores - centre) / scale))
    prior, line = np.diag((1e-6, _SLOPE_STD**-2)), np.zeros(2)
    for _ in range(_NEWTON_STEPS):
        chances = logistic(design @ line)
        information = design.T @ ((chances * (1 - chances))[:, None] * design) + prior
        line = line + np.linalg.solve(information, design.T @ (true - chances) - prior @ line)
    intercept, slope = line.tolist()
    if slope < 3 * np.sqrt(np.linalg.inv(information)[1, 1]):
        return None
    return centre - scale * intercept / slope, scale / slope
