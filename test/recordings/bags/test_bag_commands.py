"""dmot convert, check and init, and the example configs."""

import itertools

import numpy as np
import pytest
import recorded as r
import yaml
from numpy.testing import assert_allclose

from dmot_ros.cli import main
from dmot_ros.config import load_config
from dmot_ros.network import Network
from dmot_ros.recordings import open_recording


def dmot(*words):
    return main([str(word) for word in words])


def saved(tmp_path, **sensors):
    (tmp_path / "network.yaml").write_text(yaml.safe_dump(r.content(**sensors)))
    return tmp_path / "network.yaml"


@pytest.fixture
def folder(tmp_path):
    """A fixed sensor with an awkward name, a moving one with sparse poses, and a moving radar."""
    files = {
        "detections.csv": "time,sensor,x,y,range_rate\n0,=cam 1,1,2\n0,rover,3,4\n"
        "0.7,rover\n1,radar,5,6,0.3\n",
        "poses.csv": "time,sensor,x,y,yaw\n0,rover,0,0,3\n4,rover,4,0,-3\n0,radar,0,0,0\n3,radar,1,1,0\n",
        "truth.csv": "time,id,x,y,required\n0,5,1.5,2.5,0\n1,5,1.5,3.5,1\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    sensors = {"rover": r.sensor("position", "moving"), "radar": r.sensor("position", "moving", doppler=True)}
    saved(
        tmp_path, **sensors, **{"=cam 1": r.sensor(pose={"x": 1, "yaw": 2}, topic="/raw", type=r.POSE_ARRAY)}
    )
    return tmp_path


@pytest.mark.parametrize("options", [[], ["--storage", "sqlite3"], ["--humble"]])
def test_a_folder_comes_back_from_a_bag(options, folder):
    file = folder / "network.yaml"
    assert dmot("convert", file, folder, folder / "bag", *options) == 0
    assert dmot("convert", file, folder / "bag", folder / "back") == 0
    original, *copies = (open_recording(folder / name, load_config(file)) for name in ("", "bag", "back"))
    for copy in copies:
        for scan, expected in zip(copy.scans(), original.scans(), strict=True):
            assert (scan.key, scan.velocity) == (expected.key, expected.velocity)
            assert_allclose(scan.pose, expected.pose, atol=1e-15)
            assert np.array_equal(scan.detections, expected.detections)
        assert all(map(np.array_equal, copy.truth(), original.truth()))
    assert dmot("convert", file, folder, folder / "bag") == dmot("convert", file, folder / "bag", folder) == 2


def test_a_conversion_that_fails_leaves_nothing(folder, capsys):
    (folder / "truth.csv").write_text("time,id,x,y\n-1,1,0,0\n")
    before = set(folder.iterdir())
    assert dmot("convert", folder / "network.yaml", folder, folder / "bag") == 2
    assert "does not fit in a ROS stamp" in capsys.readouterr().err
    assert set(folder.iterdir()) == before


def test_real_robots_give_the_same_tracks_from_a_bag_with_tf(shared, tmp_path):
    case = shared / "cases/mrclam"
    for name in ("detections.csv", "poses.csv"):
        head, *rows = (case / name).read_text().splitlines(keepends=True)
        (tmp_path / name).write_text(head + "".join(row for row in rows if float(row.split(",")[0]) <= 22))
    assert dmot("convert", case / "network.yaml", tmp_path, tmp_path / "bag") == 0
    for source, out in ((tmp_path, "a"), (tmp_path / "bag", "b")):
        assert dmot("track", case / "network.yaml", source, "--out", tmp_path / out) == 0
    assert (tmp_path / "a").read_text().count("\n") > 50
    assert (tmp_path / "a").read_text() == (tmp_path / "b").read_text()


def test_pose_arrays_without_frame_or_stamp_get_tracked(shared):
    config = r.network(people=r.sensor(topic="/moved_positions", type=r.POSE_ARRAY, frame="map"))
    scans = list(open_recording(shared / "bags/csce452_mcap_10-05", config).scans())
    steps = [tracks for tracks in Network(config).run(scans) if len(tracks.ids)]
    seen = np.concatenate([scan.detections for scan in scans])
    assert len(scans) == 256
    assert len(steps) > 50
    assert np.median([np.linalg.norm(seen - tracks.means[0, :2], axis=1).min() for tracks in steps]) < 0.1


def test_check_describes_the_graph_and_the_coverage(tmp_path, capsys):
    half = r.sensor() | {"field_of_view": {"polygon": [[0, -20], [20, -20], [20, 20], [0, 20]]}}
    file = saved(tmp_path, a=half, b=half, c=half)
    assert dmot("check", file, "--set", "topology.type=line", "--strict") == 0
    output = capsys.readouterr().out
    assert "3 nodes, 2 links, diameter 2" in output
    assert "50% of the region is in view" in output
    nodes = "nodes={a: {sensors: [a, b], neighbours: [c]}, c: {sensors: [c]}}"
    assert dmot("check", file, "--set", nodes, "--strict") == 2
    assert "1 link (1 one-way), not connected" in capsys.readouterr().out


@pytest.fixture
def robots(tmp_path):
    entries = [(1, "/tf_static", r.transform(0, "base", "sensor")), (1, "/left/info", r.camera_info())]
    for time in np.arange(10, 30) / 10:
        entries += [
            (time, "/tf", r.transform(time, "world", "base", (30, time))),
            (time, "/left/people", r.pose_array(time, [(2, 0)])),
            (time, "/left/boxes", r.boxes_2d(time, [(320, 300)])),
            (time, "/right/scan", r.laser(time, [(2, 0)], np.inf)),
            (time, "/uwb", r.ranging(time, 3, "no")),
            (time, "/uwb", r.ranging(time, 4, "a: [b\n\x1b😀")),
        ]
    return r.write_bag(tmp_path / "bag", entries)


def test_check_lists_a_bag_and_what_does_not_match(robots, tmp_path, capsys):
    file = saved(
        tmp_path,
        a=r.sensor(topic="/left/peeple", type=r.POSE_ARRAY),
        b=r.sensor(topic="/right/scan", type=r.POSE_ARRAY),
        c=r.sensor("position", "moving", topic="/left/people", type=r.POSE_ARRAY),
        d=r.sensor("range", topic="/uwb", type="sensor_msgs/msg/Range"),
    )
    assert dmot("check", file, robots) == 0
    output = " ".join(capsys.readouterr().out.split())
    for expected in (
        "122 messages",
        "/left/people geometry_msgs/msg/PoseArray 20 10 sensor",
        "Frames on /tf: world base (moves) sensor",
        "No message is on /left/peeple. Set sensors.a.input.topic; the bag has /left/people",
        "/right/scan holds sensor_msgs/msg/LaserScan, not geometry_msgs/msg/PoseArray",
        "20 x dropped a scan that could not be placed in time (c: no chain of transforms",
        "sensors.d.input.match_frame",
    ):
        assert expected in output
    assert "\x1b" not in output


def test_a_bag_with_nothing_for_the_config_is_described_but_not_tracked(robots, tmp_path, capsys):
    file = saved(tmp_path, a=r.sensor())
    assert dmot("check", file, robots) == 0
    assert dmot("track", file, robots, "--out", tmp_path / "tracks.csv") == 2
    assert "No message is on /dmot/a/detections" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("pose", "settings", "cause"),
    [("moving", {}, "no chain of transforms"), (None, {"match_frame": "sonser"}, "only the frames 'sensor'")],
)
def test_a_bag_of_which_no_message_gives_a_scan_is_refused(pose, settings, cause, robots, tmp_path, capsys):
    file = saved(tmp_path, a=r.sensor(pose=pose, topic="/left/people", type=r.POSE_ARRAY, **settings))
    assert dmot("track", file, robots, "--out", tmp_path / "tracks.csv") == 2
    assert dmot("check", file, robots) == 0
    assert cause in capsys.readouterr().out


