"""What live nodes publish about their sensors: learned figures, muting, and a pose that has proved wrong."""

import re

import pytest
import yaml
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped
from live_rig import values
from transforms3d.euler import quat2euler
from visualization_msgs.msg import MarkerArray

from dmot_ros.cli import main
from dmot_ros.resources import bundled
from dmot_ros.ros.launching.plan import SCENARIO, Plan


def faults(seconds, **really):
    """The bundled scenario with other faults. West is four times as noisy as its stated figure."""
    content = yaml.safe_load(bundled("faults").read_text(encoding="utf-8"))
    content["sensors"]["west"]["noise_std"] = {"position": 0.025}
    really["west"] = {"noise_std": {"x": 0.1, "y": 0.1}}
    content["scenario"] |= {"duration": seconds, "sensors": really}
    return content


def test_learned_figures_a_muted_sensor_and_a_corrected_pose_reach_their_subscribers(rig):
    frozen, knocked = (
        {"episodes": [{"start": 15, "frozen": True}]},
        {"pose_errors": [{"time": 4, "yaw": 0.15}]},
    )
    config = rig.config(faults(20, north=frozen, south=knocked))
    arrays = rig.hear("/dmot/markers", MarkerArray)
    poses = rig.hear("/dmot/south/corrected_pose", PoseWithCovarianceStamped)
    *_, player = map(rig.start, Plan(config, play=SCENARIO, rate=0, picture=False).nodes())
    rig.follow(player.play())

    ball, caption = arrays[-1].markers
    assert (ball.ns, ball.header.frame_id) == ("muted", config.frame)
    assert (ball.pose.position.x, ball.pose.position.y) == pytest.approx((8, 15))
    assert caption.text.strip() == "north (muted)"
    muted = rig.status("east: muted sensor north", "frozen")
    assert muted.level == DiagnosticStatus.ERROR

    turn = poses[-1].pose.pose.orientation
    assert abs(quat2euler((turn.w, turn.x, turn.y, turn.z))[2] - 1.57) == pytest.approx(0.15, abs=0.03)
    assert rig.status("south: pose of south", "corrected").level == DiagnosticStatus.OK

    stated, learned = re.findall(r"[\d.]+", values(rig.status("west: figures of west"))["noise_std"])[:2]
    assert (float(stated), float(learned)) == (0.025, pytest.approx(0.1, rel=0.3))


def test_a_live_run_ends_with_the_figures_and_findings_of_dmot_track(rig, capsys):
    rig.config(faults(13, north={"episodes": [{"start": 8, "frozen": True}]}))
    folder, out = str(rig.folder / "input"), str(rig.folder / "tracks.csv")
    assert main(["simulate", str(rig.file), "--out", folder]) == 0
    assert main(["track", str(rig.file), folder, "--out", out]) == 0
    account = capsys.readouterr().err
    assert all(words in account for words in ("0.025 ->", "Findings:", "east: north is muted"))

    output = rig.finish(
        rig.dmot("run", rig.file, "--play", folder, "--rate", 0, "--processes", 2, "--out", out)
    )
    assert output.endswith(account)
    assert not (rig.folder / "tracks.muted.csv").exists()
