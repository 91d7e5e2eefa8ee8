"""The merged picture and its markers, held to the rules that RViz documents and checks."""

import math

import numpy as np
import pytest
import yaml
from live_rig import ASKEW, PAIR, ROAD, SKY, YARD, detections, ns
from nav_msgs.msg import OccupancyGrid
from numpy.testing import assert_allclose
from rclpy.serialization import deserialize_message
from visualization_msgs.msg import Marker, MarkerArray

import dmot_ros.msg as msg
from dmot_ros.config import config_from_dict
from dmot_ros.fusion.track_merging import merged
from dmot_ros.inputs.transforms import stamp_of
from dmot_ros.models.tracks import Tracks
from dmot_ros.ros.conversion.markers import Markers
from dmot_ros.ros.conversion.track_messages import Report, tracks_bytes
from dmot_ros.ros.launching.plan import SCENARIO, Plan
from dmot_ros.ros.launching.rviz import fitted_rviz_config

CONFIG = config_from_dict(yaml.safe_load(YARD))


def report(seconds, *rows, node="a"):
    """From each track's id, x, y and standard deviation."""
    ids, x, y, std = np.reshape(rows, (-1, 4)).T
    means, covariances = np.column_stack((x, y, 0 * x, 0 * x)), std[:, None, None] ** 2 * np.eye(4)
    return Tracks(ns(seconds), node, ids.astype(np.int64), np.ones(len(ids)), means, covariances)


def tracks_message(tracks, frame):
    return deserialize_message(tracks_bytes(Report(tracks), frame), msg.Tracks)


def check(marker):
    pose, scale, colour, count = marker.pose, marker.scale, marker.color, len(marker.points)
    numbers = [getattr(each, axis) for each in (pose.position, scale, *marker.points) for axis in "xyz"]
    assert np.isfinite(numbers).all()
    assert math.hypot(*(getattr(pose.orientation, axis) for axis in "xyzw")) == pytest.approx(1)
    assert marker.header.frame_id == "map"
    assert colour.a > 0
    assert all(0 <= getattr(colour, part) <= 1 for part in "rgba")
    assert not marker.colors
    assert bool(marker.text.strip()) == (marker.type == Marker.TEXT_VIEW_FACING)
    axes, has_fitting_points = {
        Marker.SPHERE: ("xyz", count == 0),
        Marker.CUBE: ("xyz", count == 0),
        Marker.TEXT_VIEW_FACING: ("xz", count == 0),
        Marker.SPHERE_LIST: ("xyz", count > 0),
        Marker.LINE_STRIP: ("x", count > 1),
        Marker.LINE_LIST: ("x", count > 0 and count % 2 == 0),
    }[marker.type]
    assert has_fitting_points
    assert all((getattr(scale, axis) > 0) == (axis in axes) for axis in "xyz")


def shown(arrays):
    """What is on the screen after these arrays, by namespace and id."""
    screen = {}
    for array in arrays:
        assert len({(marker.ns, marker.id) for marker in array.markers}) == len(array.markers)
        for marker in array.markers:
            if marker.action == Marker.ADD:
                check(marker)
                screen[marker.ns, marker.id] = marker
            elif marker.action == Marker.DELETE:
                del screen[marker.ns, marker.id]
            else:
                screen.clear()
    return screen


def of(screen, namespace):
    return [marker for (name, _), marker in screen.items() if name == namespace]


def points(marker):
    return np.array([(point.x, point.y) for point in marker.points])


def played(rig, content, *overrides):
    """The screen at the end of the scenario."""
    arrays, config = rig.hear("/dmot/markers", MarkerArray), rig.config(content, *overrides)
    *_, player = map(rig.start, Plan(config, overrides, play=SCENARIO, rate=0).nodes())
    rig.follow(player.play())
    end = ns(config.raw["scenario"]["duration"])
    rig.until(lambda: arrays and stamp_of(arrays[-1].markers[0].header) == end)
    screen = shown(arrays)
    (display,) = yaml.safe_load(fitted_rviz_config(config))["Visualization Manager"]["Displays"]
    assert display["Topic"]["Value"] == "/dmot/markers"
    assert {namespace for namespace, _ in screen} <= display["Namespaces"].keys()
    return screen


