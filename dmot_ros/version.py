"""The version of dmot_ros. Its one source is package.xml, which colcon and setup.py read too."""

from xml.etree import ElementTree

from dmot_ros.resources import share_folder

RELEASE = ElementTree.parse(share_folder() / "package.xml").getroot().findtext("version", "")
