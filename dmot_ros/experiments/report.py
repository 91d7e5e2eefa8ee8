"""A study's results as one HTML page that needs no other file and runs no script.

Names stand only in the page's text, escaped. The charts refer to them by colour.
"""

import base64
import io
from collections.abc import Iterator, Mapping, Sequence
from html import escape
from pathlib import Path
from string import Template

import numpy as np

from dmot_ros.errors import require
from dmot_ros.evaluation.tables import figure
from dmot_ros.experiments.statistics import MEASURES, component_counts
from dmot_ros.experiments.study import Study
from dmot_ros.experiments.tables import Result, by_case, headline, summary_rows, with_margin
from dmot_ros.plotting.palette import COLOURS
from dmot_ros.text import writing

_DASHES = {"solid": "-", "dashed": "--", "dotted": ":"}
"""CSS's names and Matplotlib's, for when the colours run out."""

Styles = Mapping[str, tuple[str, str]]
"""Each variant's colour and kind of line."""


def write_report(path: Path, study: Study, results: Sequence[Result]) -> None:
    variants = dict.fromkeys(setup.variant for setup in study.setups)
    styles = {
        name: (COLOURS[index % len(COLOURS)], list(_DASHES)[index // len(COLOURS) % len(_DASHES)])
        for index, name in enumerate(variants)
    }
    scoring = study.setups[0].scoring
    page = Template(Path(__file__).with_suffix(".html").read_text(encoding="utf-8")).substitute(
        title=escape(study.title),
        description=escape(study.description),
        trials=len(study.seeds),
        seed=study.seeds[0],
        cutoff=f"{scoring.cutoff:g}",
        match=f"{scoring.match:g}",
        sections="\n".join(_sections(study, results, styles)),
    )
    with writing(path) as stream:
        stream.write(page)


def _sections(study: Study, results: Sequence[Result], styles: Styles) -> Iterator[str]:
    cases, measure = by_case(results), MEASURES[headline(results)]
    for after in (0.0, study.settle) if len(cases) > 1 else ():
        if after is not None:
            yield f"<h2>{measure.heading} in each case{f', after {after:g} s' if after else ''}</h2>"
            columns = [
                [with_margin(measure.overall(trials, after)) for _, trials in own] for own in cases.values()
            ]
            yield _table([["variant", *cases], *zip(styles, *columns, strict=True)], styles)
    for case, own in cases.items():
        yield f"<h2>{escape(case)}</h2>"
        yield _table(summary_rows(own, study.settle), styles)
        for setup, trials in own:
            if drops := int(trials.drops.sum()):
                yield f"<p>{escape(setup.variant)}: {drops} drops or fresh starts at the nodes.</p>"
        yield f'<img alt="The measures of the table over time" src="{_charts(own, styles)}">'
        counts = [
            [setup.variant, str(exchange), *map(figure, row)]
            for setup, trials in own
            for exchange, row in component_counts(trials).items()
        ]
        if counts and headline(own) != "rmse":
            yield "<h3>Gaussian components in a message</h3>"
            yield _table([["variant", "exchange", "mean", "std", "least", "most"], *counts], styles)


def _table(rows: Sequence[Sequence[str]], styles: Styles) -> str:
    lines = ["<tr>" + "".join(f"<th>{escape(cell)}</th>" for cell in rows[0]) + "</tr>"]
    for variant, *cells in rows[1:]:
        key = '<span class="key" style="border-top: 3px {1} {0}"></span>'.format(*styles[variant])
        values = "".join(f"<td>{escape(cell)}</td>" for cell in cells)
        lines.append(f"<tr><td>{key}{escape(variant)}</td>{values}</tr>")
    return '<div class="table"><table>\n{}\n</table></div>'.format("\n".join(lines))


def _charts(results: Sequence[Result], styles: Styles) -> str:
    """One case's measures over time, as a data URI. An image keeps the page small for any number of steps."""
    sheet = require("matplotlib.figure", "plots").Figure(figsize=(10, 7.5), layout="constrained")
    wide = ("rmse", "ospa") if headline(results) == "rmse" else ("ospa", "tracks")
    timed = any(np.isfinite(trials.milliseconds).any() for _, trials in results)
    narrow = ["nees", "bytes", "milliseconds"] if timed else ["nees", "bytes"]
    panels = sheet.subplot_mosaic([*([name] * len(narrow) for name in wide), narrow])
    times, true = results[0][1].times[0], results[0][1].objects.mean(axis=0)
    for name, axes in panels.items():
        curves = [MEASURES[name].over_time(trials) for _, trials in results]
        for (setup, _), (mean, low, high) in zip(results, curves, strict=True):
            colour, dash = styles[setup.variant]
            axes.plot(times, mean, _DASHES[dash], color=colour, linewidth=1.2)
            if name in wide:
                axes.fill_between(times, low, high, color=colour, alpha=0.13, linewidth=0)
        means = np.concatenate([curve.mean for curve in curves])
        positive = means[np.isfinite(means) & (means > 0)]
        # One filter that diverges must not flatten the curves of the others.
        if name != "tracks" and len(positive) and positive.max() > 20 * np.percentile(positive, 25):
            axes.set_yscale("log")
            axes.set_ylim(max(positive.min(), np.median(positive) / 100) / 1.5, positive.max() * 1.5)
        else:
            # The bands of a few trials are wide, and must not set the scale.
            least = true.max() if name == "tracks" else 2.0 if name == "nees" else 0.0
            axes.set_ylim(0, 1.15 * positive.max(initial=least) or 1)
        axes.set_title(MEASURES[name].heading, loc="left", fontsize=10)
        axes.margins(x=0)
        axes.grid(color="#e8e8e8")
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
    if "tracks" in panels:
        panels["tracks"].step(times, true, where="mid", color="black", linewidth=1, label="true number")
        panels["tracks"].legend(frameon=False, loc="lower right")
    panels["nees"].axhline(2, color="black", linewidth=1)
    sheet.supxlabel("time, s", fontsize=10)
    image = io.BytesIO()
    sheet.savefig(image, format="png", dpi=130)
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
