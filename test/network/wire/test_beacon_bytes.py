"""A beacon survives its bytes, and no damaged one harms the node that hears it."""

import math
import random
from dataclasses import replace

import pytest
from messages import full_beacon
from robots import Robots

from dmot_ros import Beacon, InputError
from dmot_ros.network.wire.beacon import Link, View


def fields(beacon):
    return {name: getattr(beacon, name) for name in Beacon.__dataclass_fields__}


def test_a_beacon_comes_back_from_its_bytes():
    assert fields(Beacon.from_bytes(full_beacon().to_bytes())) == fields(full_beacon())


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"sender": ""}, "no name"),
        ({"sender": "x" * 1000}, "a name is longer"),
        ({"clock": 2**63 - 1}, "times is out of range"),
        ({"links": [Link("b", cost=math.nan)]}, "link is out of range"),
        ({"views": [View("s", None, (2.0, 1.0))]}, "view is out of range"),
        ({"views": [View("s", None)] * 17}, "views"),
    ],
)
def test_a_value_out_of_bounds_is_refused_with_its_cause(change, words):
    with pytest.raises(InputError, match=words):
        Beacon.from_bytes(replace(full_beacon(), **change).to_bytes())


def test_bytes_that_are_cut_short_are_refused():
    data = full_beacon().to_bytes()
    for end in range(len(data)):
        with pytest.raises(InputError):
            Beacon.from_bytes(data[:end])


def test_a_node_goes_on_after_beacons_with_damaged_bytes():
    robots, draw = Robots(), random.Random(0)
    a, _ = robots.switch_on("a"), robots.switch_on("b")
    robots.run(1.2)
    data = [data for kind, data, _ in robots.sent["b"] if kind is Beacon][-1]
    heard = 0
    for _ in range(600):
        damaged = bytearray(data)
        for place in draw.sample(range(len(data)), 3):
            damaged[place] = draw.randrange(256)
        try:
            beacon = Beacon.from_bytes(bytes(damaged))
        except InputError:
            continue
        a.agent.hear(beacon, robots.clock(a))
        heard += 1
    robots.run(8)
    assert heard > 50
    assert len(a.ids) == 2
    assert robots.clock(a) - a.tracks[-1].time <= 2 * a.agent.config.period