def test_robots_with_a_tf_tree_each_keep_their_frames_apart(tmp_path, capsys):
    places = {"one": 5, "two": -5}
    entries = [(1, f"/{robot}/tf_static", r.transform(0, "base", "sensor", (1,))) for robot in places]
    for time, (robot, y) in itertools.product((1, 2, 3), places.items()):
        entries.append((time, f"/{robot}/tf", r.transform(time, "map", "base", (time, y))))
        entries.append((time, f"/{robot}/people", r.pose_array(time, [(2, 0)])))
    bag, file = r.write_bag(tmp_path / "bag", entries), tmp_path / "draft.yaml"
    assert dmot("init", bag, "--out", file) == 0
    seen = [scan.located[0][0] for scan in open_recording(bag, load_config(file)).scans()]
    assert_allclose(seen, [(x, y) for x in (4, 5, 6) for y in (5, -5)])
    assert dmot("check", file, bag, "--set", "sensors.one_people.input.tf_namespace=null") == 0
    assert "Set sensors.one_people.input.tf_namespace: /one" in capsys.readouterr().out


def test_init_drafts_a_config_that_reads_the_whole_bag(robots, tmp_path):
    assert dmot("init", robots, "--out", tmp_path / "draft.yaml") == 0
    config = load_config(tmp_path / "draft.yaml")
    recording = open_recording(robots, config)
    assert (config.frame, config.period, set(config.nodes)) == ("world", 10**8, {"left", "right", "robot"})
    assert (len(config.sensors), len(list(recording.scans()))) == (5, 100)
    assert config.region.overshoot(np.array([32, 2])).max() < 0
    assert dmot("init", robots, "--out", tmp_path / "draft.yaml") == 2


