"""Fusion messages as bytes: nothing is lost, and no bytes can harm a node."""

import contextlib
from dataclasses import replace

import numpy as np
import pytest
from messages import PLANAR, full_message, random_density, spelled_out
from numpy.testing import assert_equal
from worlds import SENSOR, network_of, reasons

from dmot_ros import Agent, FusionMessage, InputError, Network, Tracks, simulate
from dmot_ros.densities.density import Density
from dmot_ros.network.wire.encoding import carriers_bytes, density_bytes
from dmot_ros.network.wire.messages import RelayedScan
from dmot_ros.network.wire.packing import pack, unpack
from dmot_ros.network.wire.scan_encoding import scan_bytes

CARS = {
    "duration": 0.8,
    "all_sensors": {"class_accuracy": 0.9, "tag_probability": 0.5, "size_std": 0.1, "yaw_std": 0.1},
    "objects": [
        {"state": [-3, 2, 1, 0], "class": "car", "size": [4, 2, 1.5], "tag": "K-1"},
        {"state": [3, -2, 0, 1], "class": "Fußgänger", "size": [0.5, 0.5, 1.8]},
    ],
}
DRONES = {"duration": 0.8, "objects": [{"state": [-3, 2, 4, 1, 0, 0.5]}, {"state": [3, -2, 2, 0, 1, 0]}]}
WORLDS = {
    "attributes": {
        "scenario": CARS,
        "sensor": SENSOR | {"score": {"even": 0, "spread": 1}, "carrier_radius": 0.2},
    },
    "space": {
        "scenario": DRONES,
        "sensor": SENSOR | {"noise_std": {"position": 0.05, "z": 0.1}, "pose": {"z": 1, "pitch": 0.2}},
        "region": {"x": [-10, 10], "y": [-10, 10], "z": [0, 10]},
    },
}


@pytest.mark.parametrize("axes", [2, 3])
def test_a_message_comes_back_whole_at_every_alignment(axes):
    for padding in range(8):
        sent = full_message(axes, padding)
        received = FusionMessage.from_bytes(sent.to_bytes())
        assert_equal(spelled_out(received), spelled_out(sent))
        assert received.payload.density.size == 3

        bare = replace(sent, density=None, scans=(), carriers=None)
        parts = density_bytes(sent.density) + carriers_bytes(sent.carriers)
        assert len(sent.to_bytes()) <= len(bare.to_bytes()) + parts + sum(
            scan_bytes(s) for s, _ in sent.scans
        )


@pytest.mark.parametrize("axes", [2, 3])
def test_packing_keeps_a_density_to_single_precision(axes):
    density = random_density(axes)
    back = unpack(pack(density))
    columns = (
        (
            *one.mixture,
            *one.tracks[:-1],
            *one.tracks.attributes[3:],
            one.tracks.attributes[1],
            *one.hypotheses,
        )
        for one in (back, density)
    )
    for after, before in zip(*columns, strict=True):
        assert after == pytest.approx(before, rel=1e-5, abs=1e-6)
    assert back.tracks.labels.tolist() == density.tracks.labels.tolist()
    assert back.tracks.attributes.class_names == ("car", "人")
    assert back.tracks.attributes.tags.tolist() == ["", "A-7", ""]


@pytest.mark.parametrize("dimension", [4, 6])
@pytest.mark.parametrize("thinness", [1, 4, 10, 1e3])
def test_coarse_covariances_are_right_in_every_direction_however_thin(dimension, thinness):
    random = np.random.default_rng(0)
    rotations = np.array([np.linalg.qr(one)[0] for one in random.normal(size=(200, dimension, dimension))])
    roots = rotations * np.geomspace(1, 1 / thinness, dimension) * random.uniform(0.5, 2, (200, 1, dimension))
    exact = roots @ roots.swapaxes(1, 2)
    density = Density.of_gaussians(np.arange(200), np.ones(200), np.zeros((200, dimension)), exact)
    packed = pack(density, coarse=True)
    coarse = unpack(packed).mixture.covariances
    whitening = np.linalg.inv(np.linalg.cholesky(coarse))
    ratios = np.linalg.eigvalsh(whitening @ exact @ whitening.swapaxes(1, 2))
    assert ratios == pytest.approx(1, abs=0.005)
    assert thinness > 4 or len(packed.factor_ratios)


