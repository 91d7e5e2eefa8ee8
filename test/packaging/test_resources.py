import pytest

from dmot_ros import resources
from dmot_ros.cli import executables
from dmot_ros.errors import MissingExtraError


def install(monkeypatch, prefix, site):
    """Lay the package out under `prefix` as an installer would, with two configs."""
    configs = prefix / "share" / "dmot_ros" / "config"
    (configs / "examples").mkdir(parents=True)
    for name in ("demo.yaml", "examples/uwb.yaml", "view.rviz"):
        (configs / name).touch()
    monkeypatch.setattr(resources, "__file__", str(prefix / site / "dmot_ros" / "resources.py"))
    return configs


@pytest.mark.parametrize("site", ["lib/python3.12/site-packages", "local/lib/python3.10/dist-packages", "."])
def test_configs_are_found_in_the_prefix(monkeypatch, tmp_path, site):
    configs = install(monkeypatch, tmp_path, site)
    assert resources.bundled_names() == ["demo", "examples/uwb"]
    assert resources.bundled("examples/uwb") == configs / "examples" / "uwb.yaml"


@pytest.mark.parametrize("name", ["", "nothing", "view", "examples", "examples/../demo"])
def test_other_names_are_not_bundled(monkeypatch, tmp_path, name):
    install(monkeypatch, tmp_path, "lib")
    assert resources.bundled(name) is None


def test_this_installation_finds_its_files_from_any_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    assert resources.bundled("demo").is_file()
    assert (resources.share_folder() / "msg" / "Detections.msg").is_file()


@pytest.mark.parametrize(("missing", "cure"), [("rclpy", r"\.\[ros\]"), ("dmot_ros.msg", "build-essential")])
def test_what_live_nodes_lack_is_named_with_its_cure(monkeypatch, missing, cure):
    monkeypatch.setattr(resources, "find_spec", lambda name: None if name == missing else name)
    with pytest.raises(MissingExtraError, match=cure):
        resources.require_ros()
    with pytest.raises(SystemExit, match=cure):
        executables.tracker_node()