def test_a_played_run_shows_the_tracks_and_the_network(rig):
    screen = played(rig, YARD)
    of_tracks = {"tracks", "labels", "covariances", "velocities", "trails", "truth"}
    of_network = {"region", "sensors", "sensor_names", "fields_of_view", "links"}
    assert {namespace for namespace, _ in screen} == of_tracks | of_network
    places = sorted((marker.pose.position.x, marker.pose.position.y) for marker in of(screen, "tracks"))
    assert_allclose(sorted(places, key=lambda place: place[1]), [(11, 8), (12, 11)], atol=0.4)
    assert_allclose(points(*of(screen, "links")), [(0, 0), (0, 10), (3, 10), (0, 10)], atol=1e-6)


def test_boxes_are_drawn_with_their_class_and_tag(rig):
    screen = played(rig, ROAD, "scenario.walls=[[[1, 19], [9, 19]]]")
    captions = sorted(marker.text.split("\n")[1:] for marker in of(screen, "labels"))
    assert captions == [["car"], ["person", "badge 7"]]
    corners = [np.array([(p.x, p.y, p.z) for p in marker.points]) for marker in of(screen, "boxes")]
    assert_allclose(max(np.ptp(each, axis=0).tolist() for each in corners), (4, 2, 1.5), atol=0.4)
    assert_allclose(points(*of(screen, "walls")), [(1, 19), (9, 19)])


def test_a_network_in_three_dimensions_is_drawn_at_its_heights(rig):
    screen = played(rig, SKY)
    (track,), (truth,), (rings,) = (of(screen, name) for name in ("tracks", "truth", "covariances"))
    assert (track.pose.position.z, truth.points[0].z) == pytest.approx((6.5, 6.5), abs=0.3)
    assert (
        min(point.z for point in rings.points)
        < track.pose.position.z
        < max(point.z for point in rings.points)
    )
    assert [marker.pose.position.z for marker in of(screen, "sensors")] == pytest.approx([1, 3])
    assert {point.z for point in of(screen, "region")[0].points} == {0, 10}


def test_a_sensor_is_drawn_where_it_really_is_with_a_line_from_where_it_was_said_to_be(rig):
    screen = played(rig, ASKEW)
    assert_allclose(points(*of(screen, "corrections")), [(10, 0), (10.4, 0.3)], atol=0.1)
    assert of(screen, "sensors")[1].pose.position.x == pytest.approx(10.4, abs=0.1)
    assert len(of(screen, "pose_covariances")) == 1


def test_a_coasting_track_is_faint_and_in_a_namespace_of_its_own():
    tracks = report(1, (7, 3, 4, 1), (8, 9, 9, 1))._replace(coasting=np.array([True, False]))
    screen = shown([Markers(CONFIG).draw(tracks, {}, None)])
    (coasting,), (seen,) = of(screen, "coasting"), of(screen, "tracks")
    assert (coasting.pose.position.x, seen.pose.position.x) == (3, 9)
    assert coasting.color.a < seen.color.a


def test_a_map_from_a_file_is_latched_where_the_rviz_file_looks_for_it(rig):
    (rig.folder / "floor.pgm").write_text("P2 3 2 255 0 254 254 254 254 254")
    (rig.folder / "floor.yaml").write_text("{image: floor.pgm, resolution: 0.5, origin: [1, 2, 0]}")
    config = rig.config(PAIR + "map: {file: floor.yaml}")
    rig.picture()
    display, _ = yaml.safe_load(fitted_rviz_config(config))["Visualization Manager"]["Displays"]
    maps = rig.hear(display["Topic"]["Value"], OccupancyGrid, latched=True)
    rig.until(lambda: maps)
    assert (list(maps[0].data), maps[0].info.origin.position.y) == ([0, 0, 0, 100, 0, 0], 2)


def test_the_rviz_file_is_fitted_to_the_frame_and_the_region():
    config = config_from_dict(yaml.safe_load(YARD), ["frame=world", "region.x=[100, 400]"])
    manager = yaml.safe_load(fitted_rviz_config(config))["Visualization Manager"]
    view = manager["Views"]["Current"]
    assert (manager["Global Options"]["Fixed Frame"], view["X"], view["Y"]) == ("world", 250, 10)


