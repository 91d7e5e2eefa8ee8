"""Which nodes make up a run. The launch files and `dmot run` both start this list."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from dmot_ros.config import Config
from dmot_ros.inputs.topics import token

TRACKER, PLAYER, PUBLISHER = "tracker_node", "scenario_player", "track_publisher"
SCENARIO = "scenario"
"""In place of a recording, this word plays the config's own `scenario`."""


class NodeSpec(NamedTuple):
    executable: str
    name: str
    parameters: dict[str, Any]


class Plan(NamedTuple):
    config: Config
    overrides: Sequence[str] = ()
    """Those with which the config was loaded."""
    only: Sequence[str] = ()
    """The nodes to run; none for all."""
    play: str = ""
    """A recording, or SCENARIO; empty to listen to real sensors."""
    rate: float = 1.0
    seed: int = 0
    sim_time: bool = False
    picture: bool = True
    """Whether to run the track publisher."""

    @property
    def names(self) -> list[str]:
        chosen = {self.config.node(name).name for name in self.only}
        return [name for name in self.config.nodes if name in chosen or not chosen]

    @property
    def follows_clock(self) -> bool:
        """Whether the nodes run on /clock, from a player or from elsewhere."""
        return self.sim_time or bool(self.play)

    def nodes(self) -> list[NodeSpec]:
        """The trackers, then the track publisher and the player if there are any."""
        names, source = self.names, "sensors" if not self.play else "player" if self.rate else "lockstep"
        # Nothing else shares a player's clock, so a neighbour that is not started here will never speak.
        absent = [name for name in self.config.nodes if name not in names and self.play]
        specs = [
            self.spec(TRACKER, f"tracker_{token(name)}", node=name, source=source, absent=absent)
            for name in names
        ]
        if self.picture:
            specs.append(self.spec(PUBLISHER, PUBLISHER, nodes=list(self.only)))
        if self.play:
            settings = {"play": self.play, "rate": float(self.rate), "seed": self.seed, "use_sim_time": False}
            specs.append(self.spec(PLAYER, PLAYER, nodes=list(self.only), **settings))
        return specs

    def spec(self, executable: str, name: str, **own: Any) -> NodeSpec:
        """A node with the parameters that all have in common, and its own."""
        shared = {
            "config": self.config.source,
            "overrides": list(self.overrides),
            "use_sim_time": self.follows_clock,
        }
        # ROS cannot tell an empty list's type, and refuses it.
        return NodeSpec(
            executable, name, {key: value for key, value in (shared | own).items() if value != []}
        )
