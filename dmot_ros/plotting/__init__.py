"""Stills and animations of a run. Only `outlines` and `palette` import without the extra `plots`."""

import importlib
from typing import TYPE_CHECKING, Any

from dmot_ros.errors import require

if TYPE_CHECKING:
    from dmot_ros.plotting.canvas import Zoom
    from dmot_ros.plotting.files import ANIMATIONS, animate, still
    from dmot_ros.plotting.scene import Scene

__all__ = ["ANIMATIONS", "Scene", "Zoom", "animate", "still"]

_MODULES = {"ANIMATIONS": "files", "Scene": "scene", "Zoom": "canvas", "animate": "files", "still": "files"}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require("matplotlib", "plots")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
