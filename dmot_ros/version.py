"""The version of dmot_ros. Its one source is package.xml, which colcon and setup.py read too."""

from pathlib import Path
from xml.etree import ElementTree

from dmot_ros.resources import share_folder


def _read_version() -> str:
    """Read the checkout's manifest if the code runs from a checkout, and otherwise the installed one."""
    manifest = Path(__file__).parents[1] / "package.xml"
    if not manifest.is_file():
        manifest = share_folder() / "package.xml"
    return ElementTree.parse(manifest).getroot().findtext("version", "")


RELEASE = _read_version()
