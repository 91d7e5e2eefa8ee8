"""Building the filter settings from a validated network file, with the defaults that depend on other keys."""

import math
import statistics
from collections.abc import Sequence
from typing import Any

import numpy as np

from dmot_ros.config.document import Origin
from dmot_ros.config.sections import Section, interval_of, refuse_in_a_plane, velocity_std_of
from dmot_ros.config.sensors import position_error
from dmot_ros.filters import FILTERS
from dmot_ros.filters.settings import ClassModel, FilterSettings
from dmot_ros.models.birth.models import AdaptiveBirth, Birth, StaticBirth
from dmot_ros.models.geometry import Region
from dmot_ros.models.measurement.sensors import Sensor
from dmot_ros.models.motion import Mode, Motion
from dmot_ros.models.scales import Scales

_LIFETIME = 10.0
"""The mean lifetime of an undetected object, in units of the time scale. It is empirical."""


def region_of(raw: Section, origin: Origin) -> Region:
    return Region(
        *(
            interval_of(raw["region"][axis], ("region", axis), origin)
            for axis in "xyz"
            if axis in raw["region"]
        )
    )


def scales_of(raw: Section, region: Region, sensors: Sequence[Sensor]) -> Scales:
    """Derive the time scale from the motion model, and the length scale from the sensors' noise."""
    errors = [
        position_error(
            dict(zip(sensor.quantities, sensor.noise_std, strict=True)), sensor.field_of_view, region
        )
        for sensor in sensors
    ]
    return Scales(
        time=max(velocity_std_of(raw) / raw["motion"]["acceleration_std"], raw["period"]),
        length=statistics.median(errors or [float(region.extent.max()) / 100]),
    )


def filter_of(raw: Section, region: Region, sensors: Sequence[Sensor], origin: Origin) -> FilterSettings:
    """Build the filter settings. The schema documents each of the defaults that are computed here."""
    scales = scales_of(raw, region, sensors)
    rule = raw["fusion"]["rule"]
    mixing = rule == "arithmetic" and not FILTERS[raw["filter"]["type"]].intensity
    collapse = raw["filter"].get(
        "collapse", not mixing and all(len(sensor.placing) == len(region) for sensor in sensors)
    )
    intensity = FILTERS[raw["filter"]["type"]].intensity
    # A labeled track that is born from a full position measurement has a small covariance from the start. One
    # that is born at a static site does not.
    born_narrow = collapse and raw["birth"]["type"] == "adaptive" and not intensity
    # For all other tracks, averaging posteriors underestimates the existence probability.
    understated = rule in ("kla", "global") and not born_narrow
    birth = _birth(raw, region, origin)
    # A component that is far lighter than any newborn object's is not worth sending.
    lightest = 0.0
    if intensity and isinstance(birth, StaticBirth):
        lightest = 0.1 * _newborn_weight(birth, sensors, region)
    values: dict[str, Any] = {
        "survival_probability": min(math.exp(-raw["period"] / (_LIFETIME * scales.time)), 0.99),
        # Static sites start a track at every step, and the occlusion model would keep each one alive through
        # its missed detections.
        "blockage": 0.0 if isinstance(birth, StaticBirth) else 0.1,
        "min_existence": max(0.001, lightest),
        "update": "unscented" if FILTERS[raw["filter"]["type"]].single_object else "converted",
        "max_components": 1 if born_narrow else 6,
        "report_existence": 0.3 if understated or intensity else 0.5,
        "confirm_existence": 0.5 if understated else 0.75,
        "merge_threshold": 1.0 if mixing else 4.0,
        "collapse": collapse,
        # With a long period, the time scale alone would end a track at its second miss in a row.
        "coast_time": max(scales.time, 2 * raw["period"]),
        "coast_std": 4 * scales.length,
        **raw["filter"],
        **_prior(raw, region, origin),
    }
    return FilterSettings(
        motion=_motion(raw, region, origin),
        region=region,
        birth=birth,
        scales=scales,
        object_size=raw.get("object_size"),
        classes=_classes(raw),
        **values,
    )


