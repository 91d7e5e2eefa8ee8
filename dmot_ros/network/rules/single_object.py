"""The fusion rules for one object (thesis, chapters 2 and 3)."""

from collections.abc import Generator, Sequence

import numpy as np

from dmot_ros.arrays import Floats
from dmot_ros.config import Config
from dmot_ros.densities.density import Density
from dmot_ros.densities.likelihood import Likelihood
from dmot_ros.errors import Ledger
from dmot_ros.filters import make_filter
from dmot_ros.filters.kalman import Observation
from dmot_ros.filters.recursion import observe
from dmot_ros.filters.single_object import pda
from dmot_ros.filters.single_object.imm import InteractingMultipleModel, just_detected
from dmot_ros.filters.single_object.information import average, product, quotient, weighted_sum
from dmot_ros.filters.single_object.mode_bank import Bank
from dmot_ros.filters.single_object.track_loss import TrackLossDetector
from dmot_ros.fusion.likelihood_weight import consensus_rows, largest_share, reciprocal
from dmot_ros.fusion.weights import LocalDensities
from dmot_ros.models.scan import Scan
from dmot_ros.network.rules.protocol import Exchanges, Heard, Rule
from dmot_ros.network.rules.relay import ScanRelay
from dmot_ros.network.wire.likelihood_packing import PackedLikelihood, pack_likelihood, unpack_likelihood
from dmot_ros.network.wire.messages import Payload, RelayedScan

_SEARCH_HOPS = 10
"""While the object is being searched for, scans are relayed over at most this many links."""
_SEARCH_SCANS = 32
"""A search uses at most this many relayed scans in a step, the nearest, whatever the network's size."""


def single_object_rule(config: Config, name: str, ledger: Ledger) -> Rule:
    kind = SingleObjectCL if config.fusion.rule in ("cl", "clcp") else SingleObjectCP
    return kind(config, name, ledger)


def mode_exchanges(config: Config) -> int:
    """Return how many exchanges DGPB1 spends on the mode probabilities, before it fuses the state."""
    several = config.filter.type == "gpb1" and len(config.filter.motion.modes) > 1
    return config.fusion.steps // 2 if several else 0


def planned_weights(config: Config, names: Sequence[str]) -> Floats | None:
    """The likelihood weight ρ of each of the nodes `names`, or None if they find it by consensus."""
    if config.fusion.likelihood_weight in ("largest_share", "sensor_fraction"):
        return None
    if config.fusion.likelihood_weight == "node_count":
        return np.full(len(names), float(len(config.nodes)))
    graph = {name: node.neighbours for name, node in config.nodes.items()}
    sensing = [bool(node.sensors) for node in config.nodes.values()]
    return reciprocal((consensus_rows(graph, names, config.fusion.steps) * sensing).max(axis=1))


def _unused_attributes(scan: Scan, config: Config) -> str:
    columns = [name for name, column in scan.attributes._asdict().items() if column is not None]
    return (
        f"{scan.sensor.name} gives {', '.join(columns)}, which the {config.filter.type} filter does not "
        "use: it takes every detection for the one object or clutter. To use them, set filter.type to lmb."
    )


