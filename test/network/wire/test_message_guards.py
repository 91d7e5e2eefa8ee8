"""A bad fusion message is dropped whole, before it touches the state."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from worlds import PERIOD, network_of, reasons, scan, tracked, two_walkers, watching

from dmot_ros import limits
from dmot_ros.models.tracks import Tracks
from dmot_ros.network import Agent

CONFIG = network_of("ab", "fusion.steps=1")
NOW = 6 * PERIOD + CONFIG.timing.scan_wait


@pytest.fixture(scope="module")
def message():
    """A sound one from b, with two confirmed tracks and a scan."""
    sender = tracked(CONFIG, watching(CONFIG, two_walkers, 5))[1].agents["b"]
    sender.observe(scan(CONFIG, "b", 6 * PERIOD, two_walkers(0.5)))
    return next(sender.advance(NOW))


def received(message):
    """A fresh node after the step in which it was given the message, and its tracks."""
    agent = Agent(CONFIG, "a")
    agent.receive(message, NOW)
    outputs = [*agent.advance(NOW), *agent.advance(NOW + PERIOD // 2 + PERIOD // 4)]
    return agent, next(output for output in outputs if isinstance(output, Tracks))


def with_density(**edits):
    def edit(message):
        changes = {name: change(getattr(message.density, name)) for name, change in edits.items()}
        return replace(message, density=message.density._replace(**changes))

    return edit


def with_scan(**changes):
    return lambda m: replace(m, scans=[m.scans[0]._replace(scan=replace(m.scans[0].scan, **changes))])


def with_signature(**changes):
    return lambda message: replace(message, signature=message.signature._replace(**changes))


FAULTS = {
    "its version is 1, ours 2": with_signature(version=1),
    "its filter is 'cphd', ours 'lmb'": with_signature(filter="cphd"),
    "its period is 0": with_signature(period=0),
    "its frame is 'odom'": with_signature(frame="odom"),
    "stranger": lambda message: replace(message, sender="stranger"),
    "+994 steps": lambda message: replace(message, step=1000),
    "its exchange": lambda message: replace(message, exchange=7),
    "do not fit together": with_density(means=lambda means: means[:-1]),
    "not finite": with_density(means=lambda means: means * np.nan),
    "not positive definite": with_density(factors=lambda factors: 0 * factors),
    "above one": with_density(existence=lambda _: np.full(2, 1.5)),
    "one label": with_density(labels=lambda labels: 0 * labels),
    "unknown motion mode": with_density(modes=lambda modes: np.ones(2, np.uint8)),
    "more than 20000 tracks": with_density(labels=lambda _: np.arange(limits.TRACKS_PER_MESSAGE + 1)),
    "wrong shape": with_scan(detections=np.zeros((2, 3))),
    "later than its step": with_scan(stamp=7 * PERIOD),
    "noise is not positive": with_scan(sensor=replace(CONFIG.sensors["b"].model, noise_std=(0.0, 0.0))),
}


def test_the_sound_message_is_used(message):
    agent, tracks = received(message)
    assert (len(tracks.ids), reasons(agent)) == (2, "")


@pytest.mark.parametrize("told", FAULTS)
def test_a_bad_message_leaves_no_trace_but_its_reason(message, told):
    agent, _ = received(FAULTS[told](message))
    assert agent.density.size == 0
    assert sum(agent.ledger.counts.values()) == 1
    assert told in next(iter(agent.ledger.details.values()))


@given(
    field=st.sampled_from(["origin", "existence", "means", "factors"]),
    at=st.integers(0),
    value=st.floats(width=32),
)
def test_no_single_number_makes_a_node_publish_a_nan(message, field, at, value):
    def spoil(array):
        return np.where(np.arange(len(array)) == at % len(array), value, array).astype(array.dtype)

    _, tracks = received(with_density(**{field: spoil})(message))
    assert all(np.isfinite(array).all() for array in tracks[2:])
