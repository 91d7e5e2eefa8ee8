"""Wraps any fusion rule so that it does not track the network's own robots."""

from collections.abc import Sequence

from dmot_ros.config import Config
from dmot_ros.densities.density import Density
from dmot_ros.errors import Ledger
from dmot_ros.models.scan import Scan
from dmot_ros.models.tracks import Tracks
from dmot_ros.network.carriers import Carriers
from dmot_ros.network.rules.protocol import Exchanges, Rule
from dmot_ros.network.teammates import Teammates
from dmot_ros.network.wire.encoding import carriers_bytes

_SHARE_OF_BUDGET = 0.5
"""The largest fraction of `fusion.max_bytes` that the robots' positions may take."""


class WithoutTeammates(Rule):
    """Removes detections of robots from a scan before it is relayed, so that all nodes use the same ones."""

    def __init__(self, rule: Rule, config: Config, ledger: Ledger) -> None:
        self.rule, self.filter = rule, rule.filter
        self.teammates = Teammates(config)
        self._fusion, self._ledger = config.fusion, ledger
        self._exchanges_left = 0
        self.scans: list[Scan] = []
        """The node's own scans of the latest step, without their detections of robots."""

    def step(self, posterior: Density, scans: Sequence[Scan], time: int) -> Exchanges:
        self.teammates.begin(scans, time)
        self._exchanges_left = self._fusion.steps
        self.scans = [self.teammates.removed_from(scan) for scan in scans]
        exchanges = self.rule.step(posterior, self.scans, time)
        try:
            news = self._news()
            payload = next(exchanges)
            while True:
                heard = yield payload._replace(carriers=news)
                for carriers in heard.carriers:
                    self.teammates.learn(carriers)
                self._exchanges_left -= 1
                news = self._news()
                payload = exchanges.send(heard)
        except StopIteration as finished:
            result: Density = finished.value
        return result

    def coast(self, posterior: Density, steps: int) -> Density:
        return self.rule.coast(posterior, steps)

    def report(self, tracks: Tracks) -> Tracks:
        return self.teammates.hidden_from(self.rule.report(tracks))

    def _news(self) -> Carriers | None:
        """Return the nearest robots' positions that fit into the next message, and reserve their bytes."""
        news = self.teammates.news() if self._exchanges_left else None
        if self._fusion.max_bytes is None:
            return news
        while news is not None and carriers_bytes(news) > _SHARE_OF_BUDGET * self._fusion.max_bytes:
            self._ledger.note("robot's position not sent: the message is full")
            news = news.take(slice(-1)) if len(news.keys) > 1 else None
        self.rule.reserved_bytes = 0 if news is None else carriers_bytes(news)
        return news
