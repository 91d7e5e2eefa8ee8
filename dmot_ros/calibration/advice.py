"""The steps of calibration: track the recording, fit each sensor, and check the result against the truth."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from dmot_ros.calibration.central import Sections, Setup, Step
from dmot_ros.calibration.changes import Change, model_changes, pose_changes
from dmot_ros.calibration.fit import Fit, fit
from dmot_ros.calibration.poses import any_matters, placed, registered_to_truth
from dmot_ros.calibration.references import Reference, from_posteriors, from_truth
from dmot_ros.config import Config
from dmot_ros.evaluation.metrics import Score
from dmot_ros.evaluation.scoring import score_nodes
from dmot_ros.models.scan import Scan
from dmot_ros.models.truth import Truth

_MOTA_TOLERANCE = 0.002
"""A loss of MOTA this small is ignored, since a few detections that are associated differently cause it."""
_POSE_PENALTY = 0.05
"""A pose that was stated as exact is corrected only if that lowers its sensor's noise by this share."""


class Advice(NamedTuple):
    """What to change in the network file, and why."""

    changes: Sequence[Change]
    """The keys of the network file to change."""
    fits: Mapping[str, Fit]
    """The estimated model of each sensor that has scans, by name."""
    unplaced: Collection[str]
    """The sensors that were still searching for their place at the end."""
    cluttered: Collection[str]
    """The sensors that were not estimated, because they see more lasting clutter than objects."""
    before: Score | None = None
    """The score against the truth as configured, if there is a truth."""
    after: Score | None = None
    """The score with the changes."""

    @property
    def harmful(self) -> bool:
        """Whether the changes, although they fit the recording, make its tracks worse."""
        return bool(self.before and self.after and self.after.mota < self.before.mota - _MOTA_TOLERANCE)


def advise(
    config: Config,
    scans: Sequence[Scan],
    truth: Truth | None = None,
    cutoff: float | None = None,
    match: float | None = None,
) -> Advice:
    """Estimate each sensor's model and pose from its `scans`, against the `truth` or else against tracks.

    Args:
        config: The network, with the figures and poses as they are stated now.
        scans: The recording's scans, in the order of their stamps.
        truth: The true objects, if they are known.
        cutoff: The OSPA cutoff in metres, for the scores against the truth. None gives the default.
        match: The distance in metres within which a track matches a true object. None gives the default.

    Returns:
        The advised changes, the fits behind them and, with a truth, the scores before and after.

    Raises:
        InputError: No scan lies within the truth's span of time.
    """
    setup = Setup(config, scans).changed()
    steps = setup.tracked()
    # A fit to such a sensor would line its lasting clutter up with the objects, and call that a bias.
    cluttered = steps[-1].cluttered if steps else []
    if truth is None:
        advice = _fitted(setup, steps, None, cluttered)
        # The tracks follow a part of each bias and hide it, so they are made again without what was found.
        if biases := [change for change in advice.changes if change.key == "bias"]:
            unbiased = setup.changed(_sections(biases))
            # The changes are still measured against the figures of the user's file.
            advice = _fitted(Setup(setup.config, unbiased.scans), unbiased.tracked(), None, cluttered)
        return advice

    def score(steps: Sequence[Step]) -> Score:
        tracks = [step.tracks for step in steps]
        return score_nodes(tracks, truth, setup.config, cutoff, match, "all")["central"]

    def with_scores(advice: Advice) -> Advice:
        after = score(setup.changed(_sections(advice.changes)).tracked()) if advice.changes else before
        return advice._replace(before=before, after=after)

    before = score(steps)
    if any(sensor.pose_uncertainty for sensor in config.sensors.values()):
        return with_scores(_fitted(setup, registered_to_truth(setup, truth), truth, cluttered))
    advice = _fitted(setup, [], truth, cluttered)
    biased = [config.sensors[change.sensor] for change in advice.changes if change.key == "bias"]
    if any(sensor.pose is not None and sensor.model.locates for sensor in biased):
        # A wrong pose shows as a bias too. If it is the cause, correcting it leaves less noise to explain.
        registration = registered_to_truth(setup, truth, questioned=True)
        if any_matters(setup, registration[-1].tracks.corrections):
            advice = min(advice, _fitted(setup, registration, truth, cluttered), key=_cost)
    return with_scores(advice)


def _fitted(setup: Setup, steps: Sequence[Step], truth: Truth | None, cluttered: Collection[str]) -> Advice:
    """Return the advice for the scans, with their poses as these steps have corrected them."""
    config, corrections = setup.config, steps[-1].tracks.corrections if steps else {}
    scans = setup.scans
    if corrections:
        models = {scan.sensor.name: scan.sensor for scan in scans}
        scans = [replace(scan, sensor=models[scan.sensor.name]) for scan in placed(setup, steps).scans]
    references = from_posteriors(config, scans, steps) if truth is None else from_truth(config, scans, truth)
    fits = {
        name: fit(own, config.region, truth is not None)
        for name, own in _by_sensor(references).items()
        if name not in cluttered
    }
    changes: list[Change] = []
    for name, sensor in config.sensors.items():
        if name in fits and fits[name].enough:
            if name in corrections and sensor.pose is not None:
                changes += pose_changes(name, corrections[name], config.raw["sensors"][name])
            changes += model_changes(sensor.model, fits[name])
    return Advice(changes, fits, [name for name, one in corrections.items() if one.searching], cluttered)


def _cost(advice: Advice) -> float:
    """Return the sum of the logarithms of the fitted noise, which is lower for a likelier fit.

    A pose has one more parameter than a bias, so each corrected pose adds a penalty.
    """
    poses = sum(change.key == "pose" for change in advice.changes)
    log_noise = sum(sum(map(math.log, one.model.noise_std)) for one in advice.fits.values())
    return log_noise + _POSE_PENALTY * poses


def _by_sensor(references: Iterable[Reference]) -> dict[str, list[Reference]]:
    by_sensor = defaultdict(list)
    for reference in references:
        by_sensor[reference.scan.sensor.name].append(reference)
    return by_sensor


def _sections(changes: Sequence[Change]) -> Sections:
    sections: defaultdict[str, dict[str, Any]] = defaultdict(dict)
    for change in changes:
        sections[change.sensor][change.key] = change.value
    return sections
