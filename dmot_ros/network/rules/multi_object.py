"""The fusion rules for many objects."""

from collections.abc import Sequence

from dmot_ros.arrays import Bools
from dmot_ros.config import Config
from dmot_ros.densities.density import Density, TrackTable
from dmot_ros.errors import Ledger
from dmot_ros.filters import FILTERS, make_filter
from dmot_ros.filters.protocol import FusableFilter
from dmot_ros.filters.recursion import Recursion, observe
from dmot_ros.filters.tracks.naming import named_by_place, with_labels_of
from dmot_ros.filters.tracks.score import WORTH_SENDING
from dmot_ros.fusion.weights import LocalDensities
from dmot_ros.models.birth.models import StaticBirth
from dmot_ros.models.scan import Scan
from dmot_ros.network.rules.history import History, Step
from dmot_ros.network.rules.protocol import Exchanges, Heard, Rule
from dmot_ros.network.rules.sharing import Sharing
from dmot_ros.network.wire.messages import RelayedScan
from dmot_ros.sensors.muting import is_muted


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
            heard = yield self.sharing.payload(
                density, self._worth_sending(density.tracks), self.reserved_bytes
            )
            self.sharing.relay(heard)
            unassociated += [scan for scan, _ in heard.scans if not scan.sensor.locates]
            local = heard.local_densities(density)
            if len(local.densities) > 1:
                density = self.average(local)
        return self.recursion.conclude(density, unassociated, time)

    def _worth_sending(self, tracks: TrackTable) -> Bools | None:
        """Select all tracks except the unlikely tentative ones that no scan of this step has detected."""
        if isinstance(self.settings.birth, StaticBirth) or FILTERS[self.settings.type].intensity:
            return None
        wanted: Bools = tracks.confirmed | (tracks.existence >= WORTH_SENDING) | (tracks.undetected == 0)
        return wanted


class ArithmeticConsensus(KullbackLeiblerConsensus):
    """Consensus on posteriors by the arithmetic average pᵢ = Σⱼ ωᵢⱼ pⱼ, in which no node can veto a track."""

    def average(self, local: LocalDensities) -> Density:
        return self.filter.arithmetic_average(local)


class ConsensusOnPriorsAndScans(_MultiObjectRule):
    """Average the priors while the scans travel, then correct with every scan that came, once.

    Averaging posteriors weights a new detection by its node's consensus weight. Here it has full weight.
    With no exchanges this is the filter alone, which `centralized` and `none` run.
    """

    def __init__(self, config: Config, name: str, ledger: Ledger) -> None:
        super().__init__(config, name, ledger)
        self.history = History(config, ledger)

    def step(self, posterior: Density, scans: Sequence[Scan], time: int) -> Exchanges:
        step = self.history.begin(posterior, self.recursion.memory, time)
        self.history.file(RelayedScan(scan, 0) for scan in scans)
        self.sharing.begin(scans, time)
        prior = self.filter.predict(posterior)
        for exchange in range(self.fusion.steps):
            summary, worth_sending = (
                self.filter.summarize(prior) if exchange < self.fusion.prior_steps else (None, None)
            )
            heard = yield self.sharing.payload(summary, worth_sending, self.reserved_bytes)
            self.sharing.relay(heard)
            self.history.file(heard.scans)
            if any(payload.density for payload in heard.payloads):
                step.exchanges.append(heard)
                prior = self._averaged(prior, heard, summary)
        if earlier := self.history.to_repeat():
            posterior = with_labels_of(self._repeated(earlier), posterior)
            prior = self._prior_again(step, posterior)
        self.history.latest = self._corrected(prior, step)
        return self.history.latest

    def _averaged(self, prior: Density, heard: Heard, summary: Density | None = None) -> Density:
        own = summary or self.filter.summarize(prior)[0]
        return self.filter.fuse_priors(prior, heard.local_densities(own))

    def _corrected(self, prior: Density, step: Step) -> Density:
        settings = self.settings
        observations = [
            observe(scan, step.time, settings, hops) for scan, hops in step.scans if not is_muted(scan)
        ]
        posterior = self.recursion.conclude(*self.recursion.update(prior, observations, step.time), step.time)
        if isinstance(settings.birth, StaticBirth):
            return posterior
        return named_by_place(posterior, prior, step.time, settings)

    def _repeated(self, steps: Sequence[Step]) -> Density:
        """Run these steps again with the scans that came late, and return the last one's posterior."""
        posterior, self.recursion.memory = steps[0].posterior, steps[0].memory
        for step in steps:
            posterior = self._corrected(self._prior_again(step, posterior), step)
        return posterior

    def _prior_again(self, step: Step, posterior: Density) -> Density:
        """Recompute the step's fused prior from a revised `posterior` of the step before."""
        step.posterior, step.memory = posterior, self.recursion.memory
        prior = self.filter.predict(posterior)
        for heard in step.exchanges:
            prior = self._averaged(prior, heard)
        return prior