class _SingleObjectRule(Rule):
    """The base of the single-object rules: the local filter, and the relay of scans during a search."""

    filter: InteractingMultipleModel

    def __init__(self, config: Config, name: str, ledger: Ledger) -> None:
        self.filter = make_filter(config.filter)
        self.config, self.ledger = config, ledger
        self.neighbour_count = len(config.nodes[name].neighbours)
        is_alone = not (self.neighbour_count or config.topology.automatic)
        self._track_loss = TrackLossDetector(self.filter, is_alone, ledger)
        hops = _SEARCH_HOPS if config.fusion.steps else 0
        self._relay = ScanRelay(hops, config.timing.max_age, _SEARCH_SCANS)
        self._relayed: list[RelayedScan] = []

    def step(self, posterior: Density, scans: Sequence[Scan], time: int) -> Exchanges:
        settings, prior = self.config.filter, self.filter.predict(posterior)
        observations = [observe(scan, time, settings) for scan in scans]
        posterior, corrections = self._correct(prior, observations)
        self._relay.begin(scans if self._track_loss.searching else (), time)
        self._relayed = []
        density = yield from self.fuse(prior, posterior, corrections)
        nearest = sorted(self._relayed, key=lambda one: (one.hops, one.scan.key))[:_SEARCH_SCANS]
        relayed = [observe(scan, time, settings) for scan, _ in nearest]
        # If relayed scans contradict the estimate, this node starts to search too, and sends its own scans.
        self._track_loss.watch([pda.correct(self.filter.bank(density), one, settings) for one in relayed])
        return self.filter.reduce(self._track_loss.conclude(density, observations + relayed))

    def fuse(self, prior: Density, posterior: Density, corrections: Sequence[pda.Correction]) -> Exchanges:
        """Run the step's exchanges, given the prior, the local posterior and the corrections between them."""
        raise NotImplementedError

    def exchange(
        self, density: Density | None, likelihood: PackedLikelihood | None = None
    ) -> Generator[Payload, Heard, Heard]:
        """Run one exchange, and relay the scans of any search for the object."""
        heard = yield Payload(density=density, scans=self._relay.outbox, likelihood=likelihood)
        self._relayed += heard.scans
        self._relay.pass_on(heard)
        return heard

    def averaged(self, local: LocalDensities) -> Density:
        """Return the Kullback-Leibler average, leaving out estimates from before the last reacquisition."""
        densities, weights = local.densities, local.weights
        labels = np.array([density.tracks.labels[0] for density in densities])
        current = np.flatnonzero(labels == labels.max()).tolist()
        if len(current) == 1:
            return Density(self.filter.bank(densities[current[0]]).mixture(), densities[current[0]].tracks)
        banks = Bank.stack(self.filter.bank(densities[i]) for i in current)
        bank = average(weights[current] / weights[current].sum(), banks, self.filter.origin)
        tracks = min((densities[i].tracks for i in current), key=lambda tracks: int(tracks.undetected[0]))
        return Density(bank.mixture(), tracks)

    def _correct(
        self, prior: Density, observations: Sequence[Observation]
    ) -> tuple[Density, list[pda.Correction]]:
        if not observations:
            return prior, []
        posterior, corrections = self.filter.correct(prior, observations)
        self._track_loss.watch(corrections)
        for correction in corrections:
            scan = correction.observation.scan
            # If a sensor has clutter, detections far from the object are expected.
            if not scan.sensor.clutter_rate and (ignored := len(scan.detections) - correction.used):
                self.ledger.note(
                    "detection ignored: it is too far from the one object", scan.sensor.name, ignored
                )
            if not scan.attributes.empty:
                self.ledger.find(f"{scan.sensor.name} attributes", _unused_attributes(scan, self.config))
        return posterior, corrections


class SingleObjectCP(_SingleObjectRule):
    """Consensus on posteriors (CP, DIMM, DGPB1): correct with own scans, then average with the neighbours.

    With no exchanges this is the filter alone, which `centralized` and `none` run.
    """

    def fuse(self, prior: Density, posterior: Density, corrections: Sequence[pda.Correction]) -> Exchanges:
        if mode_exchanges(self.config):
            return (yield from self._modes_then_state(posterior))
        for _ in range(self.config.fusion.steps):
            heard = yield from self.exchange(posterior)
            posterior = self.averaged(heard.local_densities(posterior))
        return posterior

    def _modes_then_state(self, density: Density) -> Exchanges:
        """DGPB1: agree on the mode probabilities, fuse the modes, then agree on that one Gaussian."""
        for _ in range(mode_exchanges(self.config)):
            local = (yield from self.exchange(density)).local_densities(density)
            log_weights = np.array([self.filter.bank(one).log_weights for one in local.densities])
            mixture, _ = density.mixture.weighted(local.weights @ log_weights).normalized(1)
            density = density.with_mixture(mixture)
        agreed = density.mixture.log_weights
        for _ in range(self.config.fusion.steps - mode_exchanges(self.config)):
            density = density.collapsed()
            density = self.averaged((yield from self.exchange(density)).local_densities(density))
        return density.with_mixture(density.mixture.weighted(agreed))


