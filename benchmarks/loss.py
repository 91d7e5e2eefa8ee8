"""Accuracy against the share of messages that the links lose."""

from collections.abc import Iterator

from benchmarks.runs import THESIS, YARD, Row, mean_of, outcome
from dmot_ros.simulation import simulate

SEEDS = (0,)
COLUMNS = {"yard, clcp": (YARD, "clcp"), "yard, kla": (YARD, "kla"), "thesis, clcp": (THESIS, "clcp")}
HEADINGS = ("Loss", *(f"{name}: OSPA, IDF1" for name in COLUMNS))


def run() -> Iterator[Row]:
    for percent in (0, 20, 50, 70):
        cells = []
        for scenario, rule in COLUMNS.values():
            configs = {
                seed: scenario.config(f"fusion.rule={rule}", f"links={{loss: {percent / 100}, seed: {seed}}}")
                for seed in SEEDS
            }
            mean = mean_of(
                [outcome(config, simulate(config, seed), scenario) for seed, config in configs.items()]
            )
            cells.append(f"{mean.ospa:.3g} m, {mean.idf1:.2f}")
        yield f"{percent}%", *cells
