"""Small simulations with exact sensors, for tests of the simulator."""

from dmot_ros.config import config_from_dict
from dmot_ros.simulation import simulate

EXACT = {"noise_std": dict.fromkeys(("range", "bearing", "elevation", "x", "y", "z", "range_rate"), 0)}


def sensor(**keys):
    usual = {"type": "position", "pose": {}, "noise_std": {"position": 0.1}}
    return usual | {"detection_probability": 1, "clutter_rate": 0} | keys


def simulation(scenario, sensors=None, seed=0, **network):
    """By default a position sensor at the origin, which makes no error."""
    content = {
        "period": 1,
        "region": {"x": [-20, 20], "y": [-20, 20]},
        "motion": {"acceleration_std": 0.1},
        "sensors": sensors or {"s": sensor()},
        "scenario": {"duration": 1, **scenario, "all_sensors": EXACT | scenario.get("all_sensors", {})},
    }
    return simulate(config_from_dict(content | network), seed)


def standing(*places, **keys):
    return [{"state": [*place, *[0] * len(place)], **keys} for place in places]
