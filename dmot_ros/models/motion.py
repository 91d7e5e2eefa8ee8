"""Motion models: constant velocity, coordinated turns, and Markov switching between them."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Floats
from dmot_ros.densities.gaussians import apply, match_moments, sandwich, symmetric
from dmot_ros.densities.mixture import Mixture
from dmot_ros.densities.state_space import PLANE, StateSpace


class Mode(NamedTuple):
    """A coordinated turn with discrete white-noise acceleration. At rate zero it is constant velocity."""

    acceleration_std: float
    """The standard deviation σ_w of the acceleration noise, in m/s²."""
    turn_rate: float = 0.0
    """The turn rate ω, in rad/s, anticlockwise."""

    def transition(self, seconds: float, space: StateSpace = PLANE) -> Floats:
        """Return the transition matrix F, forwards or backwards in time.

        Turns are about z (thesis, chapter 3).
        """
        angle = self.turn_rate * seconds
        sine, cosine = math.sin(angle), math.cos(angle)
        ahead = sine / self.turn_rate if angle else seconds
        aside = 2 * math.sin(angle / 2) ** 2 / self.turn_rate if angle else 0.0
        transition = np.eye(space.dimension) + seconds * np.eye(space.dimension, k=space.axes)
        level_position, level_velocity = slice(0, 2), slice(space.axes, space.axes + 2)
        transition[level_position, level_velocity] = ((ahead, -aside), (aside, ahead))
        transition[level_velocity, level_velocity] = ((cosine, -sine), (sine, cosine))
        return transition

    def noise(self, seconds: float, space: StateSpace = PLANE) -> Floats:
        """Return the process noise covariance Q = σ_w² G Gᵀ."""
        gain = self.acceleration_std * noise_gain(seconds, space)
        return gain @ gain.T


def noise_gain(seconds: Floats | float, space: StateSpace) -> Floats:
    """Return G = [T²/2, T] for each axis, which maps an acceleration that lasts T to its change of state."""
    velocities = np.multiply.outer(seconds, np.eye(space.axes))
    return np.concatenate((velocities**2 / 2, velocities), axis=-2)


@dataclass(frozen=True)
class Motion:
    """A motion model at the filter's period: one mode, or several with a Markov chain over them."""

    period: float
    """The filter's period T, in seconds."""
    modes: tuple[Mode, ...]
    switching: tuple[tuple[float, ...], ...] = ((1.0,),)
    """switching[t][j] is the probability of going from mode t to mode j in one step."""
    space: StateSpace = PLANE

    @cached_property
    def transitions(self) -> Floats:
        return np.stack([mode.transition(self.period, self.space) for mode in self.modes])

    @cached_property
    def _flat_transition(self) -> Floats:
        """The matrix (F ⊗ F)ᵀ of the first mode, which computes F P Fᵀ for all components in one product.

        It also symmetrizes the result, so that rounding errors do not accumulate.
        """
        size = self.space.dimension
        terms = np.kron(self.transitions[0], self.transitions[0]).T.reshape(-1, size, size)
        return symmetric(terms).reshape(size**2, size**2)

    @cached_property
    def noises(self) -> Floats:
        return np.stack([mode.noise(self.period, self.space) for mode in self.modes])

    @cached_property
    def acceleration_std(self) -> float:
        """The largest acceleration noise σ_w of any mode."""
        return max(mode.acceleration_std for mode in self.modes)

    @cached_property
    def nominal_acceleration_std(self) -> float:
        """The median σ_w of the modes. A class's σ_w replaces it, and the other modes scale in proportion."""
        return float(np.median(self.acceleration_stds))

    @cached_property
    def acceleration_stds(self) -> Floats:
        """The acceleration noise σ_w of each mode."""
        return np.array([mode.acceleration_std for mode in self.modes])

    def retrodictions(self, lag: float) -> Floats:
        """Return, for each mode, the matrix that maps (x, w) to the state `lag` seconds before x.

        It is [F(-lag), G(T - lag) - F(-lag) G(T)], where w is the acceleration during the period T that ends
        at x. The acceleration of earlier periods is not included.
        """
        return _retrodictions(self, lag)

    def advance(self, mixture: Mixture, noise_scales: Floats | None = None) -> Mixture:
        """The Kalman prediction of each component over one period, under its own mode.

        `noise_scales` multiply each owner's σ_w.
        """
        means, covariances = mixture.means, mixture.covariances
        if len(self.modes) == 1:
            means, noise = means @ self.transitions[0].T, self.noises[0]
            flat = covariances.reshape(-1, self._flat_transition.shape[0]) @ self._flat_transition
            covariances = flat.reshape(covariances.shape)
        else:
            transitions, noise = self.transitions[mixture.modes], self.noises[mixture.modes]
            means, covariances = apply(transitions, means), sandwich(transitions, covariances)
        if noise_scales is not None:
            noise = noise * noise_scales[mixture.owners, None, None] ** 2
        return mixture.with_gaussians(means, covariances + noise)

    def advance_any_mode(
        self, mixture: Mixture, noise_scales: Floats | None = None, steps: int = 1
    ) -> Mixture:
        """Predict components whose mode is unknown, by matching the moments of all modes' predictions."""
        count = len(self.modes)
        for _ in range(steps):
            advanced = self.advance(self.in_every_mode(mixture), noise_scales)
            means, covariances = advanced.means, advanced.covariances
            if count > 1:
                sources, shares = np.arange(mixture.size).repeat(count), np.full(advanced.size, 1 / count)
                means, covariances = match_moments(sources, shares, means, covariances, mixture.size)
            mixture = mixture.with_gaussians(means, covariances)
        return mixture

    def jump(self, mixture: Mixture) -> Mixture:
        """Split each component over the modes that it can switch to. Merging them again is IMM mixing."""
        if len(self.modes) == 1:
            return mixture
        probabilities = np.array(self.switching)[mixture.modes]
        sources, modes = probabilities.nonzero()
        split = mixture.take(sources)
        return split._replace(
            log_weights=split.log_weights + np.log(probabilities[sources, modes]), modes=modes
        )

    def in_every_mode(self, mixture: Mixture) -> Mixture:
        """Split each component evenly over all modes, for a track whose mode is unknown."""
        count = len(self.modes)
        if count == 1:
            return mixture
        split = mixture.take(np.arange(mixture.size).repeat(count))
        modes = np.tile(np.arange(count), mixture.size)
        return split._replace(log_weights=split.log_weights - math.log(count), modes=modes)

    def predict(self, mixture: Mixture, noise_scales: Floats | None = None) -> Mixture:
        """Predict one period ahead: first the switch between modes, then the motion."""
        return self.advance(self.jump(mixture), noise_scales)


@lru_cache(maxsize=256)
def _retrodictions(motion: Motion, lag: float) -> Floats:
    space, period = motion.space, motion.period
    backwards = np.stack([mode.transition(-lag, space) for mode in motion.modes])
    gains = noise_gain(max(period - lag, 0.0), space) - backwards @ noise_gain(period, space)
    return np.concatenate((backwards, gains), axis=2)
