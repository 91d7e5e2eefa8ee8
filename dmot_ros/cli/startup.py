"""What every command and executable does before it loads its libraries."""

import gc
import importlib
import logging
import os
import signal
import threading
from types import ModuleType


def prepare_process() -> None:
    """Set up BLAS, the garbage collector and logging. Call this before NumPy is imported."""
    # The matrices are tiny, so BLAS threads only add overhead. NumPy reads these when it is imported.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # A step makes thousands of short-lived arrays, which need no collector to be freed.
    gc.set_threshold(100_000)
    logging.basicConfig(format="%(levelname)s: %(message)s")


def import_whole(name: str) -> ModuleType:
    """Import a module, and defer Ctrl-C until then. In a compiled module it would become an ImportError."""
    if threading.current_thread() is not threading.main_thread():
        return importlib.import_module(name)
    interrupts: list[int] = []
    before = signal.signal(signal.SIGINT, lambda number, _: interrupts.append(number))
    try:
        module = importlib.import_module(name)
    finally:
        signal.signal(signal.SIGINT, before)
    if interrupts:
        raise KeyboardInterrupt
    return module
