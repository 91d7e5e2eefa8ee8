"""How far each track has diverged from what neighbours can predict from the node's earlier messages."""

import numpy as np

from dmot_ros.arrays import Floats, join
from dmot_ros.densities.density import Density
from dmot_ros.densities.gaussians import kullback_leibler
from dmot_ros.filters.settings import FilterSettings

_HEARTBEAT = 10
"""After this many steps a track is news again, for a neighbour that has restarted or lost a message."""
_UNKNOWN = 1e6
_MARGIN = 1e-3


class EventTrigger:
    def __init__(self, settings: FilterSettings) -> None:
        self._settings = settings
        self._told = Density.empty()
        """What was last sent of each track, predicted to now. Its `unseen` counts the steps since."""

    def step(self) -> None:
        told = self._told.keep(self._told.tracks.unseen + 1 < _HEARTBEAT)
        tracks = told.tracks.aged(self._settings.survival_probability)
        self._told = Density(self._settings.motion.advance(told.mixture), tracks)

    def divergences(self, density: Density) -> Floats:
        """The Kullback-Leibler divergence of each Bernoulli track from its prediction, in nats."""
        now, then = join(density.tracks.labels, self._told.tracks.labels)
        (means, covariances), (told_means, told_covariances) = density.moments(), self._told.moments()
        states = kullback_leibler(means[now] - told_means[then], covariances[now], told_covariances[then])
        actual = np.clip(density.tracks.existence[now], _MARGIN, 1 - _MARGIN)
        assumed = np.clip(self._told.tracks.existence[then], _MARGIN, 1 - _MARGIN)
        present = actual * (np.log(actual / assumed) + states)
        divergences = np.full(density.size, _UNKNOWN)
        divergences[now] = np.maximum(present + (1 - actual) * np.log((1 - actual) / (1 - assumed)), 0)
        return divergences

    def remember(self, sent: Density) -> None:
        told = Density.of_gaussians(sent.tracks.labels, sent.tracks.existence, *sent.moments())
        self._told = self._told.keep(~np.isin(self._told.tracks.labels, sent.tracks.labels)).extended(told)
