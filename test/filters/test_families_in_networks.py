"""The PHD, CPHD and GLMB filters under every rule: blocked views, attributes, and three dimensions."""

from dataclasses import replace

import numpy as np
import pytest
from worlds import PERIOD, SENSOR, all_ids, holds, network_of, scan, tracked, two_walkers, watching

from dmot_ros.filters import FILTERS
from dmot_ros.models.attributes import Attributes


def under_every_rule(*kinds):
    pairs = [(kind, rule) for kind in kinds for rule in FILTERS[kind].rules if rule != "none"]
    return pytest.mark.parametrize(("kind", "rule"), pairs)


def network(names, kind, rule, **sections):
    return network_of(names, f"filter.type={kind}", f"fusion.rule={rule}", **sections)


def saying(one, **columns):
    """The scan, with these attributes for its detections."""
    return replace(one, attributes=Attributes(**{name: np.array(column) for name, column in columns.items()}))


@under_every_rule("mdglmb", "dglmb", "phd", "cphd")
@pytest.mark.parametrize("blocked_from", [0, 6])
def test_a_blocked_sensor_of_four_times_the_rate_vetoes_nothing(kind, rule, blocked_from):
    config, scans = network("ab", kind, rule), []
    for quarter in range(1, 4 * 16 + 1):
        stamp, walkers = quarter * PERIOD // 4, two_walkers(quarter / 40)
        if quarter % 4 == 0:
            scans.append(scan(config, "a", stamp, walkers))
        scans.append(scan(config, "b", stamp, walkers if quarter < 4 * blocked_from else walkers[1:]))
    history, _ = tracked(config, scans)
    for reports in history.values():
        assert all(holds(tracks, two_walkers(tracks.time / 1e9)) for tracks in reports[4:])


@under_every_rule("mdglmb", "dglmb", "phd", "cphd")
def test_low_scores_keep_a_recurring_detection_unreported_and_do_not_end_a_good_track(kind, rule):
    config = network("ab", kind, rule)
    scans = [
        saying(one, scores=[0.3 if one.stamp > 8 * PERIOD else 0.95, 0.2])
        for one in watching(config, two_walkers, 11)
    ]
    history, _ = tracked(config, scans)
    for reports in history.values():
        assert all(
            holds(tracks, two_walkers(step / 10)[:1]) for step, tracks in enumerate(reports) if step > 3
        )
        assert (reports[-1].attributes.scores is None) == FILTERS[kind].intensity


@pytest.mark.parametrize("kind", ["mdglmb", "dglmb", "phd", "cphd"])
@pytest.mark.parametrize("side", [-1, 1])
def test_of_two_equally_near_detections_a_track_follows_the_higher_score(kind, side):
    config = network("a", kind, "centralized")
    scans = [saying(one, scores=[0.9]) for one in watching(config, lambda _: [(2, 0)], 6)]
    scans.append(
        saying(scan(config, "a", 7 * PERIOD, [(2, 0.1 * side), (2, -0.1 * side)]), scores=[0.9, 1e-3])
    )
    last = tracked(config, scans)[0]["central"][-1]
    assert last.means[last.existence.argmax(), 1] * side > 0.03


@under_every_rule("mdglmb", "dglmb")
def test_classes_boxes_and_tags_reach_a_node_that_never_saw_them(kind, rule):
    """The two are near enough to share hypotheses, and the second's detection is sometimes missing."""
    blind = SENSOR | {"field_of_view": {"range": [0, 1]}}
    config = network("ab", kind, rule, sensors={"a": SENSOR | {"noise_std": {"position": 0.2}}, "b": blind})
    sizes, scans = [(4.0, 2.0, 1.5), (0.6, 0.5, 1.8)], []
    for step in range(1, 15):
        seen = slice(1 if step % 4 == 0 else 2)
        one = scan(config, "a", step * PERIOD, [(5 + step / 10, 0), (5 + step / 10, 0.5)][seen])
        tags = ["seven" if step == 3 else "", ""]
        columns = {"classes": ["car", "person"], "sizes": sizes, "yaws": [0.3, -1.0], "tags": tags}
        scans.append(saying(one, **{name: column[seen] for name, column in columns.items()}))
        scans.append(scan(config, "b", step * PERIOD, []))
    history, _ = tracked(config, scans)
    for reports in history.values():
        last = reports[-1].take(reports[-1].means[:, 1].argsort())
        assert last.attributes.classes.tolist() == ["car", "person"]
        assert last.attributes.tags.tolist() == ["seven", ""]
        np.testing.assert_allclose(last.attributes.sizes, sizes, atol=0.15)
        np.testing.assert_allclose(last.attributes.yaws, [0.3, -1.0], atol=0.05)
    assert len(all_ids(*(reports[5:] for reports in history.values()))) == 2


@under_every_rule("mdglmb", "dglmb", "phd", "cphd")
@pytest.mark.parametrize("births", ["adaptive", "static"])
def test_one_object_above_another_is_two_in_three_dimensions(kind, rule, births):
    sections = {
        "region": {"x": [-10, 10], "y": [-10, 10], "z": [0, 10]},
        "sensor": SENSOR | {"noise_std": {"position": 0.05, "z": 0.05}},
    }
    if births == "static":
        sites = [{"x": 1, "y": 2, "z": z} for z in (2.8, 3.7)]
        sections["birth"] = {"type": "static", "existence": 0.1, "position_std": 0.3, "sites": sites}
    config = network("ab", kind, rule, **sections)

    def drones(time):
        return [(1 + time, 2, 3 - 0.2 * time), (1 + time, 2, 3.6 + 0.2 * time)]

    history, _ = tracked(config, watching(config, drones, 8))
    for reports in history.values():
        means = reports[-1].means
        np.testing.assert_allclose(means[means[:, 2].argsort(), :3], drones(0.7), atol=0.05)


def test_cphd_nodes_agree_under_the_global_average():
    def ranging(x, y):
        return {"type": "range", "pose": {"x": x, "y": y}, "noise_std": {"range": 0.1}, "clutter_rate": 2}

    sensors = {"a": ranging(-9, -9), "b": ranging(9, -8), "c": ranging(8, 9), "d": ranging(-9, 7)}
    sites = [{"x": -3, "y": 2}, {"x": 3, "y": -2}]
    birth = {"type": "static", "existence": 0.1, "position_std": 1, "sites": sites}
    config, random = network("abcd", "cphd", "global", sensors=sensors, birth=birth), np.random.default_rng(0)

    def cluttered(time):
        return np.vstack((two_walkers(time) + random.normal(0, 0.1, (2, 2)), random.uniform(-5, 5, (2, 2))))

    first, *others = tracked(config, watching(config, cluttered, 10))[0].values()
    assert len(first[-1].ids) == 2
    for reports in others:
        for ours, theirs in zip(first, reports, strict=True):
            np.testing.assert_array_equal(theirs.ids, ours.ids)
            np.testing.assert_allclose(theirs.means, ours.means, atol=1e-4)
