"""The package's warnings go through a node's logger, so they reach /rosout and obey `--log-level`."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from rclpy.node import Node

from dmot_ros.errors import logger


class _NodeHandler(logging.Handler):
    def __init__(self, node: Node) -> None:
        super().__init__()
        self._ros = node.get_logger()

    def emit(self, record: logging.LogRecord) -> None:
        # rclpy allows each line of code only one severity.
        if record.levelno >= logging.ERROR:
            self._ros.error(record.getMessage())
        else:
            self._ros.warning(record.getMessage())


@contextmanager
def logging_through(node: Node) -> Iterator[None]:
    """Send the package's log through this node, unless an earlier node of the process does so already."""
    if any(isinstance(handler, _NodeHandler) for handler in logger.handlers):
        yield
        return
    handler, propagates = _NodeHandler(node), logger.propagate
    logger.addHandler(handler)
    logger.propagate = False
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.propagate = propagates
