"""Calibration as a whole: fit, track with the result, and keep only what does no harm."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

from dmot_ros.calibration.central import Sections, Setup
from dmot_ros.calibration.changes import Change, model_changes, pose_changes
from dmot_ros.calibration.fit import Fit
from dmot_ros.calibration.poses import any_matters, placed, registered, supposed_errors
from dmot_ros.calibration.sensor_models import calibrate
from dmot_ros.calibration.trial import Outcome, against_truth, by_prediction
from dmot_ros.config import Config
from dmot_ros.evaluation.scoring import default_cutoff
from dmot_ros.models.scan import Scan
from dmot_ros.models.tracks import Tracks
from dmot_ros.models.truth import Truth

_KINDS = (
    ("pose", "pose_std"),
    ("bias",),
    ("noise_std",),
    ("detection_probability", "clutter_rate"),
    ("score",),
)
"""The keys that are tried, and kept or withheld, together."""
_CHANCE = 0.002
"""Outcomes differ by this much when a few detections change hands."""


class Advice(NamedTuple):
    changes: Sequence[Change]
    withheld: Sequence[Change]
    """These fit the recording, but it is tracked no better with them."""
    before: Outcome
    after: Outcome
    fits: Mapping[str, Fit]
    unplaced: Collection[str]
    """Sensors that were still searching for their place at the end."""


class _Proposal(NamedTuple):
    changes: Sequence[Change]
    fits: Mapping[str, Fit]
    unplaced: Collection[str]


def advise(
    config: Config,
    scans: Sequence[Scan],
    truth: Truth | None = None,
    cutoff: float | None = None,
    match: float | None = None,
) -> Advice:
    """What to change in the network file. `cutoff` and `match` are those of the scores against a truth."""
    setup = Setup(config, scans).changed()
    proposals = _proposals(setup, truth)
    yardstick = {name: sensor.model for name, sensor in config.sensors.items()}
    yardstick |= {name: fit.model for name, fit in proposals[-1].fits.items() if fit.enough}

    def outcome(changes: Sequence[Change]) -> Outcome:
        changed = setup.changed(_sections(changes))
        if truth is None:
            return by_prediction(changed, changed.tracked(), yardstick)
        return against_truth(
            changed, changed.tracked(), truth, cutoff or default_cutoff(truth.positions), match
        )

    before = outcome([])
    first, *others = (_without_harm(proposal, before, outcome) for proposal in proposals)
    # Biases can explain much of what poses do. Poses that were said to be exact go only if they do better.
    for other in others:
        clearly_better = first.after.worse_than(other.after, max(2 * _CHANCE, before.margin))
        if clearly_better and not other.after.worse_than(first.after, _CHANCE):
            return other
    return first


def _proposals(setup: Setup, truth: Truth | None) -> list[_Proposal]:
    """With the poses that the file calls uncertain; if there are none, perhaps a second with all poses."""
    if any(sensor.pose_uncertainty for sensor in setup.config.sensors.values()):
        return [_proposal(setup, truth, registered(setup, truth))]
    proposals = [_proposal(setup, truth, None)]
    questioned = supposed_errors(setup)
    if len(questioned) + (truth is not None) > 1:
        history = registered(setup, truth, questioned)
        if any_matters(setup, history[-1].corrections):
            proposals.append(_proposal(setup, truth, history))
    return proposals


def _proposal(setup: Setup, truth: Truth | None, registration: Sequence[Tracks] | None) -> _Proposal:
    sensors, corrections = setup.config.sensors, registration[-1].corrections if registration else {}
    fits = calibrate(*(placed(setup, registration) if registration else setup), truth)
    changes: list[Change] = []
    for name, fit in fits.items():
        if fit.enough:
            if name in corrections and sensors[name].pose is not None:
                changes += pose_changes(name, corrections[name], setup.config.raw["sensors"][name])
            changes += model_changes(sensors[name].model, fit)
    return _Proposal(changes, fits, [name for name, one in corrections.items() if one.searching])


def _without_harm(
    proposal: _Proposal, before: Outcome, outcome: Callable[[Sequence[Change]], Outcome]
) -> Advice:
    """All the changes if they help together, or else each kind that helps after those before it."""
    changes, fits, unplaced = proposal
    after = outcome(changes) if changes else before
    if not changes or after.improves_on(before):
        return Advice(changes, [], before, after, fits, unplaced)
    kept: list[Change] = []
    after = before
    for keys in _KINDS:
        if kind := [change for change in changes if change.key in keys]:
            tried = outcome(kept + kind)
            # The nodes find poses by themselves where they may, so stating them changes little either way.
            if tried.improves_on(after) or ("pose" in keys and not tried.worse_than(after, _CHANCE)):
                kept, after = kept + kind, tried
    return Advice(kept, [change for change in changes if change not in kept], before, after, fits, unplaced)


def _sections(changes: Sequence[Change]) -> Sections:
    sections: defaultdict[str, dict[str, Any]] = defaultdict(dict)
    for change in changes:
        sections[change.sensor][change.key] = change.value
    return sections
