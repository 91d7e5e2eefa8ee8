"""Progress on standard error. It needs no extra, because `dmot track` must run on the core alone."""

import sys
from collections.abc import Iterable, Iterator
from time import monotonic
from typing import TypeVar

Item = TypeVar("Item")

_BAR = 24
"""The width of the progress bar, in characters."""


def with_progress(items: Iterable[Item], unit: str, total: int | None = None) -> Iterator[Item]:
    """Yield the items and show their count, continually on a terminal and every ten seconds in a log."""
    on_terminal = sys.stderr.isatty()
    pause = 0.3 if on_terminal else 10.0
    began = shown = monotonic()
    try:
        for done, item in enumerate(items, 1):
            yield item
            if monotonic() - shown > pause:
                shown = monotonic()
                line = _line(done, total, unit, shown - began)
                print(f"\r{line}\x1b[K" if on_terminal else f"{line}\n", end="", file=sys.stderr, flush=True)
    finally:
        if on_terminal and shown > began:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)


def _line(done: int, total: int | None, unit: str, seconds: float) -> str:
    if not total or done > total:
        return f"{unit}: {done} in {seconds:.0f} s"
    bar = ("#" * (_BAR * done // total)).ljust(_BAR, ".")
    return f"[{bar}] {done}/{total} {unit}, {seconds * (total - done) / done:.0f} s to go"
