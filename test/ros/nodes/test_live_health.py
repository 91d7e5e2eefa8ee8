"""Clocks, neighbours and sensors that fail, and what /diagnostics then says."""

import itertools

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from live_rig import PAIR, detections, ns, values

import dmot_ros.msg as msg
from dmot_ros.inputs.transforms import stamp_of

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR


class Pair:
    """Only a's sensor sees anything."""

    def __init__(self, rig):
        self.rig, self.tracks = rig, []
        rig.config(PAIR)
        self.status = rig.status

    def start(self, name, **parameters):
        self.tracks.append(self.rig.hear(f"/dmot/{name}/tracks", msg.Tracks))
        return self.rig.tracker(name, **parameters)

    def steps(self, times, *places, after=0.2):
        for time in times:
            self.rig.send("/dmot/a/detections", detections(time, *places))
            last = self.rig.step(time, *self.tracks, after=after)
        return [{track.id: (round(track.x), round(track.y)) for track in each.tracks} for each in last]


@pytest.fixture
def pair(rig):
    return Pair(rig)


def test_a_node_hears_only_its_sensors_and_its_neighbours(rig, pair):
    node = pair.start("a")
    heard = {subscription.topic_name for subscription in node.subscriptions}
    assert heard == {"/dmot/a/detections", "/dmot/a/scan", "/dmot/b/fusion", "/dmot/beacons", "/clock"}


def test_no_clock_and_a_paused_clock_hang_nothing(rig, pair):
    pair.start("a"), pair.start("b")
    rig.send("/dmot/a/detections", detections(10, (5, 5)))
    assert pair.status("a: tracker", "no clock yet").level == WARN
    rig.tick(9.5)
    before = pair.steps(range(11, 14), (5, 5))
    assert pair.status("b: tracker", "the clock is paused").level == WARN
    assert pair.steps([14], (5, 5)) == before
    assert [list(tracks.values()) for tracks in before] == [[(5, 5)]] * 2


def test_simulated_time_may_begin_within_the_wait_for_scans(rig, pair):
    node = pair.start("a", **{"fusion.rule": "none", "timing.scan_wait": 2.5})
    for time in (0.1, 0.5, 1.5, 2.5):
        rig.tick(time)
    rig.until(lambda: pair.tracks[0])
    assert (node.agent.steps_done, pair.tracks[0][0].header.stamp.sec) == (3, 0)


def test_the_figures_of_a_sound_network(rig, pair):
    node, _ = pair.start("a"), pair.start("b")
    rig.tick(9.5)
    pair.steps(range(10, 15), (5, 5))
    pair.status("a: tracker")
    tracker = values(pair.status("a: tracker"))
    assert (tracker["tracks"], tracker["steps"], tracker["neighbours heard"]) == ("1", "5", "1")
    assert int(tracker["bytes sent"]) == sum(message.bytes_sent for message in pair.tracks[0]) > 0
    assert float(tracker["load"]) == pytest.approx(float(tracker["step time, mean (s)"]))
    sensor, neighbour = pair.status("a: sensor a"), pair.status("a: neighbour b")
    assert (sensor.level, values(sensor)["scans"], values(sensor)["rate (Hz)"]) == (OK, "5", "1")
    assert (neighbour.level, values(neighbour)["heard"], values(neighbour)["missed"]) == (OK, "5", "0")
    assert pair.status("b: sensor b").message.startswith("no usable scan yet on /dmot/b/detections")
    assert not node.agent.ledger.counts


def test_when_the_clock_goes_back_every_node_starts_afresh(rig, pair):
    nodes = pair.start("a"), pair.start("b")
    rig.tick(9.5)
    first = pair.steps(range(10, 16), (5, 5))
    rig.tick(9.5)
    at_a, at_b = pair.steps(range(10, 16), (15, 15))
    assert at_a == at_b != first[0]
    assert list(at_a.values()) == [(15, 15)]
    assert [node.agent.restarts for node in nodes] == [1, 1]
    assert values(pair.status("b: tracker"))["restarts"] == "1"


def test_a_long_gap_is_skipped_and_reported(rig, pair):
    node, _ = pair.start("a"), pair.start("b")
    rig.tick(9.5)
    pair.steps(range(10, 13), (5, 5))
    rig.step(1_000_000, *pair.tracks)
    assert node.agent.steps_done == 4
    assert values(pair.status("a: tracker"))["steps skipped"] == str(1_000_000 - 13)


