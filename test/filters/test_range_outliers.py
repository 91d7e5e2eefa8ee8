"""A range anchor without line of sight reads long for seconds at a time."""

from dataclasses import replace

import pytest
from worlds import PERIOD, all_ids, holds, network_of, tracked, watching


@pytest.mark.parametrize("kind", ["kalman", "imm"])
def test_one_anchor_that_reads_long_for_three_seconds_does_not_move_the_track(kind):
    anchor = {"type": "range", "noise_std": {"range": 0.05}}
    corners = {"a": (-8, -8), "b": (8, -8), "c": (8, 8), "d": (-8, 8)}
    sensors = {name: anchor | {"pose": {"x": x, "y": y}} for name, (x, y) in corners.items()}
    config = network_of("", f"filter.type={kind}", "fusion.rule=centralized", sensors=sensors)

    def world(time):
        return [(0.5 * time - 2, 1)]

    scans = [
        replace(scan, detections=scan.detections + 2)
        if scan.sensor.name == "a" and 30 <= scan.stamp / PERIOD < 60
        else scan
        for scan in watching(config, world, 80)
    ]
    history = tracked(config, scans)[0]["central"][20:]
    assert len(history) == 60
    assert all(holds(tracks, world(tracks.time / PERIOD / 10 - 0.1)) for tracks in history)
    assert len(all_ids(history)) == 1
