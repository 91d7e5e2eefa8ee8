"""One run of one setup: simulated, tracked and scored."""

from dataclasses import replace
from time import thread_time
from typing import NamedTuple

import numpy as np

from dmot_ros import limits
from dmot_ros.arrays import SECOND, Floats
from dmot_ros.config import Config
from dmot_ros.evaluation.metrics import Series
from dmot_ros.evaluation.pose_log import PoseLog
from dmot_ros.evaluation.scoring import score_nodes
from dmot_ros.experiments.study import Setup
from dmot_ros.filters import FILTERS
from dmot_ros.models.scan import Scan
from dmot_ros.network import Network
from dmot_ros.network.warm_up import warm_up
from dmot_ros.network.wire.messages import FusionMessage
from dmot_ros.simulation import simulate


class Outcome(NamedTuple):
    """A trial's metrics at each step, averaged over the nodes. Trials stack along a new first axis."""

    times: Floats
    """The time of each step, in seconds."""
    ospa: Floats
    gospa: Floats
    objects: Floats
    tracks: Floats
    squared_tracks: Floats
    count_error: Floats
    hits: Floats
    net_hits: Floats
    """MOTA's numerator: hits minus false tracks and id switches. It is NaN for a filter without ids."""
    squared_error: Floats
    nees: Floats
    bytes_sent: Floats
    milliseconds: Floats
    """The processor time of a node's step."""
    components: Floats
    """The count, sum, sum of squares, minimum and maximum of the numbers of Gaussians in the densities that
    were sent. It has a row for each exchange, not for each step."""
    drops: Floats
    """How often a node dropped data or reset its filter, in the whole trial."""
    state_nees: Floats
    """The NEES of position and velocity together, whereas `nees` is that of the position."""


def run_trial(setup: Setup, seed: int) -> Outcome:
    """Simulate, track and score one trial. Except for processor times, the seed fixes the outcome."""
    links = setup.config.raw["links"]
    config = replace(setup.config, raw={**setup.config.raw, "links": links | {"seed": links["seed"] + seed}})
    simulation, network, poses = simulate(setup.world, seed), Network(config), PoseLog(config)
    traffic = Traffic(simulation.step_count, config.fusion.steps)
    network.on_message = traffic.note
    for agent in network.agents.values():
        agent.ledger.quiet = True
    warm_up(config, next(iter(config.nodes)))

    history, seconds = [], []
    for moment in simulation.steps():
        scans = [
            poses.note(as_believed(scan, config))
            for scan in moment.scans
            if scan.sensor.name in config.sensors
        ]
        began = thread_time()
        history += network.step(moment.step, scans)
        seconds.append(thread_time() - began)

    times = config.period * np.arange(1, simulation.step_count + 1)
    cutoff, match, view = setup.scoring
    match = limits.MAGNITUDE if setup.single_object else match
    scores = score_nodes(history, simulation.truth(), config, cutoff, match, view, poses, times)
    nodes = Series._make(np.stack([score.steps for score in scores.values()], axis=1))
    mean = Series._make(np.mean(nodes, axis=1))
    has_ids = not FILTERS[config.filter.type].intensity
    return Outcome(
        times=times / SECOND,
        ospa=mean.ospa,
        gospa=mean.gospa,
        objects=mean.objects,
        tracks=mean.tracks,
        squared_tracks=np.mean(nodes.tracks**2, axis=0),
        count_error=np.abs(nodes.tracks - nodes.objects).mean(axis=0),
        hits=mean.hits,
        net_hits=2 * mean.hits - mean.tracks - (mean.switches if has_ids else np.nan),
        squared_error=mean.squared_error,
        nees=mean.nees,
        state_nees=mean.state_nees,
        bytes_sent=traffic.bytes_sent / len(config.nodes),
        milliseconds=1000 * np.array(seconds) / len(config.nodes),
        components=traffic.components(),
        drops=np.array(float(sum(sum(agent.ledger.counts.values()) for agent in network.agents.values()))),
    )


def as_believed(scan: Scan, config: Config) -> Scan:
    """The scan with the model and the pose that the variant gives its sensor."""
    model, pose, *_ = config.sensors[scan.sensor.name]
    return replace(scan, sensor=model, pose=pose or scan.pose)


class Traffic:
    """What the nodes have sent."""

    def __init__(self, step_count: int, exchanges: int) -> None:
        self.bytes_sent = np.zeros(step_count)
        self._sizes: list[list[int]] = [[] for _ in range(exchanges)]

    def note(self, message: FusionMessage) -> None:
        self.bytes_sent[message.step - 1] += len(message.to_bytes())
        if message.density is not None:
            self._sizes[message.exchange].append(
                len(message.density.means) // message.density.space.dimension
            )

    def components(self) -> Floats:
        rows = [
            (len(sizes), sizes.sum(), sizes @ sizes, sizes.min(initial=np.inf), sizes.max(initial=0))
            for sizes in (np.array(sizes, float) for sizes in self._sizes)
        ]
        return np.reshape(rows, (-1, 5))
