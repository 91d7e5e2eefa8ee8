"""Size limits beyond which input is refused. Each lies well above any realistic use."""

DETECTIONS_PER_SCAN = 10_000
SCANS_PER_MESSAGE = 2_000
SCANS_QUEUED = 10_000
TRACKS_PER_MESSAGE = 20_000
COMPONENTS_PER_MESSAGE = 50_000
HYPOTHESES_PER_MESSAGE = 100_000
CARDINALITY = 10_000
"""The greatest number of objects that a cardinality distribution can describe."""
POLYGON_CORNERS = 1_000
NAME_LENGTH = 200
TEXT_LENGTH = 64
"""The greatest length of a class name or a tag, in characters."""
CLASSES = 128
"""The greatest number of distinct classes in one scan, or among one node's tracks."""
MAGNITUDE = 1e9
"""The largest position, speed or standard deviation. Its square and higher powers must stay finite."""
CONFIG_BYTES = 4_000_000
CONFIG_VALUES = 200_000
"""The greatest number of values in a network file, counted with its YAML aliases expanded."""
CONFIG_DEPTH = 20
