"""The models that a validated network file describes, with the defaults that follow from its other keys."""

import math
import statistics
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dmot_ros.config.document import KeyPath, Origin
from dmot_ros.config.settings import SensorConfig
from dmot_ros.filters import FILTERS
from dmot_ros.filters.settings import ClassModel, FilterSettings
from dmot_ros.models.birth.models import AdaptiveBirth, Birth, StaticBirth
from dmot_ros.models.geometry import Interval, Pose, PoseUncertainty, Region
from dmot_ros.models.measurement.field_of_view import FieldOfView
from dmot_ros.models.measurement.sensors import SENSOR_TYPES, Sensor
from dmot_ros.models.motion import Mode, Motion

Section = Mapping[str, Any]


def region_of(raw: Section, origin: Origin) -> Region:
    return Region(
        *(_interval(raw["region"][axis], ("region", axis), origin) for axis in "xyz" if axis in raw["region"])
    )


def filter_of(raw: Section, region: Region, sensors: Sequence[Sensor], origin: Origin) -> FilterSettings:
    errors = [
        _position_error(sensor.quantities, sensor.noise_std, sensor.field_of_view, region)
        for sensor in sensors
    ]
    speed, rule = _velocity_std(raw), raw["fusion"]["rule"]
    mixing = rule == "arithmetic" and not FILTERS[raw["filter"]["type"]].intensity
    values: dict[str, Any] = {
        "confirm_existence": 0.5 if rule in ("kla", "global") else 0.75,
        "merge_threshold": 1.0 if mixing else 4.0,
        "collapse": not mixing and all(sensor.locates for sensor in sensors),
        "coast_time": max(10 * raw["period"], 2.0),
        "coast_std": 4 * statistics.median(errors or [float(region.extent.max()) / 100]),
        "prior_mean": (*region.centre.tolist(), 0.0, 0.0),
        "prior_std": (*(region.extent / 2).tolist(), speed, speed),
    }
    for key, value in raw["filter"].items():
        values[key] = tuple(value) if isinstance(value, list) else value
    return FilterSettings(
        motion=_motion(raw, region, origin),
        region=region,
        birth=_birth(raw, origin),
        object_size=raw.get("object_size"),
        classes=_classes(raw),
        **values,
    )


def sensor_of(name: str, raw: Section, region: Region, origin: Origin) -> SensorConfig:
    section, path = raw["sensors"][name], ("sensors", name)
    noise = dict(section["noise_std"])
    if section["type"] == "position" and "position" in noise:
        noise = dict.fromkeys("xy", noise.pop("position")) | noise
    quantities = SENSOR_TYPES[section["type"]] + (("range_rate",) if "range_rate" in noise else ())
    measures = f"A {section['type']} sensor measures {' and '.join(quantities)}."
    for key, given in (("noise_std", noise), ("bias", section["bias"])):
        for quantity in sorted(given.keys() - quantities):
            raise origin.error(
                (*path, key, quantity), f"does not apply. {measures} Remove it, or change the type."
            )
    for quantity in sorted(set(quantities) - noise.keys()):
        raise origin.error((*path, "noise_std"), f"{quantity} is missing. {measures} Add it.")
    noise_std = tuple(float(noise[quantity]) for quantity in quantities)
    view = _field_of_view(section["field_of_view"], (*path, "field_of_view"), origin)
    if view.limited:
        typical = _position_error(quantities, noise_std, view, region)
        view = view._replace(edge_std=section["field_of_view"].get("edge_std", typical))
    model = Sensor(
        name=name,
        quantities=quantities,
        noise_std=noise_std,
        bias=tuple(float(section["bias"].get(quantity, 0)) for quantity in quantities),
        detection_probability=section["detection_probability"],
        clutter_rate=section["clutter_rate"],
        field_of_view=view,
        range_rate_limit=section.get("range_rate_limit", 5 * _velocity_std(raw)),
        line_of_sight=section["line_of_sight"],
        carrier_radius=section.get("carrier_radius", 0.0),
        score=(section["score"]["even"], section["score"]["spread"]) if "score" in section else None,
    )
    pose = (
        None if section["pose"] == "moving" else Pose(*(float(section["pose"][key]) for key in Pose._fields))
    )
    return SensorConfig(model, pose, section.get("input", {}), _pose_uncertainty(section))


