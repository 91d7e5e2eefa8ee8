"""Stills and animations of a run: tracks, ellipses, detections, views and links."""

from dmot_ros.errors import require

require("matplotlib", "plots")

from dmot_ros.evaluation.pictures.files import animate, still  # noqa: E402
from dmot_ros.evaluation.pictures.scene import Scene  # noqa: E402

__all__ = ["Scene", "animate", "still"]
