"""The graph routines on lists of edges, against answers worked out by hand."""

import numpy as np

from dmot_ros.graphs import best_pairs, connected_components


def test_one_good_pair_beats_two_poor_ones():
    taken = best_pairs(np.array([0, 0, 1, 7]), np.array([0, 1, 1, 4]), np.array([1.0, 5.0, 1.0, 0.1]))
    assert taken.tolist() == [False, True, False, True]


def test_each_vertex_gets_the_lowest_of_its_component():
    assert connected_components(np.array([5, 3, 4]), np.array([3, 1, 2]), 6).tolist() == [0, 1, 2, 1, 2, 1]
    assert connected_components(np.zeros(0, int), np.zeros(0, int), 2).tolist() == [0, 1]