class SingleObjectCL(_SingleObjectRule):
    """Consensus on likelihoods (CL, DIMM-CL): Ω⁺ = Ω + ρ Σⱼ ωⱼ δΩⱼ, and likewise for q.

    The nodes average their scans' information δΩ and δq, and multiply it by ρ. CLCP also averages the priors.
    """

    def __init__(self, config: Config, name: str, ledger: Ledger) -> None:
        super().__init__(config, name, ledger)
        self._planned_weight = planned_weights(config, [name])

    def fuse(self, prior: Density, posterior: Density, corrections: Sequence[pda.Correction]) -> Exchanges:
        origin, with_priors = self.filter.origin, self.config.fusion.rule == "clcp"
        likelihood, complete = self._no_likelihood(), True
        if any(correction.used for correction in corrections):
            terms = quotient(corrections[-1].posterior, corrections[0].prior, origin)
            likelihood = Likelihood(*terms, sensor_fraction=1.0)
        for _ in range(self.config.fusion.steps):
            packed = pack_likelihood(likelihood, prior.mixture.means[0] - origin)
            heard = yield from self.exchange(prior if with_priors else None, packed)
            label, prior = prior.tracks.labels[0], self.averaged(heard.local_densities(prior))
            if prior.tracks.labels[0] != label:
                likelihood = self._no_likelihood()  # It was linearized in the wrong place.
            likelihood, count = self._averaged_likelihood(likelihood, heard, prior.tracks.labels[0])
            complete &= count == self.neighbour_count and not heard.incomplete
        if not likelihood.sensor_fraction:
            return prior
        # If messages are missing, the weights differ from the planned ones, and that ρ would count scans
        # twice.
        planned = self._planned_weight if complete else None
        rho = reciprocal(likelihood.sensor_fraction) if planned is None else planned[0]
        bank, motion = self.filter.bank(prior), self.config.filter.motion
        if likelihood.width > motion.space.dimension:
            bank = bank.augmented(motion)
        bank = product(bank, [rho * term for term in likelihood[:3]], origin).marginalized(motion)
        return Density(bank.normalized().mixture(), just_detected(int(prior.tracks.labels[0])))

    def _averaged_likelihood(self, own: Likelihood, heard: Heard, label: int) -> tuple[Likelihood, int]:
        """The weighted mean of the likelihoods, and the number of neighbours that contributed to it."""
        parts, weights = [], []
        for payload, weight, delay in zip(heard.payloads, heard.weights, heard.delays, strict=True):
            density, likelihood = payload.density, payload.likelihood
            if delay:
                self.ledger.note("likelihood ignored: it came after its step")
            elif likelihood is not None and (density is None or density.tracks.labels[0] == label):
                parts.append(unpack_likelihood(likelihood))
                weights.append(weight)
        omega = np.array([1 - sum(weights), *weights])
        width = max(part.width for part in (own, *parts))
        columns = zip(*(part.widened(width) for part in (own, *parts)), strict=True)
        matrices, vectors, constants, fraction = (weighted_sum(omega, np.array(column)) for column in columns)
        if self.config.fusion.likelihood_weight == "largest_share":
            fraction = np.array(
                largest_share(omega, np.array([part.sensor_fraction for part in (own, *parts)]))
            )
        return Likelihood(matrices, vectors, constants, float(fraction)), len(parts)

    def _no_likelihood(self) -> Likelihood:
        motion = self.config.filter.motion
        return Likelihood.flat(len(motion.modes), motion.space.dimension)
