"""Counts a message's bytes on the radio. DDS sends each listener a UDP datagram, which IP fragments."""

_DATAGRAM_HEADERS = 156
"""The bytes that UDP and RTPS add to a message. They were counted in the packets of Kilted's Fast DDS."""
_PACKET_HEADERS = 34
"""The bytes that Ethernet and IPv4 add to each packet."""
_PACKET_PAYLOAD = 1480
"""The bytes of a datagram that fit into one packet, at the usual MTU of 1,500 bytes."""


def room_in_last_packet(size: int) -> int:
    """By how many bytes a message of `size` bytes can grow without needing another packet."""
    return -(size + _DATAGRAM_HEADERS) % _PACKET_PAYLOAD


def bytes_on_the_wire(size: int, copies: int) -> int:
    """The bytes that so many `copies` of a message of `size` bytes take, with all their headers."""
    datagram = size + _DATAGRAM_HEADERS
    return copies * (datagram + _PACKET_HEADERS * -(-datagram // _PACKET_PAYLOAD))
