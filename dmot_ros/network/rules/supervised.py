"""A wrapper that gives any fusion rule learned figures, corrected poses and isolation of faulty sensors."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from dmot_ros.arrays import Bools
from dmot_ros.config import Config
from dmot_ros.densities.density import Density
from dmot_ros.errors import Ledger
from dmot_ros.filters.protocol import FusableFilter
from dmot_ros.models.scan import Scan
from dmot_ros.models.tracks import Tracks
from dmot_ros.network.rules.protocol import Exchanges, Rule
from dmot_ros.network.rules.without_teammates import WithoutTeammates
from dmot_ros.network.wire.messages import Payload, RelayedScan
from dmot_ros.sensors.supervisor import Supervisor


class Supervised(Rule):
    """Filters what a rule sends and receives, so that the rule itself need know nothing about faults."""

    def __init__(self, rule: WithoutTeammates, config: Config, name: str, ledger: Ledger) -> None:
        self.rule, self.filter, self._period = rule, rule.filter, config.period
        sensors = {sensor: config.sensors[sensor].pose_uncertainty for sensor in config.nodes[name].sensors}
        clustered = {sensor for sensor in sensors if config.sensors[sensor].gives_returns}
        is_central = config.fusion.rule == "centralized"
        self.supervisor = Supervisor(sensors, config.filter, ledger, is_central, clustered)

    def step(self, posterior: Density, scans: Sequence[Scan], time: int) -> Exchanges:
        supervisor = self.supervisor
        exchanges = self.rule.step(posterior, supervisor.prepared(scans), time)
        relayed: list[Scan] = []
        try:
            payload = next(exchanges)
            while True:
                heard = yield self._public(payload)
                relayed += [one.scan for one in heard.scans]
                payload = exchanges.send(heard._replace(scans=self._public_scans(heard.scans)))
        except StopIteration as finished:
            result = finished.value
        supervisor.learn(self.rule.scans, posterior, time - self._period)
        result, unfounded = supervisor.conclude(result, relayed, time)
        if not len(unfounded):
            return result
        return self._restricted(result, ~np.isin(result.tracks.labels, unfounded))

    def coast(self, posterior: Density, steps: int) -> Density:
        return self.rule.coast(posterior, steps)

    def report(self, tracks: Tracks) -> Tracks:
        return self.supervisor.report(self.rule.report(tracks))

    def _public(self, payload: Payload) -> Payload:
        """Return the payload without the tracks and detections that the supervisor withholds."""
        density = payload.density
        if density is not None:
            public = self.supervisor.public_tracks(density)
            density = None if public is None else self._restricted(density, public)
        return payload._replace(density=density, scans=self._public_scans(payload.scans))

    def _public_scans(self, scans: Sequence[RelayedScan]) -> list[RelayedScan]:
        return [RelayedScan(self.supervisor.public(scan), hops) for scan, hops in scans]

    def _restricted(self, density: Density, wanted: Bools) -> Density:
        return density if wanted.all() else cast(FusableFilter, self.filter).restrict(density, wanted)
