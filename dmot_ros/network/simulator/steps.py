"""A recording's scans, dealt out to the steps that take them."""

from collections.abc import Iterable, Iterator
from itertools import chain, pairwise

from dmot_ros.arrays import SECOND
from dmot_ros.models.scan import Scan

_LONGEST_IDLE = 300
"""After this many steps without any scan, the rest of the gap is skipped."""


def in_steps(scans: Iterable[Scan], period: int) -> Iterator[tuple[int, list[Scan]]]:
    """Each step k from the first scan's to the last one's, with the scans after step k - 1 and up to it.

    A scan that is out of order goes to the step that is then being filled, as it would on a live node. So
    does a single wild stamp. If the stamps go far back and stay there, the steps start again from there.
    """
    jump = 5 * SECOND + 3 * period
    step: int | None = None
    batch: list[Scan] = []
    for scan, following in pairwise(chain(scans, [None])):
        assert scan is not None
        due = -(-scan.stamp // period)
        if step is None:
            step = due
        elif (
            abs(scan.stamp - step * period) > jump and following and _returns(following, scan, step * period)
        ):
            pass
        elif due > step or scan.stamp < step * period - jump:
            yield step, batch
            for idle in range(step + 1, min(due, step + 1 + _LONGEST_IDLE)):
                yield idle, []
            step, batch = due, []
        batch.append(scan)
    if step is not None:
        yield step, batch


def _returns(following: Scan, scan: Scan, time: int) -> bool:
    """Whether the next stamp goes on from the time before the jump."""
    return abs(following.stamp - time) < abs(following.stamp - scan.stamp)
