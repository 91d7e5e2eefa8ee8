"""dmot plot, judged by the pixels and shapes that it draws."""

import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb
from PIL import Image

from dmot_ros.cli import main
from dmot_ros.config import config_from_dict
from dmot_ros.models.attributes import Attributes
from dmot_ros.models.geometry import Pose, PoseCorrection
from dmot_ros.models.scan import Scan
from dmot_ros.models.tracks import Tracks
from dmot_ros.plotting import Scene
from dmot_ros.plotting.canvas import Canvas, Zoom
from dmot_ros.plotting.palette import COLOURS, CORRECTION, MUTED, UNKNOWN, WALL
from dmot_ros.recordings.csv.corrections_file import CorrectionWriter, read_corrections

NAME = r"$\oops$ <b>"
NETWORK = {
    "period": 0.5,
    "region": {"x": [0, 20], "y": [0, 10]},
    "motion": {"acceleration_std": 1},
    "sensors": {
        NAME: {"type": "range", "pose": {"x": 1, "y": 1}, "noise_std": {"range": 0.1}},
        "b": {"type": "bearing", "pose": {"x": 19, "y": 1}, "noise_std": {"bearing": 0.01}},
    },
    "scenario": {"duration": 3, "objects": [{"state": [2, 5, 5, 0]}]},
}


@pytest.fixture
def plot(tmp_path):
    (tmp_path / "network.yaml").write_text(yaml.safe_dump(NETWORK))
    rows = [f"{step / 2},b,77,{2 + 2.5 * step},5,1,0,1\n" for step in range(1, 7)]
    (tmp_path / "tracks.csv").write_text("time,node,id,x,y,var_x,cov_xy,var_y\n" + "".join(rows))

    def run(out, *options):
        files = [str(tmp_path / name) for name in ("network.yaml", "tracks.csv")]
        return main(["plot", *files, "--out", str(tmp_path / out), *options])

    return run


