"""A fast simulator of single-object tracking over ideal links, with all nodes in one set of arrays.

When no message is lost or late, L exchanges are one product with the L-th power of the consensus matrix.
The estimates are those of the agents, except that the agents round their messages to single precision.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import SECOND, Bools, Floats, Ints
from dmot_ros.config import Config
from dmot_ros.densities.gaussians import invert, kalman_update, quadratic
from dmot_ros.errors import InputError
from dmot_ros.filters import FILTERS, make_filter
from dmot_ros.filters.kalman import predict_measurement
from dmot_ros.filters.single_object.imm import NEVER_SEEN, InteractingMultipleModel
from dmot_ros.filters.single_object.information import average, product, quotient, weighted_sum
from dmot_ros.filters.single_object.mode_bank import Bank
from dmot_ros.fusion.likelihood_weight import consensus_rows, reciprocal
from dmot_ros.models.scan import Scan
from dmot_ros.network.rules.single_object import mode_exchanges, planned_weights

_FAULTS = ("loss", "delay", "jitter", "partitions", "outages")
_FIX = "Set lockstep to false, to run the agents and not the batched engine."


class Estimates(NamedTuple):
    """A row for each node, in the order of the network file."""

    means: Floats
    covariances: Floats
    reported: Bools


class BatchedNetwork:
    def __init__(self, config: Config) -> None:
        _check(config)
        self.ignored = 0
        """The number of detections so far that lay outside the gate."""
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
        self._first_and_rest = [
            consensus_rows(graph, names, n)
            for n in (1, config.fusion.steps - 1)
            if config.fusion.likelihood_weight == "largest_share"
        ]
        self._planned_weights = planned_weights(config, names)
        self._banks = Bank.stack([self._filter.bank(self._filter.initial())] * len(names))
        self._undetected: Ints = np.full(len(names), NEVER_SEEN)

    def step(self, step: int, scans: Sequence[Scan]) -> Estimates:
        """Advance all nodes by one period, given its scans."""
        time, motion = step * self._config.period, self._config.filter.motion
        priors, self._undetected = self._filter.predicted(self._banks), self._undetected + 1
        joint = priors.augmented(motion) if any(scan.stamp != time for scan in scans) else priors
        posteriors, measured = self._corrected(joint, scans, time)
        if self._config.fusion.rule in ("cl", "clcp"):
            banks = self._consensus_on_likelihoods(
                priors, joint.take(measured), posteriors.take(measured), measured
            )
        else:
            self._undetected[measured] = 0
            banks = self._consensus_on_posteriors(posteriors.marginalized(motion))
        self._banks = self._filter.bounded(banks)
        means, covariances = self._banks.moments()
        return Estimates(means, covariances, self._filter.reported(self._undetected, means, covariances))

    def _corrected(self, priors: Bank, scans: Iterable[Scan], time: int) -> tuple[Bank, Ints]:
        """Each node's own posterior, and the nodes that detected the object."""
        batches, turns = defaultdict(list), Counter[int]()
        for scan in sorted(scans, key=lambda scan: scan.key):
            if len(scan.detections):
                row = self._carriers[scan.sensor.name]
                turns[row] += 1
                angles = scan.pose[scan.pose.axes :]
                batches[turns[row], scan.stamp, scan.sensor.quantities, angles, scan.velocity].append(scan)
        posteriors = Bank._make(column.copy() for column in priors)
        measured = np.zeros(len(self._omega), bool)
        for _, alike in sorted(batches.items()):
            rows = np.array([self._carriers[scan.sensor.name] for scan in alike])
            banks, gated = self._updated(posteriors.take(rows), alike, time)
            for column, updated in zip(posteriors, banks, strict=True):
                column[rows[gated]] = updated[gated]
            measured[rows[gated]] = True
            self.ignored += int((~gated).sum())
        return posteriors, measured.nonzero()[0]

    def _updated(self, banks: Bank, scans: Sequence[Scan], time: int) -> tuple[Bank, Bools]:
        """The Kalman update of each bank by its own scan, and whether that lay within the gate.

        The scans differ only in noise and place, so one sensor at the origin can stand for all of them.
        """
        if any(len(scan.detections) > 1 for scan in scans):
            raise InputError(f"{self._config.source}: lockstep takes one detection a scan. {_FIX}")
        first, settings = scans[0], self._config.filter
        means = banks.means.copy()
        means[..., settings.space.position] -= np.array([scan.pose[: scan.pose.axes] for scan in scans])[
            :, None
        ]
        flat = banks._replace(means=means).mixture()
        no_offset = dict.fromkeys(settings.space.names[settings.space.position], 0.0)
        at_origin = replace(first, pose=first.pose._replace(**no_offset))
        lag = (time - first.stamp) / SECOND
        expected, spreads, cross = (
            column.reshape(banks.log_weights.shape + column.shape[1:])
            for column in predict_measurement(
                flat.means, flat.covariances, at_origin, lag, settings, flat.modes
            )
        )
        residuals = first.sensor.wrapped(np.array([scan.measurements for scan in scans]) - expected)
        information, log_volumes = invert(spreads + np.array([scan.noise for scan in scans]))
        distances = quadratic(information, residuals)
        updated = Bank(
            banks.log_weights - (distances + log_volumes) / 2,
            *kalman_update(banks.means, banks.covariances, cross, information, residuals),
        )
        return updated.normalized(), distances.min(axis=1) <= settings.gate

    def _consensus_on_posteriors(self, banks: Bank) -> Bank:
        if not self._phases:
            return self._averaged(self._omega, banks)
        agreed = banks._replace(log_weights=self._phases[0] @ banks.log_weights).normalized()
        return self._averaged(self._phases[1], agreed.collapsed())._replace(log_weights=agreed.log_weights)

    def _consensus_on_likelihoods(self, priors: Bank, before: Bank, after: Bank, measured: Ints) -> Bank:
        """Run consensus on likelihoods.

        `before` and `after` are the densities of the nodes that `measured`, before and after their own
        update. They are augmented if a scan is lagged.
        """
        fused = self._averaged(self._omega, priors) if self._config.fusion.rule == "clcp" else priors
        if not len(measured):
            return fused
        origin, omega = self._filter.origin, self._omega[:, measured]
        fractions = omega.sum(axis=1)
        if self._first_and_rest:
            first, rest = self._first_and_rest
            fractions = rest @ first[:, measured].max(axis=1)
        rho = reciprocal(fractions) if self._planned_weights is None else self._planned_weights
        terms = quotient(after, before, origin)
        self._undetected[fractions > 0] = 0
        motion = self._config.filter.motion
        if before.means.shape[-1] > motion.space.dimension:
            fused = fused.augmented(motion)
        likelihoods = [weighted_sum(rho[:, None] * omega, term) for term in terms]
        return product(fused, likelihoods, origin).marginalized(motion).normalized()

    def _averaged(self, omega: Floats, banks: Bank) -> Bank:
        self._undetected = np.where(omega > 0, self._undetected, self._undetected[:, None]).min(axis=1)
        return average(omega, banks, self._filter.origin)


def _check(config: Config) -> None:
    sensors = [sensor.model for sensor in config.sensors.values()]
    needs = {
        "a one-object filter": FILTERS[config.filter.type].single_object,
        "filter.search: false": not config.filter.search,
        "filter.update: unscented": config.filter.update == "unscented",
        "sensors without clutter": not any(sensor.clutter_rate for sensor in sensors),
        "sensors that see the whole region": not any(sensor.field_of_view.limited for sensor in sensors),
        "links without faults": not any(config.raw["links"][fault] for fault in _FAULTS),
        "a fixed topology": not (config.topology.automatic or "range" in config.raw["links"]),
        "exact clocks": not config.raw["links"]["clocks"],
    }
    if unmet := [need for need, met in needs.items() if not met]:
        raise InputError(f"{config.source}: lockstep needs {', and '.join(unmet)}. {_FIX}")