def test_init_drafts_one_sensor_from_the_topics_of_one_lidar(tmp_path, capsys):
    mounts = (("base", "housing", (0.3,)), ("housing", "sensor", (0, 0, 0.04)), ("base", "rear", (-0.3,)))
    entries = [(1, "/tf_static", r.transform(0, *mount)) for mount in mounts]
    for time in np.arange(10, 15) / 10:
        entries += [(time, topic, r.laser(time)) for topic in ("/scan_filtered", "/scan")]
        entries.append((time, "/lidar/points", r.cloud(time, [(2, 0, 1)], frame="housing")))
        entries.append((time, "/rear/points", r.cloud(time, [(2, 0, 1)], frame="rear")))
    bag, file = r.write_bag(tmp_path / "bag", entries), tmp_path / "draft.yaml"
    assert dmot("init", bag, "--out", file) == dmot("check", file, bag) == 0
    assert set(load_config(file).sensors) == {"scan", "rear_points"}
    assert "they come from the same lidar: /scan_filtered, /lidar/points" in file.read_text()
    assert "No sensor uses" not in capsys.readouterr().out


def test_init_says_that_a_folder_is_no_bag(folder, capsys):
    assert dmot("init", folder) == 2
    assert "is a CSV folder" in capsys.readouterr().err


@pytest.mark.parametrize(
    "name", ["fixed_cameras", "robot_team", "radar", "uwb", "nav2_team", "cars", "drones"]
)
def test_an_example_loads_with_no_finding(name):
    assert dmot("check", f"examples/{name}", "--strict") == 0


def test_init_finds_a_radars_size_its_specks_and_its_doppler(tmp_path):
    random, entries = np.random.default_rng(0), []
    for time in np.arange(10, 70) / 10:
        car = np.column_stack((random.uniform(-2, 2, 40) + 5 * time, random.uniform(-0.5, 0.5, (40, 2))))
        points = np.vstack((car, random.uniform(-90, 90, (3, 3))))
        doppler = random.normal(-5, 0.2, len(points))
        entries.append(
            (time, "/radar", r.cloud(time, np.column_stack((points, doppler)), [*"xyz", "Doppler"]))
        )
    assert dmot("init", r.write_bag(tmp_path / "bag", entries), "--out", tmp_path / "draft.yaml") == 0
    config = load_config(tmp_path / "draft.yaml")
    assert 3 < config.filter.object_size < 4.5
    found = [scan.detections for scan in open_recording(tmp_path / "bag", config).scans()]
    assert np.mean([len(each) == 1 for each in found]) > 0.75
    assert max(map(len, found)) == 1
    assert np.concatenate(found)[:, 2].mean() == pytest.approx(5, abs=0.1)
