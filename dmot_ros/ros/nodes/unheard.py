"""Finds the trackers that appear in the ROS graph, but whose messages cannot reach this node."""

import re
from typing import Any

from rclpy.node import Node

from dmot_ros.inputs.topics import token
from dmot_ros.network import Agent
from dmot_ros.network.membership.peer_table import MOST_PEERS
from dmot_ros.ros import topics
from dmot_ros.ros.clocks import steady_timer

_INTERVAL = 2.0
"""The seconds between two queries of the ROS graph."""
_QUERIES = 3
"""A tracker that has been in the graph for this many queries has had time to send a beacon."""
_FUSION_TOPIC = re.compile(topics.fusion_topic("NAME").replace("NAME", r"(\w{1,255})"))


def mismatch_subject(neighbour: str) -> str:
    """The subject of the finding that a neighbour's messages have another type."""
    return f"type of {neighbour}"


class Unheard:
    """States a finding for each unreachable tracker. DDS gives no error when two message types differ."""

    def __init__(self, node: Node, agent: Agent) -> None:
        self._node, self._agent = node, agent
        self._findings: dict[str, str] = {}
        self._query_counts: dict[str, int] = {}
        steady_timer(node, _INTERVAL, self._query_graph)

    def _query_graph(self) -> None:
        agent, findings = self._agent, {}
        present = agent.neighbours.present(agent.step)
        for name, neighbour in agent.neighbours.by_name.items():
            is_silent = neighbour.latest is None or name not in present
            if is_silent and (mismatch := self._mismatch(name)):
                findings[mismatch_subject(name)] = mismatch
        if agent.config.topology.automatic:
            findings |= self._without_beacons()
        for subject in self._findings.keys() | findings.keys():
            agent.ledger.find(subject, findings.get(subject))
        self._findings = findings

    def _mismatch(self, name: str) -> str | None:
        topic = topics.fusion_topic(name)
        offered = set(map(_type_of, self._node.get_publishers_info_by_topic(topic)))
        ours = set(
            map(_type_of, self._node.get_publishers_info_by_topic(topics.fusion_topic(self._agent.name)))
        )
        if not offered or not ours or offered & ours:
            return None
        type_name = min(offered)[0]
        what = f"another definition of {type_name}" if type_name == topics.FUSION else type_name
        return (
            f"{name} publishes {topic} with a type that does not match this node's: {what}. DDS does not "
            f"connect the two. Install the same release of dmot_ros on {name}, or the one before."
        )

    def _without_beacons(self) -> dict[str, str]:
        agent = self._agent
        known = {token(name) for name in (agent.name, *agent.membership.peers, *agent.listening)}
        matches = (_FUSION_TOPIC.fullmatch(topic) for topic, _ in self._node.get_topic_names_and_types())
        names = [
            one[1] for one in matches if one and one[1] not in known and self._node.count_publishers(one[0])
        ]
        # A tracker sends no beacons until its clock runs, and under simulated time neither does this one.
        queries = int(agent.steps_done > 0)
        self._query_counts = {
            name: self._query_counts.get(name, 0) + queries for name in sorted(names)[:MOST_PEERS]
        }
        return {
            f"beacons of {name}": self._mismatch(name)
            or f"{name} is a tracker whose beacons are not heard, so its scans are not used. If it runs a "
            "release without beacons, upgrade it, or list it among this node's neighbours."
            for name, queries in self._query_counts.items()
            if queries >= _QUERIES
        }


def _type_of(publisher: Any) -> tuple[str, bytes]:
    """The name of a publisher's type, and the hash of its definition. Humble has no hashes."""
    type_hash = getattr(publisher, "topic_type_hash", None)
    return publisher.topic_type, b"" if type_hash is None else bytes(type_hash.value)
