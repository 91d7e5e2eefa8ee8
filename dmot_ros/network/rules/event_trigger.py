"""Event-triggered sending: a track goes out when neighbours can no longer predict it from the last."""

import numpy as np

from dmot_ros.arrays import Floats, join
from dmot_ros.densities.density import Density, TrackTable
from dmot_ros.densities.gaussians import kullback_leibler
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.network.prediction import predicted

_HEARTBEAT = 10
"""After this many steps a track is news again, for a neighbour that has restarted or lost a message."""
_UNKNOWN = 1e6
_MARGIN = 1e-3


class EventTrigger:
    def __init__(self, settings: FilterSettings) -> None:
        self._settings = settings
        self._predicted = Density.empty(settings.space)
        """What was last sent of each track, predicted to now. Its `unseen` counts the steps since."""

    def step(self) -> None:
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
        others = self._predicted.keep(~np.isin(self._predicted.tracks.labels, sent.tracks.labels))
        tracks = TrackTable.new(sent.tracks.labels, sent.tracks.existence, sent.tracks.attributes)
        self._predicted = others.extended(Density(sent.mixture, tracks))
