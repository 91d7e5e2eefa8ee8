"""The network file: its schema, its defaults, and the `Config` that it is loaded into."""

from dmot_ros.config.loading import config_from_dict, load_config
from dmot_ros.config.settings import Config

__all__ = ["Config", "config_from_dict", "load_config"]
