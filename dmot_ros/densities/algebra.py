"""Power, product and Kullback-Leibler average of Gaussian mixtures (thesis, chapter 4).

Each operation acts separately on the mixture of each owner, which is usually a track.
"""

from collections.abc import Callable, Sequence

import numpy as np

from dmot_ros.arrays import Floats, group_max, group_sum, join
from dmot_ros.densities.gaussians import (
    LOG_TWO_PI,
    apply,
    invert,
    log_determinant,
    log_normal,
    quadratic,
    symmetric,
)
from dmot_ros.densities.mixture import Mixture


def power(mixture: Mixture, exponents: Floats | float) -> Mixture:
    """Raise mixtures to a power ω, which is one number or one for each component.

    [Σ α N(x̂, P)]^ω ≈ Σ α^ω β(ω, P) s^(1-ω) N(x̂, P/ω)

    Here β(ω, P) = det(2πP/ω)^½ / det(2πP)^(ω/2), and s is the component's share of the mixture's density
    around its own mean. The thesis sets s = 1, which holds for well separated components but overcounts
    overlapping ones. With s, the result is also exact for identical components.
    """
    omega = np.broadcast_to(exponents, mixture.size)
    size = mixture.means.shape[1]
    log_volume = log_determinant(mixture.covariances) + size * LOG_TWO_PI
    log_beta = 0.5 * ((1 - omega) * log_volume - size * np.log(omega))
    return mixture._replace(
        log_weights=omega * mixture.log_weights + log_beta + (1 - omega) * _log_own_shares(mixture),
        covariances=mixture.covariances / omega[:, None, None],
    )


def _log_own_shares(mixture: Mixture) -> Floats:
    """Return log s, the share that each component has of its mixture's density around that component."""
    keys = mixture.owners << 8 | mixture.modes
    one, other = join(keys, keys)
    if len(one) == mixture.size:
        return np.zeros(mixture.size)
    one, other = one[one < other], other[one < other]
    offsets = mixture.means[one] - mixture.means[other]
    log_overlaps = log_normal(offsets, mixture.covariances[one] + mixture.covariances[other])
    log_own = mixture.log_weights + log_normal(0 * mixture.means, 2 * mixture.covariances)
    one, other = np.concatenate((one, other)), np.concatenate((other, one))
    log_ratios = mixture.log_weights[other] + np.tile(log_overlaps, 2) - log_own[one]
    return -np.log1p(group_sum(one, np.exp(np.minimum(log_ratios, 700)), mixture.size))


def product(first: Mixture, second: Mixture, threshold: float = 0.0) -> Mixture:
    """Multiply the mixtures that have the same owner. A pair has the weight α₁ α₂ N(x̂₁ - x̂₂; 0, P₁ + P₂).

    Pairs lighter than `threshold` times their owner's heaviest pair are dropped. Only components of the same
    motion mode are paired. If an owner's two mixtures have no mode in common, all their components are
    paired, and the results take the modes of the first mixture.
    """
    left, right = join(first.owners, second.owners)
    if not len(left):
        return first.take(left)
    owners = first.owners[left]
    count = int(owners.max()) + 1
    alike = first.modes[left] == second.modes[right]
    if not alike.all():
        alike |= np.bincount(owners[alike], minlength=count)[owners] == 0
        left, right, owners = left[alike], right[alike], owners[alike]
    offsets = second.means[right] - first.means[left]
    information, log_volume = invert(first.covariances[left] + second.covariances[right])
    log_fit = -0.5 * (quadratic(information, offsets) + log_volume + offsets.shape[1] * LOG_TWO_PI)
    log_weights = first.log_weights[left] + second.log_weights[right] + log_fit
    kept = np.exp(log_weights - group_max(owners, log_weights, count)[owners]) >= threshold
    pairs = first.take(left[kept])
    gains = pairs.covariances @ information[kept]
    return pairs._replace(
        log_weights=log_weights[kept],
        means=pairs.means + apply(gains, offsets[kept]),
        covariances=symmetric(gains @ second.covariances[right[kept]]),
    )


def kullback_leibler_average(
    mixtures: Sequence[Mixture],
    weights: Floats,
    reduce: Callable[[Mixture], Mixture] = lambda mixture: mixture,
    threshold: float = 0.0,
) -> tuple[Mixture, Floats]:
    """Return the normalized weighted geometric mean Π pᵢ^ωᵢ / η for each owner, and log η.

    `weights` holds the fusion weights ω, (mixtures, owners), and each column sums to one. A mixture does not
    contribute to an owner for which its weight is zero, and an owner with a single contributor passes through
    unchanged. Each power is taken once, of an original mixture, so the intermediate products need no
    renormalization. `reduce` and `threshold` keep those products small.
    """
    count = weights.shape[1]
    begun = np.zeros(count, bool)
    running = mixtures[0].take(np.zeros(0, np.int64))
    for mixture, omega in zip(mixtures, weights, strict=True):
        joins = omega > 0
        factor = mixture.take(joins[mixture.owners])
        factor = power(factor, omega[factor.owners])
        parts = [running.take(~joins[running.owners]), factor.take(~begun[factor.owners])]
        if (begun & joins).any():
            parts.append(reduce(product(running, factor, threshold)))
        running = Mixture.concatenate(parts)
        begun |= joins
    return running.normalized(count)
