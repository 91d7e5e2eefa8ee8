"""What a calibration found, as the lines of a network file that should change."""

import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from dmot_ros.calibration.fit import Fit
from dmot_ros.config import Config
from dmot_ros.models.measurement.sensors import Sensor

_STANDARD_ERRORS = 2.5
"""A change is advised if it is this sure, and large enough to matter."""


def advice(config: Config, fits: Mapping[str, Fit]) -> Iterator[str]:
    """YAML, with the old values and whatever could not be estimated in comments."""
    yield "sensors:"
    for name, sensor in config.sensors.items():
        key = name if re.fullmatch(r"[A-Za-z_][\w-]*", name, re.ASCII) else json.dumps(name)
        fit = fits.get(name)
        if fit is None or not fit.enough:
            cause = "no scans" if fit is None else f"only {fit.matched} detections of objects"
            yield f"  # {key}: not estimated: {cause}. Check its pose and view, or record for longer."
            continue
        changes = list(_changes(sensor.model, fit))
        basis = f"{fit.matched} detections of objects in {fit.scan_count} scans"
        yield f"  {key}:  # {basis}" if changes else f"  # {key}: fits as it is: {basis}"
        yield from (f"    {line}" for line in changes)
        if changes and fit.checked < 0.5:
            yield (
                f"    # Caution: other sensors check only {fit.checked:.0%} of its detections. "
                "If its errors change slowly, these are too hopeful."
            )
        if not fit.bias_known:
            yield "    # Its bias needs a truth, or more objects that other sensors see at the same time."
        if not fit.settled:
            yield "    # These had not settled. Apply them, and calibrate again."


def _changes(old: Sensor, fit: Fit) -> Iterator[str]:
    new, error = fit.model, _STANDARD_ERRORS / math.sqrt(fit.matched)
    if np.abs(np.log(np.divide(new.noise_std, old.noise_std))).max() > max(0.1, error / math.sqrt(2)):
        yield f"noise_std: {_mapping(new, new.noise_std)}  # was {_mapping(old, old.noise_std)}"
    if np.abs(np.subtract(new.bias, old.bias) / new.noise_std).max() > max(0.2, error):
        # A bias matters only down to a small share of the noise.
        bias = [
            round(b, 1 - math.floor(math.log10(std))) + 0.0
            for b, std in zip(new.bias, new.noise_std, strict=True)
        ]
        yield f"bias: {_mapping(new, bias, 6)}  # was {_mapping(old, old.bias, 6)}"
    chance, rate = new.detection_probability, new.clutter_rate
    if abs(chance - old.detection_probability) > max(0.02, error * chance * math.sqrt(1 - chance)):
        yield f"detection_probability: {_number(min(chance, 0.99), 2)}  # was {old.detection_probability:g}"
    count_error = _STANDARD_ERRORS * math.sqrt(max(rate, old.clutter_rate) / fit.scan_count)
    if abs(rate - old.clutter_rate) > max(0.2 * rate, count_error):
        yield f"clutter_rate: {_number(rate, 2)}  # was {old.clutter_rate:g}"


def _mapping(sensor: Sensor, values: Sequence[float], digits: int = 3) -> str:
    entries = (
        f"{key}: {_number(value, digits)}" for key, value in zip(sensor.quantities, values, strict=True)
    )
    return "{" + ", ".join(entries) + "}"


def _number(value: float, digits: int) -> str:
    """Without an exponent, which YAML 1.1 reads as text unless it is written just so."""
    return np.format_float_positional(value, digits, fractional=False, trim="-")
