"""Stills and animations of a run: tracks, ellipses, detections, views and links."""

from dmot_ros.errors import require

require("matplotlib", "plots")

from dmot_ros.plotting.files import animate, still  # noqa: E402
from dmot_ros.plotting.scene import Scene  # noqa: E402

__all__ = ["Scene", "animate", "still"]
