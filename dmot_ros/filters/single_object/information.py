"""One object's densities and likelihoods in information form, where consensus is a plain weighted sum.

All functions broadcast over leading axes, so they serve one node or a whole network. States are relative to
`origin`, which avoids loss of precision in a frame such as UTM. The likelihood of a lagged scan is a function
of the state and its acceleration together, since the scans of all nodes share that acceleration.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from dmot_ros.arrays import Floats
from dmot_ros.densities.gaussians import (
    apply,
    log_determinant,
    quadratic,
    sandwich,
    square_root,
    symmetric,
    transpose,
)
from dmot_ros.filters.single_object.mode_bank import Bank

Terms = Sequence[Floats]
"""The terms Ω, q and c of a likelihood g(x) = exp(c + xᵀq - ½ xᵀΩx), for each mode."""


def weighted_sum(weights: Floats, values: Floats) -> Floats:
    """Return Σⱼ ωⱼ valuesⱼ over the first axis, for one row of weights or for each row of a matrix."""
    return (weights @ values.reshape(len(values), -1)).reshape(weights.shape[:-1] + values.shape[1:])


def average(weights: Floats, banks: Bank, origin: Floats) -> Bank:
    """The Kullback-Leibler average (thesis, chapter 3): covariance intersection by mode, and μ ∝ Π μⱼ^ωⱼ."""
    summed = partial(weighted_sum, weights)
    information = np.linalg.inv(banks.covariances)
    covariances = symmetric(np.linalg.inv(summed(information)))
    offsets = apply(covariances, summed(apply(information, banks.means - origin)))
    return Bank(summed(banks.log_weights), origin + offsets, covariances).normalized()


def product(prior: Bank, likelihood: Terms, origin: Floats) -> Bank:
    """Bayes's rule: Ω⁺ = Ω + δΩ and q⁺ = q + δq, and each mode's weight times ∫ g N, not normalized."""
    matrices, vectors, constants = likelihood
    offsets = _offsets(prior, origin)
    slopes = vectors - apply(matrices, offsets)
    shrinkage = np.eye(offsets.shape[-1]) + prior.covariances @ matrices
    covariances = symmetric(np.linalg.solve(shrinkage, prior.covariances))
    at_mean = constants + 0.5 * ((vectors + slopes) * offsets).sum(axis=-1)
    log_evidence = at_mean + 0.5 * (quadratic(covariances, slopes) - log_determinant(shrinkage))
    return Bank(prior.log_weights + log_evidence, prior.means + apply(covariances, slopes), covariances)


def quotient(posterior: Bank, prior: Bank, origin: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the Gaussian likelihood that takes the prior to the posterior: δΩ = Ω⁺ - Ω and δq = q⁺ - q.

    An uncertain association can widen a density, which no likelihood does. Such directions get δΩ = 0.
    """
    whitening = np.linalg.inv(square_root(prior.covariances))
    remaining, directions = np.linalg.eigh(sandwich(whitening, posterior.covariances))
    precisions = 1 / np.clip(remaining, 1e-15, 1)
    axes = transpose(directions) @ whitening
    matrices = symmetric(transpose(axes) @ ((precisions - 1)[..., None] * axes))
    shifts = apply(axes, posterior.means - prior.means)
    slopes = apply(transpose(axes), precisions * shifts)
    offsets = _offsets(prior, origin)
    vectors = slopes + apply(matrices, offsets)
    exponents = precisions * shifts**2 - np.log(precisions) + (vectors + slopes) * offsets
    constants = posterior.log_weights - prior.log_weights - 0.5 * exponents.sum(axis=-1)
    return matrices, vectors, constants - constants.max(axis=-1, keepdims=True)


def _offsets(bank: Bank, origin: Floats) -> Floats:
    """Return the means relative to `origin`. An acceleration, if the bank has one, is left as it is."""
    offsets = bank.means.copy()
    offsets[..., : len(origin)] -= origin
    return offsets