def test_a_scan_that_comes_again_is_not_decoded_again_but_a_changed_one_is():
    def through(scan, hops):
        message = replace(full_message(2), scans=[RelayedScan(scan, hops)])
        return FusionMessage.from_bytes(message.to_bytes()).scans[0]

    first, again = through(PLANAR, 1), through(PLANAR, 2)
    assert (again.scan is first.scan, again.hops) == (True, 2)
    assert through(replace(PLANAR, stamp=1), 1).scan.sensor is first.scan.sensor
    assert (through(replace(PLANAR, detections=-PLANAR.detections), 1).scan.detections <= 0).all()
    noisier = replace(PLANAR.sensor, noise_std=(1.0, 2.0, 3.0))
    assert through(replace(PLANAR, sensor=noisier), 1).scan.sensor == noisier


@pytest.mark.parametrize("axes", [2, 3])
def test_bytes_that_are_cut_short_or_run_on_are_refused(axes):
    data = full_message(axes).to_bytes()
    for bad in (*(data[:end] for end in range(0, len(data), 3)), data + data):
        with pytest.raises(InputError):
            FusionMessage.from_bytes(bad)


def test_another_version_is_named_whatever_follows_its_header():
    config = network_of("ab")
    sent = next(Agent(config, "b").advance(config.timing.scan_wait))
    older = replace(sent, signature=sent.signature._replace(version=1, axes=0)).to_bytes()
    agent = Agent(config, "a")
    agent.receive(FusionMessage.from_bytes(older[:-20] + b"\xff" * 50), 0)
    assert agent.neighbours.by_name["b"].mismatch == "its version is 1, ours 2"


@pytest.mark.parametrize("world", WORLDS)
def test_no_damaged_byte_makes_a_node_fail_or_publish_a_nan(world):
    config, sent = network_of("ab", "fusion.steps=1", **WORLDS[world]), []
    network = Network(config)
    network.on_message = sent.append
    list(network.run(simulate(config).scans()))
    data, now, random = sent[-1].to_bytes(), sent[-1].sent, np.random.default_rng(0)
    listener = next(name for name in "ab" if name != sent[-1].sender)
    used = 0
    for _ in range(80):
        damaged, agent = bytearray(data), Agent(config, listener)
        damaged[random.integers(len(data))] = random.choice([0, 1, 127, 128, 255])
        with contextlib.suppress(InputError):
            agent.receive(FusionMessage.from_bytes(damaged), now)
        outputs = [*agent.advance(now), *agent.advance(now + config.timing.exchange_wait)]
        (tracks,) = (output for output in outputs if isinstance(output, Tracks))
        assert all(np.isfinite(array).all() for array in tracks[2:])
        used += len(tracks.ids) > 0
    assert 20 < used < 80


@pytest.mark.parametrize(
    ("world", "overrides"),
    [
        ("attributes", []),
        ("attributes", ["filter.type=mdglmb", "fusion.rule=kla"]),
        ("space", ["links.loss=0.3"]),
        ("space", ["filter.type=cphd", "fusion.rule=kla"]),
        ("space", ["filter.type=imm"]),
    ],
)
def test_a_network_over_bytes_sends_the_very_bytes_of_one_in_memory(world, overrides):
    config = network_of("abc", *overrides, **WORLDS[world])
    scans, runs = list(simulate(config).scans()), []
    for over_bytes in (False, True):
        network, sent = Network(config), []
        network.on_message = lambda message, sent=sent: sent.append(message.to_bytes())
        for agent in network.agents.values() if over_bytes else ():
            agent.receive = lambda message, now, receive=agent.receive: receive(
                FusionMessage.from_bytes(message.to_bytes()), now
            )
        reports = list(network.run(scans))
        assert not any("malformed" in reasons(agent) for agent in network.agents.values())
        runs.append((sent, [(spelled_out(tracks), spelled_out(tracks.attributes)) for tracks in reports]))
    assert len(reports[-1].ids)
    assert (reports[-1].attributes.classes is not None) == (world == "attributes")
    assert_equal(*runs)
