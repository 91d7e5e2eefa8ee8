"""The table with which a run ends: each node's tracks, accuracy, step time and bytes."""

from collections import Counter
from collections.abc import Iterable, Mapping

from dmot_ros.config import Config
from dmot_ros.errors import InputError, Ledger, logger
from dmot_ros.evaluation.pose_log import PoseLog
from dmot_ros.evaluation.scoring import default_cutoff, score_nodes
from dmot_ros.evaluation.tables import figures, node_table, printable
from dmot_ros.filters import FILTERS
from dmot_ros.models.scan import Scan
from dmot_ros.models.tracks import Tracks
from dmot_ros.recordings import Recording, Truth


class Summary:
    """Collects the scans and tracks of a run. It keeps their history only if there is a truth to score."""

    def __init__(
        self,
        config: Config,
        truth: Truth | None = None,
        cutoff: float | None = None,
        match: float | None = None,
    ) -> None:
        """Prepare to score against `truth`, with `cutoff` and `match` as in `score_nodes`."""
        self._config, self._truth, self._cutoff, self._match = config, truth, cutoff, match
        self._poses = PoseLog(config)
        self._history: list[Tracks] = []
        self._steps: Counter[str] = Counter()
        self._tracks: Counter[str] = Counter()

    def observe(self, scan: Scan) -> Scan:
        """Note where a moving sensor looked, which decides what each node is scored on."""
        return scan if self._truth is None else self._poses.note(scan)

    def add(self, tracks: Tracks) -> None:
        self._steps[tracks.node] += 1
        self._tracks[tracks.node] += len(tracks.ids)
        if self._truth is not None:
            self._history.append(tracks)

    def lines(
        self,
        seconds: Mapping[str, float],
        sent: Mapping[str, float],
        on_the_wire: Mapping[str, float] | None = None,
    ) -> list[str]:
        """The table's lines, given each node's totals as far as they are known.

        Those are its `seconds` of work, the bytes of the fusion messages that it has `sent`, and its bytes
        `on_the_wire`, which include beacons, headers and a copy for each listener.
        """
        accuracy, notes = self._accuracy()
        rows: dict[str, dict[str, float]] = {}
        for name in self._config.nodes:
            if steps := self._steps[name]:
                rows[name] = {"steps": steps, "tracks": self._tracks[name] / steps, **accuracy.get(name, {})}
                if name in seconds:
                    rows[name]["ms/step"] = 1000 * seconds[name] / steps
                if name in sent:
                    rows[name]["bytes/step"] = round(sent[name] / steps)
                if on_the_wire and name in on_the_wire:
                    rows[name]["wire/step"] = round(on_the_wire[name] / steps)
        return node_table(rows) + notes if rows else ["No node finished a step."]

    def _accuracy(self) -> tuple[dict[str, dict[str, float]], list[str]]:
        if self._truth is None:
            return {}, []
        cutoff = self._cutoff or default_cutoff(self._truth.positions, self._config)
        match = self._match or cutoff / 2
        try:
            scores = score_nodes(self._history, self._truth, self._config, cutoff, match, poses=self._poses)
        except InputError as error:
            logger.warning("not scored: %s", error)
            return {}, []
        has_ids = not FILTERS[self._config.filter.type].intensity
        fields = ("ospa", "mota", "idf1", "switches", "rmse") if has_ids else ("ospa", "rmse")
        note = f"Cutoff {cutoff:g} m, hits within {match:g} m. A node answers for what it hears of."
        return {name: figures(score, fields) for name, score in scores.items()}, [note]


def account(ledgers: Iterable[Ledger]) -> list[str]:
    """Lines that count what was dropped or repaired, and then name the faults that lasted to the end."""
    ledgers = list(ledgers)
    counts = [line for ledger in ledgers for line in ledger.lines()]
    findings = [f"  {ledger.owner}: {text}" for ledger in ledgers for text in ledger.findings.values()]
    return [printable(line) for line in counts + (["Findings:", *findings] if findings else [])]


def readable_truth(recording: Recording) -> Truth | None:
    """The recording's truth. Tracking does without it, so a broken one is only worth a warning."""
    try:
        return recording.truth()
    except InputError as error:
        logger.warning("not scored: %s", error)
        return None
