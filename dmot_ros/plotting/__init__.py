"""Stills and animations of a run. Only `outlines` and `palette` import without the extra `plots`."""

import importlib
from typing import TYPE_CHECKING, Any

from dmot_ros.errors import require

if TYPE_CHECKING:
    from dmot_ros.plotting.files import ANIMATIONS, animate, still
    from dmot_ros.plotting.scene import Scene

__all__ = ["ANIMATIONS", "Scene", "animate", "still"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require("matplotlib", "plots")
    return getattr(importlib.import_module(f"{__name__}.{'scene' if name == 'Scene' else 'files'}"), name)
