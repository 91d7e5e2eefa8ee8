"""The inputs of the last few steps, so that a late scan can be used in the step that it belongs to.

This is the exact answer to an out-of-sequence measurement: go back to its time, and filter again. It also
keeps a scan from counting twice. A prior of step k holds scans of earlier steps only, at every node, so
no prior that is averaged can hold a scan that is still to be used.
"""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field

from dmot_ros.config import Config
from dmot_ros.densities.density import Density
from dmot_ros.errors import Ledger
from dmot_ros.filters.recursion import Memory
from dmot_ros.network.rules.protocol import Heard
from dmot_ros.network.wire.messages import RelayedScan

_REPEATS_PER_STEP = 4
"""The average number of past steps that may be filtered again for each new step, which bounds the load.

Scans that are later than this are collected, and filtered together.
"""


@dataclass
class Step:
    """The inputs of one step, from which the filter can run it again."""

    time: int
    posterior: Density
    """The posterior of the step before."""
    memory: Memory
    """The filter's memory at the start of the step."""
    scans: list[RelayedScan] = field(default_factory=list)
    exchanges: list[Heard] = field(default_factory=list)
    """The exchanges of the step in which neighbours sent their priors."""
    outdated: bool = False
    """Whether a late scan of this step has arrived since the step was last run."""


class History:
    """The steps within `timing.max_age`, and the choice of when to run them again."""

    def __init__(self, config: Config, ledger: Ledger) -> None:
        self._period, self._ledger = config.period, ledger
        self._horizon = -(-config.timing.max_age // config.period)
        self._steps: deque[Step] = deque(maxlen=self._horizon + 1)
        self._credit = 0
        self.latest: Density | None = None
        """The posterior that the last step gave."""

    def begin(self, posterior: Density, memory: Memory, time: int) -> Step:
        """Start a step. The history is cleared if steps were skipped, or if the posterior was modified."""
        if posterior is not self.latest or (self._steps and self._steps[-1].time != time - self._period):
            self._steps.clear()
        self._steps.append(Step(time, posterior, memory))
        return self._steps[-1]

    def file(self, scans: Iterable[RelayedScan]) -> None:
        """Give each scan to the step that covers its stamp."""
        present = self._steps[-1]
        for relayed in scans:
            if (steps_ago := (present.time - relayed.scan.stamp) // self._period) <= 0:
                present.scans.append(relayed)
                continue
            self._reach_back(steps_ago)
            if steps_ago >= len(self._steps) and relayed.hops:
                # Priors fused since then may include a relayed scan already, but not the node's own.
                self._ledger.note("relayed scan dropped: its step can no longer be run again")
                continue
            step = self._steps[max(len(self._steps) - 1 - steps_ago, 0)]
            step.scans.append(relayed)
            step.outdated = step is not present

    def _reach_back(self, steps_ago: int) -> None:
        """Add empty steps before the first, for an earlier scan. That is valid if it had no tracks."""
        while (
            len(self._steps) <= min(steps_ago, self._horizon) and not (first := self._steps[0]).posterior.size
        ):
            self._steps.appendleft(Step(first.time - self._period, first.posterior, first.memory))

    def to_repeat(self) -> list[Step]:
        """Return the earlier steps that are now to be run again, oldest first."""
        self._credit = min(self._credit + _REPEATS_PER_STEP, len(self._steps))
        *past, _ = self._steps
        first = next((index for index, step in enumerate(past) if step.outdated), len(past))
        last_chance = first == 0 and len(self._steps) > self._horizon
        if len(past) - first > self._credit and not last_chance:
            return []
        self._credit = max(self._credit - len(past) + first, 0)
        for step in past[first:]:
            step.outdated = False
        return past[first:]
