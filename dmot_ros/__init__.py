"""Distributed multi-object tracking over sensor networks.

The names in `__all__` are the public API (docs/python.md). Everything else may change between releases.
"""

import importlib
from pkgutil import extend_path
from typing import TYPE_CHECKING, Any

# The messages, `dmot_ros.msg`, are generated into the install prefix. This lets a checkout find them there.
__path__ = extend_path(__path__, __name__)

if TYPE_CHECKING:
    from dmot_ros.config import Config, config_from_dict, load_config
    from dmot_ros.errors import InputError
    from dmot_ros.evaluation.metrics import Score
    from dmot_ros.evaluation.scoring import score_nodes
    from dmot_ros.models.attributes import Attributes
    from dmot_ros.models.geometry import Pose, Pose3D, PoseCorrection, Region
    from dmot_ros.models.measurement.field_of_view import FieldOfView
    from dmot_ros.models.measurement.sensors import Sensor
    from dmot_ros.models.scan import Scan
    from dmot_ros.models.tracks import Tracks
    from dmot_ros.models.truth import Truth
    from dmot_ros.network import Agent, Beacon, FusionMessage, Network
    from dmot_ros.recordings import Recording, open_recording
    from dmot_ros.simulation import simulate

__all__ = [
    "Agent",
    "Attributes",
    "Beacon",
    "Config",
    "FieldOfView",
    "FusionMessage",
    "InputError",
    "Network",
    "Pose",
    "Pose3D",
    "PoseCorrection",
    "Recording",
    "Region",
    "Scan",
    "Score",
    "Sensor",
    "Tracks",
    "Truth",
    "config_from_dict",
    "load_config",
    "open_recording",
    "score_nodes",
    "simulate",
]

_MODULES = {
    "config": ("Config", "config_from_dict", "load_config"),
    "errors": ("InputError",),
    "evaluation.metrics": ("Score",),
    "evaluation.scoring": ("score_nodes",),
    "models.attributes": ("Attributes",),
    "models.geometry": ("Pose", "Pose3D", "PoseCorrection", "Region"),
    "models.measurement.field_of_view": ("FieldOfView",),
    "models.measurement.sensors": ("Sensor",),
    "models.scan": ("Scan",),
    "models.tracks": ("Tracks",),
    "models.truth": ("Truth",),
    "network": ("Agent", "Beacon", "FusionMessage", "Network"),
    "recordings": ("Recording", "open_recording"),
    "simulation": ("simulate",),
}


def __getattr__(name: str) -> Any:
    """Import public names on first use, so that importing only `dmot_ros.msg` does not load SciPy."""
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
