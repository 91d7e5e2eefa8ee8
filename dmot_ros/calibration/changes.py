"""The changes to the network file that a fit supports beyond sampling error, rounded as they are printed."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from dmot_ros.calibration.fit import Fit
from dmot_ros.models.geometry import Pose, PoseCorrection
from dmot_ros.models.measurement.sensors import Sensor

_STANDARD_ERRORS = 2.5
"""A change is advised only if it exceeds this many standard errors, and is large enough to matter."""


class Change(NamedTuple):
    """A new value for one key of one sensor in the network file."""

    sensor: str
    key: str
    value: Any
    was: Any
    """The old value, or None if the file did not have the key."""


def model_changes(old: Sensor, fit: Fit) -> Iterator[Change]:
    """Yield a change for each figure of the fit that differs significantly from the `old` model."""
    name, new, error = old.name, fit.model, _STANDARD_ERRORS / math.sqrt(fit.matched)

    def by_quantity(values: Sequence[float], digits: int) -> dict[str, float]:
        return {key: _rounded(value, digits) for key, value in zip(old.quantities, values, strict=True)}

    if np.abs(np.log(np.divide(new.noise_std, old.noise_std))).max() > max(0.1, error / math.sqrt(2)):
        yield Change(name, "noise_std", by_quantity(new.noise_std, 3), by_quantity(old.noise_std, 3))
    if np.abs(np.subtract(new.bias, old.bias) / new.noise_std).max() > max(0.2, error):
        bias = [_rounded_within(value, std) for value, std in zip(new.bias, new.noise_std, strict=True)]
        yield Change(name, "bias", by_quantity(bias, 6), by_quantity(old.bias, 6))
    chance, rate = new.detection_probability, new.clutter_rate
    if abs(chance - old.detection_probability) > max(0.02, error * chance * math.sqrt(1 - chance)):
        yield Change(name, "detection_probability", _rounded(min(chance, 0.99), 2), old.detection_probability)
    count_error = _STANDARD_ERRORS * math.sqrt(max(rate, old.clutter_rate) / fit.scan_count)
    if abs(rate - old.clutter_rate) > max(0.2 * rate, count_error):
        yield Change(name, "clutter_rate", _rounded(rate, 2), old.clutter_rate)
    if new.score is not None and _curves_differ(new.score, old.score, error):
        yield Change(name, "score", _curve(new.score), old.score and _curve(old.score))


def pose_changes(name: str, correction: PoseCorrection, section: dict[str, Any]) -> Iterator[Change]:
    """Yield the new pose and `pose_std` of a fixed sensor, given its `section` of the file."""
    stds = dict(zip(Pose._fields, np.sqrt(correction.covariance.diagonal()).tolist(), strict=True))
    was = correction.stated._asdict()
    found = {key: _rounded_within(getattr(correction.corrected, key), std) for key, std in stds.items()}
    yield Change(name, "pose", was | found, was)
    if "pose_std" in section:
        # Real detectors have correlated errors, which make the estimate overconfident, so it is widened.
        remaining = {key: _rounded(3 * std, 1) if std > 1e-4 else 0.0 for key, std in stds.items()}
        yield Change(name, "pose_std", remaining, section["pose_std"])


def _curves_differ(new: tuple[float, float], old: tuple[float, float] | None, error: float) -> bool:
    """Return whether two score curves, each given as (even, spread), differ significantly."""
    if old is None:
        return True
    return max(abs(new[0] - old[0]) / new[1], abs(math.log(new[1] / old[1]))) > max(0.2, 2 * error)


def _curve(score: tuple[float, float]) -> dict[str, float]:
    return {"even": _rounded_within(*score), "spread": _rounded(score[1], 2)}


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def _rounded_within(value: float, std: float) -> float:
    """Round a value to the second significant digit of its standard deviation."""
    return round(value, 1 - math.floor(math.log10(std))) + 0.0
