"""Discovery on this machine only: a ROS domain of one's own, and how many processes fit into it."""

import os
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from dmot_ros.errors import logger

_LOCALHOST_PEERS = 32
_DOMAINS = range(100, 20, -1)
"""People choose low numbers, and the ports of higher ones are those that Linux hands out at random."""


def check_process_count(count: int) -> None:
    """On localhost, Fast DDS looks for others at the ports of the first 32 processes only."""
    if count > _LOCALHOST_PEERS and os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE") == "LOCALHOST":
        logger.warning(
            f"this starts {count} processes, and on localhost those after the first {_LOCALHOST_PEERS} do "
            "not find each other. Put several nodes in each, with `dmot run --processes N`."
        )


@contextmanager
def private_domain() -> Iterator[None]:
    """Nodes and processes that start within the block neither hear nor disturb others."""
    before = dict(os.environ)
    with _claim_domain() as domain:
        for elsewhere in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
            os.environ.pop(elsewhere, None)
        os.environ.update(ROS_DOMAIN_ID=str(domain), ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST")
        if os.environ.get("ROS_DISTRO") == "humble":
            os.environ["ROS_LOCALHOST_ONLY"] = "1"
        try:
            yield
        finally:
            os.environ.clear()
            os.environ.update(before)


@contextmanager
def _claim_domain() -> Iterator[int]:
    """A domain has 250 UDP ports. Participant n takes port 10 + 2n; we hold the last as our claim."""
    for domain in _DOMAINS:
        with ExitStack() as stack:
            try:
                stack.enter_context(_bound(7400 + 250 * domain + 249))
                for participant in range(_LOCALHOST_PEERS):  # Any may have outlived the first.
                    _bound(7400 + 250 * domain + 10 + 2 * participant).close()
            except OSError:
                continue
            yield domain
            return
    raise OSError("no ROS domain is free on this machine, or its loopback interface is down")


def _bound(port: int) -> socket.socket:
    claim = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        claim.bind(("127.0.0.1", port))
    except OSError:
        claim.close()
        raise
    return claim
