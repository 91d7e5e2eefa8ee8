"""A recording's scans, dealt out to the steps that take them."""

from collections.abc import Iterable, Iterator

from dmot_ros.models.scan import Scan

_LONGEST_IDLE = 300
"""After this many steps without any scan, the rest of the gap is skipped."""


def in_steps(scans: Iterable[Scan], period: int) -> Iterator[tuple[int, list[Scan]]]:
    """Each step k from the first scan's to the last one's, with the scans after step k - 1 and up to it.

    A scan that is out of order goes to the step that is then being filled, as it would on a live node.
    """
    step: int | None = None
    batch: list[Scan] = []
    for scan in scans:
        due = -(-scan.stamp // period)
        if step is not None and due > step:
            yield step, batch
            for idle in range(step + 1, min(due, step + 1 + _LONGEST_IDLE)):
                yield idle, []
            batch = []
        step = due if step is None else max(step, due)
        batch.append(scan)
    if step is not None:
        yield step, batch
