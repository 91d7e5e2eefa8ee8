"""How many steps pass, after a restart or a partition, until all nodes report the same ids again."""

from collections.abc import Iterator
from itertools import count

from benchmarks.runs import YARD, Row
from dmot_ros.network import Network
from dmot_ros.simulation import simulate

SEEDS = range(10)
FAULTS = {
    "A node is down for 3 s": "links.outages=[{start: 7, end: 10, nodes: [mast]}]",
    "The ring is cut in two for 6 s": "links.partitions=[{start: 4, end: 10, nodes: [west, mast]}]",
}
HEALED = 10.0
"""Both faults end at this time, in seconds."""
RULES = ("clcp", "kla", "arithmetic")
HEADINGS = ("Fault", *(f"{rule}: median, worst" for rule in RULES))


def run() -> Iterator[Row]:
    for name, fault in FAULTS.items():
        delays = [sorted(_steps(f"fusion.rule={rule}", fault, seed) for seed in SEEDS) for rule in RULES]
        yield name, *(f"{steps[len(steps) // 2]}, {steps[-1]}" for steps in delays)


def _steps(rule: str, fault: str, seed: int) -> float:
    """Count the steps until all nodes agree. It is 1 if they do after the first step without the fault."""
    config = YARD.config(rule, fault)
    network, healed = Network(config), round(HEALED / config.raw["period"])
    for steps, moment in zip(count(1 - healed), simulate(config, seed).steps()):
        reports = network.step(moment.step, moment.scans)
        if steps > 0 and len({tuple(tracks.ids) for tracks in reports}) == 1:
            return steps
    return float("inf")
