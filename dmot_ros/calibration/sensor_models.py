"""Each sensor's model, fitted to a truth or to the recording's own tracks."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from dmot_ros.calibration.biases import with_biases
from dmot_ros.calibration.central import Setup
from dmot_ros.calibration.fit import Fit, fit
from dmot_ros.calibration.process_noise import better_acceleration_std
from dmot_ros.calibration.references import from_tracks, from_truth
from dmot_ros.calibration.sightings import sightings
from dmot_ros.config import Config
from dmot_ros.evaluation.progress import with_progress
from dmot_ros.filters import FILTERS
from dmot_ros.models.measurement.sensors import Sensor
from dmot_ros.models.scan import Scan
from dmot_ros.models.tracks import Tracks
from dmot_ros.models.truth import Truth

_MOST_ROUNDS = 10
_WIDENING = 3.0
"""The first tracks are made with this much more noise, so that sensors which disagree still share them."""


def calibrate(config: Config, scans: Sequence[Scan], truth: Truth | None = None) -> dict[str, Fit]:
    """Fit each sensor that has scans to the truth or, without one, to tracks made from all the scans.

    Tracks depend on the models, so tracking and fitting then take turns until the models stand still.
    """
    if truth is not None:
        found = sightings(config, from_truth(config, scans, truth))
        return {name: fit(own) for name, own in found.items()}
    configured = {name: sensor.model for name, sensor in config.sensors.items()}
    models = {
        name: replace(model, noise_std=tuple(_WIDENING * std for std in model.noise_std))
        for name, model in configured.items()
    }
    acceleration_std = config.raw["motion"]["acceleration_std"]
    for turn in with_progress(range(_MOST_ROUNDS), "rounds"):
        believed = [replace(scan, sensor=models[scan.sensor.name]) for scan in scans]
        history = _track(config, models, acceleration_std, believed)
        found = sightings(config, from_tracks(history, believed, acceleration_std))
        fits = with_biases({name: fit(own) for name, own in found.items()}, found, configured)
        improved = {name: one.model for name, one in fits.items() if one.enough}
        moving = {name for name in improved if not _stands_still(models[name], fits[name])}
        if not moving:
            break
        models |= {name: _damped(models[name], model) for name, model in improved.items()}
        if turn:
            acceleration_std = better_acceleration_std(history, acceleration_std)
    return {name: one._replace(settled=name not in moving) for name, one in fits.items()}


def _track(
    config: Config, models: Mapping[str, Sensor], acceleration_std: float, scans: Sequence[Scan]
) -> list[Tracks]:
    """With one filter for all scans, at constant velocity, whatever the network runs."""
    kind = "kalman" if FILTERS[config.filter.type].single_object else "lmb"
    section = config.raw["filter"] | {"type": kind}
    if all(model.locates for model in models.values()):
        # Only each track's mean and covariance are used, and with the widened noise mixtures grow large.
        section["max_components"] = 1
    # The scans carry the models, but some of the filter's defaults follow from the noise.
    noise = {
        name: {"noise_std": dict(zip(model.quantities, model.noise_std, strict=True))}
        for name, model in models.items()
    }
    setup = Setup(config, []).changed(
        noise,
        filter=section,
        motion={"acceleration_std": acceleration_std},
        birth={"velocity_std": config.filter.prior_std[-1]} | config.raw["birth"],
    )
    return setup._replace(scans=scans).tracked()


def _damped(old: Sensor, new: Sensor) -> Sensor:
    """Tracks made with too much noise leave too little of it to the sensor, so a whole step overshoots."""
    noise_std = np.power(old.noise_std, 0.4) * np.power(new.noise_std, 0.6)
    # A score curve that was fitted to the tracks must not choose the next ones, or it would confirm itself.
    return replace(new, noise_std=tuple(noise_std.tolist()), score=old.score)


def _stands_still(before: Sensor, new: Fit) -> bool:
    """Whether the change is small, or no more than a few detections changing hands would make."""
    after, tolerance = new.model, max(0.07, 3 / new.matched**0.5)
    shifts = np.subtract((before.noise_std, before.bias), (after.noise_std, after.bias)) / before.noise_std
    chances = abs(before.detection_probability - after.detection_probability)
    return bool(np.abs(shifts).max() < tolerance) and chances < tolerance / 3
