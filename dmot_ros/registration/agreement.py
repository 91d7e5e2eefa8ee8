"""Whether a placed sensor still detects what others detect in its view, or may have been carried off."""

from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import group_sum
from dmot_ros.models import detection
from dmot_ros.models.geometry import Region
from dmot_ros.models.scan import Scan
from dmot_ros.registration.corrections import traces
from dmot_ros.registration.pairing import Pairs, detection_density
from dmot_ros.registration.snapshot import Snapshot

_BOUND = 12.0
"""The evidence is kept within this, so that about thirty objects gone unseen overturn any past."""
_DECIDED = 6.0


class Seniority(NamedTuple):
    """Of two sensors that disagree, the lesser looks for its place, so that they do not both move."""

    exact: bool
    confirmed: bool
    stated: bool
    """Whether the file says roughly where it is."""
    name: str

    @staticmethod
    def of(scan: Scan) -> "Seniority":
        if (estimate := scan.pose_estimate) is None:
            return Seniority(True, True, True, "")
        return Seniority(False, estimate.confirmed, estimate.uncertainty.std is not None, scan.sensor.name)


class Agreement:
    """For each other sensor, a CUSUM of the log likelihood ratio of "in one frame" over "by coincidence".

    A wall between the two looks like disagreement too. So it only starts a search, and silences no sensor.
    """

    def __init__(self) -> None:
        self._evidence: dict[str, float] = {}
        self._seniority: dict[str, Seniority] = {}

    @property
    def confirmed(self) -> bool:
        """Whether some sensor agrees with it, or else none disagrees."""
        evidence = self._evidence.values()
        return max(evidence, default=0) > _DECIDED or min(evidence, default=0) > -_DECIDED

    def weigh(self, own: int, snapshot: Snapshot, pairs: Pairs, region: Region) -> None:
        """Count each tracked detection of another sensor that scan `own` had in view."""
        scan, count = snapshot.scans[own], len(snapshot.owners)
        spreads = np.sqrt(traces(snapshot.covariances))
        in_view = snapshot.tracked & (detection.visibility([scan], snapshot.positions, spreads)[0] > 0.9)
        rows, sides = np.nonzero(pairs.scans == own)
        likelihoods = group_sum(pairs.detections[rows, 1 - sides], pairs.likelihoods[rows], count)
        chance = min(scan.sensor.detection_probability, 0.5)
        ratios = 1 - chance + chance * likelihoods / detection_density(scan, region)
        news = group_sum(snapshot.owners, in_view * np.log(ratios), len(snapshot.scans)).tolist()
        for index, other in enumerate(snapshot.scans):
            if index != own:
                name = other.sensor.name
                self._evidence[name] = min(max(self._evidence.get(name, 0) + news[index], -_BOUND), _BOUND)
                self._seniority[name] = Seniority.of(other)

    def seniors(self, own: Scan) -> list[str]:
        """The sensors that disagree with it, and outrank both it and all that agree with it."""
        agreeing = [self._seniority[name] for name, value in self._evidence.items() if value > _DECIDED]
        best = max((Seniority.of(own), *agreeing))
        return [
            name
            for name, value in self._evidence.items()
            if value < -_DECIDED and self._seniority[name] > best
        ]

    def forget(self, name: str) -> None:
        self._evidence.pop(name, None)
        self._seniority.pop(name, None)
