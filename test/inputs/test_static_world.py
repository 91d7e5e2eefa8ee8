"""The static world, on ray-cast scans whose objects are known: what is detected, and what is not."""

import math

import numpy as np
import pytest
import recorded as r
import yaml

from benchmarks import lidars
from benchmarks.lidars import Scene, outline
from dmot_ros.cli import main
from dmot_ros.inputs.map import OccupancyMap, fill_map_message
from dmot_ros.inputs.topics import MAP
from dmot_ros.models.geometry import Pose

WALLS = outline(-6 - 4j, 6 - 4j, 6 + 4j, -6 + 4j)
CABINET = outline(3 + 2j, 3.5 + 2j, 3.5 + 2.5j, 3 + 2.5j)
CHAIR = tuple((-3 + 2j + corner, 0.015, 0.5) for corner in (0, 0.4, 0.4j, 0.4 + 0.4j))
ROOM = Scene((*WALLS, *CABINET), ((-4 - 2j, 0.15, 1.0), (1 - 3j, 0.2, 1.0), *CHAIR))


def driving(time):
    return Pose(-2 + 0.3 * time, 0.5 * math.sin(time / 2), 0.6 * math.sin(time))


def crossing(time):
    return complex(2.2, -2.5 + 0.8 * min(time, 5))


def grid_of(walls, known=lambda centres: np.ones(centres.shape, bool)):
    """A map of these walls, in cells of 0.1 m."""
    centres = (np.arange(200) * 0.1 - 9.95) + 1j * (np.arange(120)[:, None] * 0.1 - 5.95)
    cells = np.zeros(centres.shape, np.int8)
    for start, end in walls:
        share = np.clip(((centres - start) / (end - start)).real, 0, 1)
        cells[np.abs(start + share * (end - start) - centres) < 0.075] = 100
    cells[~known(centres)] = -1
    return fill_map_message(r.message(MAP), OccupancyMap("map", 0.1, Pose(-10, -6, 0), cells))


class Robot(r.Bench):
    """A moving lidar whose pose comes on /odom. Its detections are complex numbers in the frame `map`."""

    def __init__(self, grid=None, kind=r.LASER, **settings):
        network = {"object_size": 0.6} | ({"map": {"topic": "/map"}} if grid else {})
        super().__init__(
            "position", "moving", pose_topic={"topic": "/odom"}, type=kind, network=network, **settings
        )
        self.random = np.random.default_rng(0)
        if grid:
            self.intake.push("/map", grid, 0)

    def detect(self, message, time, stated, z=0.0):
        for stamp in (time, time + 0.0999):
            self.intake.push("/odom", lidars.odometry(stated, 100 + stamp, z), r.ns(100 + time))
        (scan,) = self.intake.push("/in", message, r.ns(100 + time))
        return scan.located[0] @ (1, 1j)

    def look(self, scene, time, pose, stated=None, **options):
        message = lidars.laser_scan(scene, pose, 100 + time, self.random, **options)
        return self.detect(message, time, stated or pose)


def tally(frames):
    """The share of (detections, true place) pairs that find the place, and the count of false detections."""
    gaps = [np.abs(found - place) for found, place in frames]
    return np.mean([(gap < 0.4).any() for gap in gaps]), sum(int((gap >= 0.4).sum()) for gap in gaps)


def times(seconds, start=0.0):
    return np.arange(start, seconds, 0.1)


@pytest.mark.parametrize(
    "grid",
    [None, grid_of(ROOM.walls, lambda centres: np.abs(centres + 2) < 3.5)],
    ids=["no map", "unfinished"],
)
def test_someone_who_walks_and_then_stops_is_detected_and_furniture_is_not(grid):
    scene = ROOM if grid is None else ROOM._replace(posts=ROOM.posts[1:2])
    robot = Robot(grid)
    frames = [(robot.look(scene.with_people(crossing(t)), t, driving(t)), crossing(t)) for t in times(22)]
    found, false = tally(frames[7:])
    assert found > 0.98
    assert false == 0
    assert not robot.ledger.findings


def test_someone_who_walks_away_in_their_own_shadow_is_detected():
    robot = Robot()
    frames = [(robot.look(ROOM.with_people(t + 0j), t, Pose(-2, 0, 0)), t) for t in times(5)]
    assert tally(frames[7:]) == (1, 0)


