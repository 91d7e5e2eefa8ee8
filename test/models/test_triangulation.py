"""Births where the detections of sensors that give no position meet."""

from dataclasses import replace

import numpy as np
import pytest

from dmot_ros import Network, config_from_dict
from dmot_ros.models.attributes import Attributes
from dmot_ros.models.birth.models import AdaptiveBirth
from dmot_ros.models.birth.triangulation import Triangulation
from dmot_ros.models.geometry import Pose, Pose3D, Region
from dmot_ros.models.measurement.field_of_view import FieldOfView
from dmot_ros.models.measurement.sensors import Sensor, measurable_volume
from dmot_ros.models.scan import Scan

SECOND = 10**9
BIRTH = AdaptiveBirth(rate=0.05, velocity_std=1.0, max_existence=0.3)
FLOOR, BOX = Region((-20, 20), (-20, 20)), Region((-20, 20), (-20, 20), (0, 10))
POSTS = [Pose(-10, -5, 1), Pose(12, -8, -2), Pose(0, 15, 3)]
MASTS = [Pose3D(-10, -5, 0, 0.1, -0.2, 1), Pose3D(12, -8, 3, yaw=2), Pose3D(0, 15, 1), Pose3D(9, 9, 9)]
RANGE, BEARING, CAMERA = ("range",), ("bearing",), ("bearing", "elevation")


def scan_of(quantities, pose, places, stamp=0, name=None, clutter_rate=1.0, **attributes):
    stds = tuple(0.05 if quantity in ("range", "z") else 0.005 for quantity in quantities)
    sensor = Sensor(name or str(pose), quantities, stds, (0.0,) * len(stds), 0.9, clutter_rate)
    blank, places = Scan(sensor, stamp, pose, np.zeros((0, len(stds)))), np.reshape(places, (-1, pose.axes))
    said = Attributes(**{key: np.array(column) for key, column in attributes.items()})
    return replace(blank, detections=blank.measure(np.hstack((places, 0 * places))), attributes=said)


def born(scans, region=FLOOR, birth=BIRTH, time=0):
    return Triangulation().step(scans, birth, region, time, 1e-9)[0]


@pytest.mark.parametrize(
    "kinds",
    [
        (CAMERA, CAMERA),
        (CAMERA, RANGE, BEARING),
        (RANGE,) * 4,
        (BEARING, BEARING, RANGE, RANGE),
        (("range", "z"),) * 3,
        (("range", "elevation"), ("bearing", "z"), RANGE),
    ],
)
def test_tracks_start_where_loci_meet_in_space(kinds):
    place = (4, 6, 7)
    births = born([scan_of(kind, pose, place) for kind, pose in zip(kinds, MASTS, strict=False)], BOX)
    assert births.mixture.means[births.tracks.existence.argmax()] == pytest.approx(
        [*place, 0, 0, 0], abs=1e-6
    )


def test_rays_that_pass_each_other_or_meet_behind_a_camera_start_nothing():
    left, right = scan_of(CAMERA, MASTS[0], (4, 6, 7)), scan_of(CAMERA, MASTS[1], (4, 6, 7))
    assert not born([left, scan_of(CAMERA, MASTS[1], (4, 6, 4))], BOX).size
    assert not born([left, replace(right, detections=right.detections * (1, -1) + (np.pi, 0))], BOX).size
    near_sighted = replace(right.sensor, field_of_view=FieldOfView(range=(0, 5)))
    assert not born([left, replace(right, sensor=near_sighted)], BOX).size


def test_a_births_odds_are_the_integral_of_its_likelihood():
    place, rare = np.array((4.0, 6, 7)), replace(BIRTH, rate=1e-4, max_existence=1)
    scans = [
        scan_of(CAMERA, MASTS[0], place, clutter_rate=30),
        scan_of(CAMERA, MASTS[1], place + 0.1, clutter_rate=30),
    ]
    points = place + np.random.default_rng(0).uniform(-0.6, 0.6, (200_000, 3))
    integrand = rare.rate / BOX.volume * np.ones(len(points))
    for scan in scans:
        residuals = (scan.measure(np.hstack((points, points))) - scan.measurements) / 0.005
        likelihoods = np.exp(-(residuals**2).sum(axis=1) / 2) / (2 * np.pi * 0.005**2)
        integrand *= 0.9 * likelihoods * measurable_volume(scan.sensor, scan.pose, BOX) / 30
    (existence,) = born(scans, BOX, rare).tracks.existence
    assert existence / (1 - existence) == pytest.approx(integrand.mean() * 1.2**3, rel=0.05)


