"""Running a study's trials in parallel, and keeping each result so that the study can be resumed."""

import sys
import zipfile
from pathlib import Path

import numpy as np

from dmot_ros.errors import InputError, MissingExtraError, logger, require
from dmot_ros.experiments.batched_trial import run_batched_trial
from dmot_ros.experiments.study import Setup, Study
from dmot_ros.experiments.trial import Outcome, run_trial
from dmot_ros.text import writing


def run_study(study: Study, folder: Path, jobs: int = -1, fresh: bool = False) -> list[Outcome]:
    """Run a study, and return each setup's trials stacked into one outcome.

    Trials that are saved in `folder` are not run again, unless `fresh` is set. The others go to joblib's
    current backend. Only this process writes, so the workers need no shared disk.
    """
    joblib, tqdm = require("joblib", "experiments"), require("tqdm", "experiments").tqdm
    if [int(part) for part in joblib.__version__.split(".")[:2]] < [1, 4]:  # rosdep may install an older one.
        raise MissingExtraError(
            f'this needs joblib 1.4, not {joblib.__version__}. Run: pip install "joblib>=1.4"'
        )
    folder = folder / "results"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made: {error.strerror}. Choose another folder.") from None
    keys = [setup.fingerprint for setup in study.setups]
    # The runs are ordered by trial, so that an interrupted study has equally many of each setup.
    runs = {
        folder / f"{key}-{seed}.npz": (setup, seed)
        for seed in study.seeds
        for key, setup in zip(keys, study.setups, strict=True)
    }
    for path in runs if fresh else ():
        path.unlink(missing_ok=True)
    done = {path: outcome for path in runs if (outcome := _load(path))}
    tasks = [joblib.delayed(_run)(str(path), *run) for path, run in runs.items() if path not in done]
    pause = 0.3 if sys.stderr.isatty() else 10.0
    with tqdm(total=len(runs), initial=len(done), unit="run", mininterval=pause, smoothing=0) as bar:
        parallel = joblib.Parallel(jobs, batch_size=1, return_as="generator_unordered")
        for name, outcome in parallel(tasks) if tasks else ():
            done[Path(name)] = outcome
            _save(Path(name), outcome)
            bar.update()
    trials = ([done[folder / f"{key}-{seed}.npz"] for seed in study.seeds] for key in keys)
    return [Outcome._make(map(np.stack, zip(*outcomes, strict=True))) for outcomes in trials]


def _run(name: str, setup: Setup, seed: int) -> tuple[str, Outcome]:
    try:
        return name, (run_batched_trial if setup.batched else run_trial)(setup, seed)
    except Exception:
        logger.error("case %s, variant %s failed with seed %d", setup.case, setup.variant, seed)
        raise


def _save(path: Path, outcome: Outcome) -> None:
    with writing(path) as stream:
        np.savez_compressed(stream.buffer, **outcome._asdict())


def _load(path: Path) -> Outcome | None:
    if not path.exists():
        return None
    try:
        with path.open("rb") as stream, np.load(stream) as arrays:
            return Outcome._make(arrays[field] for field in Outcome._fields)
    except (EOFError, KeyError, ValueError, zipfile.BadZipFile):
        logger.warning("%s is damaged, so its trial runs again", path)
        return None
