"""The defaults at a period that is longer than the motion's time scale."""

import pytest
from worlds import SENSOR, network_of, scan, tracked


@pytest.mark.parametrize("kind", ["lmb", "phd"])
def test_a_track_survives_two_misses_and_is_reported_at_its_next_detection(kind):
    config = network_of(
        "a",
        f"filter.type={kind}",
        sensor=SENSOR | {"noise_std": {"position": 2}, "detection_probability": 0.7},
        period=4,
        region={"x": [-1000, 1000], "y": [-1000, 1000]},
        birth={"velocity_std": 3},
    )
    points = [[] if step in (9, 10) else [(8 * step, 0)] for step in range(1, 12)]
    scans = [scan(config, "a", step * config.period, seen) for step, seen in enumerate(points, 1)]
    history = tracked(config, scans)[0]["a"]
    assert len(history[7].ids) == 1
    assert list(history[10].ids) == list(history[7].ids)
