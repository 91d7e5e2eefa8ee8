"""The batched engine of the studies gives what the agents give."""

import numpy as np
import pytest
from one_object import LOCATED, TURNS, run, yard

from dmot_ros.cli import main
from dmot_ros.config.topology import diameter
from dmot_ros.errors import InputError
from dmot_ros.experiments.batched_network import BatchedNetwork
from dmot_ros.experiments.batched_trial import run_batched_trial
from dmot_ros.experiments.study import Scoring, Setup, load_study
from dmot_ros.experiments.trial import Outcome, run_trial
from dmot_ros.simulation import simulate

IMM, GPB1 = ["filter.type=imm", *TURNS], ["filter.type=gpb1", *TURNS]


@pytest.mark.parametrize(
    "overrides",
    [
        ["fusion={rule: kla, steps: 1}"],
        ["fusion={rule: cl, steps: 3, likelihood_weight: node_count}"],
        ["fusion={rule: clcp, steps: 1, likelihood_weight: sensor_fraction}"],
        ["fusion={rule: clcp, steps: 3, likelihood_weight: largest_share}"],
        ["fusion={rule: clcp, steps: 2, likelihood_weight: node_count}"],
        ["fusion={rule: clcp, steps: 3, likelihood_weight: min_inverse_weight}"],
        ["fusion={rule: clcp}", "nodes.r.neighbours=[b]"],
        ["fusion={rule: global}"],
        ["filter.gate=1"],
        ["sensors.a.type=bearing", "sensors.a.noise_std={bearing: 0.02}", "scenario.all_sensors={rate: 3}"],
        ["sensors.b.type=position", "sensors.b.noise_std={position: 0.2}", "sensors.c.pose.yaw=0"],
        [*IMM, "fusion={rule: centralized}"],
        [*IMM, "fusion={rule: kla, steps: 2}"],
        [*IMM, "fusion={rule: cl, steps: 3, likelihood_weight: node_count}"],
        [*GPB1, "fusion={rule: kla, steps: 1}"],
        [*GPB1, "fusion={rule: kla, steps: 3}"],
    ],
    ids=lambda overrides: " ".join(one for one in overrides if one not in TURNS),
)
def test_the_batched_engine_equals_the_agents(overrides):
    coasting = ["filter.coast_time=0.5", "filter.coast_std=0.05"]
    config = yard(*LOCATED, *coasting, *overrides, steps=8, detection_probability=0.6)
    agents, batched = run(config), BatchedNetwork(config)
    for row, moment in enumerate(simulate(config).steps()):
        means, covariances, reported = batched.step(moment.step, moment.scans)
        assert reported.tolist() == np.isfinite(agents.errors[row]).tolist()
        assert means[reported] == pytest.approx(agents.means[row, reported], abs=1e-4)
        assert covariances[reported] == pytest.approx(agents.covariances[row, reported], abs=1e-5)
    assert np.isfinite(agents.errors).mean() > 0.5


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("filter.search=true", "search"),
        ("filter.type=lmb", "one-object"),
        ("filter.update=extended", "unscented"),
        ("links.loss=0.1", "without faults"),
        ("sensors.a.clutter_rate=1", "without clutter"),
        ("sensors.a.field_of_view.range=[0, 5]", "whole region"),
        ("scenario.all_sensors.clutter_rate=9", "one detection"),
    ],
)
def test_the_batched_engine_refuses_what_it_cannot_compute(override, cause):
    config = yard(*LOCATED, override)
    with pytest.raises(InputError, match=cause):
        BatchedNetwork(config).step(1, next(simulate(config).steps()).scans)


@pytest.mark.parametrize(
    "overrides", [["fusion={rule: clcp, steps: 1}", "filter.gate=1"], [*GPB1, "fusion.rule=kla"]]
)
def test_a_batched_trial_scores_as_a_trial_of_agents_does(overrides):
    coasting = ["filter.coast_time=0", "filter.coast_std=0.05"]
    config = yard(*LOCATED, *coasting, *overrides, steps=8, detection_probability=0.5)
    setup = Setup("case", "variant", config, config, Scoring(cutoff=0.2, match=0.1, view="all"))
    batched, agents = run_batched_trial(setup, seed=3), run_trial(setup, seed=3)
    assert 0 < agents.hits.mean() < 1
    for field in set(Outcome._fields) - {"milliseconds", "bytes_sent"}:
        assert getattr(batched, field) == pytest.approx(getattr(agents, field), abs=1e-4), field
    # A message leaves out the steps since the last detection when they are none: four bytes an exchange.
    assert batched.bytes_sent == pytest.approx(agents.bytes_sent, abs=4 * config.fusion.steps)


def test_a_batched_trial_refuses_an_object_that_comes_late():
    config = yard(*LOCATED, "scenario.objects=[{state: [5, 5, 0, 0], start: 2}]")
    with pytest.raises(InputError, match="from start to end"):
        run_batched_trial(Setup("case", "variant", config, config, Scoring(1, 1, "all")), seed=0)


@pytest.mark.parametrize(
    ("name", "picked", "nodes", "sensors", "steps"),
    [
        ("range_relays", {"cases": ["L = 1"], "variants": ["CP"]}, 60, 10, 300),
        ("manoeuvres", {"cases": ["ring in runs"], "variants": ["DIMM L = 1"]}, 12, 8, 128),
    ],
)
def test_the_studies_have_the_sizes_of_the_thesis(name, picked, nodes, sensors, steps):
    (setup,) = load_study(name, **picked).setups
    sizes = len(setup.config.nodes), len(setup.config.sensors), simulate(setup.world).step_count
    assert sizes == (nodes, sensors, steps)
    assert diameter(setup.config.nodes) is not None


def test_a_batched_study_writes_its_report(tmp_path, capsys):
    picked = ["--case", "mixed ring", "--variant", "DIMM L = 1", "--trials", "2", "--jobs", "1"]
    assert main(["experiment", "manoeuvres", "--out", str(tmp_path), *picked]) == 0
    assert "DIMM L = 1" in capsys.readouterr().out
    assert "DIMM L = 1" in (tmp_path / "report.html").read_text(encoding="utf-8")
