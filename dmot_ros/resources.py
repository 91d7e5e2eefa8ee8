"""Find the files that come with the package: `config/`, `launch/` and `msg/`."""

from __future__ import annotations

from pathlib import Path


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