def track_columns(image):
    """Those with the first track's colour, above the legend."""
    pixels = np.asarray(image.convert("RGB"))[: image.height * 3 // 4] / 255
    return (np.abs(pixels - to_rgb(COLOURS[0])).max(axis=2) < 0.1).any(axis=0).nonzero()[0]


@pytest.mark.parametrize("name", ["run.gif", "run.webp"])
def test_an_animation_has_a_frame_for_each_step_in_which_the_track_advances(plot, tmp_path, name):
    assert plot(name, "--width=500") == 0
    with Image.open(tmp_path / name) as animation:
        assert (animation.n_frames, animation.width) == (6, 500)
        fronts = []
        for index in range(6):
            animation.seek(index)
            fronts.append(track_columns(animation).max())
            assert animation.convert("RGB").getpixel((2, 2)) == (255, 255, 255)
        assert animation.info["duration"] == 500
    assert np.diff(fronts) == pytest.approx([2.5 * 450 / 21.6] * 5, abs=12)


def test_a_time_is_a_stamp_or_as_a_title_shows_it_and_may_be_rounded(plot, tmp_path):
    rows = [f"{1_700_000_000 + step / 10},b,77,{2 + step / 2},5,1,0,1\n" for step in range(30)]
    (tmp_path / "tracks.csv").write_text("time,node,id,x,y,var_x,cov_xy,var_y\n" + "".join(rows))
    pictures = []
    for time in ("1700000002.9", "3", "1"):
        assert plot(f"{time}.png", "--width=300", "--set=period=0.1", f"--time={time}") == 0
        pictures.append((tmp_path / f"{time}.png").read_bytes())
    assert pictures[0] == pictures[1] != pictures[2]


def test_a_still_shows_the_whole_run_or_a_moment(plot, tmp_path):
    main(["simulate", str(tmp_path / "network.yaml"), "--out", str(tmp_path)])
    assert plot("all.png", "--width=600", f"--truth={tmp_path / 'truth.csv'}") == 0
    assert plot("early.png", "--width=600", "--time=1", f"--input={tmp_path}") == 0
    assert plot("none.png", "--width=600", f"--node={NAME}") == 0
    whole, early, none = (
        track_columns(Image.open(tmp_path / f"{name}.png")) for name in ("all", "early", "none")
    )
    assert whole.max() - early.max() == pytest.approx(10 * 540 / 21.6, abs=10)
    assert not len(none)


def test_names_stay_text_in_a_vector_file(plot, tmp_path):
    assert plot("run.svg") == 0
    assert not [tag for tag in ElementTree.parse(tmp_path / "run.svg").iter() if tag.tag.endswith("}b")]


def test_the_ellipse_is_the_95_percent_contour_of_the_most_certain_node():
    covariance = np.eye(4)
    covariance[:2, :2] = (2, 0.9), (0.9, 1)
    reports = [
        Tracks(0, node, np.array([3]), np.ones(1), np.array([[8.0, 5, 0, 0]]), scale * covariance[None])
        for node, scale in ((NAME, 4), ("b", 1))
    ]
    canvas = Canvas(Scene(config_from_dict(NETWORK), reports), 400)
    canvas.moment(0)
    shapes = [one for one in canvas.figure.axes[0].collections if isinstance(one, PolyCollection)]
    (outline,) = [path.vertices - (8, 5) for shape in shapes for path in shape.get_paths()]
    distances = (outline @ np.linalg.inv(covariance[:2, :2]) * outline).sum(axis=1)
    assert distances == pytest.approx(-2 * np.log(0.05), rel=1e-3)


def one_track(mean, covariance=None, time=0, **more):
    covariance = 0.01 * np.eye(len(mean)) if covariance is None else covariance
    return Tracks(time, "b", np.array([3]), np.ones(1), np.array([mean], float), covariance[None], **more)


def drawn(network, reports, zoom=None, time=0, **content):
    canvas = Canvas(Scene(config_from_dict(NETWORK | network), reports, **content), 500, zoom)
    canvas.moment(time)
    return canvas


def outlines(axes):
    shapes = [one for one in axes.collections if isinstance(one, PolyCollection)]
    return [path.vertices for shape in shapes for path in shape.get_paths()]


def colour_at(canvas, place):
    pixels = canvas.pixels()
    column, row = canvas.figure.axes[0].transData.transform(place)
    return pixels[len(pixels) - 1 - int(row), int(column)] / 255


def test_a_box_is_drawn_with_its_class_and_tag_as_text(tmp_path):
    said = Attributes(
        classes=np.array([NAME]),
        tags=np.array(["\x1b--"]),
        sizes=np.array([[4, 2, 1.0]]),
        yaws=np.array([np.pi / 2]),
    )
    canvas = drawn({}, [one_track((8, 5, 0, 0), attributes=said)])
    _, box = outlines(canvas.figure.axes[0])
    assert np.array((box.min(axis=0), box.max(axis=0))) == pytest.approx(np.array([[7, 3], [9, 7]]))
    assert any("oops" in text.get_text() and "x1b" in text.get_text() for text in canvas.figure.axes[0].texts)
    canvas.figure.savefig(tmp_path / "box.svg")
    assert not [tag for tag in ElementTree.parse(tmp_path / "box.svg").iter() if tag.tag.endswith("}b")]


def test_a_coasting_track_is_hollow():
    seen, lost = (
        colour_at(drawn({}, [one_track((8, 5, 0, 0), coasting=np.array([coasting]))]), (8, 5))
        for coasting in (False, True)
    )
    assert seen == pytest.approx(to_rgb(COLOURS[0]), abs=0.05)
    assert lost.min() > 0.8


def test_the_map_lies_at_its_origin_and_walls_cut_a_view_short(tmp_path):
    (tmp_path / "floor.pgm").write_text("P2 3 2 255\n0 254 205\n254 254 254\n")
    (tmp_path / "floor.yaml").write_text(
        "{image: floor.pgm, resolution: 2, origin: [18, 2, 1.5708], free_thresh: 0.19}"
    )
    lidar = {"type": "position", "pose": {"x": 3, "y": 5}, "noise_std": {"position": 1}}
    network = {"sensors": {"b": lidar | {"field_of_view": {"range": [0, 4]}}}}
    network |= {"map": {"file": str(tmp_path / "floor.yaml")}, "scenario": {"walls": [[[5, 0], [5, 10]]]}}
    canvas = drawn(network, [])
    for place, colour in (((15, 3), WALL), ((15, 7), UNKNOWN), ((17, 3), "white"), ((5, 1), WALL)):
        assert colour_at(canvas, place) == pytest.approx(to_rgb(colour), abs=0.02)
    (view,) = outlines(canvas.figure.axes[0])
    assert (view[:, 0].min(), view[:, 0].max()) == pytest.approx((-1, 5))


def test_a_corrected_sensor_and_its_detections_are_drawn_where_the_network_puts_them(tmp_path):
    lidar = {"type": "position", "pose": {"x": 3, "y": 5}, "noise_std": {"position": 1}}
    network = {"sensors": {"a": lidar, "b": lidar | {"pose": {"x": 9, "y": 2}, "pose_std": "unknown"}}}
    config, stated, found = config_from_dict(NETWORK | network), Pose(9, 2, 0), Pose(12, 4, np.pi / 2)
    reports = [
        one_track((8, 5, 0, 0), time=step * config.period, corrections={"b": correction})
        for step, correction in enumerate(
            [
                PoseCorrection(stated, stated, np.eye(3), True),
                PoseCorrection(stated, found, np.diag((1, 0.25, 0.01))),
            ]
        )
    ]
    with CorrectionWriter(tmp_path / "tracks.csv", config) as writer:
        for report in reports:
            writer.write(report)
    scans = [Scan(config.sensors["b"].model, report.time, stated, np.array([[2.0, 0]])) for report in reports]
    scene = Scene(config, read_corrections(tmp_path / "tracks.csv", config), scans=scans)
    (placed,) = scene.scans(-1, config.period)
    assert placed.located[0] == pytest.approx(np.array([[12, 6]]), abs=1e-4)
    canvas = Canvas(scene, 500)
    canvas.moment(0)
    (searching,) = (text for text in canvas.figure.axes[0].texts if text.get_text().startswith("b"))
    assert (searching.get_text(), searching.get_color()) == ("b: searching", CORRECTION)
    canvas.moment(config.period)
    ellipse, _ = outlines(canvas.figure.axes[0])
    assert ellipse.max(axis=0) == pytest.approx((12 + 2.448, 4 + 1.224), abs=1e-3)


def test_three_dimensions_are_drawn_from_above_and_from_the_side():
    camera = {"type": "bearing", "pose": {"pitch": -0.5}, "noise_std": {"bearing": 0.01, "elevation": 0.01}}
    network = {"region": NETWORK["region"] | {"z": [0, 8]}, "sensors": {"a": camera, "b": camera}}
    canvas = drawn(network, [one_track((8, 5, 3, 0, 0, 0), np.diag((1, 0.25, 4, 1, 1, 1.0)))])
    (above,), (side,) = map(outlines, canvas.figure.axes)
    assert above.max(axis=0) == pytest.approx((8 + 2.448, 5 + 1.224), abs=1e-3)
    assert side.max(axis=0) == pytest.approx((8 + 2.448, 3 + 4.896), abs=1e-3)


def test_a_picture_can_zoom_to_a_place_or_follow_a_sensor():
    assert drawn({}, [], Zoom((4, 6), span=2)).figure.axes[0].axis() == pytest.approx((3, 5, 5.25, 6.75))
    network = {"sensors": {"b": {"type": "position", "pose": "moving", "noise_std": {"position": 1}}}}
    model = config_from_dict(NETWORK | network).sensors["b"].model
    scans = [Scan(model, step * 10**9, Pose(3 * step, 2), np.zeros((0, 2))) for step in range(3)]
    canvas = drawn(network, [], Zoom(follow="b", span=4), scans=scans)
    for scan in scans:
        canvas.moment(scan.stamp)
        assert canvas.figure.axes[0].get_xlim() == pytest.approx((scan.pose.x - 2, scan.pose.x + 2))
        assert colour_at(canvas, scan.pose.position).max() < 0.3


def test_the_outlines_need_no_matplotlib():
    code = "import sys, dmot_ros.plotting.outlines; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize(
    ("out", "option", "message"),
    [
        ("a.doc", "--width=300", "must end in .png"),
        ("a.png", "--time=50", "from 0.500 to 3.000 s"),
        ("a.gif", "--time=1", "is for a still"),
        ("a.gif", "--speed=0", "--speed must be"),
        ("a.png", "--follow=bb", "no sensor bb. Did you mean b?"),
        ("a.png", "--span=0", "--span must be"),
        ("a.png", "--node=bb", "Did you mean b?"),
    ],
)
def test_a_bad_request_is_explained(plot, tmp_path, capsys, out, option, message):
    assert plot(out, option) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / out).exists()


def test_a_muted_sensor_is_drawn_while_it_is_muted(tmp_path):
    """In the scenario `faults`, the driver of the sensor `north` hangs from 8 s on."""
    recording, tracks = str(tmp_path / "recording"), str(tmp_path / "tracks.csv")
    assert main(["simulate", "faults", "--set", "scenario.duration=14", "--out", recording]) == 0
    assert main(["track", "faults", recording, "--out", tracks, "--no-score"]) == 0
    rows_in_red = {}
    for time in ("6", "14"):
        assert main(["plot", "faults", tracks, "--time", time, "--out", str(tmp_path / f"{time}.png")]) == 0
        pixels = np.asarray(Image.open(tmp_path / f"{time}.png").convert("RGB")) / 255
        rows_in_red[time] = np.nonzero(np.abs(pixels - to_rgb(MUTED)).max(axis=2) < 0.01)[0] / len(pixels)
    assert len(rows_in_red["6"]) == 0
    assert len(rows_in_red["14"]) > 20
    assert np.median(rows_in_red["14"]) < 0.2
    # The label is above the sensor, so red at the height of the sensor itself is its cross.
    assert (rows_in_red["14"] > 0.11).sum() > 20
