"""The texts that tell the operator about faults between a node and one of its peers."""

from dmot_ros.arrays import SECOND
from dmot_ros.config import Config
from dmot_ros.network.membership.peers import Peer, Spans
from dmot_ros.network.wire.beacon import Beacon
from dmot_ros.network.wire.messages import Signature


def incompatibility(config: Config, signature: Signature, beacon: Beacon) -> str:
    """Return why this node cannot fuse with the beacon's sender, or an empty string if it can."""
    sender, fleet = beacon.sender, config.topology.fleet
    if beacon.fleet != fleet and (config.topology.automatic or beacon.automatic):
        return (
            f"{sender} belongs to the fleet {beacon.fleet!r} and this node to {fleet!r}, so they do not work "
            "together. If they should, give both the same topology.fleet."
        )
    if differences := beacon.signature.differences(signature):
        return (
            f"{sender} has other settings, so nothing is fused with it: {differences[:400]}. "
            "Make the two network files agree."
        )
    return ""


def shared_name(name: str) -> str:
    """Return the finding that two robots use the node name `name`."""
    return (
        f"two robots are both named {name}, so their messages are taken for one another's. "
        "Give each node a name of its own in its network file."
    )


def finding_about(peer: Peer, config: Config, name: str, is_listened_to: bool, uptime: int) -> str | None:
    """Return the most serious fault between the node `name` and a peer in range, or None."""
    spans, beacon, other = Spans.of(config), peer.beacon, peer.name
    if peer.name_clash_at is not None and uptime - peer.name_clash_at <= spans.timeout:
        return shared_name(other)
    if peer.incompatibility or beacon is None:
        return peer.incompatibility or None
    if shared := sorted({view.sensor for view in beacon.views}.intersection(config.nodes[name].sensors)):
        return (
            f"{other} also has a sensor named {shared[0]}, so the two are taken for one. "
            "Give each sensor in the fleet a name of its own."
        )
    if peer.listens and not is_listened_to and not config.topology.automatic and other not in config.nodes:
        return (
            f"{other} listens to this node but is not in its network file, so its scans are not used here. "
            f"List {other} as a neighbour, or set topology.type to auto."
        )
    if uptime - peer.echoed_at > 2 * spans.timeout:
        return (
            f"the link with {other} is one-way: this node hears it, but it does not hear this node. "
            "Check the radio, the firewall and the DDS discovery of both."
        )
    expects_answer = config.topology.automatic or (
        other in config.nodes and name in config.nodes[other].neighbours
    )
    if is_listened_to and expects_answer and peer.link and not peer.listens and not beacon.automatic:
        return (
            f"the link with {other} is one-way: its network file does not list {name} as a neighbour, so it "
            "does not use this node's scans. Add it there, or set topology.type to auto."
        )
    if peer.disagrees_since is not None and uptime - peer.disagrees_since > 2 * spans.timeout:
        seconds = min(peer.time.lower, peer.time.upper, key=abs) / SECOND
        return (
            f"the fleet time of {other} stays {seconds:+.3f} s from this node's. Nodes that send no beacons "
            "cannot adjust theirs, so synchronize those clocks."
        )
    return None
