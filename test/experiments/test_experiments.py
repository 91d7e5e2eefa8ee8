"""dmot experiment, on studies of a few steps."""

import csv
import json
from html.parser import HTMLParser

import numpy as np
import pytest
import yaml
from scipy import stats

from dmot_ros.cli import main
from dmot_ros.experiments import runner
from dmot_ros.experiments.statistics import MEASURES, ratio_estimate
from dmot_ros.experiments.study import load_study
from dmot_ros.experiments.trial import run_trial
from dmot_ros.resources import bundled_names

SENSOR = {"type": "position", "noise_std": {"position": 0.2}, "clutter_rate": 0.5}
NETWORK = {
    "period": 1,
    "region": {"x": [0, 30], "y": [0, 30]},
    "motion": {"acceleration_std": 0.1},
    "sensors": {"a1": {**SENSOR, "pose": {"x": 1}}, "007": {**SENSOR, "pose": {"y": 2}}},
    "scenario": {"duration": 6, "objects": [{"state": [5, 5, 1, 0]}]},
}
VARIANTS = {"clcp": [], "kla": ["fusion.rule=kla"]}


def write(folder, **keys):
    content = {"network": NETWORK, "trials": 2, "cutoff": 2, "variants": VARIANTS, **keys}
    (folder / "study.yaml").write_text(yaml.safe_dump(content, sort_keys=False))
    return folder / "study.yaml"


def experiment(folder, *options, **keys):
    return main(
        ["experiment", str(write(folder, **keys)), "--out", str(folder / "out"), "--jobs=1", *options]
    )


