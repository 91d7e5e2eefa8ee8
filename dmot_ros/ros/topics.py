"""The names of our topics."""

from collections.abc import Iterable

from dmot_ros.config import Config
from dmot_ros.errors import Ledger
from dmot_ros.inputs.intake import Intake
from dmot_ros.inputs.own_messages import TRUTH, TRUTH_TOPIC
from dmot_ros.inputs.topics import Subscription, as_played, token

NAMESPACE = "/dmot"
MERGED, MARKERS, CUE = f"{NAMESPACE}/tracks", f"{NAMESPACE}/markers", f"{NAMESPACE}/cue"
CLOCK, DIAGNOSTICS = "/clock", "/diagnostics"
FUSION, TRACKS = "dmot_ros/msg/FusionMessage", "dmot_ros/msg/Tracks"

PLAYED_DEPTH = 1000
"""How many messages of one topic a played run keeps, for a subscriber that is slow or not yet discovered."""


def prefix(node: str) -> str:
    return f"{NAMESPACE}/{token(node)}"


def fusion_topic(node: str) -> str:
    return f"{prefix(node)}/fusion"


def tracks_topic(node: str) -> str:
    return f"{prefix(node)}/tracks"


def intake_of(config: Config, nodes: Iterable[str], played: bool, ledger: Ledger) -> Intake:
    """The intake of these nodes' sensors. A player sends finished scans, and none of them may be lost."""
    sensors = [sensor for node in nodes for sensor in config.nodes[node].sensors]
    intake = Intake(as_played(config, sensors) if played else config, sensors, ledger)
    if played:
        intake.subscriptions = [
            _lossless(wish.topic, wish.type) for wish in intake.subscriptions if not wish.optional
        ]
    return intake


def inputs(config: Config, nodes: Iterable[str], played: bool = False) -> list[Subscription]:
    """What these nodes track from."""
    return intake_of(config, nodes, played, Ledger("inputs")).subscriptions


def recorded(config: Config, nodes: Iterable[str], played: bool) -> list[Subscription]:
    """What a bag of a run holds. Fusion messages stay out: played back, they would pass for live ones."""
    nodes = list(nodes)
    truth = _lossless(TRUTH_TOPIC, TRUTH) if played else Subscription(TRUTH_TOPIC, TRUTH)
    return [*inputs(config, nodes, played), truth, *(_lossless(tracks_topic(node), TRACKS) for node in nodes)]


def _lossless(topic: str, type_name: str) -> Subscription:
    return Subscription(topic, type_name, reliable=True, transient_local=True, depth=PLAYED_DEPTH)
