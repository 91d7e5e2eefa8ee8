"""Keeps DDS discovery on this machine, in a ROS domain that no other process uses."""

import os
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from dmot_ros.errors import logger

_LOCALHOST_PEERS = 32
"""The number of participants whose ports Fast DDS probes when discovery is limited to localhost."""
_DOMAINS = range(100, 20, -1)
"""The domain ids to try. People use the lower ones, and higher ones map to Linux's ephemeral ports."""


def check_process_count(count: int) -> None:
    """Warn if `count` processes are more than Fast DDS can discover on localhost."""
    if count > _LOCALHOST_PEERS and os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE") == "LOCALHOST":
        logger.warning(
            f"this starts {count} processes, and on localhost those after the first {_LOCALHOST_PEERS} do "
            "not find each other. Put several nodes in each, with `dmot run --processes N`."
        )


@contextmanager
def private_domain() -> Iterator[None]:
    """Give the nodes and processes that start within the block a free ROS domain on this machine."""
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
    """Yield a free domain id, and reserve it by binding the last of the domain's 250 UDP ports.

    DDS participant n binds port 10 + 2n of its domain, which shows whether the domain is in use.
    """
    for domain in _DOMAINS:
        with ExitStack() as stack:
            try:
                stack.enter_context(_bound(7400 + 250 * domain + 249))
                for participant in range(_LOCALHOST_PEERS):  # Any of them may still be running.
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
