"""A study's results as one HTML page that needs no other file and runs no script.

Names from the study's file appear only in the page's text, where they are escaped.
The charts refer to them by colour.
"""

import base64
from collections.abc import Iterator, Sequence
from html import escape
from pathlib import Path
from string import Template

from dmot_ros.evaluation.tables import figure
from dmot_ros.experiments.charts import Styles, case_chart, styles_of
from dmot_ros.experiments.statistics import MEASURES, component_counts
from dmot_ros.experiments.study import Study
from dmot_ros.experiments.tables import Result, by_case, headline, summary_rows, with_margin
from dmot_ros.text import writing


def write_report(path: Path, study: Study, results: Sequence[Result]) -> None:
    scoring, space = study.setups[0].scoring, study.setups[0].config.region.space
    page = Template(Path(__file__).with_suffix(".html").read_text(encoding="utf-8")).substitute(
        title=escape(study.title),
        description=escape(study.description),
        trials=len(study.seeds),
        seed=study.seeds[0],
        cutoff=f"{scoring.cutoff:g}",
        match=f"{scoring.match:g}",
        axes=space.axes,
        dimension=space.dimension,
        sections="\n".join(_sections(study, results, styles_of(study))),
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
                yield f"<p>{escape(setup.variant)}: {drops} data drops or filter resets at the nodes.</p>"
        # An image keeps the page small for any number of steps.
        image = base64.b64encode(case_chart(own, styles)).decode()
        yield f'<img alt="The measures of the table over time" src="data:image/png;base64,{image}">'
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
