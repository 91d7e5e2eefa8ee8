"""Accuracy against bytes, as the trigger for sending a track rises."""

from collections.abc import Iterator

from benchmarks.runs import CROWD, THESIS, Row, outcome
from dmot_ros.simulation import simulate

TRIGGERS = (0, 0.1, 0.5, 2, 8)
HEADINGS = ("Scenario", "Rule", *(f"trigger {trigger}" for trigger in TRIGGERS))
SCENARIOS = {"crowd": CROWD._replace(overrides=["scenario.duration=6"]), "thesis": THESIS}


def run() -> Iterator[Row]:
    for name, scenario in SCENARIOS.items():
        for rule in ("clcp", "kla"):
            configs = [
                scenario.config(f"fusion={{rule: {rule}, trigger: {trigger}}}") for trigger in TRIGGERS
            ]
            outcomes = [outcome(config, simulate(config), scenario) for config in configs]
            yield name, rule, *(f"{one.ospa:.3g} m, {one.bytes_sent / 1e3:.2f} kB" for one in outcomes)
