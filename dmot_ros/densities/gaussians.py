"""Operations on stacks of Gaussians: means (n, d) and covariances (n, d, d)."""

import numpy as np

from dmot_ros.arrays import TINY, Floats, Ints, group_sum

LOG_TWO_PI = float(np.log(2 * np.pi))
_COFACTOR_SIGNS = np.array([[1.0, -1.0], [-1.0, 1.0]])
_LARGE_STACK = 50
"""From about this many matrices on, eliminating in all at once is faster than one LAPACK call for each."""


def transpose(matrices: Floats) -> Floats:
    return matrices.swapaxes(-1, -2)


def symmetric(matrices: Floats) -> Floats:
    return 0.5 * (matrices + transpose(matrices))


def apply(matrices: Floats, vectors: Floats) -> Floats:
    """Multiply each matrix by its vector."""
    return (matrices @ vectors[..., None])[..., 0]


def dot(first: Floats, second: Floats) -> Floats:
    """Return the dot product of each pair of vectors."""
    products: Floats = np.einsum("...i,...i->...", first, second)
    return products


def outer(vectors: Floats) -> Floats:
    return vectors[..., :, None] * vectors[..., None, :]


def quadratic(matrices: Floats, vectors: Floats) -> Floats:
    """Return the quadratic form vᵀ M v for each symmetric matrix M and its vector v."""
    if vectors.shape[-1] == 2:
        x, y = vectors[..., 0], vectors[..., 1]
        return x * (x * matrices[..., 0, 0] + (y + y) * matrices[..., 0, 1]) + y * y * matrices[..., 1, 1]
    forms: Floats = np.einsum("...i,...ij,...j->...", vectors, matrices, vectors)
    return forms


def determinant(matrices: Floats) -> Floats:
    if matrices.shape[-1] == 2:
        return matrices[..., 0, 0] * matrices[..., 1, 1] - matrices[..., 0, 1] * matrices[..., 1, 0]
    values: Floats = np.linalg.det(matrices)
    return values


def log_determinant(covariances: Floats) -> Floats:
    logs: Floats = np.linalg.slogdet(covariances)[1]
    return logs


def invert(covariances: Floats) -> tuple[Floats, Floats]:
    """Return the inverses and the log-determinants. Sizes 1 and 2, the commonest, have a closed form."""
    size = covariances.shape[-1]
    if size == 1:
        return 1 / covariances, np.log(covariances[..., 0, 0])
    if size == 2:
        volume = np.maximum(determinant(covariances), TINY)
        adjugate = covariances[..., ::-1, ::-1] * _COFACTOR_SIGNS
        return adjugate / volume[..., None, None], np.log(volume)
    if covariances.ndim == 3 and len(covariances) >= _LARGE_STACK and (result := _eliminate(covariances)):
        return result
    return np.linalg.inv(covariances), log_determinant(covariances)


def _eliminate(covariances: Floats) -> tuple[Floats, Floats] | None:
    """Return the inverses and log-determinants of a stack, by in-place Gauss-Jordan elimination.

    Positive definite matrices need no row exchanges, so the whole stack takes the same steps. The result is
    None if any matrix is not positive definite.
    """
    # The stack goes along the last axis, because NumPy is slow when that axis is short.
    matrices = covariances.transpose(1, 2, 0).astype(float, order="C")
    pivots = np.empty(matrices.shape[1:])
    for k in range(len(matrices)):
        pivots[k] = matrices[k, k]
        if not pivots[k].min() > 0:
            return None
        # Column k is about to be eliminated, so it takes on that column of the identity.
        column = matrices[:, k].copy()
        matrices[:, k], matrices[k, k] = 0, 1
        row = matrices[k] / pivots[k]
        matrices -= column[:, None] * row
        matrices[k] = row
    return matrices.transpose(2, 0, 1).copy(), np.log(pivots).sum(axis=0)


def mahalanobis(offsets: Floats, covariances: Floats) -> Floats:
    """Return the squared Mahalanobis distance vᵀ P⁻¹ v for each offset v and its covariance P."""
    if covariances.shape[-1] != 2:
        return quadratic(np.linalg.inv(covariances), offsets)
    # In two dimensions, vᵀ adj(P) v equals uᵀ P u, where u is v rotated by 90 degrees.
    return quadratic(covariances, offsets[..., ::-1] * _COFACTOR_SIGNS[0]) / np.maximum(
        determinant(covariances), TINY
    )