def test_the_wall_that_someone_uncovers_by_leaving_is_no_object():
    def leaving(time):
        return complex(5.5, max(time - 2, 0))

    robot, scene = Robot(), Scene(WALLS)
    frames = [(robot.look(scene.with_people(leaving(t)), t, Pose(3.5, 0, 0)), leaving(t)) for t in times(5)]
    assert tally(frames[30:]) == (1, 0)


def test_what_stops_fades_after_the_background_time_and_is_detected_again_when_it_leaves():
    robot = Robot(background_time=3)

    def trolley(time):
        return crossing(time) - max(time - 10, 0)

    frames = [(robot.look(ROOM.with_people(trolley(t)), t, driving(t)), trolley(t)) for t in times(12)]
    assert tally(frames[10:70]) == (1, 0)
    assert tally(frames[81:100]) == (0, 0)
    assert tally(frames[105:]) == (1, 0)


def test_furniture_that_the_map_lacks_fades_sooner_than_what_was_seen_to_move():
    robot, scene = Robot(grid_of(WALLS)), Scene((*WALLS, *CABINET))
    frames = [(robot.look(scene, t, driving(t)), 3.1 + 2.1j) for t in np.arange(0, 18, 0.25)]
    assert tally(frames[:58]) == (1, 0)
    assert tally(frames[62:]) == (0, 0)


@pytest.mark.parametrize("has_map", [False, True])
def test_a_jump_of_the_localization_makes_no_objects(has_map):
    scene = ROOM._replace(posts=())
    robot, frames = Robot(grid_of(scene.walls) if has_map else None), []
    for time in times(5):
        pose, shift = driving(time), (0.9 - 0.7j) * (time > 2.45)
        stated = Pose(pose.x + shift.real, pose.y + shift.imag, pose.yaw)
        frames.append(
            (robot.look(scene.with_people(crossing(time)), time, pose, stated), crossing(time) + shift)
        )
    assert tally(frames[7:]) == (1, 0)
    assert (robot.noted("does not fit it") > 20) == has_map


def test_a_map_that_never_fits_makes_no_objects_and_is_a_finding():
    robot = Robot(grid_of([(start + 1.5 + 1j, end + 1.5 + 1j) for start, end in ROOM.walls]))
    frames = [(robot.look(ROOM.with_people(crossing(t)), t, driving(t)), crossing(t)) for t in times(3)]
    assert tally(frames[7:]) == (1, 0)
    assert "do not fit the map" in " ".join(robot.ledger.findings.values())


def test_the_floor_that_a_braking_robot_sees_is_no_row_of_objects():
    robot, frames = Robot(), []
    for step, time in enumerate(times(5)):
        pitch = 0.037 * (step % 10 > 6)
        found = robot.look(ROOM.with_people(crossing(time)), time, Pose(-2, 0, 0.2), pitch=pitch)
        frames.append((found, crossing(time)))
    assert tally(frames[7:]) == (1, 0)


@pytest.mark.parametrize("is_mirror", [True, False], ids=["mirror", "open door"])
@pytest.mark.parametrize("real", [-1j, -4 + 0.5j], ids=["in front", "behind the robot"])
def test_what_is_seen_through_a_wall_of_the_map_is_a_reflection_only_in_a_mirror(is_mirror, real):
    """The wall at x = 1 has a gap from y = -2 to 2. Behind a mirror lies the image of the room in front."""
    front, gap = outline(-6 - 4j, 1 - 4j, 1 + 4j, -6 + 4j), ((1 - 4j, 1 - 2j), (1 + 2j, 1 + 4j))
    far = 8 if is_mirror else 9.5
    scene = Scene((front[0], *front[2:], *gap, *outline(1 - 4j, far - 4j, far + 4j, 1 + 4j)[:3]))
    robot = Robot(grid_of((*front, *outline(1 - 4j, 9.5 - 4j, 9.5 + 4j, 1 + 4j))))
    behind = 2 - real.conjugate() if is_mirror else 3 + 1j
    message = lidars.laser_scan(scene.with_people(real, behind), Pose(-2, 0, 0), 100, robot.random, beams=720)
    message.ranges[:60] = message.ranges[-60:] = np.nan  # The robot's own body blocks the view backwards.
    found = robot.detect(message, 0, Pose(-2, 0, 0))
    assert (np.abs(found - behind) < 0.4).any() != is_mirror
    assert robot.noted("reflection") == is_mirror