def test_the_ellipse_holds_95_percent():
    tracks = report(1, (7, 3, 4, 1))
    tracks.covariances[0, :2, :2] = spread = np.array([[2.0, 0.9], [0.9, 0.5]])
    offsets = points(*of(shown([Markers(CONFIG).draw(tracks, {}, None)]), "covariances")) - (3, 4)
    assert_allclose((offsets @ np.linalg.inv(spread) * offsets).sum(axis=1), -2 * math.log(0.05), rtol=1e-3)


def test_a_track_keeps_its_colour_and_label_and_its_trail_is_bounded():
    markers, looks = Markers(CONFIG), set()
    for step in range(30):
        tracks = report(step, *[(3, 9, 9, 0.1)] * (step % 2), (2**40, step / 2, 4, 0.1))
        markers.follow(tracks)
        array = markers.draw(tracks, {}, None)
        label = [marker for marker in array.markers if marker.ns == "labels"][-1]
        looks.add((label.id, label.text, label.color.r, label.color.g, label.color.b))
    assert len(looks) == 1
    assert [len(marker.points) for marker in array.markers if marker.ns == "trails"] == [20]


def test_ten_hits_and_then_empty_scans_end_the_track_and_its_markers(rig):
    rig.config(PAIR)
    rig.tracker("a"), rig.tracker("b"), rig.picture()
    tracks, arrays = rig.hear("/dmot/tracks", msg.Tracks), rig.hear("/dmot/markers", MarkerArray)
    rig.tick(9.5)
    for time in range(10, 30):
        rig.send("/dmot/a/detections", detections(time, *[(5, 5)] * (time < 20)))
        rig.step(time, tracks)
    rig.until(lambda: len(arrays) == 20)
    assert len(of(shown(arrays[:10]), "tracks")) == 1
    assert {namespace for namespace, _ in shown(arrays)} == {"region", "sensors", "sensor_names", "links"}


def test_the_picture_goes_on_without_a_dead_node_and_empties_without_all(rig):
    rig.config(PAIR)
    rig.picture()
    pictures = rig.hear("/dmot/tracks", msg.Tracks)
    rig.send("/dmot/b/tracks", tracks_message(report(10, (2, 9, 9, 0.1)), "map"))
    rig.until(lambda: pictures)
    rig.send("/dmot/a/tracks", tracks_message(report(11, (1, math.nan, 5, 0.1)), "map"))
    for time in range(11, 17):
        rig.send("/dmot/a/tracks", tracks_message(report(time, (1, 5, 5, 0.1)), "map"))
        rig.until(lambda time=time: stamp_of(pictures[-1].header) >= ns(time - 1))
    rig.until(lambda: len(pictures) == 7)
    assert [[track.id for track in each.tracks] for each in pictures] == [[2], *[[1, 2]] * 4, [1], [1]]
    rig.tick(100, lambda: not pictures[-1].tracks)


def test_a_node_whose_clock_is_far_ahead_does_not_take_over_the_picture(rig):
    rig.config(PAIR)
    rig.picture()
    pictures = rig.hear("/dmot/tracks", msg.Tracks)
    rig.tick(10.5)
    rig.send("/dmot/a/tracks", tracks_message(report(5000, (1, 9, 9, 0.1)), "map"))
    rig.send("/dmot/b/tracks", tracks_message(report(10, (2, 5, 5, 0.1)), "map"))
    rig.until(lambda: pictures)
    assert [track.id for track in pictures[0].tracks] == [2]


def test_merging_takes_each_object_once_under_its_oldest_id_from_the_surest_node():
    first = report(1, (5, 0, 0, 0.5), (8, 10, 0, 0.1), (9, 10.1, 0, 0.1))
    second = report(1, (5, 3, 0, 0.1), (4, 10, 0.1, 0.2), (6, 20, 0, 0.1), node="b")
    picture = merged([first, second])
    assert picture.ids.tolist() == [4, 5, 6, 9]
    assert picture.means[:, :2].tolist() == [[10, 0], [3, 0], [20, 0], [10.1, 0]]


def test_the_track_publisher_listens_to_the_trackers_only_while_it_has_a_subscriber(rig):
    rig.config(PAIR)
    rig.picture()
    rig.until(lambda: rig.node.count_subscribers("/dmot/a/objects") == 1)
    rig.until(lambda: rig.node.count_subscribers("/dmot/a/objects") == 0)
    rig.hear("/dmot/tracks", msg.Tracks)
    rig.until(lambda: rig.node.count_subscribers("/dmot/a/objects") == 1)
