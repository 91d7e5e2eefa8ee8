"""Registration around any fusion rule: the rule sees only scans whose poses have been corrected."""

from collections.abc import Sequence

from dmot_ros.config import Config
from dmot_ros.densities.density import Density
from dmot_ros.errors import Ledger
from dmot_ros.models.scan import Scan
from dmot_ros.models.tracks import Tracks
from dmot_ros.network.rules.protocol import Exchanges, Rule
from dmot_ros.registration.registrar import Registrar
from dmot_ros.sensors.figures import *
DBG=0
EVERY=3

class Registered(Rule):
    """Without `pose_std` or `pose_drift` it still bridges localization jumps, and watches for wrong poses."""

    def __init__(self, rule: Rule, config: Config, name: str, ledger: Ledger) -> None:
        self.est, self.s = {}, config.filter
        self.rule, self.filter = rule, rule.filter
        sensors = {sensor: config.sensors[sensor].pose_uncertainty for sensor in config.nodes[name].sensors}
        self._registrar = Registrar(sensors, config.filter, ledger)

    def step(self, posterior: Density, scans: Sequence[Scan], time: int) -> Exchanges:
        for scan in scans:
            if scan.sensor.name not in self.est:
                self.est[scan.sensor.name] = FigureEstimator(scan.sensor, self.s.region)
        scans = [self.est[scan.sensor.name].figures.applied_to(scan) for scan in scans]
        exchanges = self.rule.step(posterior, self._registrar.correct(scans), time)
        before = posterior
        relayed: list[Scan] = []
        try:
            payload = next(exchanges)
            while True:
                heard = yield payload
                relayed += [one.scan for one in heard.scans]
                payload = exchanges.send(heard)
        except StopIteration as finished:
            posterior = finished.value
        for scan in self.rule.scans if self.s.learn else ():
            e = self.est[scan.sensor.name]
            e.n = getattr(e, "n", 0) + 1
            if e.n > 1 and (e.n < 40 or e.n % EVERY == 0):
                e.learn(scan, Objects.predicted(before, (scan.stamp - time) / 1e9 + self.s.motion.period, self.s))
            if DBG and e.n in (5, 10, 20, 50, 100, 200, 400, 800):
                print(scan.sensor.name, e.n, [round(x, 2) for x in e.figures.noise_factors or ()], e.figures[1:] and [x and round(x, 2) for x in e.figures[1:]])
        return self._registrar.update(posterior, relayed, time)

    def coast(self, posterior: Density, steps: int) -> Density:
        return self.rule.coast(posterior, steps)

    def report(self, tracks: Tracks) -> Tracks:
        return self._registrar.report(self.rule.report(tracks))
