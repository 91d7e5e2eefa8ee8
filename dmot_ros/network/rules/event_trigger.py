"""Event-triggered communication: a track is sent when neighbours can no longer predict it well enough."""

import numpy as np

from dmot_ros.arrays import Floats, join
from dmot_ros.densities.density import Density, TrackTable
from dmot_ros.densities.gaussians import kullback_leibler
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.network.prediction import predicted

_HEARTBEAT = 10
"""A track is sent again after this many steps, for a neighbour that has restarted or lost a message."""
_UNKNOWN = 1e6
"""The divergence given to a track that has not been sent recently. It is large, so that the track is sent."""
_MARGIN = 1e-3
"""Existence probabilities are kept this far from 0 and 1, so that the divergence stays finite."""


class EventTrigger:
    """Predicts each track from its last transmission, as a neighbour would, and measures the error."""

    def __init__(self, settings: FilterSettings) -> None:
        self._settings = settings
        self._predicted = Density.empty(settings.space)
        """Each track as last sent, predicted to the present. Its `unseen` counts the steps since then."""

    def step(self) -> None:
        """Predict the sent tracks by one period, and forget those that are due to be sent again."""
        kept = self._predicted.keep(self._predicted.tracks.unseen + 1 < _HEARTBEAT)
        self._predicted = predicted(kept, self._settings, self._settings.survival_probability)

    def divergences(self, density: Density) -> Floats:
        """The Kullback-Leibler divergence of each Bernoulli track (r, p) from its prediction (r̃, p̃), in nats.

        D = (1 - r) log((1 - r) / (1 - r̃)) + r (log(r / r̃) + D(p ‖ p̃)).
        """
        now, then = join(density.tracks.labels, self._predicted.tracks.labels)
        means, covariances = density.moments()
        predicted_means, predicted_covariances = self._predicted.moments()
        states = kullback_leibler(
            means[now] - predicted_means[then], covariances[now], predicted_covariances[then]
        )
        actual = np.clip(density.tracks.existence[now], _MARGIN, 1 - _MARGIN)
        assumed = np.clip(self._predicted.tracks.existence[then], _MARGIN, 1 - _MARGIN)
        present = actual * (np.log(actual / assumed) + states)
        divergences = np.full(density.size, _UNKNOWN)
        divergences[now] = np.maximum(present + (1 - actual) * np.log((1 - actual) / (1 - assumed)), 0)
        return divergences

    def remember(self, sent: Density) -> None:
        """Make the tracks that have just been `sent` the basis of later predictions."""
        others = self._predicted.keep(~np.isin(self._predicted.tracks.labels, sent.tracks.labels))
        tracks = TrackTable.new(sent.tracks.labels, sent.tracks.existence, sent.tracks.attributes)
        self._predicted = others.extended(Density(sent.mixture, tracks))
