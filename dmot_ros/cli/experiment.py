"""Compare filters and rules over seeded Monte Carlo trials, and write CSV files and an HTML report.

Each finished run is kept in the output folder, so the same command resumes after an interruption.
"""

import argparse
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from dmot_ros.cli.common import add_set_argument
from dmot_ros.errors import require
from dmot_ros.evaluation.tables import aligned
from dmot_ros.experiments.charts import plot_format, write_plot
from dmot_ros.experiments.report import write_report
from dmot_ros.experiments.runner import run_study
from dmot_ros.experiments.study import load_study
from dmot_ros.experiments.tables import by_case, summary_rows, write_tables


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("study", metavar="NAME_OR_FILE", help="an experiment file, or the name of a bundled one")
    add(
        "--out",
        type=Path,
        required=True,
        metavar="FOLDER",
        help="where to write the report, the tables and the runs",
    )
    add(
        "--trials",
        type=count,
        metavar="N",
        help="the number of trials of each case and variant (default: as in the file)",
    )
    add(
        "--case",
        action="append",
        default=[],
        metavar="NAME",
        help="run only the cases that match this name or pattern (repeatable)",
    )
    add(
        "--variant",
        action="append",
        default=[],
        metavar="NAME",
        help="run only the variants that match this name or pattern (repeatable)",
    )
    add_set_argument(parser)
    add(
        "--plot",
        type=Path,
        metavar="FILE",
        help="also plot the main metric over time, to a .png, .svg or .pdf file",
    )
    add(
        "--jobs",
        type=count,
        default=-1,
        metavar="N",
        help="the number of parallel runs (default: one for each core)",
    )
    add("--dask", metavar="ADDRESS", help="run the trials on the Dask cluster with this scheduler")
    add(
        "--fresh",
        action="store_true",
        help="repeat the runs that the folder already holds, instead of resuming",
    )


def run(arguments: argparse.Namespace) -> None:
    study = load_study(
        arguments.study, arguments.overrides, arguments.trials, arguments.case, arguments.variant
    )
    require("matplotlib", "experiments")  # Fail now, and not after hours of trials.
    if arguments.plot:
        plot_format(arguments.plot)
    folder = arguments.out
    try:
        with _backend(arguments.dask):
            outcomes = run_study(study, folder, arguments.jobs, arguments.fresh)
    except KeyboardInterrupt:
        print(
            f"The finished runs are kept in {folder}. To resume, run again without --fresh.", file=sys.stderr
        )
        raise
    results = list(zip(study.setups, outcomes, strict=True))
    write_tables(folder, study, results)
    write_report(folder / "report.html", study, results)
    if arguments.plot:
        write_plot(arguments.plot, study, results)
    for case, own in by_case(results).items():
        rows = summary_rows(own, study.settle)
        print(*aligned([[case, *rows[0][1:]], *rows[1:]]), "", sep="\n")
    for setup, trials in results:
        if drops := int(trials.drops.sum()):
            names = f"{setup.case!r}, {setup.variant!r}"
            print(f"{names}: nodes dropped something or started afresh {drops} times", file=sys.stderr)
    print(f"Trials: {len(study.seeds)}, with 95% intervals. The report is {folder / 'report.html'}")


def count(text: str) -> int:
    if not 1 <= int(text) <= 100_000:
        raise argparse.ArgumentTypeError(f"{text} must be from 1 to 100000")
    return int(text)


@contextmanager
def _backend(dask_address: str | None) -> Iterator[None]:
    if dask_address is None:
        yield
        return
    distributed = require("distributed", "dask")
    with distributed.Client(dask_address), require("joblib", "experiments").parallel_config(backend="dask"):
        yield
