"""The settings that every filter receives. The network file's schema documents each value and its default."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Floats
from dmot_ros.densities.density import TrackTable
from dmot_ros.densities.state_space import StateSpace
from dmot_ros.models.birth.models import Birth
from dmot_ros.models.geometry import Region
from dmot_ros.models.motion import Motion
from dmot_ros.models.scales import Scales


class ClassModel(NamedTuple):
    """How the objects of one class move."""

    acceleration_std: float
    velocity_std: float
    """The standard deviation of a new object's velocity along each axis, in m/s."""


@dataclass(frozen=True)
class FilterSettings:
    type: str
    motion: Motion
    region: Region
    birth: Birth
    scales: Scales
    survival_probability: float
    """The probability P_S that an object survives one step."""
    update: str
    gate: float
    merge_threshold: float
    """The merging threshold γ_m, a squared Mahalanobis distance."""
    prune_threshold: float
    """The pruning threshold γ_t, relative to a track's weight."""
    collapse: bool
    max_components: int
    max_tracks: int
    max_hypotheses: int
    min_dependence: float
    max_objects: int
    min_existence: float
    confirm_existence: float
    report_existence: float
    extraction: str
    coast_time: float
    coast_std: float
    search: bool
    prior_mean: tuple[float, ...]
    prior_std: tuple[float, ...]
    blockage: float
    """The prior probability b₀ that something untracked occludes an object."""
    reidentify: bool
    learn: bool
    object_size: float | None = None
    classes: Mapping[str, ClassModel] = field(default_factory=dict)

    @property
    def space(self) -> StateSpace:
        return self.motion.space

    @property
    def one_gaussian(self) -> bool:
        """Whether each track is an independent Bernoulli with a single Gaussian."""
        return self.type == "lmb" and self.max_components == 1 and len(self.motion.modes) == 1

    def noise_scales(self, tracks: TrackTable) -> Floats | None:
        """Return the factor on each track's acceleration noise σ_w, from its class probabilities."""
        if not self.classes or tracks.attributes is None:
            return None
        own = {
            name: model.acceleration_std / self.motion.nominal_acceleration_std
            for name, model in self.classes.items()
        }
        excess = np.array([own.get(name, 1.0) ** 2 - 1 for name in tracks.attributes.class_names])
        scales: Floats = np.sqrt(1 + tracks.attributes.class_probabilities() @ excess)
        return scales
