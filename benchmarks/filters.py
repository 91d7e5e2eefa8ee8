"""The consensus filters of the thesis's last chapter, side by side."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.runs import THESIS, Outcome, Row, outcome
from dmot_ros.config import load_config
from dmot_ros.recordings import open_recording
from dmot_ros.simulation import simulate

STRESSES = {"high-snr": "clutter_rate=5", "low-snr": "clutter_rate=15", "low-pd": "detection_probability=0.7"}


def run(cases: Path | None = None) -> Iterator[Row]:
    cphd = _outcome("cphd", "high-snr", cases)
    yield "Consensus CPHD, high-snr: a node's step", f"{cphd.milliseconds:.1f} ms", "4.5 to 5.5 ms"
    yield "Its mean fusion message", f"{cphd.bytes_sent / 1e3:.2f} kB", "at most 1.2 to 1.8 kB"
    for stress in STRESSES:
        lmb, glmb = (_outcome(kind, stress, cases).milliseconds for kind in ("lmb", "mdglmb"))
        measured = f"{glmb / lmb:.1f} times: {glmb:.1f} ms against {lmb:.1f} ms"
        yield f"Consensus Mδ-GLMB against the LMB, {stress}", measured, "within 10 times"


def _outcome(kind: str, stress: str, cases: Path | None) -> Outcome:
    overrides = [f"filter.type={kind}", "fusion={rule: kla, steps: 1}"]
    if cases:
        folder = cases / f"toa-doa-{stress}"
        config = load_config(folder / "network.yaml", overrides)
        return outcome(config, open_recording(folder, config), THESIS)
    config = THESIS.config(
        *overrides, *(f"sensors.{name}.{STRESSES[stress]}" for name in THESIS.config().sensors)
    )
    return outcome(config, simulate(config), THESIS)
