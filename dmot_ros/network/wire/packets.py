"""What a message costs on the radio. DDS sends each listener a copy of its own, in UDP packets."""

PACKET = 1330
"""The bytes of a message that fit into one packet of 1,500 bytes, with a margin for what DDS may add."""
HEADERS = 110
"""The bytes that Ethernet, IP, UDP and RTPS add to each packet."""


def packet_count(size: int) -> int:
    return -(-size // PACKET)


def bytes_on_the_wire(size: int, copies: int) -> int:
    """The bytes that a message of this size takes, with its headers, if it goes to so many listeners."""
    return copies * (size + HEADERS * packet_count(size))
