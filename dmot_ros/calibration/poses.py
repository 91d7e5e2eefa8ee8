"""Estimating poses with the nodes' own registration, in which a truth takes part as an exact sensor."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence

import numpy as np

from dmot_ros.calibration.central import Setup, Step
from dmot_ros.calibration.references import from_truth
from dmot_ros.densities.gaussians import apply, mahalanobis
from dmot_ros.models.geometry import Pose, PoseCorrection, sensitivities
from dmot_ros.models.scan import Scan
from dmot_ros.models.truth import Truth
from dmot_ros.registration.corrections import corrected, difference, plausible_error

_MATTERS = 0.5
"""A pose that was stated as exact is questioned if it shifts detections by this share of their noise."""
_TRUTH_NOISE = 0.05
"""The noise that the truth is given, as a share of `coast_std`. It is about a fifth of a detection's."""


def registered_to_truth(setup: Setup, truth: Truth, questioned: bool = False) -> list[Step]:
    """Return the steps of a run in which the truth is an exact sensor, and so fixes the frame.

    If `questioned`, every fixed sensor that locates is registered, even if its pose was stated as exact.
    """
    std = dict(zip(Pose._fields, plausible_error(setup.config.filter.scales), strict=True))
    names = [name for name, one in setup.config.sensors.items() if one.pose is not None and one.model.locates]
    setup = setup.changed({name: {"pose_std": std} for name in names if questioned})
    return _with_truth_as_sensor(setup, truth).tracked()


def any_matters(setup: Setup, corrections: Mapping[str, PoseCorrection]) -> bool:
    """Return whether any correction shifts its sensor's detections enough to matter."""
    for name, (stated, found, *_) in corrections.items():
        change = difference(found, stated)
        scans = [scan for scan in setup.scans if scan.sensor.name == name and len(scan.detections)]
        if not scans:
            continue
        located = [scan.located for scan in scans[:: len(scans) // 50 + 1]]
        positions, covariances = (np.concatenate(column) for column in zip(*located, strict=True))
        shifts = apply(sensitivities(positions - stated.position), change)
        if np.mean(mahalanobis(shifts, covariances)) > _MATTERS**2:
            return True
    return False


def placed(setup: Setup, steps: Sequence[Step]) -> Setup:
    """Return the setup with each scan's corrected pose, which is then taken as exact.

    A fixed sensor gets its final correction, and a moving one the correction at the time of each scan. Scans
    whose pose was not found are left out.
    """
    history = [step.tracks for step in steps]
    times, scans = [tracks.time for tracks in history], []
    for scan in setup.scans:
        fixed = setup.config.sensors[scan.sensor.name].pose is not None
        step = -1 if fixed else min(bisect_left(times, scan.stamp), len(times) - 1)
        correction = history[step].corrections.get(scan.sensor.name)
        if correction is None:
            scans.append(scan)
        elif not correction.searching:
            scans.append(corrected(scan, difference(correction.corrected, correction.stated)))
    exact = {name: {"pose_std": None, "pose_drift": None} for name in setup.config.sensors}
    return Setup(setup.config, scans).changed(exact)


def _with_truth_as_sensor(setup: Setup, truth: Truth) -> Setup:
    """Return the setup with one more sensor, which detects the true positions once in each step."""
    config, axes = setup.config, setup.config.region.space.names[: len(setup.config.region)]
    name = "truth"
    while name in config.sensors:
        name += "_"
    noise = _TRUTH_NOISE * config.filter.coast_std
    section = {"type": "position", "pose": {}, "noise_std": dict.fromkeys(axes, noise)}
    config, scans = setup.changed({name: section | {"detection_probability": 0.99, "clutter_rate": 0.01}})
    model, pose, *_ = config.sensors[name]
    assert pose is not None
    latest = {-(-scan.stamp // config.period): scan for scan in scans}
    true_scans = [
        Scan(model, one.scan.stamp, pose, config.region.space.positions(one.objects.means))
        for one in from_truth(config, list(latest.values()), truth)
    ]
    return Setup(config, sorted([*scans, *true_scans], key=lambda scan: scan.stamp))
