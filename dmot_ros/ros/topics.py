"""The names of our topics, and which of them a run listens to."""

from collections.abc import Iterable

from dmot_ros.config import Config
from dmot_ros.errors import Ledger
from dmot_ros.inputs.intake import Intake
from dmot_ros.inputs.own_messages import TRUE_OBJECTS, TRUE_OBJECTS_TOPIC, TRUTH, TRUTH_TOPIC
from dmot_ros.inputs.topics import MAP as MAP_TYPE
from dmot_ros.inputs.topics import Subscription, map_topic, played_topics, token
from dmot_ros.network.wire.beacon import MOST_LINKS

NAMESPACE = "/dmot"
MERGED, MERGED_OBJECTS = f"{NAMESPACE}/tracks", f"{NAMESPACE}/objects"
MARKERS, MAP, CUE = f"{NAMESPACE}/markers", f"{NAMESPACE}/map", f"{NAMESPACE}/cue"
BEACONS = f"{NAMESPACE}/beacons"
CLOCK, DIAGNOSTICS = "/clock", "/diagnostics"
FUSION, TRACKS, OBJECTS = (f"dmot_ros/msg/{name}" for name in ("FusionMessage", "Tracks", "TrackedObjects"))
TRUTHS = {TRUTH_TOPIC: TRUTH, TRUE_OBJECTS_TOPIC: TRUE_OBJECTS}

PLAYED_DEPTH = 1000
"""How many messages of one topic a played run keeps, for a subscriber that is slow or not yet discovered."""


def prefix(node: str) -> str:
    return f"{NAMESPACE}/{token(node)}"


def fusion_topic(node: str) -> str:
    return f"{prefix(node)}/fusion"


def beacons(lossless: bool = False) -> Subscription:
    """The subscription to the beacons. All nodes share the topic, so its queue holds a beacon of each."""
    return Subscription(BEACONS, "dmot_ros/msg/Beacon", lossless, lossless, depth=MOST_LINKS)


def tracks_topic(node: str) -> str:
    return f"{prefix(node)}/tracks"


def objects_topic(node: str) -> str:
    return f"{prefix(node)}/objects"


def corrected_pose_topic(sensor: str) -> str:
    return f"{prefix(sensor)}/corrected_pose"


def drawn_map_topic(config: Config) -> str:
    """Return the topic on which viewers find the map: the user's, or ours if the map comes from a file."""
    return map_topic(config) or MAP


def sensors_of(config: Config, nodes: Iterable[str]) -> list[str]:
    return [sensor for node in nodes for sensor in config.nodes[node].sensors]


def inputs(config: Config, nodes: Iterable[str]) -> list[Subscription]:
    """The input topics of these nodes when they run on real sensors."""
    return Intake(config, sensors_of(config, nodes), Ledger("inputs")).subscriptions


def played(config: Config, nodes: Iterable[str]) -> list[Subscription]:
    """The topics on which a player sends these nodes finished scans, none of which may be lost."""
    return [
        lossless(*topic) for sensor in sensors_of(config, nodes) for topic in played_topics(sensor).items()
    ]


def replayable(config: Config, nodes: list[str], has_player: bool) -> list[Subscription]:
    """The inputs, truth and map of a run. Unless `has_player` is true, both kinds of input are covered."""
    extras = [lossless(*topic) for topic in TRUTHS.items()]
    if grid := map_topic(config):
        extras.append(lossless(grid, MAP_TYPE))
    specs = [*played(config, nodes), *extras]
    if not has_player:
        specs = [spec._replace(reliable=None, transient_local=None) for spec in specs]
        # A sensor's reliability stays as the config has it, so that the bag gets what the node does.
        specs += [
            spec._replace(transient_local=spec.transient_local or None, depth=max(spec.depth, PLAYED_DEPTH))
            for spec in inputs(config, nodes)
        ]
    return list({spec.topic: spec for spec in specs}.values())


def recorded(config: Config, nodes: list[str], has_player: bool) -> list[Subscription]:
    """Return the topics to record. Fusion messages and beacons are left out, as replayed ones look live."""
    return [*replayable(config, nodes, has_player), *outputs(nodes)]


def outputs(nodes: list[str]) -> list[Subscription]:
    """The topics on which these nodes publish their tracks."""
    tracks = [lossless(tracks_topic(node), TRACKS) for node in nodes]
    return [*tracks, *(lossless(objects_topic(node), OBJECTS) for node in nodes)]


def lossless(topic: str, type_name: str) -> Subscription:
    """Return a reliable, transient local subscription with a deep queue, which loses no message."""
    return Subscription(topic, type_name, reliable=True, transient_local=True, depth=PLAYED_DEPTH)
