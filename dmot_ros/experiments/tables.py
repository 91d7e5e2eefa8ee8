"""A study's results as CSV files, and as the rows of its summary."""

import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from dmot_ros.evaluation.tables import figure
from dmot_ros.experiments.statistics import MEASURES, Estimate, cardinality_std, component_counts
from dmot_ros.experiments.study import Setup, Study
from dmot_ros.experiments.trial import Outcome
from dmot_ros.recordings.csv.cells import format_name
from dmot_ros.text import writing

Result = tuple[Setup, Outcome]
"""A setup and its trials."""


def write_tables(folder: Path, study: Study, results: Sequence[Result]) -> None:
    windows = (0.0, study.settle) if study.settle else (0.0,)
    intervals = [f"{name}{end}" for name in MEASURES for end in ("", "_low", "_high")]

    def summary(trials: Outcome) -> Iterator[Iterable[float]]:
        for after in windows:
            estimates = [measure.overall(trials, after) for measure in MEASURES.values()]
            yield (after, len(study.seeds), *np.ravel(estimates), trials.drops.sum())

    def by_trial(trials: Outcome) -> Iterator[Iterable[float]]:
        for after in windows:
            columns = [measure.by_trial(trials, after) for measure in MEASURES.values()]
            yield from ((after, *row) for row in zip(study.seeds, *columns, trials.drops, strict=True))

    def by_step(trials: Outcome) -> Iterator[Iterable[float]]:
        columns = [column for measure in MEASURES.values() for column in measure.over_time(trials)]
        return zip(trials.times[0], *columns, cardinality_std(trials), strict=True)

    def components(trials: Outcome) -> Iterator[Iterable[float]]:
        return ((exchange, *row) for exchange, row in component_counts(trials).items())

    for name, headings, rows in (
        ("summary", ("after", "trials", *intervals, "drops"), summary),
        ("trials", ("after", "seed", *MEASURES, "drops"), by_trial),
        ("steps", ("time", *intervals, "tracks_std"), by_step),
        ("components", ("exchange", "mean", "std", "min", "max"), components),
    ):
        with writing(folder / f"{name}.csv") as stream:
            print("case", "variant", *headings, sep=",", file=stream)
            for setup, trials in results:
                for row in rows(trials):
                    names = format_name(setup.case), format_name(setup.variant)
                    print(*names, *map(_cell, row), sep=",", file=stream)


def by_case(results: Sequence[Result]) -> dict[str, list[Result]]:
    cases: dict[str, list[Result]] = {}
    for result in results:
        cases.setdefault(result[0].case, []).append(result)
    return cases


def headline(results: Sequence[Result]) -> str:
    """The measure by which these setups are compared."""
    return "rmse" if all(setup.single_object for setup, _ in results) else "ospa"


def summary_rows(results: Sequence[Result], settle: float | None) -> list[list[str]]:
    """The headings, then a row for each variant of one case."""
    first = headline(results)
    others = ("tracked", "nees") if first == "rmse" else ("count_error", "mota", "rmse", "nees")
    columns = [(MEASURES[name], 0.0) for name in (first, *others, "state_nees", "bytes", "milliseconds")]
    if settle:
        columns.insert(1, (MEASURES[first]._replace(heading=f"after {settle:g} s"), settle))
    return [["variant", *(measure.heading for measure, _ in columns)]] + [
        [setup.variant, *(with_margin(measure.overall(trials, after)) for measure, after in columns)]
        for setup, trials in results
    ]


def with_margin(estimate: Estimate) -> str:
    """The mean ± half its interval, to the same decimal place."""
    mean, margin = figure(float(estimate.mean)), float(estimate.high - estimate.low) / 2
    return f"{mean} ± {margin:.{len(mean.partition('.')[2])}f}" if margin > 0 else mean


def _cell(value: float) -> str:
    return str(value) if isinstance(value, int) else f"{value:.9g}" if math.isfinite(value) else ""
