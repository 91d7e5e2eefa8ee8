"""Keeps the findings of a fusion rule apart from the node's others, so that they can end with the rule."""

from dmot_ros.errors import Ledger


class RuleLedger(Ledger):
    """Passes everything on to the node's ledger, and remembers the subjects of the findings.

    A node replaces its rule when it restarts its filter. The new rule does not know what the old one found,
    such as a muted sensor, and would never declare that fault to be over.
    """

    def __init__(self, ledger: Ledger) -> None:
        super().__init__(ledger.owner)
        self.counts, self.details, self.findings = ledger.counts, ledger.details, ledger.findings
        self._ledger = ledger
        self._subjects: set[str] = set()

    def note(self, reason: str, detail: str = "", count: int = 1) -> None:
        self._ledger.note(reason, detail, count)

    def find(self, subject: str, finding: str | None) -> None:
        self._ledger.find(subject, finding)
        if finding is None:
            self._subjects.discard(subject)
        else:
            self._subjects.add(subject)

    def withdraw_findings(self) -> None:
        """Remove from the node's ledger every finding that was stated through this one."""
        while self._subjects:
            self._ledger.find(self._subjects.pop(), None)
