"""Sizes past which input is refused at once. Each lies well above real use."""

DETECTIONS_PER_SCAN = 10_000
SCANS_PER_MESSAGE = 2_000
SCANS_QUEUED = 10_000
TRACKS_PER_MESSAGE = 20_000
COMPONENTS_PER_MESSAGE = 50_000
HYPOTHESES_PER_MESSAGE = 100_000
CARDINALITY = 10_000
POLYGON_CORNERS = 1_000
NAME_LENGTH = 200
TEXT_LENGTH = 64
"""Of a class or a tag, in characters."""
CLASSES = 128
"""That one scan, or one node's tracks, may tell apart."""
MAGNITUDE = 1e9
"""Of any position, speed or standard deviation. Its square and higher powers must stay finite."""
CONFIG_BYTES = 4_000_000
CONFIG_VALUES = 200_000
"""Counted with YAML aliases expanded."""
CONFIG_DEPTH = 20
