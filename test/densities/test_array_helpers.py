"""The quick forms of small array operations, against the plain ones."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dmot_ros.arrays import find, group_argmax
from dmot_ros.densities.gaussians import mahalanobis
from dmot_ros.densities.mixture import Mixture

SMALL = st.integers(-4, 4)


@given(st.lists(SMALL), st.lists(SMALL, unique=True))
def test_find(keys, among):
    expected = [among.index(key) if key in among else -1 for key in keys]
    assert find(np.array(keys, int), np.array(among, int)).tolist() == expected


@given(st.lists(st.tuples(st.integers(0, 3), SMALL)))
def test_the_first_of_each_groups_largest(rows):
    groups, values = np.array(rows, int).reshape(-1, 2).T
    expected = [max(np.flatnonzero(groups == group), key=values.__getitem__, default=0) for group in range(4)]
    assert group_argmax(groups, values.astype(float), 4).tolist() == expected


@pytest.mark.parametrize("size", [1, 2, 3, 6])
def test_mahalanobis(size):
    random = np.random.default_rng(size)
    roots, offsets = random.normal(size=(5, size, size + 1)), random.normal(size=(5, size))
    expected = [v @ np.linalg.solve(root @ root.T, v) for root, v in zip(roots, offsets, strict=True)]
    assert mahalanobis(offsets, roots @ roots.swapaxes(1, 2)) == pytest.approx(expected)


def test_a_mixture_is_plain_only_while_each_gaussian_is_its_own_owners():
    mixture = Mixture.of_gaussians(np.zeros((3, 4)), np.tile(np.eye(4), (3, 1, 1)))
    assert mixture.plain
    assert mixture.with_gaussians(mixture.means + 1, mixture.covariances).plain
    assert not mixture.take(np.array([2, 1, 0])).plain
    assert not mixture.owned_by(np.zeros(3, int)).plain
    assert not mixture.weighted(np.full(3, -1.0)).plain
    with pytest.raises(ValueError, match="read-only"):
        mixture.owners[0] = 1
