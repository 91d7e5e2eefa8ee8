"""A faultless one-object network with all its nodes in one set of arrays, for large Monte Carlo studies.

When no message is lost or late, L exchanges are one product with the L-th power of the consensus matrix.
The estimates are those of the agents, but for the single precision of their messages.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Bools, Floats, Ints
from dmot_ros.config import Config
from dmot_ros.errors import InputError
from dmot_ros.filters import FILTERS, make_filter
from dmot_ros.filters.information import average, product, quotient, weighted_sum
from dmot_ros.filters.mode_bank import Bank
from dmot_ros.filters.recursion import observe
from dmot_ros.filters.single_object import NEVER_SEEN, InteractingMultipleModel
from dmot_ros.fusion.likelihood_weight import consensus_rows, reciprocal
from dmot_ros.models.scan import Scan
from dmot_ros.network.single_object_rules import mode_exchanges, planned_weights

_FAULTS = ("loss", "delay", "jitter", "partitions", "outages")


class Estimates(NamedTuple):
    """A row for each node, in the order of the network file."""

    means: Floats
    covariances: Floats
    reported: Bools


class Lockstep:
    def __init__(self, config: Config) -> None:
        if not FILTERS[config.filter.type].single_object or config.filter.search:
            raise InputError(f"{config.source}: lockstep needs a one-object filter, and filter.search false.")
        for fault in filter(config.raw["links"].get, _FAULTS):
            raise InputError(f"{config.source}: lockstep cannot have links.{fault}. Remove one of the two.")
        self._config = config
        self._filter: InteractingMultipleModel = make_filter(config.filter)
        graph, names = {name: node.neighbours for name, node in config.nodes.items()}, list(config.nodes)
        self._carriers = {
            sensor: row for row, node in enumerate(config.nodes.values()) for sensor in node.sensors
        }
        first = mode_exchanges(config)
        self._omega = consensus_rows(graph, names, config.fusion.steps)
        self._phases = [
            consensus_rows(graph, names, n) for n in (first, config.fusion.steps - first) if first
        ]
        self._planned_weights = planned_weights(config, names)
        self._banks = Bank.stack([self._filter.bank(self._filter.initial())] * len(names))
        self._unseen: Ints = np.full(len(names), NEVER_SEEN)

    def step(self, step: int, scans: Iterable[Scan]) -> Estimates:
        """One period on, given its scans."""
        priors, self._unseen = self._filter.predicted(self._banks), self._unseen + 1
        posteriors, measured = self._corrected(priors, scans, step * self._config.period)
        if self._config.fusion.rule in ("cl", "clcp"):
            banks = self._consensus_on_likelihoods(priors, posteriors, measured)
        else:
            self._unseen[measured] = 0
            banks = self._consensus_on_posteriors(posteriors)
        self._banks = self._filter.bounded(banks)
        means, covariances = self._banks.moments()
        return Estimates(means, covariances, self._filter.reported(self._unseen, means, covariances))

    def _corrected(self, priors: Bank, scans: Iterable[Scan], time: int) -> tuple[Bank, Ints]:
        """Each node's own posterior, and the nodes that detected the object."""
        observations = defaultdict(list)
        for scan in scans:
            observations[self._carriers[scan.sensor.name]].append(observe(scan, time, self._config.filter))
        posteriors, measured = Bank._make(column.copy() for column in priors), []
        for row, own in observations.items():
            bank, corrections = self._filter.corrected(priors.take(row), own)
            posteriors.log_weights[row], posteriors.means[row], posteriors.covariances[row] = bank
            if any(correction.used for correction in corrections):
                measured.append(row)
        return posteriors, np.array(measured, np.int64)

    def _consensus_on_posteriors(self, banks: Bank) -> Bank:
        if not self._phases:
            return self._averaged(self._omega, banks)
        agreed = banks._replace(log_weights=self._phases[0] @ banks.log_weights).normalized()
        return self._averaged(self._phases[1], agreed.collapsed())._replace(log_weights=agreed.log_weights)

    def _consensus_on_likelihoods(self, priors: Bank, posteriors: Bank, measured: Ints) -> Bank:
        fused = self._averaged(self._omega, priors) if self._config.fusion.rule == "clcp" else priors
        if not len(measured):
            return fused
        origin, omega = self._filter.origin, self._omega[:, measured]
        fractions = omega.sum(axis=1)
        rho = reciprocal(fractions) if self._planned_weights is None else self._planned_weights
        terms = quotient(posteriors.take(measured), priors.take(measured), origin)
        self._unseen[fractions > 0] = 0
        return product(
            fused, [weighted_sum(rho[:, None] * omega, term) for term in terms], origin
        ).normalized()

    def _averaged(self, omega: Floats, banks: Bank) -> Bank:
        self._unseen = np.where(omega > 0, self._unseen, self._unseen[:, None]).min(axis=1)
        return average(omega, banks, self._filter.origin)