def test_a_dead_neighbour_is_waited_for_only_at_first_and_takes_up_the_ids_when_it_comes(rig, pair):
    pair.start("a")
    rig.tick(9.5)
    pair.steps(range(10, 15), (5, 5), after=0.9)
    (alone,) = pair.steps([15], (5, 5))
    assert pair.status("a: neighbour b").message == "not heard on /dmot/b/fusion"
    rig.tick(15.5)
    pair.start("b")
    rig.tick(15.6)
    assert pair.steps(range(16, 19), (5, 5)) == [alone, alone]
    assert pair.status("a: neighbour b", "heard").level == OK


def test_a_neighbour_with_other_settings_is_named(rig, pair):
    pair.start("a"), pair.start("b", frame="odom", **{"filter.type": "phd"})
    rig.tick(9.5)
    pair.steps([10], after=0.9)
    status = pair.status("a: neighbour b", "other settings")
    assert status.level == ERROR
    assert "its filter is 'phd', ours 'lmb', its frame is 'odom', ours 'map'" in status.message


def test_a_neighbours_clock_offset_is_measured(rig, pair):
    said = rig.hear("/dmot/a/fusion", msg.FusionMessage)
    pair.start("a")
    rig.tick(9.5)
    rig.tick(10.2, lambda: said)
    said[0].sender, said[0].sent = "b", said[0].sent + 800_000_000
    rig.send("/dmot/b/fusion", said[0])
    assert values(pair.status("a: neighbour b", "its clock is off"))["clock offset (s)"] == "0.8"


def test_a_silent_sensor_and_a_stamp_in_the_future_are_reported(rig, pair):
    pair.start("a", **{"fusion.rule": "none"})
    rig.tick(9.5)
    pair.steps(range(10, 14), (5, 5))
    rig.send("/dmot/a/detections", detections(5000, (9, 9)))
    for time in range(14, 25):
        rig.step(time, *pair.tracks)
    assert pair.status("a: sensor a", "silent for 11.2 s").level == WARN
    assert any("stamp is in the future" in key for key in values(pair.status("a: tracker")))


def test_an_overloaded_node_sheds_steps_and_says_so(rig, pair):
    """No machine does a step with 900 detections in a millisecond."""
    node = pair.start("a", period=0.001, **{"fusion.rule": "none", "timing.max_age": 0.005})
    rig.tick(9.9995)
    rig.send("/dmot/a/detections", detections(10, *itertools.product(np.linspace(1, 19, 30), repeat=2)))
    rig.tick(10.0005)
    rig.tick(10.0205)
    status = pair.status("a: tracker", "overloaded")
    assert (status.level, values(status)["steps skipped"], node.agent.steps_done) == (ERROR, "19", 2)


def test_a_clock_that_ticks_once_in_ten_periods_loses_no_scan_and_no_message(rig, pair):
    config = rig.config(PAIR.replace("period: 1", "period: 0.1") + "timing: {exchange_wait: 0.07}")
    nodes = pair.start("a"), pair.start("b")
    times = [tenth / 10 for tenth in range(101, 131)]
    rig.publisher("/dmot/a/detections", msg.Detections)
    rig.tick(10.05)
    for second in range(3):
        rig.send("/dmot/a/detections", *(detections(t, (t / 2, 5)) for t in times[10 * second :][:10]))
        rig.step(11 + second, *pair.tracks, after=0.05)
    assert [stamp_of(message.header) for message in pair.tracks[1]] == [ns(time) for time in times]
    assert nodes[0].agent.scans.counts["a"] == 30
    assert not any(node.agent.ledger.counts for node in nodes)
    assert nodes[1].agent.neighbours.by_name["a"].heard == 30 * config.fusion.steps
    assert pair.tracks[1][-1].tracks[0].x == pytest.approx(6.5, abs=0.1)


def test_every_finding_is_in_the_diagnostics_until_it_is_over(rig, pair):
    node = pair.start("a")
    node.agent.ledger.find("a subject", "something lasts")
    status = pair.status("a: tracker", "something lasts")
    assert (status.level, values(status)["finding: a subject"]) == (WARN, "something lasts")
    node.agent.ledger.find("a subject", None)
    pair.status("a: tracker")
    assert "something lasts" not in pair.status("a: tracker").message


def test_detections_that_all_lie_outside_the_region_are_a_finding(rig, pair):
    pair.start("a", period=0.25, **{"fusion.rule": "none"})
    rig.tick(9.9)
    for second in range(10, 22):
        rig.send("/dmot/a/detections", *(detections(second + k / 4, (50, 50), (60, 70)) for k in range(4)))
        rig.step(second + 0.75, *pair.tracks, after=0.05)
    findings = [text for key, text in values(pair.status("a: tracker")).items() if key.startswith("finding")]
    assert any("region" in text for text in findings)
