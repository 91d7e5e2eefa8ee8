"""Groups a recording's scans by the filter step that uses them."""

from collections.abc import Iterable, Iterator
from itertools import chain, pairwise

from dmot_ros.arrays import SECOND
from dmot_ros.models.scan import Scan

_LONGEST_IDLE = 300
"""After this many steps without any scan, the rest of the gap is skipped."""


def in_steps(scans: Iterable[Scan], period: int) -> Iterator[tuple[int, list[Scan]]]:
    """Yield each step k of the recording, with the scans stamped after step k - 1 and up to step k.

    A scan that is out of order goes to the step that is being filled, as it would on a live node. So does a
    single scan with an outlying stamp. If the stamps jump far back and stay there, the steps restart there.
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
            abs(scan.stamp - step * period) > jump
            and following
            and _is_outlier(following, scan, step * period)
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


def _is_outlier(following: Scan, scan: Scan, time: int) -> bool:
    """Whether the `following` stamp is nearer to the `time` before the jump than to the scan's stamp."""
    return abs(following.stamp - time) < abs(following.stamp - scan.stamp)
