"""The settings of a loaded network file. The schema documents each value and holds its default."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from dmot_ros.config.validation import suggestion
from dmot_ros.errors import InputError
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.models.geometry import AnyPose, PoseUncertainty, Region
from dmot_ros.models.measurement.sensors import Sensor

RETURNS = ("LaserScan", "PointCloud2", "RadarScan")
"""The types that hold raw returns."""


class SensorConfig(NamedTuple):
    """One entry of the `sensors` section: the sensor's model, its pose and its `input` keys."""

    model: Sensor
    pose: AnyPose | None
    """The fixed pose, or None for a sensor that moves."""
    input: Mapping[str, Any]
    pose_uncertainty: PoseUncertainty | None = None
    """The uncertainty of the stated pose, or None if the pose is exact."""

    @property
    def gives_returns(self) -> bool:
        """Whether its messages hold raw returns, which the node clusters, and not a detector's objects."""
        return "cluster" in self.input or self.input.get("type", "").endswith(RETURNS)


class NodeConfig(NamedTuple):
    """One node: its name, its own sensors, the nodes that it listens to, and its position if known."""

    name: str
    sensors: tuple[str, ...]
    neighbours: tuple[str, ...]
    position: tuple[float, float] | None = None


class FusionSettings(NamedTuple):
    """The `fusion` section, with its derived defaults."""

    rule: str
    steps: int
    """The number of exchanges in a step, L. It is zero for `centralized` and `none`."""
    prior_steps: int
    reach: int
    likelihood_weight: str
    trigger: float
    max_bytes: int | None


class Timing(NamedTuple):
    """The `timing` section in nanoseconds, except `patience`, which is in steps."""

    scan_wait: int
    exchange_wait: int
    max_age: int
    patience: int


class Topology(NamedTuple):
    """The part of the `topology` section that matters at run time."""

    automatic: bool = False
    """Whether nodes discover their neighbours from beacons."""
    fleet: str = "default"


@dataclass(frozen=True)
class Config:
    """A validated network configuration. Create one with `load_config` or `config_from_dict`."""

    source: str
    """The name of the file, for error messages."""
    frame: str
    """The fixed frame in which all nodes track."""
    period: int
    """The time between steps, in nanoseconds."""
    filter: FilterSettings
    """The settings of the filter that every node runs."""
    fusion: FusionSettings
    """The fusion rule and its settings."""
    timing: Timing
    """How long a node waits for scans and for its neighbours."""
    sensors: Mapping[str, SensorConfig]
    """The configuration of each sensor, by name."""
    nodes: Mapping[str, NodeConfig]
    """The nodes by name, with their generated neighbours. The `centralized` rule has one node, `central`."""
    raw: Mapping[str, Any]
    """The file's content with overrides and defaults. `config_from_dict` rebuilds this config from it."""
    topology: Topology = field(default_factory=Topology)
    """Whether nodes discover their neighbours, and the name of their fleet."""

    def node(self, name: str) -> NodeConfig:
        """Look up a node.

        Args:
            name: The node's name.

        Raises:
            InputError: If there is no such node. The message suggests a similar name.
        """
        if name not in self.nodes:
            raise InputError(f"{self.source}: there is no node {name}. {suggestion(name, self.nodes)}")
        return self.nodes[name]

    @cached_property
    def listeners(self) -> Mapping[str, list[str]]:
        """For each node, the nodes that have it among their neighbours."""
        listeners: dict[str, list[str]] = {name: [] for name in self.nodes}
        for node in self.nodes.values():
            for neighbour in node.neighbours:
                listeners[neighbour].append(node.name)
        return listeners

    @property
    def region(self) -> Region:
        """The region in which objects are tracked."""
        return self.filter.region
