"""The fusion rules for many objects."""

from collections.abc import Sequence

from dmot_ros.config import Config
from dmot_ros.densities.density import Density
from dmot_ros.errors import Ledger
from dmot_ros.filters import make_filter
from dmot_ros.filters.protocol import FusableFilter
from dmot_ros.filters.recursion import Recursion, observe
from dmot_ros.fusion.weights import LocalDensities
from dmot_ros.models.scan import Scan
from dmot_ros.network.rules.protocol import Exchanges, Rule
from dmot_ros.network.rules.sharing import Sharing
from dmot_ros.network.wire.messages import RelayedScan
from dmot_ros.network.wire.packing import pack, unpack


class _MultiObjectRule(Rule):
    filter: FusableFilter

    def __init__(self, config: Config, name: str, ledger: Ledger) -> None:
        self.filter = make_filter(config.filter)
        self.recursion = Recursion(self.filter, config.filter)
        self.sharing = Sharing(config, name, self.filter.restrict if config.fusion.steps else None, ledger)
        self.settings, self.fusion = config.filter, config.fusion


class KullbackLeiblerConsensus(_MultiObjectRule):
    """Correct with the node's own scans, then average the posteriors (thesis, chapters 4 and 6).

    Each exchange makes pᵢ ∝ Πⱼ pⱼ^ωᵢⱼ, which is generalized covariance intersection (GCI).
    """

    def average(self, local: LocalDensities) -> Density:
        return self.filter.geometric_average(local)

    def step(self, posterior: Density, scans: Sequence[Scan], time: int) -> Exchanges:
        observations = [observe(scan, time, self.settings) for scan in scans]
        density, unassociated = self.recursion.update(self.filter.predict(posterior), observations, time)
        self.sharing.begin(unassociated, time)
        for _ in range(self.fusion.steps):
            density = self.filter.compact(density)
            heard = yield self.sharing.payload(density, None, self.reserved_bytes)
            self.sharing.relay(heard)
            unassociated += [scan for scan, _ in heard.scans if not scan.sensor.locates]
            local = heard.local_densities(density)
            if len(local.densities) > 1:
                density = self.average(local)
        return self.recursion.conclude(density, unassociated, time)


class ArithmeticConsensus(KullbackLeiblerConsensus):
    """The same with pᵢ = Σⱼ ωᵢⱼ pⱼ, in which no node can veto another."""

    def average(self, local: LocalDensities) -> Density:
        return self.filter.arithmetic_average(local)


class ConsensusOnPriorsAndScans(_MultiObjectRule):
    """Average the priors while the scans travel, then correct with every scan that came, once.

    Averaging posteriors gives a new detection only its node's share of the weight. Here it has all of it.
    With no exchanges this is the filter alone, which `centralized` and `none` run.
    """

    def step(self, posterior: Density, scans: Sequence[Scan], time: int) -> Exchanges:
        prior = self.filter.predict(posterior)
        gathered = [RelayedScan(scan, 0) for scan in scans]
        self.sharing.begin(scans, time)
        for exchange in range(self.fusion.steps):
            summary, worth_sending = (
                self.filter.summarize(prior) if exchange < self.fusion.prior_steps else (None, None)
            )
            heard = yield self.sharing.payload(summary, worth_sending, self.reserved_bytes)
            self.sharing.relay(heard)
            gathered += heard.scans
            if any(payload.density for payload in heard.payloads):
                # Rounded as the neighbours' are, so that priors that agree come back unchanged.
                own = unpack(pack(summary or self.filter.summarize(prior)[0], coarse=True))
                prior = self.filter.fuse_priors(prior, heard.local_densities(own))
        observations = [observe(scan, time, self.settings, hops) for scan, hops in gathered]
        density, unassociated = self.recursion.update(prior, observations, time)
        return self.recursion.conclude(density, unassociated, time)
