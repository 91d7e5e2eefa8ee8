"""The package's exceptions, and the ledger that counts dropped input and holds lasting faults."""

import importlib
import logging
from collections import Counter
from types import ModuleType

logger = logging.getLogger("dmot_ros")


class InputError(ValueError):
    """The input is invalid. The message names the cause and, where there is one, the fix."""


class MissingExtraError(RuntimeError):
    """An optional dependency is not installed."""


class Ledger:
    """Counts what was dropped or repaired, by reason, and warns once per reason.

    A reason is one of a small fixed set of phrases, so that the ledger cannot grow without bound.
    What varies from one occurrence to the next goes in the detail.
    """

    def __init__(self, owner: str) -> None:
        self.owner = owner
        self.quiet = False
        self.counts: Counter[str] = Counter()
        self.details: dict[str, str] = {}
        self.findings: dict[str, str] = {}
        """The current faults, by subject. Each names its likeliest cause and the key that fixes it."""

    def note(self, reason: str, detail: str = "", count: int = 1) -> None:
        """Count occurrences of a reason, keep the latest detail, and log a warning the first time."""
        if reason not in self.counts and not self.quiet:
            logger.warning("%s: %s%s", self.owner, reason, f" ({detail})" if detail else "")
        self.counts[reason] += count
        self.details[reason] = detail

    def find(self, subject: str, finding: str | None) -> None:
        """Record a lasting fault for diagnostics and summaries to show, or clear it with None."""
        if finding is None:
            self.findings.pop(subject, None)
            return
        if subject not in self.findings and not self.quiet:
            logger.warning("%s: %s", self.owner, finding)
        self.findings[subject] = finding

    def lines(self) -> list[str]:
        """Return one line of text for each reason, with its count."""
        return [f"{self.owner}: {count} x {reason}" for reason, count in self.counts.items()]


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or raise an error that names the pip extra which installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"this needs {module}, which cannot be imported ({error}). "
            f'In the dmot_ros checkout, run: pip install ".[{extra}]"'
        ) from error
