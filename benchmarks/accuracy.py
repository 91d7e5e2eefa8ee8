"""Compares the network, with its defaults, to two central trackers that are tuned on the same data.

One peer is a Kalman filter with the Hungarian method, and the other is Norfair.

A case is a folder with a recording, its network.yaml, and a scoring.yaml that gives `cutoff` and `match`.
With `in_sight`, its truth covers the one sensor's field of view only.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
import yaml

from benchmarks import hungarian, norfair_peer
from benchmarks.runs import Row
from dmot_ros import (
    Config,
    Network,
    Recording,
    Scan,
    Tracks,
    Truth,
    load_config,
    open_recording,
    score_nodes,
    simulate,
)

HEADINGS = ("Recording", "The network: MOTA, IDF1", "Kalman and Hungarian, tuned", "Norfair, tuned")
RECORDED = ("cmc2", "wildtrack-7cam", "wildtrack-cam5-*", "kitti-*", "v2v4real-*", "mrclam")
BUNDLED = ("examples/cars",)


class Case(NamedTuple):
    config: Config
    scans: Sequence[Scan]
    truth: Truth
    rules: dict[str, Any]


def run(folder: Path | None = None) -> Iterator[Row]:
    for name in RECORDED if folder else BUNDLED:
        cases = [_recorded(one) for one in sorted(folder.glob(name))] if folder else [_simulated(name)]
        ours = _scores(cases, lambda case: Network(case.config).run(case.scans))
        peers = [_tuned_peer(peer, cases) for peer in (hungarian, norfair_peer)]
        yield name.removesuffix("-*"), *("{:.3f}, {:.3f}".format(*one) for one in (ours, *peers))


def _recorded(folder: Path) -> Case:
    config, rules = (
        load_config(folder / "network.yaml"),
        yaml.safe_load((folder / "scoring.yaml").read_text()),
    )
    return _case(config, open_recording(folder, config), rules)


def _simulated(name: str) -> Case:
    config = load_config(name)
    return _case(config, simulate(config), {"cutoff": 2.0, "match": 1.0})


def _case(config: Config, recording: Recording, rules: dict[str, Any]) -> Case:
    truth = recording.truth()
    assert truth is not None
    return Case(config, list(recording.scans()), truth, rules)


def _tuned_peer(peer: ModuleType, cases: Sequence[Case]) -> tuple[float, float]:
    """Return a peer's MOTA and IDF1 at the tuning with the greatest sum of the two.

    The search is two sweeps of coordinate ascent through the peer's `CHOICES`.
    """
    tried: dict[Any, tuple[float, float]] = {}
    best = peer.Tuning()
    for key, values in 2 * list(peer.CHOICES.items()):
        for tuning in {best._replace(**{key: value}) for value in values} - tried.keys():
            tried[tuning] = _scores(
                cases, lambda case, tuning=tuning: peer.track(case.config, case.scans, tuning)
            )
        best = max(sorted(tried), key=lambda tuning: sum(tried[tuning]))
    return tried[best]


def _scores(cases: Sequence[Case], tracker: Callable[[Case], Iterable[Tracks]]) -> tuple[float, float]:
    """Average MOTA and IDF1 over the nodes, and then over the cases by their numbers of true positions."""
    rows = []
    for case in cases:
        tracks, rules = list(tracker(case)), case.rules
        if rules.get("in_sight"):
            tracks = [_in_sight(one, scan) for one, scan in zip(tracks, case.scans, strict=True)]
        scores = score_nodes(
            tracks, case.truth, None, rules["cutoff"], rules["match"], "all", period=case.config.period
        )
        rows.append(np.mean([(score.mota, score.idf1) for score in scores.values()], axis=0))
    mota, idf1 = np.average(rows, axis=0, weights=[case.truth.required.sum() for case in cases])
    return mota, idf1


def _in_sight(tracks: Tracks, scan: Scan) -> Tracks:
    return tracks.take(scan.sensor.field_of_view.depth(scan.pose.to_local(tracks.positions)) >= 0)
