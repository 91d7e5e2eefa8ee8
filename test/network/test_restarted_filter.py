"""A node that restarts its filter withdraws the findings that the old filter's supervision had stated."""

import dmot_ros as dmot


def test_a_sensor_is_no_longer_said_to_be_muted_after_the_clock_has_gone_back():
    fault = "scenario.sensors={north: {episodes: [{start: 8, frozen: true}]}}"
    config = dmot.load_config("faults", ["scenario.duration=13", fault])
    network = dmot.Network(config)
    assert "north" in list(network.run(dmot.simulate(config, 0).scans()))[-1].muted
    assert "north muted" in network.agents["east"].ledger.findings

    assert not any(tracks.muted for tracks in network.step(1, []))
    assert not network.agents["east"].ledger.findings
