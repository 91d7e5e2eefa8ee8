"""Printing advice as the lines of the network file that should change."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from dmot_ros.calibration.advice import Advice
from dmot_ros.calibration.changes import Change
from dmot_ros.config import Config
from dmot_ros.evaluation.metrics import Score


def lines(config: Config, advice: Advice) -> Iterator[str]:
    """Yield the advice as YAML, with the scores, the old values and any withheld changes in comments."""
    if advice.before and advice.after:
        yield f"# As configured: {_scores(advice.before)}"
        if advice.changes:
            yield f"# With these lines: {_scores(advice.after)}"
    if advice.harmful:
        yield "# They fit the recording but track it worse, so they are withheld, as comments."
    yield "sensors:"
    for name in config.sensors:
        key = name if re.fullmatch(r"[A-Za-z_][\w-]*", name, re.ASCII) else json.dumps(name)
        changes = [change for change in advice.changes if change.sensor == name]
        fit = advice.fits.get(name)
        if name in advice.unplaced:
            yield f"  # {key}: its place was not found. It must see moving objects that a placed sensor sees."
        elif name in advice.cluttered:
            yield f"  # {key}: not estimated: it sees more lasting clutter than objects."
        elif fit is None or not fit.enough:
            cause = "no scans" if fit is None else f"only {fit.matched} detections of objects"
            yield f"  # {key}: not estimated: {cause}. Check its pose and view, or record for longer."
        else:
            basis = f"{fit.matched} detections of objects in {fit.scan_count} scans"
            if not changes:
                yield f"  # {key}: fits as it is: {basis}"
            else:
                mark = "# " if advice.harmful else ""
                yield f"  {mark}{key}:  # {basis}"
                yield from (f"    {mark}{_line(change)}{_was(change)}" for change in changes)
            if not fit.checked:
                yield "    # Other sensors check few of its detections, so a bias needs a truth."


def _scores(score: Score) -> str:
    return f"MOTA {score.mota:.3f}, OSPA {score.ospa:.3f} m, IDF1 {score.idf1:.3f}"


def _line(change: Change) -> str:
    return f"{change.key}: {_flow(change.value)}"


def _was(change: Change) -> str:
    return "" if change.was is None else f"  # was {_flow(change.was)}"


def _flow(value: Any) -> str:
    """Format a value in YAML's flow style."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {_flow(entry)}" for key, entry in value.items()) + "}"
    # No exponent is used, since YAML 1.1 reads a number like 1e-3 as text.
    return value if isinstance(value, str) else np.format_float_positional(value, trim="-")
