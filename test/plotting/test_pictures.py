"""dmot plot, judged by the pixels and shapes that it draws."""

from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb
from PIL import Image

from dmot_ros.cli import main
from dmot_ros.config import config_from_dict
from dmot_ros.models.tracks import Tracks
from dmot_ros.plotting import Scene
from dmot_ros.plotting.canvas import Canvas
from dmot_ros.plotting.palette import COLOURS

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


@pytest.mark.parametrize(
    ("out", "option", "message"),
    [
        ("a.doc", "--width=300", "must end in .png"),
        ("a.png", "--time=50", "from 0.500 to 3.000 s"),
        ("a.gif", "--time=1", "is for a still"),
        ("a.gif", "--speed=0", "--speed must be"),
        ("a.png", "--node=bb", "Did you mean b?"),
    ],
)
def test_a_bad_request_is_explained(plot, tmp_path, capsys, out, option, message):
    assert plot(out, option) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / out).exists()