def rows(folder, name):
    with (folder / "out" / f"{name}.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def accuracy(folder, seed=0, **keys):
    return [run_trial(setup, seed) for setup in load_study(write(folder, **keys)).setups]


def test_a_trial_is_what_simulate_track_and_evaluate_give(tmp_path, capsys):
    assert experiment(tmp_path, "--variant=kla", seed=4, settle=3) == 0
    (network := tmp_path / "network.yaml").write_text(yaml.safe_dump(NETWORK, sort_keys=False))
    main(["simulate", str(network), "--out", str(tmp_path), "--seed=5"])
    main(["track", str(network), str(tmp_path), "--out", str(tmp_path / "t.csv"), "--set=fusion.rule=kla"])
    sent = float(capsys.readouterr().out.splitlines()[-2].split()[-2])
    main(["evaluate", str(tmp_path / "t.csv"), str(tmp_path), f"--config={network}", "--cutoff=2", "--json"])
    nodes, trial = json.loads(capsys.readouterr().out)["nodes"].values(), rows(tmp_path, "trials")[1]
    assert trial["seed"] == "5"
    assert float(trial["bytes"]) == pytest.approx(sent, abs=1)
    for key in ("ospa", "gospa", "mota", "rmse", "nees"):
        assert float(trial[key]) == pytest.approx(np.mean([node[key] for node in nodes]), rel=2e-3)
    by_step = [float(row["ospa"]) for row in rows(tmp_path, "steps")]
    means = [float(row["ospa"]) for row in rows(tmp_path, "summary")]
    assert means == pytest.approx([np.mean(by_step), np.mean(by_step[3:])])


def test_an_interrupted_study_resumes_and_runs_only_what_is_new(tmp_path, monkeypatch):
    calls = []

    def counted(setup, seed):
        calls.append((setup.variant, seed))
        if len(calls) == 3:
            raise KeyboardInterrupt
        return run_trial(setup, seed)

    def runs(*options, **keys):
        before = len(calls)
        assert experiment(tmp_path, *options, **keys) == 0
        return calls[before:]

    monkeypatch.setattr(runner, "run_trial", counted)
    assert experiment(tmp_path) == 1
    assert runs() == [("clcp", 1), ("kla", 1)]
    changed = {"renamed": [], "the same": [], "kla": ["fusion={rule: kla, steps: 1}"]}
    assert runs("--trials=1", variants=changed) == [("kla", 0)]
    assert runs("--fresh", "--variant=k*", "--trials=1") == [("kla", 0)]
    for path in (tmp_path / "out" / "results").glob("*-1.npz"):
        path.write_bytes(path.read_bytes()[:200])
    assert runs() == [("clcp", 1), ("kla", 1)]


def test_parallel_jobs_give_the_same_figures(tmp_path):
    study = load_study(write(tmp_path))
    serial, parallel = (runner.run_study(study, tmp_path / str(jobs), jobs) for jobs in (1, 2))
    for one, other in zip(serial, parallel, strict=True):
        np.testing.assert_array_equal(one.ospa, other.ospa)
    assert not np.array_equal(*serial[0].ospa)


def test_a_variant_changes_the_belief_and_a_case_the_world(tmp_path):
    finer = ["sensors.*.noise_std={position: 0.1}"]
    longer = ["scenario.duration=20"]
    right, wrong, better, _ = accuracy(
        tmp_path, cases={"given": longer, "finer": longer + finer}, variants={"given": [], "finer": finer}
    )
    assert wrong.nees.sum() > 1.5 * right.nees.sum()
    assert wrong.squared_error.sum() > 1.5 * better.squared_error.sum()


def test_an_exact_filter_has_the_nees_of_its_dimension(tmp_path):
    exact = [
        "filter={type: kalman}",
        "fusion={rule: centralized}",
        "region={x: [-1000, 1000], y: [-1000, 1000]}",
        "sensors.*.clutter_rate=0",
        "scenario={duration: 200, objects: [{state: [5, 5, 0, 0], process_noise: true}]}",
    ]
    assert experiment(tmp_path, "--variant=clcp", cases={"exact": exact}) == 0
    (summary,) = rows(tmp_path, "summary")
    assert float(summary["nees"]) == pytest.approx(2, rel=0.2)
    assert float(summary["state_nees"]) == pytest.approx(4, rel=0.2)


def test_one_objects_rmse_has_no_cutoff_and_one_component_a_message(tmp_path):
    far_off = ["filter={type: kalman}", "sensors.*.clutter_rate=0", "scenario.all_sensors={bias: {x: 9}}"]
    assert experiment(tmp_path, "--variant=kla", cases={"biased": far_off}) == 0
    (summary,) = rows(tmp_path, "summary")
    assert float(summary["rmse"]) == pytest.approx(9, abs=0.3)
    assert float(summary["ospa"]) == pytest.approx(2)
    counts = [(row["exchange"], row["mean"], row["max"]) for row in rows(tmp_path, "components")]
    assert counts == [("1", "1", "1"), ("2", "1", "1")]


def test_false_tracks_count_where_there_is_no_object(tmp_path):
    ghost = [
        "scenario.objects=[]",
        "birth={type: static, existence: 0.99, position_std: 1, sites: [{x: 9, y: 9}]}",
    ]
    ghost.append("sensors.*.detection_probability=0.01")
    (outcome,) = accuracy(tmp_path, cases={"empty": ghost}, variants={"clcp": []})
    assert outcome.ospa.tolist() == [2] * 6


def test_intervals_are_students_and_rmse_pools_squares(tmp_path):
    values = np.array([1.0, 4, 2, 8, 5])
    expected = stats.t.interval(0.95, 4, values.mean(), stats.sem(values))
    assert ratio_estimate(values, np.ones(5)) == pytest.approx((4, *expected))
    assert np.isnan(ratio_estimate(values[:1], np.ones(1)).low)
    trials = accuracy(tmp_path)[0]._replace(
        times=np.ones((2, 1)), squared_error=np.array([[9.0], [7.0]]), hits=np.array([[1.0], [3.0]])
    )
    assert MEASURES["rmse"].overall(trials).mean == 2


def test_names_stay_text_and_the_report_needs_no_other_file(tmp_path):
    name = '=1+1, "<script>$\\x$</script>'
    named = {"title": name, "description": name, "variants": {name: []}, "cases": {name: [], "007": []}}
    assert experiment(tmp_path, f"--plot={tmp_path / 'plot.svg'}", **named) == 0
    assert "<script>" not in (tmp_path / "plot.svg").read_text()
    assert [(row["case"], row["variant"]) for row in rows(tmp_path, "summary")][1] == ("007", f"'{name}")
    tags, texts, page = [], [], HTMLParser()
    page.handle_starttag, page.handle_data = lambda *tag: tags.append(tag), texts.append
    page.feed((tmp_path / "out" / "report.html").read_text())
    assert name in texts
    assert not {"script", "link"} & {tag for tag, _ in tags}
    assert [dict(keys)["src"][:10] for tag, keys in tags if tag == "img"] == ["data:image"] * 2


@pytest.mark.parametrize(
    ("keys", "options", "message"),
    [
        ({"variants": {"v": ["period=2"]}}, (), "variants.v: changes the period"),
        ({"variants": {"v": ["fusion.rule=cla"]}}, (), "(In case base, variant v.)"),
        ({"variants": {"v": [{"fusion.rule": "kla"}]}}, (), "Quote an override"),
        ({"cases": {"c": ["sensors.z*.clutter_rate=1"]}}, (), "no sensor matches z*"),
        ({"network": {**NETWORK, "period": -1}}, (), "study.yaml, line 2: period"),
        ({"network": "nowhere.yaml"}, (), "no such file"),
        ({"settle": 6}, (), "leaves no step"),
        ({"sensors": {}}, (), "is a network file"),
        ({}, ("--variant=kal",), "Did you mean kla?"),
        ({}, ("--plot=plot.txt",), "is not a plot format"),
    ],
)
def test_a_bad_study_is_explained_before_anything_runs(tmp_path, capsys, keys, options, message):
    assert experiment(tmp_path, *options, **keys) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", [name for name in bundled_names() if name.startswith("studies/")])
def test_bundled_studies_load_by_their_short_names(name):
    assert len({setup.fingerprint for setup in load_study(name.removeprefix("studies/")).setups}) > 1
