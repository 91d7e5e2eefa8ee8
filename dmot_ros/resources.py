"""Find what was installed with the package: `config/`, `launch/`, `msg/` and the compiled messages."""

from __future__ import annotations

from importlib.util import find_spec
from pathlib import Path

from dmot_ros.errors import MissingExtraError


def share_folder() -> Path:
    """Return the folder that holds the bundled `config/`, `launch/` and `msg/`.

    In a checkout that is its root. colcon and pip both install to `PREFIX/share/dmot_ros`, with the Python
    code somewhere below the same prefix, so no ament index (and no ROS) is needed to find it.
    """
    package = Path(__file__).resolve().parent
    if (package.parent / "package.xml").is_file():
        return package.parent
    for prefix in package.parents:
        share = prefix / "share" / "dmot_ros"
        if share.is_dir():
            return share
    raise FileNotFoundError(f"there is no share/dmot_ros in any folder above {package}: reinstall dmot_ros")


def bundled_names() -> list[str]:
    """Return the bundled configs' names: their paths under `config/` without `.yaml`, sorted."""
    folder = share_folder() / "config"
    return sorted(path.relative_to(folder).with_suffix("").as_posix() for path in folder.rglob("*.yaml"))


def bundled(name: str) -> Path | None:
    """Return the file of the bundled config `name` (`demo`, `examples/uwb`), or None if there is none."""
    return share_folder() / "config" / f"{name}.yaml" if name in bundled_names() else None


def require_ros() -> None:
    """Raise a MissingExtraError that says what to install, if rclpy or the compiled messages are missing."""
    if find_spec("rclpy") is None:
        raise MissingExtraError(
            "live nodes need ROS 2, and there is no rclpy here (`dmot track` works without it). Source a "
            "ROS 2 distribution and build dmot_ros with colcon; or, on x86_64 Linux, run in the dmot_ros "
            'checkout: pip install ".[ros]"'
        )
    if find_spec("dmot_ros.msg") is None:
        raise MissingExtraError(
            "live nodes need dmot_ros's compiled messages, and it was installed without them. With a ROS 2 "
            "distribution, build it with colcon and source install/setup.bash. Otherwise install a compiler "
            "and Python's headers (apt install build-essential python3-dev), then run in the dmot_ros "
            'checkout: DMOT_ROS=kilted pip install ".[ros]"'
        )
