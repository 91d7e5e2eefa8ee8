"""One run of a one-object setup, with all its nodes computed and scored at once."""

import json
from functools import lru_cache

import numpy as np

from dmot_ros.arrays import SECOND
from dmot_ros.config import Config, config_from_dict
from dmot_ros.densities.gaussians import mahalanobis
from dmot_ros.errors import InputError
from dmot_ros.experiments.batched_network import BatchedNetwork
from dmot_ros.experiments.study import Setup
from dmot_ros.experiments.trial import Outcome, Traffic, as_believed
from dmot_ros.network.agent import Agent
from dmot_ros.network.wire.messages import FusionMessage
from dmot_ros.simulation import simulate
from dmot_ros.simulation.scenario import Moment


def run_batched_trial(setup: Setup, seed: int) -> Outcome:
    """Return the same outcome as `run_trial`, but without processor times, which need real agents."""
    config, cutoff, network = setup.config, setup.scoring.cutoff, BatchedNetwork(setup.config)
    moments = _simulated(json.dumps({**setup.world.raw, "fusion": {}}), seed)
    if setup.scoring.view != "all" or any(moment.truth.required.tolist() != [True] for moment in moments):
        raise InputError(
            f"{config.source}: lockstep needs view: all, and one object that is in some sensor's view from "
            "start to end. Set lockstep to false."
        )
    history = []
    for moment in moments:
        scans = [as_believed(scan, config) for scan in moment.scans if scan.sensor.name in config.sensors]
        history.append(network.step(moment.step, scans))
    means, covariances, reported = map(np.array, zip(*history, strict=True))
    space = config.region.space
    state_errors = means - np.array([moment.states for moment in moments])
    errors = space.positions(state_errors)
    squared_errors, hits = np.square(errors).sum(axis=2), reported.mean(axis=1)
    capped = np.minimum(np.sqrt(squared_errors), cutoff)
    traffic, each_step = _traffic(config), np.ones(len(moments))
    # A lagged scan enlarges the likelihoods of only the nodes that it reaches, which needs real agents to
    # model.
    lagged = any(scan.stamp % config.period for moment in moments for scan in moment.scans)
    bytes_sent = np.nan if lagged and config.fusion.rule in ("cl", "clcp") else traffic.bytes_sent
    messages = len(moments) * len(config.nodes)
    return Outcome(
        times=config.period * np.arange(1, len(moments) + 1) / SECOND,
        ospa=np.where(reported, capped, cutoff).mean(axis=1),
        gospa=np.where(reported, capped, cutoff / np.sqrt(2)).mean(axis=1),
        objects=each_step,
        tracks=hits,
        squared_tracks=hits,
        count_error=1 - hits,
        hits=hits,
        net_hits=hits,
        squared_error=(squared_errors * reported).mean(axis=1),
        nees=(mahalanobis(errors, space.position_covariances(covariances)) * reported).mean(axis=1),
        bytes_sent=bytes_sent * each_step,
        milliseconds=np.nan * each_step,
        components=traffic.components() * (messages, messages, messages, 1, 1),
        drops=np.array(float(network.ignored)),
        state_nees=(mahalanobis(state_errors, covariances) * reported).mean(axis=1),
    )


@lru_cache(maxsize=1)
def _simulated(world: str, seed: int) -> list[Moment]:
    """Simulate a world. It is cached, since simulating is as slow as tracking and setups share worlds."""
    return list(simulate(config_from_dict(json.loads(world)), seed).steps())


def _traffic(config: Config) -> Traffic:
    """Measure the traffic of one agent in one step. All steps and nodes are equal to within a few bytes."""
    agent, traffic = Agent(config, next(iter(config.nodes))), Traffic(1, config.fusion.steps)
    agent.ledger.quiet, now = True, config.period + config.timing.scan_wait
    while not agent.steps_done:
        for output in agent.advance(now):
            if isinstance(output, FusionMessage):
                traffic.note(output)
        now = agent.deadline
    return traffic
