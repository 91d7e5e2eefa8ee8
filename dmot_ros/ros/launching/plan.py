"""Lists the ROS nodes that make up a run. The launch files and `dmot run` both start this list."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from dmot_ros.config import Config
from dmot_ros.errors import InputError
from dmot_ros.inputs.topics import in_namespace, token
from dmot_ros.recordings import Recording, open_recording
from dmot_ros.simulation import simulate

TRACKER, PLAYER, PUBLISHER = "tracker_node", "scenario_player", "track_publisher"
SCENARIO = "scenario"
"""In place of a recording, this word plays the config's own `scenario`."""
MOST_PROCESSES = 16
"""The default limit on tracker processes. Discovery on localhost reaches only 32, and each has threads."""


class NodeSpec(NamedTuple):
    """A ROS node to start: its executable, its name and its parameters."""

    executable: str
    name: str
    parameters: dict[str, Any]


class Plan(NamedTuple):
    """The description of a live run, from which its list of nodes follows."""

    config: Config
    overrides: Sequence[str] = ()
    """The `--set` overrides with which the config was loaded."""
    only: Sequence[str] = ()
    """The names of the nodes to run. If it is empty, all are run."""
    play: str = ""
    """The path of a recording to play, or SCENARIO. If it is empty, the nodes listen to real sensors."""
    rate: float = 1.0
    seed: int = 0
    sim_time: bool = False
    picture: bool = True
    """Whether to run the track publisher."""
    namespace: str = ""
    """The prefix for the relative topics of the network file."""
    played: Sequence[str] = ()
    """Without a player, the sensors whose finished scans come from a bag, in place of their own inputs."""

    @property
    def resolved(self) -> Config:
        """The config as the nodes have it, with the namespace in its topics."""
        return in_namespace(self.config, self.namespace)

    @property
    def names(self) -> list[str]:
        chosen = {self.config.node(name).name for name in self.only}
        return [name for name in self.config.nodes if name in chosen or not chosen]

    @property
    def follows_clock(self) -> bool:
        """Whether the nodes run on /clock, from a player or from elsewhere."""
        return self.sim_time or bool(self.play)

    def open(self) -> Recording:
        """Open the recording that is to be played, or simulate the scenario."""
        if not 0 <= self.rate < math.inf:
            raise InputError(f"the rate is {self.rate}. Give 1 for real time, or 0 for full speed.")
        return (
            simulate(self.config, self.seed)
            if self.play == SCENARIO
            else open_recording(self.play, self.resolved)
        )

    def nodes(self) -> list[NodeSpec]:
        """Return the trackers, followed by the track publisher and the player if the run has them."""
        names, source = self.names, "sensors" if not self.play else "player" if self.rate else "lockstep"
        # No outside node shares a player's clock, so a neighbour that is not started here is never heard.
        absent = [name for name in self.config.nodes if name not in names and self.play]
        settings: dict[str, Any] = {"source": source, "absent": absent, "played": list(self.played)}
        if source == "lockstep":  # Their time comes with the player's cues, so /clock would only wake them.
            settings["use_sim_time"] = False
        specs = [self.spec(TRACKER, f"tracker_{token(name)}", node=name, **settings) for name in names]
        if self.picture:
            specs.append(self.spec(PUBLISHER, PUBLISHER, nodes=list(self.only)))
        if self.play:
            settings = {"play": self.play, "rate": float(self.rate), "seed": self.seed, "use_sim_time": False}
            specs.append(self.spec(PLAYER, PLAYER, nodes=list(self.only), **settings))
        return specs

    def spec(self, executable: str, name: str, **own: Any) -> NodeSpec:
        """Describe a node that has the parameters common to the run, and its `own`."""
        shared = {
            "config": self.config.source,
            "overrides": list(self.overrides),
            "namespace": self.namespace,
            "use_sim_time": self.follows_clock,
        }
        # ROS cannot tell an empty list's type, and refuses it.
        given = {key: value for key, value in (shared | own).items() if value not in ([], "")}
        return NodeSpec(executable, name, given)