def test_someone_seen_past_a_door_jamb_is_no_reflection_of_someone_in_front_of_it():
    """The map's door is 0.2 m narrower than the real one, so the beams to the far person clip its jamb."""
    walls = outline(-6 - 4j, 6 - 4j, 6 + 4j, -6 + 4j)
    robot, scene = Robot(grid_of((*walls, (1 - 4j, 1 + 0.1j)))), Scene((*walls, (1 - 4j, 1 - 0.1j)))
    found = robot.look(scene.with_people(2.5 + 0.5j, -0.5 + 0.5j), 0, Pose(-2, -0.9, 0), beams=720)
    assert len(found) == 2
    assert not robot.noted("reflection")


def test_memory_is_bounded_however_far_the_robot_drives(monkeypatch):
    monkeypatch.setattr("dmot_ros.inputs.static_world.surfaces._LEAST_CAPACITY", 100)
    robot, corridor, sizes = Robot(), Scene(((-20 - 1j, 900 - 1j), (-20 + 1j, 900 + 1j))), []
    for time in np.arange(0, 100, 0.5):
        assert not len(robot.look(corridor, time, Pose(4 * time, 0, 0)))
        sizes.append(len(robot.intake._inlets[0]._measurer._world._surfaces))
    assert 200 < max(sizes) < 4 * 360


@pytest.mark.parametrize(
    ("slope", "start"), [(0, 0), (0.15, 0), (0.1, 30)], ids=["level", "ramp", "hillside"]
)
def test_heights_count_from_the_ground_of_a_cloud(slope, start):
    """A person walks up a ramp that begins at x = 4, between a wall and a kerb that is too low to count."""
    scene = Scene(
        ((start - 9 + 6j, start + 30 + 6j),) * (not start), ((start + 5 - 2j, 0.3, 0.2),), (4, slope)
    )
    robot, frames = Robot(kind=r.CLOUD, heights=[0.3, 2.0]), []
    for time in times(3):
        pose, person = Pose(start + 0.5 * time, 0, 0), complex(start + 7 + time, time)
        cloud = lidars.point_cloud(scene.with_people(person), pose, 100 + time, robot.random)
        frames.append((robot.detect(cloud, time, pose, scene.ground(pose.x) + 0.8), person))
    assert tally(frames[7:]) == (1, 0)


@pytest.mark.parametrize(("floor", "heights"), [(-0.8, [-0.5, 1.2]), (3, [3.3, 5])])
def test_heights_that_allow_for_a_floor_away_from_zero_keep_their_meaning(floor, heights):
    robot = Robot(kind=r.CLOUD, heights=heights)
    cloud = lidars.point_cloud(Scene().with_people(5 + 0j), Pose(), 100, robot.random)
    assert tally([(robot.detect(cloud, 0, Pose(), floor + 0.8), 5)]) == (1, 0)


@pytest.mark.parametrize(("lag", "setting"), [(0.25, None), (0.25, -0.25), (-0.1, None), (0, None)])
def test_check_gives_the_time_offset_of_scans_that_lag_their_poses(lag, setting, tmp_path, capsys):
    def turning(time):
        return Pose(-2 + 0.2 * time, 0, math.sin(1.3 * time))

    random = np.random.default_rng(0)
    entries = [(100 + t, "/odom", lidars.odometry(turning(t), 100 + t)) for t in np.arange(-1, 11, 0.05)]
    entries += [
        (100 + t, "/in", lidars.laser_scan(ROOM, turning(t - lag), 100 + t, random)) for t in times(10)
    ]
    bag = r.write_bag(tmp_path / "bag", sorted(entries, key=lambda entry: entry[0]))
    settings = {"topic": "/in", "type": r.LASER} | ({"time_offset": setting} if setting else {})
    content = r.content(front=r.sensor("position", "moving", pose_topic={"topic": "/odom"}, **settings))
    (tmp_path / "network.yaml").write_text(yaml.safe_dump(content | {"object_size": 0.6}))
    assert main(["check", str(tmp_path / "network.yaml"), str(bag)]) == 0
    output = capsys.readouterr().out
    expected = f"input.time_offset to {-lag:.2f}." if lag and not setting else "No findings"
    assert expected in output
    assert "Trial: 0 tracks" in output
