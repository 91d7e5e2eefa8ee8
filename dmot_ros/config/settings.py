"""A loaded network file. The schema documents each value and holds its default."""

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
    model: Sensor
    pose: AnyPose | None
    """The fixed pose, or None for a sensor that moves."""
    input: Mapping[str, Any]
    pose_uncertainty: PoseUncertainty | None = None
    """How wrong the stated pose may be, or None if it is exact."""

    @property
    def gives_returns(self) -> bool:
        """Whether its messages hold raw returns, which the node clusters, and not a detector's objects."""
        return "cluster" in self.input or self.input.get("type", "").endswith(RETURNS)


class NodeConfig(NamedTuple):
    name: str
    sensors: tuple[str, ...]
    neighbours: tuple[str, ...]
    position: tuple[float, float] | None = None


class FusionSettings(NamedTuple):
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
    """Whether nodes choose their neighbours by their beacons."""
    fleet: str = "default"


@dataclass(frozen=True)
class Config:
    """The network as it runs: `nodes` holds the generated topology, or the one node `central`."""

    source: str
    """The name of the file, for error messages."""
    frame: str
    period: int
    """The time between steps, in nanoseconds."""
    filter: FilterSettings
    fusion: FusionSettings
    timing: Timing
    sensors: Mapping[str, SensorConfig]
    nodes: Mapping[str, NodeConfig]
    raw: Mapping[str, Any]
    """The file's own content, with overrides and defaults; `config_from_dict` makes this config of it."""
    topology: Topology = field(default_factory=Topology)

    def node(self, name: str) -> NodeConfig:
        """The node with a `name` that a user gave. Raises InputError with a suggestion if there is none."""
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
        return self.filter.region
