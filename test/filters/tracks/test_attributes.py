"""Scores, classes, boxes and tags, from the scans to every node's report."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from worlds import PERIOD, SENSOR, all_ids, holds, network_of, scan, tracked

from dmot_ros import Attributes, Tracks
from dmot_ros.densities.track_attributes import TrackAttributes

CAR = (4.0, 1.8, 1.5)


def saying(config, step, points, name="a", **columns):
    attributes = Attributes(**{key: np.array(values) for key, values in columns.items()})
    return replace(scan(config, name, step * PERIOD, points), attributes=attributes)


@pytest.mark.parametrize("kind", ["lmb", "mdglmb", "dglmb", "phd", "cphd"])
def test_a_weak_detection_that_recurs_stays_unreported(kind):
    config = network_of("a", f"filter.type={kind}", "fusion.rule=none")
    history, _ = tracked(
        config, [saying(config, k, [(1, 1), (5, 5)], scores=[0.9, 0.3]) for k in range(1, 40)]
    )
    assert all(holds(tracks, [(1, 1)]) for tracks in history["a"][3:])


def test_of_two_doubtful_boxes_the_one_that_points_any_way_stays_unreported():
    config, doubtful = network_of("a"), {"scores": [0.6, 0.6], "sizes": [CAR, CAR]}
    scans = [
        saying(config, k, [(-5, 1), (5, 5)], yaws=[0.3, k * np.pi / 2], **doubtful) for k in range(1, 40)
    ]
    assert all(holds(tracks, [(-5, 1)]) for tracks in tracked(config, scans)[0]["a"][5:])


def test_only_a_track_with_good_scores_is_reported_while_it_is_missed():
    config = network_of("a")
    scans = [saying(config, k, [(-5, 1), (5, 5)], scores=[0.99, 0.55]) for k in range(1, 7)]
    before, missed = tracked(config, [*scans, saying(config, 7, [(0, -8)], scores=[0.1])])[0]["a"][-2:]
    assert holds(before, [(-5, 1), (5, 5)])
    assert holds(missed, [(-5, 1)])


def test_a_weak_detection_keeps_a_good_track_alive():
    config = network_of("a", sensor=SENSOR | {"score": {"even": 3, "spread": 1}})
    history, _ = tracked(
        config, [saying(config, k, [(k / 10, 1)], scores=[2 if k % 5 > 1 else 8]) for k in range(5, 40)]
    )
    assert all(holds(tracks, [(tracks.time / 1e9, 1)]) and not tracks.coasting[0] for tracks in history["a"])
    assert len(all_ids(history["a"])) == 1


def test_a_confusion_changes_neither_class_nor_id():
    config = network_of("a")
    history, _ = tracked(
        config, [saying(config, k, [(1, 1)], classes=["van" if k % 4 == 0 else "car"]) for k in range(1, 41)]
    )
    assert {str(tracks.attributes.classes[0]) for tracks in history["a"][3:]} == {"car"}
    assert history["a"][-1].class_probabilities["car"][0] > 0.99
    assert len(all_ids(history["a"])) == 1


def test_a_pedestrian_does_not_take_a_cars_detection():
    """They stand closer than the noise, and the last detections each lie nearer to the other."""
    config, classes = network_of("a"), ["car", "pedestrian"]
    scans = [
        saying(config, k, [(0, 0), (0.08, 0)][:: 1 if k < 20 else -1], classes=classes) for k in range(1, 40)
    ]
    last = tracked(config, scans)[0]["a"][-1]
    assert dict(zip(last.attributes.classes, last.positions[:, 0], strict=True)) == pytest.approx(
        {"car": 0.08, "pedestrian": 0}, abs=0.02
    )


def test_a_class_has_its_own_motion():
    def speed_variances(**sections):
        config = network_of("a", **sections)
        scans = [saying(config, k, [(1, 1), (5, 5)], classes=["car", "cone"]) for k in range(1, 40)]
        last = tracked(config, scans)[0]["a"][-1]
        return dict(zip(last.attributes.classes, last.covariances[:, 2, 2], strict=True))

    mixed = speed_variances(classes={"car": {"acceleration_std": 4}})
    assert mixed["car"] == pytest.approx(speed_variances(motion={"acceleration_std": 4})["car"], rel=0.01)
    assert mixed["cone"] == pytest.approx(speed_variances()["cone"], rel=0.01)


@pytest.mark.parametrize("rule", ["clcp", "kla", "arithmetic", "global"])
def test_a_node_that_never_saw_an_object_reports_its_class_and_box(rule):
    """The sensor is turned, and flips every third box by half a turn."""
    nodes = {"a": {"sensors": ["a"]}, "b": {}, "c": {}}
    config = network_of("a", f"fusion.rule={rule}", sensor=SENSOR | {"pose": {"yaw": 1}}, nodes=nodes)
    scans = [
        saying(
            config,
            k,
            [(1, 1)],
            classes=["car"],
            sizes=[np.add(CAR, 0.2 * (-1) ** k)],
            yaws=[2 + np.pi * (k % 3 == 0)],
        )
        for k in range(1, 40)
    ]
    for reports in tracked(config, scans)[0].values():
        assert list(reports[-1].attributes.classes) == ["car"]
        assert reports[-1].attributes.sizes[0] == pytest.approx(CAR, abs=0.03)
        assert reports[-1].attributes.yaws[0] == pytest.approx(3, abs=0.01)


def test_evidence_that_comes_back_is_not_counted_again():
    one = TrackAttributes.unknown(1).with_classes(("car",))
    one = one._replace(class_evidence=np.array([[3.0]]), means=one.means + 2, counts=one.counts + 4)
    rows = TrackAttributes.concatenate([one, one, TrackAttributes.unknown(1)])
    average = rows.average(np.zeros(3, int), np.array([0.2, 0.3, 0.5]), 1)
    for column in ("class_evidence", "means", "counts"):
        assert getattr(average, column) == pytest.approx(getattr(one, column))


def test_two_sensors_that_place_a_car_differently_report_one():
    config = network_of("ab")
    scans = [
        saying(config, k, [(x, 0)], name, sizes=[CAR], yaws=[0.0])
        for k in range(1, 30)
        for name, x in (("a", 0), ("b", 2))
    ]
    assert holds(tracked(config, scans)[0]["a"][-1], [(1, 0)])


def test_a_tag_gives_one_id_however_long_its_object_was_away():
    config = network_of("ab")
    places = {k: (k / 20, 0) for k in range(1, 20)} | {k: (-7, k / 100) for k in range(200, 220)}
    scans = [saying(config, k, [place], tags=["seven" * (k in (1, 200))]) for k, place in places.items()]
    history, _ = tracked(config, scans)
    assert len(all_ids(*history.values())) == 1
    assert holds(history["b"][-1], [places[219]])
    assert list(history["b"][-1].attributes.tags) == ["seven"]


def test_tags_mend_a_swap():
    config = network_of("a")
    scans = [
        saying(config, k, [(0, 0), (3, 0)], tags=["p", "q"][:: 1 if k < 20 else -1]) for k in range(1, 24)
    ]
    reports = tracked(config, scans)[0]["a"]
    assert list(reports[10].ids) == list(reports[-1].ids)
    assert reports[-1].positions == pytest.approx(reports[10].positions[::-1], abs=0.1)


@pytest.mark.parametrize(
    ("kind", "columns", "said"),
    [("phd", "classes", True), ("phd", "scores", False), ("lmb", "classes", False)],
)
def test_attributes_that_a_filter_cannot_report_are_a_finding(kind, columns, said):
    config, values = network_of("a", f"filter.type={kind}"), {"classes": ["car"], "scores": [0.9]}
    _, network = tracked(config, [saying(config, 1, [(1, 1)], **{columns: values[columns]})])
    assert any("filter.type" in finding for finding in network.agents["a"].ledger.findings.values()) == said


def test_tracks_are_still_a_tuple_of_six():
    config = network_of("a")
    last = tracked(config, [saying(config, k, [(1, 1)], classes=["car"]) for k in range(1, 9)])[0]["a"][-1]
    _time, _node, ids, *_ = plain = Tracks._make(last)
    assert (len(plain), list(ids), list(plain.coasting)) == (6, list(last.ids), [False])
    assert list(pickle.loads(pickle.dumps(last._replace(node="b"))).attributes.classes) == ["car"]
