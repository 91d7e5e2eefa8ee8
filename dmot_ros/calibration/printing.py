"""Advice as the lines of a network file that should change."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from dmot_ros.calibration.advice import Advice
from dmot_ros.calibration.changes import Change
from dmot_ros.config import Config


def lines(config: Config, advice: Advice) -> Iterator[str]:
    """YAML, with the scores, the old values and whatever is not advised in comments."""
    yield f"# As configured: {advice.before.text}"
    if advice.changes:
        yield f"# With these lines: {advice.after.text}"
    yield "sensors:"
    for name in config.sensors:
        key = name if re.fullmatch(r"[A-Za-z_][\w-]*", name, re.ASCII) else json.dumps(name)
        changes, withheld = ([one for one in kind if one.sensor == name] for kind in advice[:2])
        fit = advice.fits.get(name)
        if name in advice.unplaced:
            yield f"  # {key}: its place was not found. It must see moving objects that a placed sensor sees."
        elif fit is None or not fit.enough:
            cause = "no scans" if fit is None else f"only {fit.matched} detections of objects"
            yield f"  # {key}: not estimated: {cause}. Check its pose and view, or record for longer."
        else:
            basis = f"{fit.matched} detections of objects in {fit.scan_count} scans"
            verdict = "keep it as it is" if withheld else "fits as it is"
            yield f"  {key}:  # {basis}" if changes else f"  # {key}: {verdict}: {basis}"
            yield from (f"    {_line(change)}{_was(change)}" for change in changes)
            yield from (f"    # Withheld, since it tracks no better: {_line(change)}" for change in withheld)
            if (changes or withheld) and fit.checked < 0.5:
                yield (
                    f"    # Caution: other sensors check only {fit.checked:.0%} of its detections. "
                    "If its errors change slowly, these are too hopeful."
                )
            if not fit.bias_known:
                yield "    # Its bias needs a truth, or more objects that other sensors see at the same time."
            if not fit.settled and changes:
                yield "    # These had not settled. Apply them, and calibrate again."


def _line(change: Change) -> str:
    return f"{change.key}: {_flow(change.value)}"


def _was(change: Change) -> str:
    return "" if change.was is None else f"  # was {_flow(change.was)}"


def _flow(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {_flow(entry)}" for key, entry in value.items()) + "}"
    # Without an exponent, which YAML 1.1 reads as text unless it is written just so.
    return value if isinstance(value, str) else np.format_float_positional(value, trim="-")
