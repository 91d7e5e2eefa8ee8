"""What Rerun's viewer is sent, read back from a file. test_namespaces.py runs the viewer itself."""

import numpy as np
import pytest
import yaml
from live_rig import YARD, ns
from nav_msgs.msg import OccupancyGrid
from numpy.testing import assert_allclose

from dmot_ros.config import config_from_dict
from dmot_ros.models.tracks import Tracks
from dmot_ros.ros.conversion.markers import Markers

rerun = pytest.importorskip("rerun")
chunks = pytest.importorskip("rerun.chunk")


def test_tracks_are_sent_with_their_time_and_label_exact_in_utm_and_cleared_when_they_end(tmp_path):
    from dmot_ros.ros.nodes.viewer import Picture

    config = config_from_dict(yaml.safe_load(YARD), ["region={x: [500000, 500020], y: [5400000, 5400020]}"])
    means, stream = np.array([[500_003.001, 5_400_004.002, 1, 0]]), rerun.RecordingStream("test")
    one = Tracks(ns(7), "", np.array([91_234]), np.ones(1), means, np.eye(4)[None])
    stream.set_log_time_enabled(False)
    stream.save(tmp_path / "sent.rrd")
    picture, markers = Picture(stream, config), Markers(config)
    for tracks in (one, Tracks(ns(8), "", *(column[:0] for column in one[2:]))):
        picture.show(markers.draw(tracks, {}, None))
    stream.disconnect()

    sent = {}
    for chunk in chunks.RrdReader(tmp_path / "sent.rrd").stream():
        for row in chunk.to_record_batch().to_pylist():
            seconds = row["time"].total_seconds() if "time" in row else None
            sent[chunk.entity_path, seconds] = row
    assert_allclose(sent["/tracks", 7]["Points3D:positions"], [[3.001, 4.002, 0]], atol=1e-6)
    assert_allclose(sent["/velocities", 7]["LineStrips3D:strips"], [[[3.001, 4.002, 0], [4.001, 4.002, 0]]])
    assert sent["/labels", 7]["Points3D:labels"] == ["1234"]
    assert all(sent[f"/{name}", 8]["Clear:is_recursive"] for name in ("tracks", "labels", "covariances"))
    assert sent["/region", 8]["LineStrips3D:strips"]


def test_the_maps_occupied_cells_are_sent(tmp_path):
    from dmot_ros.ros.nodes.viewer import Picture

    stream, grid = rerun.RecordingStream("test"), OccupancyGrid(data=[0, 100, -1, 0])
    grid.info.width, grid.info.height, grid.info.resolution = 2, 2, 0.5
    stream.save(tmp_path / "sent.rrd")
    Picture(stream, config_from_dict(yaml.safe_load(YARD))).show_map(grid)
    stream.disconnect()

    (sent,) = (
        each for each in chunks.RrdReader(tmp_path / "sent.rrd").stream() if each.entity_path == "/map"
    )
    assert sent.to_record_batch().to_pylist()[0]["Points3D:positions"] == [[0.75, 0.25, 0]]


def test_the_markers_of_a_muted_sensor_leave_the_picture_standing_and_expire(tmp_path):
    from dmot_ros.ros.nodes.viewer import Picture

    config, stream = config_from_dict(yaml.safe_load(YARD)), rerun.RecordingStream("test")
    one = Tracks(ns(7), "", np.array([1]), np.ones(1), np.ones((1, 4)), np.eye(4)[None])
    stream.set_log_time_enabled(False)
    stream.save(tmp_path / "sent.rrd")
    picture, markers = Picture(stream, config), Markers(config)
    picture.show(markers.draw(one, {}, None))
    picture.show(markers.muted(one._replace(muted={"mast": config.sensors["mast"].pose})))
    for seconds in (7.25, 60):
        picture.show(markers.draw(one._replace(time=ns(seconds)), {}, None))
    stream.disconnect()

    cleared = {
        (chunk.entity_path, row["time"].total_seconds())
        for chunk in chunks.RrdReader(tmp_path / "sent.rrd").stream()
        for row in chunk.to_record_batch().to_pylist()
        if row.get("Clear:is_recursive")
    }
    assert cleared == {("/muted", 60), ("/muted_names", 60)}
