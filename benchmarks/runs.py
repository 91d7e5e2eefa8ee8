"""The bundled scenarios as benchmarks use them, and one timed run."""

import statistics
from collections.abc import Sequence
from time import process_time
from typing import Any, NamedTuple

import yaml

from dmot_ros.config import Config, config_from_dict
from dmot_ros.evaluation.scoring import score_nodes
from dmot_ros.network import Network
from dmot_ros.recordings import Recording
from dmot_ros.resources import bundled

Row = tuple[str, ...]


class Scenario(NamedTuple):
    file: str
    cutoff: float
    """The cutoff of OSPA, in metres."""
    view: str
    overrides: Sequence[str] = ()

    def config(self, *overrides: str) -> Config:
        path = bundled(self.file)
        assert path is not None
        content: dict[str, Any] = yaml.safe_load(path.read_text(encoding="utf-8"))
        return config_from_dict(content.get("network", content), [*self.overrides, *overrides])


YARD = Scenario("demo", 1, "heard")
CROWD = Scenario("crowd", 1, "nearest")
THESIS = Scenario("studies/labeled_consensus", 600, "all", ["filter={type: lmb}", "fusion={}"])


class Outcome(NamedTuple):
    """The results of one run, averaged over the nodes."""

    ospa: float
    mota: float
    idf1: float
    milliseconds: float
    """The processor time of a step."""
    bytes_sent: float
    """The bytes sent in a step."""


def outcome(config: Config, recording: Recording, scenario: Scenario) -> Outcome:
    scans, network, truth = list(recording.scans()), Network(config), recording.truth()
    assert truth is not None
    began = process_time()
    tracks = list(network.run(scans))
    seconds = process_time() - began
    scores = score_nodes(tracks, truth, config, scenario.cutoff, view=scenario.view).values()
    accuracy = (statistics.fmean(getattr(one, name) for one in scores) for name in ("ospa", "mota", "idf1"))
    ospa, mota, idf1 = accuracy
    sent = sum(agent.bytes_sent for agent in network.agents.values())
    return Outcome(ospa, mota, idf1, 1e3 * seconds / len(tracks), sent / len(tracks))


def mean_of(outcomes: Sequence[Outcome]) -> Outcome:
    return Outcome(*map(statistics.fmean, zip(*outcomes, strict=True)))
