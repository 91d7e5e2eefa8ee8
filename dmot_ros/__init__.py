"""Distributed multi-object tracking over sensor networks."""

from pkgutil import extend_path

# The messages, `dmot_ros.msg`, are generated into the install prefix. This lets a checkout find them there.
__path__ = extend_path(__path__, __name__)
