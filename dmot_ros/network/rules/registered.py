"""Registration around any fusion rule: the rule sees only scans whose poses have been corrected."""

from collections.abc import Sequence

from dmot_ros.config import Config
from dmot_ros.densities.density import Density
from dmot_ros.errors import Ledger
from dmot_ros.models.scan import Scan
from dmot_ros.models.tracks import Tracks
from dmot_ros.network.rules.protocol import Exchanges, Rule
from dmot_ros.registration.registrar import Registrar


class Registered(Rule):
    """Without `pose_std` or `pose_drift` it still bridges localization jumps, and watches for wrong poses."""

    def __init__(self, rule: Rule, config: Config, name: str, ledger: Ledger) -> None:
        self.rule, self.filter = rule, rule.filter
        sensors = {sensor: config.sensors[sensor].pose_uncertainty for sensor in config.nodes[name].sensors}
        self._registrar = Registrar(sensors, config.filter, ledger)

    def step(self, posterior: Density, scans: Sequence[Scan], time: int) -> Exchanges:
        exchanges = self.rule.step(posterior, self._registrar.correct(scans), time)
        relayed: list[Scan] = []
        try:
            payload = next(exchanges)
            while True:
                heard = yield payload
                relayed += [one.scan for one in heard.scans]
                payload = exchanges.send(heard)
        except StopIteration as finished:
            posterior = finished.value
        return self._registrar.update(posterior, relayed, time)

    def coast(self, posterior: Density, steps: int) -> Density:
        return self.rule.coast(posterior, steps)

    def report(self, tracks: Tracks) -> Tracks:
        return self._registrar.report(self.rule.report(tracks))
