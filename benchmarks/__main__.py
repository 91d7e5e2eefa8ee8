"""Run the benchmarks, one after another, and print a Markdown table for each."""

import argparse
import importlib
import logging
import platform
from pathlib import Path

from dmot_ros.config.validation import suggestion

BENCHMARKS = (
    "endurance",
    "accuracy",
    "features",
    "peer",
    "phd_speed",
    "filters",
    "scaling",
    "fleet",
    "bandwidth",
    "live",
    "raw_returns",
    "loss",
    "recovery",
)
"""`endurance` comes first, because it measures this process's memory, which the others would inflate."""
RECORDINGS = {
    "accuracy": "",
    "peer": "hall",
    "live": "hall",
    "raw_returns": "office",
    "filters": "",
}
"""The subfolder of `--cases` that each benchmark reads."""


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(BENCHMARKS)}; default: all")
    parser.add_argument(
        "--cases",
        type=Path,
        help="a folder with the recordings of docs/validation.md; left out, bundled scenarios are simulated",
    )
    arguments = parser.parse_args()
    for name in set(arguments.names) - set(BENCHMARKS):
        parser.error(f"there is no benchmark {name}. {suggestion(name, BENCHMARKS)}")
    logging.basicConfig(level=logging.ERROR)
    print(f"Python {platform.python_version()} on {platform.machine()}")
    for name in arguments.names or BENCHMARKS:
        module = importlib.import_module(f"benchmarks.{name}")
        folders = [arguments.cases / RECORDINGS[name]] if arguments.cases and name in RECORDINGS else []
        headings = getattr(module, "HEADINGS", ("Work", "Measured", "Target"))
        print(f"\n## {name}\n\n| {' | '.join(headings)} |\n{'|---' * len(headings)}|", flush=True)
        for row in module.run(*folders):
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
