"""Loops that cannot be batched are written once, and compiled by Numba where it is installed."""

import functools
import os
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def compiled(loop: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Compile `loop` at its first call, unless Numba is missing or DMOT_NO_NUMBA is set.

    Importing Numba costs time and memory, which a node whose filter has no such loop should not pay.
    A live node takes a rehearsal step before its first real one, so that nothing compiles in that.
    """

    @functools.cache
    def fastest() -> Any:
        if os.environ.get("DMOT_NO_NUMBA"):
            return loop
        try:
            import numba
        except ImportError:
            return loop
        return numba.njit(cache=True)(loop)

    @functools.wraps(loop)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        result: Result = fastest()(*args, **kwargs)
        return result

    return call
