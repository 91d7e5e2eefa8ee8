"""What a node's step costs with registration, with boxes and in three dimensions."""

from collections.abc import Iterator

from benchmarks.runs import Row, Scenario, outcome
from dmot_ros import load_config, simulate

HEADINGS = ("Work", "A node's step", "Sent", "MOTA")
SCENARIOS = {
    "Registration and walls: `building`": Scenario("building", 1, "all"),
    "Scores, classes and boxes: `examples/cars`": Scenario("examples/cars", 2, "all"),
    "Three dimensions: `examples/drones`": Scenario("examples/drones", 2, "all"),
}


def run() -> Iterator[Row]:
    for name, scenario in SCENARIOS.items():
        config = load_config(scenario.file)
        result = outcome(config, simulate(config), scenario)
        yield name, f"{result.milliseconds:.1f} ms", f"{result.bytes_sent / 1e3:.1f} kB", f"{result.mota:.3f}"
