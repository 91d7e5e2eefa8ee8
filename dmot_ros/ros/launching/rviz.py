"""The bundled RViz configuration, fitted to a network."""

import yaml

from dmot_ros.config import Config
from dmot_ros.densities.state_space import PLANE
from dmot_ros.resources import share_folder
from dmot_ros.ros.topics import drawn_map_topic

_PIXELS = 750
"""The number of pixels across the region's longer side in the initial view."""


def fitted_rviz_config(config: Config) -> str:
    """The text of `config/dmot.rviz`, with the network's frame and map, and a view onto its region."""
    content = yaml.safe_load((share_folder() / "config" / "dmot.rviz").read_text(encoding="utf-8"))
    manager, region = content["Visualization Manager"], config.region
    manager["Global Options"]["Fixed Frame"] = config.frame
    floor, tracks = manager["Displays"]
    floor["Topic"]["Value"] = drawn_map_topic(config)
    floor["Update Topic"]["Value"] = f"{drawn_map_topic(config)}_updates"
    manager["Displays"] = [floor, tracks] if "map" in config.raw else [tracks]
    centre, size = dict(zip("XYZ", region.centre.tolist(), strict=False)), float(region.extent.max())
    if region.space == PLANE:
        manager["Views"]["Current"].update(centre, Scale=_PIXELS / size)
    else:
        orbit = {
            "Class": "rviz_default_plugins/Orbit",
            "Name": "Current View",
            "Target Frame": "<Fixed Frame>",
        }
        manager["Views"]["Current"] = {
            **orbit,
            "Focal Point": centre,
            "Distance": 1.8 * size,
            "Pitch": 0.6,
            "Yaw": 4.2,
        }
    return yaml.safe_dump(content)
