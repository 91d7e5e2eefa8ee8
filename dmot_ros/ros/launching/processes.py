"""Starts nodes in processes, watches them, and stops them."""

from __future__ import annotations

import json
import os
import subprocess
import sys
from collections.abc import Sequence
from contextlib import ExitStack, suppress

from dmot_ros.ros.launching.plan import NodeSpec

MOST_PROCESSES = 16
"""By default. Discovery on localhost reaches only 32 participants, and each process takes about 100 MB."""


class Processes(ExitStack):
    """A context manager. The nodes are dealt out in their order, which keeps neighbours together."""

    def __init__(self) -> None:
        super().__init__()
        self.running: dict[subprocess.Popen[bytes], Sequence[NodeSpec]] = {}
        self.callback(self._stop)

    def start(self, specs: Sequence[NodeSpec], processes: int = MOST_PROCESSES) -> None:
        count = min(processes, len(specs))
        for index in range(count):
            group = specs[index * len(specs) // count : (index + 1) * len(specs) // count]
            process = _host()
            self.running[process] = group
            assert process.stdin
            with suppress(BrokenPipeError):  # `ended` will tell
                process.stdin.write(json.dumps(group).encode() + b"\n")

    def ended(self) -> list[str]:
        """A sentence for each process that has ended since the last call."""
        news = []
        for process in [process for process in self.running if process.poll() is not None]:
            names, status = ", ".join(spec.name for spec in self.running.pop(process)), process.returncode
            cause = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
            news.append(f"the process of {names} {cause}")
            _hang_up(process)
        return news

    def _stop(self) -> None:
        for process in self.running:
            _hang_up(process)
        for process in self.running:
            try:
                process.wait(20)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()


def _host() -> subprocess.Popen[bytes]:
    """It imports what this process does, and not whatever lies in the working folder."""
    return subprocess.Popen(
        [sys.executable, "-m", "dmot_ros.ros.launching.host"],
        env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path), "PYTHONSAFEPATH": "1"},
        stdin=subprocess.PIPE,
        bufsize=0,
        start_new_session=True,  # so it misses the terminal's Ctrl-C, and is stopped in good order
    )


def _hang_up(process: subprocess.Popen[bytes]) -> None:
    assert process.stdin
    process.stdin.close()
