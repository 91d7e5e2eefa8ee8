"""The check of whether a network's filter and fusion rule allow sensor registration."""

from dmot_ros.filters import FILTERS
from dmot_ros.models.measurement.sensors import Sensor


def why_unsupported(sensor: Sensor, filter_type: str, rule: str, steps: int) -> str | None:
    """Return why this sensor cannot have `pose_std` or `pose_drift` in such a network, or None."""
    if not sensor.locates:
        return (
            f"needs a sensor whose detections are positions, and a {sensor.type} sensor's are not. "
            "Measure its pose, and remove this key."
        )
    if rule == "centralized":
        return None
    needs = "needs other sensors' scans to compare with"
    if FILTERS[filter_type].single_object:
        return (
            f"{needs}, and nodes with the {filter_type} filter send none. "
            "Use filter.type lmb, or fusion.rule centralized."
        )
    if rule != "clcp":
        return f"{needs}, and fusion.rule {rule} passes none on. Use clcp or centralized."
    if steps == 0:
        return f"{needs}, and with no exchanges none arrive. Set fusion.steps to 1 or more."
    return None
