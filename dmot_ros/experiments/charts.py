"""A study's measures over time, as pictures."""

import io
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dmot_ros.errors import InputError, require
from dmot_ros.experiments.statistics import MEASURES
from dmot_ros.experiments.study import Study
from dmot_ros.experiments.tables import Result, by_case, headline
from dmot_ros.experiments.trial import Outcome
from dmot_ros.plotting.palette import COLOURS
from dmot_ros.text import writing

_DASHES = {"solid": "-", "dashed": "--", "dotted": ":"}
"""The line styles, by their names in CSS and in Matplotlib. They are used when the colours run out."""
_FORMATS = (".png", ".svg", ".pdf")
_COLUMNS = 3
_POINTS = 50
"""In a small plot, steps are pooled into about so many, or the noise of a few trials would hide the lines."""

Styles = Mapping[str, tuple[str, str]]
"""Each variant's colour and kind of line."""


def styles_of(study: Study) -> Styles:
    variants, dashes = dict.fromkeys(setup.variant for setup in study.setups), list(_DASHES)
    return {
        name: (COLOURS[index % len(COLOURS)], dashes[index // len(COLOURS) % len(dashes)])
        for index, name in enumerate(variants)
    }


def case_chart(results: Sequence[Result], styles: Styles) -> bytes:
    """All of one case's measures, as a PNG image without names."""
    wide = ("rmse", "ospa") if headline(results) == "rmse" else ("ospa", "tracks")
    timed = any(np.isfinite(trials.milliseconds).any() for _, trials in results)
    narrow = ["nees", "state_nees", "bytes", *(["milliseconds"] if timed else [])]
    sheet = _sheet(10, 7.5)
    panels = sheet.subplot_mosaic([*([name] * len(narrow) for name in wide), narrow])
    for name, axes in panels.items():
        _draw(axes, name, results, styles, bands=name in wide)
        axes.set_title(MEASURES[name].heading, loc="left", fontsize=10)
    image = io.BytesIO()
    sheet.savefig(image, format="png", dpi=130)
    return image.getvalue()


def plot_format(path: Path) -> str:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: is not a plot format. Its name must end in one of {', '.join(_FORMATS)}.")
    return path.suffix.lower().removeprefix(".")


def write_plot(path: Path, study: Study, results: Sequence[Result]) -> None:
    """One small picture of the whole study: the headline measure, with a panel for each case."""
    cases, name, styles = by_case(results), headline(results), styles_of(study)
    columns = min(len(cases), _COLUMNS)
    rows = math.ceil(len(cases) / columns)
    legend_columns = min(len(styles), 4)
    sheet = _sheet(9, 2.4 * rows + 0.3 + 0.25 * math.ceil(len(styles) / legend_columns))
    for index, (case, own) in enumerate(cases.items(), 1):
        axes = sheet.add_subplot(rows, columns, index)
        pooled = [(setup, _pooled(trials)) for setup, trials in own]
        lines = _draw(axes, name, pooled, styles, bands=False)
        axes.set_title(_literal(case) if len(cases) > 1 else "", loc="left", fontsize=10)
    sheet.supylabel(MEASURES[name].heading, fontsize=10)
    # Matplotlib before 3.7 leaves no room for a figure's legend. It does for a title, which holds the place.
    sheet.suptitle("\n" * (math.ceil(len(styles) / legend_columns) - 1) + " ", fontsize=13)
    names = [_literal(variant) for variant in styles]
    sheet.legend(lines, names, loc="upper center", ncol=legend_columns, frameon=False, fontsize=9)
    with writing(path) as stream:
        sheet.savefig(stream.buffer, format=plot_format(path), dpi=80)


def _pooled(trials: Outcome) -> Outcome:
    """Average each run of consecutive steps, to smooth a small plot."""
    step_count = trials.times.shape[1]
    starts = np.arange(0, step_count, math.ceil(step_count / _POINTS))
    lengths = np.diff(starts, append=step_count)
    by_step = {name: value for name, value in trials._asdict().items() if value.shape == trials.times.shape}
    return trials._replace(
        **{name: np.add.reduceat(value, starts, axis=1) / lengths for name, value in by_step.items()}
    )


def _sheet(width: float, height: float) -> Any:
    sheet = require("matplotlib.figure", "plots").Figure(figsize=(width, height), layout="constrained")
    sheet.supxlabel("time, s", fontsize=10)
    return sheet


def _draw(axes: Any, name: str, results: Sequence[Result], styles: Styles, bands: bool) -> list[Any]:
    """Plot one measure in one case, and return each variant's line."""
    first_setup, first_trials = results[0]
    times, lines, means = first_trials.times[0], [], []
    for setup, trials in results:
        mean, low, high = MEASURES[name].over_time(trials)
        colour, dash = styles[setup.variant]
        lines += axes.plot(times, mean, _DASHES[dash], color=colour, linewidth=1.2)
        means.append(mean)
        if bands:
            axes.fill_between(times, low, high, color=colour, alpha=0.13, linewidth=0)

    space = first_setup.config.region.space
    ideal = {"nees": float(space.axes), "state_nees": float(space.dimension)}.get(name, 0.0)
    if ideal:
        axes.axhline(ideal, color="black", linewidth=1)
    if name == "tracks":
        true = first_trials.objects.mean(axis=0)
        axes.step(times, true, where="mid", color="black", linewidth=1, label="true number")
        axes.legend(frameon=False, loc="lower right")
        ideal = true.max()

    values = np.concatenate(means)
    positive = values[np.isfinite(values) & (values > 0)]
    # One filter that diverges must not flatten the curves of the others.
    if name != "tracks" and len(positive) and positive.max() > 20 * np.percentile(positive, 25):
        axes.set_yscale("log")
        axes.set_ylim(max(positive.min(), np.median(positive) / 100) / 1.5, positive.max() * 1.5)
    else:
        # The bands of a few trials are wide, and must not set the scale.
        axes.set_ylim(0, 1.15 * positive.max(initial=ideal) or 1)
    axes.margins(x=0)
    axes.grid(color="#e8e8e8")
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    return lines


def _literal(name: str) -> str:
    """Escape a name, since Matplotlib reads dollar signs as mathematics and hides a leading underscore."""
    return " " + name.replace("$", r"\$")
