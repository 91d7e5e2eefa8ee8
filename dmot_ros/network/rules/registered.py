"""Registration around any fusion rule."""

from collections.abc import Sequence

from dmot_ros.config import Config
from dmot_ros.densities.density import Density
from dmot_ros.errors import Ledger
from dmot_ros.filters.protocol import Filter
from dmot_ros.models.scan import Scan
from dmot_ros.models.tracks import Tracks
from dmot_ros.network.rules.protocol import Exchanges, Rule


class Registered:
    def __init__(self, rule: Rule, config: Config, name: str, ledger: Ledger) -> None:
        self.rule = rule

    @property
    def filter(self) -> Filter:
        return self.rule.filter

    def step(self, posterior: Density, scans: Sequence[Scan], time: int) -> Exchanges:
        return self.rule.step(posterior, scans, time)

    def amend(self, tracks: Tracks) -> Tracks:
        return tracks