def _prior(raw: Section, region: Region, origin: Origin) -> dict[str, tuple[float, ...]]:
    """Return the mean and the standard deviations of the single-object filters' initial state."""
    space = region.space
    prior = {
        "prior_mean": tuple(space.at_rest(region.centre).tolist()),
        "prior_std": (*(region.extent / 2).tolist(), *[velocity_std_of(raw)] * space.axes),
    }
    for key in sorted(prior.keys() & raw["filter"].keys()):
        prior[key] = tuple(raw["filter"][key])
        if len(prior[key]) != space.dimension:
            network = "With region.z" if region.z else "Without region.z"
            problem = f"has {len(prior[key])} entries. {network}, give {', '.join(space.names)}."
            raise origin.error(("filter", key), problem)
    return prior


def _classes(raw: Section) -> dict[str, ClassModel]:
    shared = {"acceleration_std": raw["motion"]["acceleration_std"], "velocity_std": velocity_std_of(raw)}
    return {name: ClassModel(**(shared | section)) for name, section in raw.get("classes", {}).items()}


def _motion(raw: Section, region: Region, origin: Origin) -> Motion:
    section, kind = raw["motion"], raw["filter"]["type"]
    acceleration, turn_rate = section["acceleration_std"], section.get("turn_rate", 0.0)
    if (section["model"] == "coordinated_turn") != ("turn_rate" in section) and "modes" not in section:
        raise origin.error(
            ("motion",), "turn_rate and model: coordinated_turn go together. Give both or neither."
        )
    if "modes" in section:
        modes = [
            Mode(mode.get("acceleration_std", acceleration), mode["turn_rate"]) for mode in section["modes"]
        ]
    else:
        scales = (1 / 3, 1, 3) if kind in ("imm", "gpb1") else (1,)
        modes = [Mode(scale * acceleration, turn_rate) for scale in scales]
    count = len(modes)
    if count > 1 and kind == "kalman":
        raise origin.error(("motion", "modes"), "a kalman filter has one model. Use filter.type imm or gpb1.")
    staying = np.where(np.eye(count), 0.95, 0.05 / (count - 1)).tolist() if count > 1 else [[1.0]]
    switching = section.get("switching", staying)
    if len(switching) != count or any(len(row) != count or abs(sum(row) - 1) > 1e-3 for row in switching):
        problem = (
            f"must have {count} rows of {count} probabilities, one for each mode, and each row must sum to 1."
        )
        raise origin.error(("motion", "switching"), problem)
    return Motion(
        raw["period"],
        tuple(modes),
        tuple(tuple(p / sum(row) for p in row) for row in switching),
        region.space,
    )


def _newborn_weight(birth: StaticBirth, sensors: Sequence[Sensor], region: Region) -> float:
    """Estimate the smallest weight of an object born at a site, after clutter there has taken its share."""
    widths = np.sqrt(2 * np.pi * region.space.position_variances(birth.covariances).max(axis=1))
    competitors = np.ones(len(widths))
    for sensor in sensors:
        span = min(float(region.extent.min()), 2 * sensor.field_of_view.radius)
        competitors = np.maximum(competitors, sensor.clutter_rate * np.minimum(widths / span, 1))
    return float((birth.existence / competitors).min())


def _birth(raw: Section, region: Region, origin: Origin) -> Birth:
    section = raw["birth"]
    if section["type"] == "adaptive":
        for key in sorted(section.keys() & {"sites", "position_std"}):
            raise origin.error(("birth", key), "is for static birth. Set birth.type to static, or remove it.")
        return AdaptiveBirth(section["rate"], velocity_std_of(raw), section.get("existence", 0.3))
    shared = {"existence": 0.05, "velocity_std": velocity_std_of(raw), **section}
    sites = [shared | site for site in section.get("sites", ())]
    if not sites or any("position_std" not in site for site in sites):
        raise origin.error(
            ("birth",), "static birth needs sites and position_std. Add them, or use type adaptive."
        )
    space = region.space
    for index, site in enumerate(section["sites"]):
        refuse_in_a_plane(site, ("z", "vz"), region, ("birth", "sites", index), origin)
        if region.z and "z" not in site:
            raise origin.error(
                ("birth", "sites", index), "z is missing. With region.z a site needs a height."
            )
    spreads = np.array([(site["position_std"], site["velocity_std"]) for site in sites], float)
    return StaticBirth(
        existence=np.array([site["existence"] for site in sites], float),
        means=np.array([[site.get(key, 0) for key in space.names] for site in sites], float),
        covariances=spreads.repeat(space.axes, axis=1)[:, :, None] ** 2 * np.eye(space.dimension),
    )
