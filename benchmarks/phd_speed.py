"""Our GM-PHD filter against Stone Soup's."""

import statistics
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from functools import partial
from time import process_time

import numpy as np
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.hypothesiser.gaussianmixture import (
    GaussianMixtureHypothesiser,
    GaussianMixtureKDTreeHypothesiser,
)
from stonesoup.measures import Mahalanobis
from stonesoup.mixturereducer.gaussianmixture import GaussianMixtureReducer
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import LinearGaussianTimeInvariantTransitionModel
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.types.detection import Detection
from stonesoup.types.state import TaggedWeightedGaussianState
from stonesoup.updater.kalman import KalmanUpdater
from stonesoup.updater.pointprocess import PHDUpdater

from dmot_ros.arrays import Floats
from dmot_ros.config import Config, config_from_dict
from dmot_ros.evaluation.metrics import score
from dmot_ros.evaluation.pairs import Points
from dmot_ros.network import Network
from dmot_ros.simulation import Moment, simulate

CUTOFF = 10.0
SITES = [(x, y) for x in (-400, -200, 0, 200, 400) for y in (-200, 200)]
NETWORK = {
    "period": 1,
    "region": {"x": [-500, 500], "y": [-500, 500]},
    "motion": {"acceleration_std": 0.3},
    "filter": {"type": "phd", "extraction": "cardinality", "report_existence": 0.5},
    "fusion": {"rule": "centralized"},
    "birth": {
        "type": "static",
        "existence": 0.02,
        "position_std": 8,
        "velocity_std": 3,
        "sites": [{"x": x, "y": y} for x, y in SITES],
    },
    "sensors": {
        "radar": {
            "type": "position",
            "pose": {},
            "noise_std": {"position": 1},
            "detection_probability": 0.95,
            "clutter_rate": 50,
        }
    },
    "scenario": {
        "duration": 40,
        "objects": [{"state": [x, y, -x / 100, -y / 80], "state_std": [5, 5, 1, 1]} for x, y in SITES],
    },
}
BIRTHS = {
    "ten birth sites": [],
    "births anywhere": ["birth.sites=[{x: 0, y: 0, existence: 0.2, position_std: 400}]"],
}


def run() -> list[tuple[str, str, str]]:
    """Rows of work, measured and target."""
    return [row for births in BIRTHS for row in _against_stone_soup(births)]


def _against_stone_soup(births: str) -> Iterator[tuple[str, str, str]]:
    """The trackers take turns at the whole recording, three times, and each one's median counts."""
    config = config_from_dict(NETWORK, BIRTHS[births])
    moments = list(simulate(config).steps())
    peers = {
        "Stone Soup's": partial(_stone_soup, tree=False),
        "Stone Soup's with its k-d tree": partial(_stone_soup, tree=True),
    }
    trackers = {"ours": _ours, **peers}
    runs, estimates = {name: [] for name in trackers}, {}
    for name, tracker in 3 * list(trackers.items()):
        began = process_time()
        estimates[name] = list(tracker(config, moments))
        runs[name].append(process_time() - began)
    seconds = {name: statistics.median(times) for name, times in runs.items()}
    figures = {
        name: f"{1e3 * seconds[name] / len(moments):.1f} ms at OSPA {_ospa(moments, estimates[name]):.2f} m"
        for name in trackers
    }
    for peer in peers:
        work = f"GM-PHD against {peer}: 10 objects, 50 false detections a scan, {births}"
        ratio = seconds[peer] / seconds["ours"]
        yield work, f"{ratio:.0f} times faster: {figures['ours']}, against {figures[peer]}", "50 times faster"


def _ours(config: Config, moments: Sequence[Moment]) -> Iterator[Floats]:
    """Run a whole node of ours, including its checks of the input."""
    network = Network(config)
    for moment in moments:
        yield network.step(moment.step, moment.scans)[0].means[:, :2]


def _stone_soup(config: Config, moments: Sequence[Moment], tree: bool) -> Iterator[Floats]:
    """The steps of its PointProcessMultiTargetTracker, which itself takes only one birth component."""
    settings, sensor = config.filter, config.sensors["radar"].model
    motion = LinearGaussianTimeInvariantTransitionModel(
        transition_matrix=settings.motion.transitions[0], covariance_matrix=settings.motion.noises[0]
    )
    radar = LinearGaussian(4, (0, 1), sensor.noise)
    predictor, kalman = KalmanPredictor(motion), KalmanUpdater(radar)
    pairing = DistanceHypothesiser(predictor, kalman, Mahalanobis(), settings.gate**0.5)
    hypothesiser = GaussianMixtureHypothesiser(pairing, order_by_detection=True)
    if tree:
        hypothesiser = GaussianMixtureKDTreeHypothesiser(
            hypothesiser=pairing,
            predictor=predictor,
            updater=kalman,
            # This factor multiplies a variance, and is the smallest that always contains the gate.
            max_distance_covariance_multiplier=settings.gate**0.5 / sensor.noise_std[0],
            order_by_detection=True,
        )
    updater = PHDUpdater(
        kalman,
        clutter_spatial_density=sensor.clutter_rate / settings.region.area,
        prob_detection=sensor.detection_probability,
        prob_survival=settings.survival_probability,
    )
    reducer = GaussianMixtureReducer(settings.min_existence, settings.merge_threshold)
    birth, components = settings.birth, []
    for moment in moments:
        time = datetime(2000, 1, 1) + timedelta(seconds=moment.step)
        detections = {
            Detection(point, timestamp=time, measurement_model=radar) for point in moment.scans[0].detections
        }
        components += [
            TaggedWeightedGaussianState(mean, covariance, timestamp=time, weight=weight, tag="birth")
            for weight, mean, covariance in zip(birth.existence, birth.means, birth.covariances, strict=True)
        ]
        posterior = updater.update(hypothesiser.hypothesise(components, detections, time))
        components = list(reducer.reduce(posterior.components))
        heavy = [each.mean[:2, 0] for each in components if each.weight > settings.report_existence]
        yield np.array(heavy, float).reshape(-1, 2)


def _ospa(moments: Sequence[Moment], estimates: Sequence[Floats]) -> float:
    def points(steps: Sequence[Floats]) -> Points:
        counts = [len(positions) for positions in steps]
        return Points(np.arange(len(steps)).repeat(counts), np.arange(sum(counts)), np.concatenate(steps))

    objects, tracks = points([moment.states[:, :2] for moment in moments]), points(estimates)
    covariances = np.tile(np.eye(2), (len(tracks.ids), 1, 1))
    required = np.ones(len(objects.ids), bool)
    return score(objects, required, tracks, covariances, len(moments), CUTOFF, CUTOFF).ospa
