"""The agent that each node runs, its messages, and a whole network in one process."""

from dmot_ros.network.agent import Agent
from dmot_ros.network.simulator.in_process import Network
from dmot_ros.network.wire.beacon import Beacon
from dmot_ros.network.wire.messages import FusionMessage

__all__ = ["Agent", "Beacon", "FusionMessage", "Network"]
