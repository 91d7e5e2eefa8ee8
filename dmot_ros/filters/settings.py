"""What every filter is told. The network file's schema documents each value and holds its default."""

from dataclasses import dataclass

from dmot_ros.models.birth import Birth
from dmot_ros.models.geometry import Region
from dmot_ros.models.motion import Motion


@dataclass(frozen=True)
class FilterSettings:
    type: str
    motion: Motion
    region: Region
    birth: Birth
    survival_probability: float
    """P_S."""
    update: str
    gate: float
    merge_threshold: float
    """γ_m."""
    prune_threshold: float
    """γ_t."""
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
