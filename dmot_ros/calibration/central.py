"""Tracking a recording again under changed settings, with one central filter that gets all scans."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from dmot_ros.config import Config, config_from_dict
from dmot_ros.densities.density import Density
from dmot_ros.models.scan import Scan
from dmot_ros.models.tracks import Tracks
from dmot_ros.network import Network

Sections = Mapping[str, Mapping[str, Any]]
"""Keys of the network file with their values, by the name of their sensor."""


class Step(NamedTuple):
    """The tracks that the filter reported at one step, and the posterior that they came from."""

    tracks: Tracks
    posterior: Density
    cluttered: Sequence[str]
    """The sensors that the filter was leaving out, because they see more lasting clutter than objects."""


class Setup(NamedTuple):
    """A centralized network, and scans that carry its sensors' models and poses."""

    config: Config
    scans: Sequence[Scan]

    def changed(self, sensors: Sections | None = None, **sections: Mapping[str, Any]) -> "Setup":
        """Return the setup with these keys of `sensors` and these `sections`. None removes a key."""
        old = self.config
        content = {
            key: value for key, value in old.raw.items() if key not in ("nodes", "topology", "scenario")
        }
        content |= {"fusion": {"rule": "centralized"}, "links": {}, "sensors": dict(old.raw["sensors"])}
        for name, keys in (sensors or {}).items():
            section = {**old.raw["sensors"].get(name, {}), **keys}
            content["sensors"][name] = {key: value for key, value in section.items() if value is not None}
        config = config_from_dict(content | sections, source=old.source)
        moved = {name: config.sensors[name].pose for name, keys in (sensors or {}).items() if "pose" in keys}
        scans = [
            replace(scan, sensor=config.sensors[name].model, pose=moved.get(name) or scan.pose)
            for scan in self.scans
            if (name := scan.sensor.name) in config.sensors
        ]
        return Setup(config, scans)

    def tracked(self) -> list[Step]:
        """Track the scans, and return the outcome of each step."""
        network = Network(self.config)
        agent = network.agents["central"]
        agent.ledger.quiet = True
        reports = network.run(_with_readable_scores(self.scans))
        return [Step(tracks, agent.density, agent.supervisor.cluttered()) for tracks in reports]


def _with_readable_scores(scans: Sequence[Scan]) -> list[Scan]:
    """Drop the scores of a sensor without `score` unless they are probabilities, as tracking does."""
    unreadable = {
        scan.sensor.name
        for scan in scans
        if scan.sensor.score is None and (scores := scan.attributes.scores) is not None
        if ((scores < 0) | (scores > 1)).any()
    }
    return [
        replace(scan, attributes=scan.attributes._replace(scores=None))
        if scan.sensor.name in unreadable
        else scan
        for scan in scans
    ]
