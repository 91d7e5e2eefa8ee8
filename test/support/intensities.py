"""Small filters, intensities and scans to test with."""

from dataclasses import replace

import numpy as np

from dmot_ros.config import config_from_dict
from dmot_ros.densities.density import Density
from dmot_ros.filters import make_filter
from dmot_ros.filters.kalman import Observation
from dmot_ros.models.geometry import Pose
from dmot_ros.models.scan import Scan

NOISE_STD, DETECTION_PROBABILITY, CLUTTER_INTENSITY, SURVIVAL = 0.5, 0.8, 0.01, 0.95
CAMERA = {
    "type": "position",
    "pose": {},
    "noise_std": {"position": NOISE_STD},
    "detection_probability": DETECTION_PROBABILITY,
}
NETWORK = {
    "period": 1,
    "region": {"x": [-500, 500], "y": [-500, 500]},
    "motion": {"acceleration_std": 0.3},
    "filter": {"survival_probability": SURVIVAL, "gate": 1e4, "prune_threshold": 0},
    "sensors": {"camera": CAMERA},
}
SENSOR = config_from_dict(NETWORK).sensors["camera"].model


def filter_of(kind, *overrides):
    """A filter that neither gates nor prunes, so that it can be held to exact answers."""
    return make_filter(config_from_dict(NETWORK, [f"filter.type={kind}", *overrides]).filter)


def intensity(weights, eastings, variances=1.0, cardinality=(), **columns):
    """One group for each weight. They differ along x only."""
    count = len(weights)
    means, covariances = np.zeros((count, 4)), np.tile(np.eye(4), (count, 1, 1))
    means[:, 0], covariances[:, 0, 0] = eastings, variances
    density = Density.of_gaussians(np.arange(count), np.array(weights, float), means, covariances)
    tracks = density.tracks._replace(**{name: np.array(column) for name, column in columns.items()})
    return replace(density, tracks=tracks, cardinality=np.array(cardinality, float))


def cluster(cardinality, shares, eastings, variances=1.0):
    """An i.i.d. cluster density."""
    mean = np.arange(len(cardinality)) @ cardinality
    return intensity(mean * np.array(shares), eastings, variances, cardinality)


def seen(points, clutter_intensity=CLUTTER_INTENSITY):
    return Observation(Scan(SENSOR, 0, Pose(), np.array(points, float).reshape(-1, 2)), clutter_intensity)


def weights_of(density):
    """Of the components, in the intensity."""
    return np.exp(density.mixture.log_weights) * density.tracks.existence[density.mixture.owners]
