"""How well a recording is tracked, with a truth or without one."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from dmot_ros.calibration.central import Setup
from dmot_ros.calibration.fit import association_odds
from dmot_ros.calibration.poses import placed
from dmot_ros.calibration.references import from_tracks
from dmot_ros.calibration.sightings import Sightings, sightings
from dmot_ros.evaluation.scoring import score_nodes
from dmot_ros.filters.association.belief_propagation import marginals
from dmot_ros.models.measurement.sensors import Sensor
from dmot_ros.models.tracks import Tracks
from dmot_ros.models.truth import Truth

_HORIZON = 4
"""Steps. Tracks that chase a sensor's slowly changing errors predict its next scan well, but no later one."""
_CLEAR_GAIN = 0.05
"""In log likelihood a detection. Whatever was fitted to a recording predicts it a little better."""


class Outcome(NamedTuple):
    text: str
    merits: tuple[float, ...]
    """Each is better the higher it is."""
    margin: float = 0.0
    """By how much the first merit must rise for a change to be worth its risk."""

    def improves_on(self, other: "Outcome") -> bool:
        return not self.worse_than(other) and self.merits[0] >= other.merits[0] + self.margin

    def worse_than(self, other: "Outcome", tolerance: float = 0.0) -> bool:
        return any(own < theirs - tolerance for own, theirs in zip(self.merits, other.merits, strict=True))


def against_truth(
    setup: Setup, history: Sequence[Tracks], truth: Truth, cutoff: float, match: float | None
) -> Outcome:
    score = score_nodes(history, truth, setup.config, cutoff, match, view="all")["central"]
    text = f"MOTA {score.mota:.3f}, OSPA {score.ospa:.3f} m, IDF1 {score.idf1:.3f}"
    return Outcome(text, (score.mota, -score.ospa / cutoff))


def by_prediction(setup: Setup, history: Sequence[Tracks], yardstick: Mapping[str, Sensor]) -> Outcome:
    """The log likelihood of the scans given earlier tracks, over that given no tracks, for each detection.

    The noise, detection probability and clutter are the yardstick's in every trial. Otherwise the fitted
    ones would win by their fit, however bad the tracks that they give.
    """
    config, scans = placed(setup, history)
    models = {name: replace(yardstick[name], bias=one.model.bias) for name, one in config.sensors.items()}
    scans = [replace(scan, sensor=models[scan.sensor.name]) for scan in scans]
    references = from_tracks(history, scans, config.filter.motion.nominal_acceleration_std, _HORIZON)
    total = sum(map(_log_likelihood_ratio, sightings(config, references).values()))
    ratio = total / max(sum(len(scan.detections) for scan in setup.scans), 1)
    # Errors that last longer than the horizon do not show in that. They break tracks into pieces.
    ids = np.concatenate([tracks.ids for tracks in history])
    life = len(ids) / max(len(np.unique(ids)), 1) * config.filter.motion.period
    text = f"predictive log likelihood {ratio:.3f} a detection, mean life of a track {life:.1f} s"
    return Outcome(text, (ratio, float(np.log1p(life))), _CLEAR_GAIN)


def _log_likelihood_ratio(seen: Sightings) -> float:
    """The sum over all associations, in the Bethe approximation that belief propagation makes."""
    model, pairs = seen.believed, seen.pairs
    chance = min(model.detection_probability, 0.999)
    odds = association_odds(seen, 0.0, np.square(model.noise_std), chance, max(model.clutter_rate, 1e-3))
    weights, missed, unexplained = marginals(
        pairs.objects, pairs.detections, odds, len(seen.presence), seen.detection_count
    )
    weights = np.minimum(weights, 1)
    of_pairs = xlogy(weights, odds) - xlogy(weights, weights) + xlogy(1 - weights, 1 - weights)
    of_misses = np.log1p(-chance * seen.presence) - xlogy(missed, missed)
    return float(of_pairs.sum() + of_misses.sum() - xlogy(unexplained, unexplained).sum())
