"""Seeded properties: the tracks do not depend on units or the epoch, and true attributes do them no harm."""

from dataclasses import replace

import numpy as np
import pytest
from worlds import tracked

import dmot_ros as dmot

STEPS, OBJECTS = 40, 5


def world(seed):
    """True positions (steps, objects, 2), and for each step the detections and which object each is of."""
    random = np.random.default_rng(seed)
    velocities = random.normal(0, 0.8, (OBJECTS, 2)) + random.normal(0, 0.2, (STEPS, OBJECTS, 2)).cumsum(0)
    paths = random.uniform(-5, 5, (OBJECTS, 2)) + 0.2 * velocities.cumsum(0)
    looks = []
    for positions in paths:
        seen, false = (
            (random.random(OBJECTS) < 0.85).nonzero()[0],
            random.uniform(-15, 15, (random.poisson(1), 2)),
        )
        looks.append(
            (np.r_[random.normal(positions[seen], 0.1), false], np.r_[seen, np.full(len(false), -1)])
        )
    return paths, looks


def run(looks, metre=1.0, second=1.0, epoch=0, say=None):
    sensor = {"type": "position", "pose": {}, "noise_std": {"position": 0.1 * metre}, "clutter_rate": 1}
    config = dmot.config_from_dict(
        {
            "period": 0.2 * second,
            "region": {axis: [-15 * metre, 15 * metre] for axis in "xy"},
            "motion": {"acceleration_std": metre / second**2},
            "birth": {"velocity_std": metre / second},
            "sensors": {"a": sensor},
        }
    )
    scans = []
    for step, (points, sources) in enumerate(looks, 1):
        scan = dmot.Scan(config.sensors["a"].model, epoch + step * config.period, dmot.Pose(), points * metre)
        scans.append(replace(scan, attributes=say(sources)) if say else scan)
    return tracked(config, scans)[0]["a"]


def paths_of(history, metre=1.0):
    """Each id's reports, in a form that does not depend on the ids themselves."""
    reports = {}
    for step, tracks in enumerate(history):
        for id_, position in zip(tracks.ids.tolist(), tracks.positions / metre, strict=True):
            reports.setdefault(id_, []).append((step, *position))
    return np.concatenate(sorted(reports.values()))


def tagged(sources):
    return dmot.Attributes(tags=np.array([f"tag {one}" if one >= 0 else "" for one in sources], str))


def classed(sources):
    return dmot.Attributes(classes=np.array([("car", "person", "bicycle")[one % 3] for one in sources], str))


def boxed(sources):
    return dmot.Attributes(sizes=np.tile((0.3, 0.2, 1.7), (len(sources), 1)), yaws=0.5 * sources)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("metre", "second"), [(64, 32), (1 / 64, 1 / 4)])
def test_the_tracks_do_not_depend_on_the_units(seed, metre, second):
    _, looks = world(seed)
    assert paths_of(run(looks, metre, second), metre) == pytest.approx(paths_of(run(looks)), abs=1e-3)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("say", [None, tagged])
def test_the_tracks_do_not_depend_on_the_epoch(seed, say):
    _, looks = world(seed)
    assert paths_of(run(looks, epoch=1_800_000_000 * 10**9, say=say)) == pytest.approx(
        paths_of(run(looks, say=say))
    )


@pytest.mark.parametrize("say", [tagged, classed, boxed])
def test_true_attributes_do_not_make_the_tracks_worse(say):
    def mean_mota(say):
        scores = []
        for paths, looks in map(world, range(4)):
            times, ids = np.divmod(np.arange(STEPS * OBJECTS), OBJECTS)
            truth = dmot.Truth((times + 1) * 200_000_000, ids, paths.reshape(-1, 2), np.ones(len(ids), bool))
            scores.append(dmot.score_nodes(run(looks, say=say), truth, cutoff=1.0)["a"].mota)
        return np.mean(scores)

    assert mean_mota(say) >= mean_mota(None) - 0.005
