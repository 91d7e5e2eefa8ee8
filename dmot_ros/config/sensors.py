"""Building the sensor models from a validated network file."""

import math
from collections.abc import Collection, Mapping

import numpy as np

from dmot_ros.config.document import KeyPath, Origin
from dmot_ros.config.sections import Section, interval_of, refuse_in_a_plane, velocity_std_of
from dmot_ros.config.settings import SensorConfig
from dmot_ros.models.geometry import AnyPose, Pose, Pose3D, PoseUncertainty, Region
from dmot_ros.models.measurement.field_of_view import FieldOfView
from dmot_ros.models.measurement.quantities import MODELS
from dmot_ros.models.measurement.sensors import HEIGHTS, QUANTITIES, SENSOR_TYPES, Sensor, is_measurable


def sensors_of(raw: Section, region: Region, origin: Origin) -> dict[str, SensorConfig]:
    sensors = {name: _sensor(name, raw, region, origin) for name in raw["sensors"]}
    if region.z and sensors and not _fix_height(sensors.values()):
        raise origin.error(
            ("region", "z"),
            "makes the network three-dimensional, but its sensors cannot tell how high an object is. Give "
            "one of them noise_std.elevation or noise_std.z, or remove region.z.",
        )
    return sensors


def position_error(quantities: Mapping[str, float], view: FieldOfView, region: Region) -> float:
    """Return a detection's position error in metres at half the sensor's range."""
    distance = min(view.radius, float(np.linalg.norm(region.extent))) / 2
    return max(
        std * (distance if MODELS[name].angular else 1.0)
        for name, std in quantities.items()
        if MODELS[name].places
    )


def _sensor(name: str, raw: Section, region: Region, origin: Origin) -> SensorConfig:
    section, path = raw["sensors"][name], ("sensors", name)
    for key in ("noise_std", "bias", "field_of_view"):
        refuse_in_a_plane(section[key], HEIGHTS, region, (*path, key), origin)
    noise = _noise(section, region, path, origin)
    view = _field_of_view(section["field_of_view"], (*path, "field_of_view"), origin)
    if view.limited:
        typical = position_error(noise, view, region)
        view = view._replace(edge_std=section["field_of_view"].get("edge_std", typical))
    model = Sensor(
        name=name,
        quantities=tuple(noise),
        noise_std=tuple(noise.values()),
        bias=tuple(float(section["bias"].get(quantity, 0)) for quantity in noise),
        detection_probability=section["detection_probability"],
        clutter_rate=section["clutter_rate"],
        field_of_view=view,
        range_rate_limit=section.get("range_rate_limit", 5 * velocity_std_of(raw)),
        line_of_sight=section["line_of_sight"],
        carrier_radius=section.get("carrier_radius", 0.0),
        score=(section["score"]["even"], section["score"]["spread"]) if "score" in section else None,
    )
    pose = None if section["pose"] == "moving" else _pose(section["pose"], region, (*path, "pose"), origin)
    return SensorConfig(model, pose, section.get("input", {}), _pose_uncertainty(section))


def _noise(section: Section, region: Region, path: KeyPath, origin: Origin) -> dict[str, float]:
    """Return the noise standard deviation of each quantity that the sensor measures, in column order."""
    kind, noise = section["type"], dict(section["noise_std"])
    if kind == "position" and "position" in noise:
        noise = dict.fromkeys("xy", noise.pop("position")) | noise
    optional = {name for name, model in MODELS.items() if name in HEIGHTS or not model.places}
    measured = {*SENSOR_TYPES[kind], *(noise.keys() & optional)}
    quantities = tuple(quantity for quantity in QUANTITIES if quantity in measured)
    if not is_measurable(quantities, len(region)):
        problem = (
            "does not apply to a position sensor. Give z"
            if kind == "position"
            else "and z both give the height. Keep one"
        )
        raise origin.error((*path, "noise_std", "elevation"), f"{problem}.")
    measures = f"A {kind} sensor measures {' and '.join(quantities)}."
    for key, given in (("noise_std", noise), ("bias", section["bias"])):
        for quantity in sorted(given.keys() - measured):
            raise origin.error(
                (*path, key, quantity), f"does not apply. {measures} Remove it, or change the type."
            )
    for quantity in sorted(measured - noise.keys()):
        raise origin.error((*path, "noise_std"), f"{quantity} is missing. {measures} Add it.")
    return {quantity: float(noise[quantity]) for quantity in quantities}


def _pose(section: Section, region: Region, path: KeyPath, origin: Origin) -> AnyPose:
    refuse_in_a_plane(section, ("z", "roll", "pitch"), region, path, origin)
    kind = Pose3D if region.z else Pose
    return kind(*(float(section.get(key, 0)) for key in kind._fields))


def _pose_uncertainty(section: Section) -> PoseUncertainty | None:
    def of(key: str) -> tuple[float, float, float]:
        x, y, yaw = (float(section.get(key, {}).get(axis, 0)) for axis in Pose._fields)
        return x, y, yaw

    std, drift = None if section.get("pose_std") == "unknown" else of("pose_std"), of("pose_drift")
    return PoseUncertainty(std, drift) if std is None or any(std + drift) else None


def _field_of_view(section: Section, path: KeyPath, origin: Origin) -> FieldOfView:
    view = FieldOfView(polygon=tuple((float(x), float(y)) for x, y in section.get("polygon", ())))
    if view.polygon and view.area() == 0:
        raise origin.error((*path, "polygon"), "has no area. Give its corners in order around it.")
    if "range" in section:
        if section["range"][0] < 0:
            raise origin.error((*path, "range"), "cannot be negative. Begin it at 0.")
        view = view._replace(range=interval_of(section["range"], (*path, "range"), origin))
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
    if "elevation" in section:
        lowest, highest = interval_of(section["elevation"], (*path, "elevation"), origin)
        if max(-lowest, highest) > math.pi / 2 + 0.01 or max(lowest, -highest) >= math.pi / 2:
            problem = f"{section['elevation']} must lie between -π/2 and π/2. Give radians, not degrees."
            raise origin.error((*path, "elevation"), problem)
        view = view._replace(elevation=(max(lowest, -math.pi / 2), min(highest, math.pi / 2)))
    return view


def _fix_height(sensors: Collection[SensorConfig]) -> bool:
    """Return whether these sensors together make an object's height observable."""
    if any(sensor.model.measures_height or sensor.pose is None for sensor in sensors):
        return True
    # Slant ranges and tilted sensors mix the height into their measurements, and it takes three measured
    # values to solve for it.
    mixing = any(
        "range" in sensor.model.quantities
        or (isinstance(sensor.pose, Pose3D) and abs(sensor.pose.rotation[2, 2]) < 1 - 1e-9)
        for sensor in sensors
    )
    return mixing and sum(len(sensor.model.placing) for sensor in sensors) >= 3
