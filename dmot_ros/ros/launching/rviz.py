"""The bundled RViz configuration, fitted to a network."""

import yaml

from dmot_ros.config import Config
from dmot_ros.resources import share_folder

_PIXELS = 750
"""Across the region's longer side."""


def fitted_rviz_config(config: Config) -> str:
    """The text of `config/dmot.rviz`, with the network's frame, and a view from above onto its region."""
    content = yaml.safe_load((share_folder() / "config" / "dmot.rviz").read_text(encoding="utf-8"))
    manager, (x, y) = content["Visualization Manager"], config.region.centre.tolist()
    manager["Global Options"]["Fixed Frame"] = config.frame
    manager["Views"]["Current"].update(X=x, Y=y, Scale=_PIXELS / float(config.region.extent.max()))
    return yaml.safe_dump(content)
