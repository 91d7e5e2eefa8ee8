"""The matching of greatest weight, against SciPy's solver."""

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from dmot_ros.fusion.matching import best_matching


@pytest.mark.parametrize("ties", [False, True])
def test_no_matching_gains_more(ties):
    random = np.random.default_rng(0)
    for _ in range(300):
        shape = random.integers(1, 9, 2)
        gains = random.integers(1, 4, shape) if ties else random.exponential(1, shape)
        gains = gains * (random.random(shape) < random.random())
        matching = best_matching(
            (row, column, gains[row, column]) for row, column in np.argwhere(gains).tolist()
        )
        assert len(set(matching.values())) == len(matching)
        assert all(gains[pair] > 0 for pair in matching.items())
        best = gains[linear_sum_assignment(gains, maximize=True)].sum()
        assert sum(gains[pair] for pair in matching.items()) == pytest.approx(best)


def test_one_good_pair_beats_two_poor_ones():
    assert best_matching([(0, 0, 1.0), (0, 1, 5.0), (1, 1, 1.0)]) == {0: 1}
