"""The texts of a node's findings about sensors. Each names the sensor, the symptom and what is done."""

from collections.abc import Collection, Mapping

import numpy as np

from dmot_ros.arrays import SECOND
from dmot_ros.models.measurement.sensors import Sensor
from dmot_ros.sensors.cross_check import Standing, Symptom

_NOISE_RATIOS, _DETECTION_DIFFERENCE, _CLUTTER_RATIO = (1 / 3, 2.5), 0.3, 5.0
"""A learned figure that differs this much from the stated one is a finding. The limits are empirical."""


def of_figures(stated: Sensor, learned: Sensor) -> str | None:
    """Return the finding that a sensor's learned figures differ widely from the stated ones, or None."""
    ratios = np.divide(learned.noise_std, stated.noise_std)
    difference = abs(learned.detection_probability - stated.detection_probability)
    rates = stated.clutter_rate, learned.clutter_rate
    differing = {
        "noise_std": not _NOISE_RATIOS[0] < ratios.min() <= ratios.max() < _NOISE_RATIOS[1],
        "detection_probability": difference > _DETECTION_DIFFERENCE,
        "clutter_rate": max(rates) > _CLUTTER_RATIO * max(min(rates), 1.0),
    }
    if not any(differing.values()):
        return None
    old, new = (
        ", ".join(f"{key}: {value}" for key, value in figure_lines(model).items() if differing[key])
        for model in (stated, learned)
    )
    return (
        f"{stated.name} differs widely from its stated figures ({old}), and the learned ones are in use. "
        f"To have them from the start, put these under sensors.{stated.name}: {new}"
    )


def figure_lines(model: Sensor) -> Mapping[str, str]:
    """Return a sensor's figures as keys and values of the network file."""
    noise = ", ".join(
        f"{name}: {_plain(std)}" for name, std in zip(model.quantities, model.noise_std, strict=True)
    )
    return {
        "noise_std": f"{{{noise}}}",
        "detection_probability": _plain(model.detection_probability),
        "clutter_rate": _plain(model.clutter_rate),
    }


def figure_changes(stated: Sensor, learned: Sensor) -> dict[str, str]:
    """Return each figure as "stated -> learned", or as one value if they are equal, by its key."""

    def change(old: float, new: float) -> str:
        return _plain(old) if old == new else f"{_plain(old)} -> {_plain(new)}"

    noise = zip(stated.quantities, stated.noise_std, learned.noise_std, strict=True)
    return {
        "noise_std": ", ".join(f"{name} {change(old, new)}" for name, old, new in noise),
        "detection_probability": change(stated.detection_probability, learned.detection_probability),
        "clutter_rate": change(stated.clutter_rate, learned.clutter_rate),
    }


def of_standings(standings: Mapping[str, Standing], still_used: Collection[str], time: int) -> dict[str, str]:
    """Return the cross-check's findings by subject. The node uses the `still_used` sensors even if muted."""
    found = {
        f"{name} muted": _of_muting(name, standing, time, name in still_used)
        for name, standing in standings.items()
        if standing.muted
    }
    others = {name: standing for name, standing in standings.items() if not standing.muted}
    if len(displaced := sorted(name for name in others if others[name].displacement)) > 1:
        found["poses apart"] = _of_offset(displaced, max(others[name].displacement for name in displaced))
    # A sensor that is about to be outvoted also contradicts the healthy ones, which is not worth a finding.
    elif not any(standing.suspect and standing.votes.against_a_majority for standing in others.values()):
        for name, standing in others.items():
            if standing.votes.alarm:
                parties = sorted({name, *standing.opponents})
                found[f"dispute of {' '.join(parties)}"] = _of_dispute(parties, standing, time)
    return found


def _of_muting(name: str, standing: Standing, time: int, is_own: bool) -> str:
    """Word the finding that a sensor is muted. With `is_own`, this node still uses it for its own tracks."""
    symptom = standing.symptom.value if standing.votes.statistic else "has been found faulty by another node"
    action = "This node still reports what it sees, but sends no tracks, and the other nodes ignore it"
    if not is_own:
        action = "Its scans are ignored"
    is_misplaced = standing.votes.statistic and standing.symptom is Symptom.MISPLACED
    search = ", and its node searches for the right pose" if is_misplaced else ""
    return (
        f"{name} is muted: it {symptom}. This began {_seconds(standing, time)} ago. "
        f"{action} until it agrees with them again{search}."
    )


def _of_dispute(names: list[str], standing: Standing, time: int) -> str:
    """Word the finding that sensors see different objects, with no majority on either side."""
    return (
        f"{' and '.join(names)} disagree about which objects are in their common view. "
        f"This began {_seconds(standing, time)} ago. No majority shows which is right, so none is muted. "
        "Check their poses, and give the less certain one a pose_std."
    )


def _of_offset(names: list[str], distance: float) -> str:
    """Word the finding that sensors place the same objects apart, with no third to tell which is right."""
    return (
        f"{' and '.join(names)} steadily place the same objects {distance:.2f} m apart, so a pose or a bias "
        "is wrong. No majority shows which, so none is corrected. Give the less certain sensor a pose_std "
        "(a pose_drift, if it moves by odometry), or run dmot calibrate."
    )


def of_ghosts(name: str, count: int, is_own: bool) -> str:
    """Word the finding that a sensor keeps detecting things where the others see free space."""
    action = "This node still reports them, but keeps them from the others" if is_own else "They are ignored"
    return (
        f"{name} keeps detecting {count} motionless things at places where other sensors see nothing. "
        f"They may be reflections, pictures or a fault, or too low for the others. {action}."
    )


def _seconds(standing: Standing, time: int) -> str:
    return f"{(time - standing.since) / SECOND:.1f} s"


def _plain(value: float) -> str:
    """Format two significant digits without an exponent, since YAML 1.1 reads a number like 1e-3 as text."""
    return np.format_float_positional(value, 2, fractional=False, trim="-")
