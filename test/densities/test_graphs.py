"""The graph routines on lists of edges, against answers worked out by hand and SciPy's dense solver."""

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from dmot_ros.graphs import best_pairs, connected_components


def test_one_good_pair_beats_two_poor_ones():
    taken = best_pairs(np.array([0, 0, 1, 7]), np.array([0, 1, 1, 4]), np.array([1.0, 5.0, 1.0, 0.1]))
    assert taken.tolist() == [False, True, False, True]


@pytest.mark.parametrize("pair_count", [2, 5, 10, 16, 17, 40])
def test_small_and_large_problems_get_the_greatest_total_gain(pair_count):
    random = np.random.default_rng(pair_count)
    for _ in range(20):
        rows, columns = np.divmod(random.choice(49, pair_count, replace=False), 7)
        gains = np.zeros((7, 7))
        gains[rows, columns] = random.uniform(0.1, 1, pair_count)
        taken = best_pairs(rows, columns, gains[rows, columns])
        assert len(set(rows[taken])) == len(set(columns[taken])) == taken.sum()
        best = gains[linear_sum_assignment(gains, maximize=True)].sum()
        assert gains[rows, columns][taken].sum() == pytest.approx(best)


def test_each_vertex_gets_the_lowest_of_its_component():
    assert connected_components(np.array([5, 3, 4]), np.array([3, 1, 2]), 6).tolist() == [0, 1, 2, 1, 2, 1]
    assert connected_components(np.zeros(0, int), np.zeros(0, int), 2).tolist() == [0, 1]