def log_normal(offsets: Floats, covariances: Floats) -> Floats:
    """Return the Gaussian log density log N(v; 0, P) for each offset v and its covariance P."""
    information, log_volume = invert(covariances)
    size: int = offsets.shape[-1]
    return -0.5 * (quadratic(information, offsets) + log_volume + size * LOG_TWO_PI)


def square_root(covariances: Floats) -> Floats:
    """Return the Cholesky factor L, with L Lᵀ = P, even if rounding has made P slightly indefinite."""
    try:
        return np.linalg.cholesky(covariances)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(covariances)
        values = np.maximum(values, 1e-12 * np.abs(values).max(axis=-1, keepdims=True) + 1e-30)
        return np.linalg.cholesky((vectors * values[..., None, :]) @ transpose(vectors))


def sandwich(matrices: Floats, covariances: Floats) -> Floats:
    """Return A P Aᵀ: each covariance P propagated through its linear map A."""
    # NumPy multiplies a stack several times faster if its rows are contiguous.
    return matrices @ covariances @ transpose(matrices).copy()


def kalman_update(
    means: Floats, covariances: Floats, cross_covariances: Floats, information: Floats, residuals: Floats
) -> tuple[Floats, Floats]:
    """Return the Kalman-updated mean x̂ + K ν and covariance P - K Cᵀ (thesis, chapter 2).

    C is the cross-covariance of state and measurement, ν is the residual, `information` is the inverse
    innovation covariance S⁻¹, and K = C S⁻¹ is the Kalman gain.
    """
    gains = cross_covariances @ information
    return means + apply(gains, residuals), symmetric(covariances - gains @ transpose(cross_covariances))


def match_moments(
    groups: Ints, shares: Floats, means: Floats, covariances: Floats, count: int
) -> tuple[Floats, Floats]:
    """Return the mean and covariance of each group's mixture. The `shares` of a group must sum to one."""
    mean = group_sum(groups, shares[:, None] * means, count)
    spread = covariances + outer(means - mean[groups])
    return mean, group_sum(groups, shares[:, None, None] * spread, count)


def intersect(
    groups: Ints, weights: Floats, means: Floats, covariances: Floats, count: int
) -> tuple[Floats, Floats, Floats]:
    """Fuse each group's Gaussians by covariance intersection, which is their Kullback-Leibler average.

    Π N(x; mᵢ, Pᵢ)^ωᵢ = η N(x; m, P), with P⁻¹ = Σ ωᵢ Pᵢ⁻¹ and m = P Σ ωᵢ Pᵢ⁻¹ mᵢ (thesis, chapter 2).
    The weights ω of a group sum to one. Returns m, P and log η.
    """
    information, log_volume = invert(covariances)
    # Offsets from a nearby point keep the sums exact far from the origin.
    centres = np.empty((count, means.shape[1]))
    centres[groups] = means
    offsets = means - centres.take(groups, axis=0)
    pulls = apply(information, offsets)
    covariance, log_inverse_volume = invert(group_sum(groups, weights[:, None, None] * information, count))
    pull = group_sum(groups, weights[:, None] * pulls, count)
    shift = apply(covariance, pull)
    misfit = group_sum(groups, weights * (dot(pulls, offsets) + log_volume), count) - dot(pull, shift)
    return centres + shift, symmetric(covariance), -0.5 * (misfit + log_inverse_volume)


def bhattacharyya(offsets: Floats, first: Floats, second: Floats) -> Floats:
    """Return the Bhattacharyya distance -log ∫ √(p q) between Gaussians whose means differ by `offsets`."""
    information, log_volume = invert(0.5 * (first + second))
    shapes = log_volume - 0.5 * (log_determinant(first) + log_determinant(second))
    return quadratic(information, offsets) / 8 + shapes / 2


def kullback_leibler(offsets: Floats, actual: Floats, assumed: Floats) -> Floats:
    """Return the KL divergence D(actual ‖ assumed) between Gaussians whose means differ by `offsets`."""
    information, log_volume = invert(assumed)
    trace: Floats = (information * actual).sum(axis=(-2, -1))
    size: int = offsets.shape[-1]
    return 0.5 * (trace + quadratic(information, offsets) - size + log_volume - log_determinant(actual))
