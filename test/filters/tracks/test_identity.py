"""Which new track takes a lost object's id, and which detections and tracks are of one object."""

from dataclasses import replace

import numpy as np
import pytest
from worlds import PERIOD, SENSOR, all_ids, holds, network_of, scan, tracked, watching

from dmot_ros import Attributes, Network
from dmot_ros.filters.tracks.identity import Identities
from dmot_ros.models.labels import new_labels


def id_at(tracks, point):
    return int(tracks.ids[np.linalg.norm(tracks.positions - point, axis=1).argmin()])


@pytest.mark.parametrize(
    ("column", "before", "after", "same"),
    [("classes", "dog", "dog", True), ("classes", "dog", "car", False), ("tags", "A", "B", False)],
)
def test_a_lost_id_goes_only_to_a_track_of_the_same_class_and_tag(column, before, after, same):
    """A tag decides the public id by itself, so the filter's labels are compared."""
    config, labels = network_of("a"), []
    network = Network(config)
    for step in range(1, 56):
        one = scan(config, "a", step * PERIOD, [] if 20 <= step < 42 else [(step / 10 - 3, 2)])
        said = np.full(len(one.detections), before if step < 20 else after)
        network.step(step, [replace(one, attributes=Attributes(**{column: said}))])
        table = network.agents["a"].density.tracks
        labels.append(table.labels[table.existence > 0.5].tolist())
    assert len(labels[15]) == len(labels[-1]) == 1
    assert (labels[15] == labels[-1]) == same


@pytest.mark.parametrize(("born", "continues"), [(10, False), (32, True)])
def test_a_track_that_began_before_another_was_lost_is_not_its_continuation(born, continues):
    """An object is last detected at step 30, and at step 35 a new track is confirmed at its place."""
    config = network_of("a")
    seen = tracked(config, watching(config, lambda _: [(0, 0)], 30))[1].agents["a"].density
    seen = seen.keep(seen.tracks.confirmed).collapsed()
    known = seen.with_tracks(seen.tracks._replace(undetected=np.array([4])))
    label = new_labels(born * PERIOD, "another", np.array([0]))
    new = seen.with_tracks(seen.tracks._replace(labels=label, confirmed=np.array([False])))
    memory = Identities.initial(config.filter)._replace(known=known)
    result, _ = memory.step(new, 35 * PERIOD, 35 * PERIOD, config.filter.birth, config.filter)
    assert result.tracks.labels == (known.tracks.labels if continues else label)


def test_two_lost_objects_each_get_their_own_id_back():
    config = network_of("a")

    def walkers(time):
        return [(time - 3, 2), (time - 3, 3)]

    history = tracked(config, watching(config, lambda time: walkers(time) * (not 2 <= time < 4.2), 55))[0][
        "a"
    ]
    assert len(all_ids(history)) == 2
    for before, after in zip(walkers(1.5), walkers(5.4), strict=True):
        assert id_at(history[15], before) == id_at(history[-1], after)


@pytest.mark.parametrize("side", [10, 10_000])
def test_a_newcomer_beside_a_living_track_gets_its_own_id_in_a_region_of_any_size(side):
    config = network_of("a", region={"x": [-side, side], "y": [-side, side]})
    history = tracked(config, watching(config, lambda time: [(time, 0), (time, 0.8)][: 1 + (time > 2)], 40))[
        0
    ]["a"]
    assert id_at(history[-1], (3.9, 0)) == history[15].ids[0]
    assert len(all_ids(history)) == 2


def test_the_two_ends_of_a_ship_are_one_track_but_two_objects_that_meet_stay_two():
    config = network_of("a", "object_size=1")
    ship = tracked(config, watching(config, lambda time: [(time - 0.4, 0), (time + 0.4, 0)], 20))[0]["a"]
    assert holds(ship[-1], [(1.9, 0)])

    def meeting(time):
        return [(time, side * max(1.5 - 0.4 * time, 0.4)) for side in (-1, 1)]

    assert holds(tracked(config, watching(config, meeting, 50))[0]["a"][-1], meeting(4.9))


def test_a_lone_bearing_does_not_confirm_a_false_detection_in_line_with_an_object():
    camera = {"type": "bearing", "pose": {}, "noise_std": {"bearing": 0.01}, "clutter_rate": 0.1}
    config = network_of(
        "ab", "fusion.rule=centralized", "filter.learn=false", sensors={"a": SENSOR, "b": camera}
    )
    scans = []
    for step in range(1, 40):
        if step % 5 == 1:
            scans.append(scan(config, "a", step * PERIOD, [(3, 3)] + [(6, 6.1)] * (step == 21)))
        scans.append(scan(config, "b", step * PERIOD, [(3, 3), (6, 6.1)]))
    assert all(holds(tracks, [(3, 3)]) for tracks in tracked(config, scans)[0]["central"][15:])


def test_a_track_at_the_edge_is_never_reported_outside_the_region():
    config, random = network_of("a"), np.random.default_rng(0)
    history = tracked(config, watching(config, lambda _: [random.normal((10, 0), 0.05)], 30))[0]["a"]
    eastings = np.concatenate([tracks.positions[:, 0] for tracks in history])
    assert len(eastings) > 25
    assert eastings.max() <= 10