def _pose_uncertainty(section: Section) -> PoseUncertainty | None:
    def of(key: str) -> tuple[float, float, float]:
        x, y, yaw = (float(section.get(key, {}).get(axis, 0)) for axis in Pose._fields)
        return x, y, yaw

    std, drift = None if section.get("pose_std") == "unknown" else of("pose_std"), of("pose_drift")
    return PoseUncertainty(std, drift) if std is None or any(std + drift) else None


def _classes(raw: Section) -> dict[str, ClassModel]:
    shared = {"acceleration_std": raw["motion"]["acceleration_std"], "velocity_std": _velocity_std(raw)}
    return {name: ClassModel(**(shared | section)) for name, section in raw.get("classes", {}).items()}


def _interval(ends: list[float], path: KeyPath, origin: Origin) -> Interval:
    if ends[0] >= ends[1]:
        raise origin.error(path, f"{ends} is empty. Give the smaller value first.")
    return float(ends[0]), float(ends[1])


def _field_of_view(section: Section, path: KeyPath, origin: Origin) -> FieldOfView:
    view = FieldOfView(polygon=tuple((float(x), float(y)) for x, y in section.get("polygon", ())))
    if view.polygon and view.area() == 0:
        raise origin.error((*path, "polygon"), "has no area. Give its corners in order around it.")
    if "range" in section:
        if section["range"][0] < 0:
            raise origin.error((*path, "range"), "cannot be negative. Begin it at 0.")
        view = view._replace(range=_interval(section["range"], (*path, "range"), origin))
    if "bearing" in section:
        first, last = section["bearing"]
        # A view across ±π is naturally written with the greater angle first.
        last += 2 * math.pi if last < first else 0
        if not 0 < last - first <= 2 * math.pi + 0.01:
            problem = (
                f"{section['bearing']} must span more than nothing and at most 2π. Give radians, not degrees."
            )
            raise origin.error((*path, "bearing"), problem)
        view = view._replace(bearing=(float(first), float(last)))
    return view


def _position_error(
    quantities: tuple[str, ...], noise_std: tuple[float, ...], view: FieldOfView, region: Region
) -> float:
    """A detection's error in metres, halfway out."""
    distance = min(view.radius, float(np.hypot(*region.extent))) / 2
    scale = {"bearing": distance, "range_rate": 0.0}
    return max(std * scale.get(quantity, 1.0) for quantity, std in zip(quantities, noise_std, strict=True))


def _velocity_std(raw: Section) -> float:
    return float(raw["birth"].get("velocity_std", 10 * raw["period"] * raw["motion"]["acceleration_std"]))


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


def _birth(raw: Section, origin: Origin) -> Birth:
    section = raw["birth"]
    if section["type"] == "adaptive":
        for key in sorted(section.keys() & {"sites", "position_std"}):
            raise origin.error(("birth", key), "is for static birth. Set birth.type to static, or remove it.")
        return AdaptiveBirth(section["rate"], _velocity_std(raw), section.get("existence", 0.3))
    shared = {"existence": 0.05, "velocity_std": _velocity_std(raw), **section}
    sites = [shared | site for site in section.get("sites", ())]
    if not sites or any("position_std" not in site for site in sites):
        raise origin.error(
            ("birth",), "static birth needs sites and position_std. Add them, or use type adaptive."
        )
    spreads = np.array([[site["position_std"]] * 2 + [site["velocity_std"]] * 2 for site in sites], float)
    return StaticBirth(
        existence=np.array([site["existence"] for site in sites], float),
        means=np.array([[site[key] for key in ("x", "y", "vx", "vy")] for site in sites], float),
        covariances=spreads[:, :, None] ** 2 * np.eye(4),
    )