def test_no_birth_depends_on_what_the_sensors_are_called():
    random = np.random.default_rng(0)
    poses = [Pose(*random.uniform(-18, 18, 2)) for _ in range(7)]
    objects = random.uniform(-15, 15, (2, 2))
    places = [
        np.vstack((objects + random.normal(0, 0.04, (2, 2)), random.uniform(-15, 15, (2, 2)))) for _ in poses
    ]
    outcomes = []
    for names in ("abcdefg", "gcafbed"):
        scans = [scan_of((RANGE, BEARING)[i % 2], poses[i], places[i], name=names[i]) for i in range(7)]
        outcomes.append(born(sorted(scans, key=lambda scan: scan.key)))
    assert (outcomes[0].tracks.existence > 0.5).sum() == 2
    assert outcomes[0].tracks.existence == pytest.approx(outcomes[1].tracks.existence)
    assert outcomes[0].mixture.means == pytest.approx(outcomes[1].mixture.means)


@pytest.mark.parametrize("kind", [RANGE, BEARING])
def test_sensors_that_take_turns_start_one_honest_track(kind):
    random, errors = np.random.default_rng(0), []
    for _ in range(60):
        velocity, memory = random.normal(0, BIRTH.velocity_std, 2), Triangulation()
        for step, pose in enumerate(POSTS[:2]):
            scan = scan_of(
                kind, pose, (4, 6) + velocity * (step - 1) / 4, step * SECOND // 4, clutter_rate=0.01
            )
            scan = replace(scan, detections=random.normal(scan.detections, scan.sensor.noise_std))
            births, memory = memory.step([scan], BIRTH, FLOOR, scan.stamp, 1e-3)
        offsets = births.mixture.means - (4, 6, *velocity)
        nearest = np.linalg.norm(offsets, axis=1).argmin()
        errors.append(
            offsets[nearest] @ np.linalg.solve(births.mixture.covariances[nearest], offsets[nearest])
        )
    assert 3 < np.mean(errors) < 5


def test_a_kept_detection_is_used_once_and_not_for_ever():
    first, second, third = (scan_of(BEARING, pose, (4, 6), clutter_rate=0.01) for pose in POSTS)
    _, memory = Triangulation().step([first], BIRTH, FLOOR, 0, 1e-3)
    births, after = memory.step([second], BIRTH, FLOOR, 0, 1e-3)
    assert births.size == 1
    assert not after.step([third], BIRTH, FLOOR, 0, 1e-3)[0].size
    assert memory.step([third], BIRTH, FLOOR, 0, 1e-3)[0].size == 1
    assert not memory.step([replace(second, stamp=60 * SECOND)], BIRTH, FLOOR, 60 * SECOND, 1e-3)[0].size


def test_different_tags_never_meet_and_a_birth_bears_its_tag():
    def tagged(*tags):
        return born(
            [scan_of(BEARING, pose, (4, 6), tags=[tag]) for pose, tag in zip(POSTS, tags, strict=False)]
        )

    assert not tagged("7", "8", "9").size
    assert tagged("7", "7", "7").tracks.attributes.tags.tolist() == ["7"]
    assert tagged("7", "").tracks.attributes.tags.tolist() == ["7"]
    assert tagged("", "").tracks.attributes is None


def test_low_scores_make_a_birth_unlikely():
    weak, strong = (
        born([scan_of(BEARING, pose, (4, 6), scores=[score]) for pose in POSTS[:2]]).tracks
        for score in (0.05, 0.9)
    )
    assert weak.existence[0] < strong.existence[0] / 50
    assert weak.attributes.means[0, 0] == pytest.approx(np.log(0.05 / 0.95))


@pytest.mark.parametrize("rule", ["clcp", "kla"])
def test_anchors_that_take_turns_track_tags_that_cross(rule):
    anchor = {"type": "range", "noise_std": {"range": 0.05}, "clutter_rate": 0.05}
    sensors = {f"a{index}": anchor | {"pose": pose._asdict()} for index, pose in enumerate(POSTS)}
    region = {"x": FLOOR.x, "y": FLOOR.y}
    content = {"period": 0.1, "region": region, "motion": {"acceleration_std": 1}, "sensors": sensors}
    config, random = config_from_dict(content, [f"fusion.rule={rule}"]), np.random.default_rng(0)

    def places(time):
        return np.array([(time - 2, 1), (2 - time, 1.1), (3, time - 4)])

    scans = []
    for step in range(1, 41):
        sensor = config.sensors[f"a{step % 3}"]
        ranges = random.normal(np.linalg.norm(places(step / 10) - sensor.pose.position, axis=1), 0.05)
        tags = Attributes(tags=np.array(["p", "q", "r"]))
        scans.append(Scan(sensor.model, step * SECOND // 10, sensor.pose, ranges[:, None], attributes=tags))
    reports = [tracks for tracks in Network(config).run(scans) if tracks.time >= 1.5 * SECOND]
    assert len({tuple(tracks.ids) for tracks in reports}) == 1
    for tracks in reports:
        order = tracks.attributes.tags.argsort()
        assert tracks.attributes.tags[order].tolist() == ["p", "q", "r"]
        assert tracks.means[order, :2] == pytest.approx(places(tracks.time / SECOND), abs=0.35)
