"""Imports message types by name, and deserializes messages."""

import importlib
import re
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from typing import Any

from rclpy.serialization import deserialize_message

from dmot_ros.errors import MissingExtraError
from dmot_ros.inputs.topics import Subscription

_DECODING_ERRORS = (AssertionError, MemoryError, RuntimeError, SystemError, TypeError, ValueError)
"""The exceptions that the versions of rclpy raise for broken bytes, or for a field that fails its check."""


def message_type(name: str) -> Any:
    """The class of a type such as `sensor_msgs/msg/Range`. Packages are imported only when asked for."""
    package, _, kind = name.split("/")
    try:
        return getattr(importlib.import_module(f"{package}.msg"), kind)
    except ImportError as error:
        raise MissingExtraError(
            f"the network file asks for {name}, but {package} does not import ({error}). Install "
            f"ros-$ROS_DISTRO-{package.replace('_', '-')}, or build it in your workspace; pip lacks it."
        ) from error


def available(specs: list[Subscription]) -> list[Subscription]:
    """Drop the optional subscriptions whose message type is not installed. A required one raises an error."""
    found = []
    for spec in specs:
        try:
            message_type(spec.type)
        except MissingExtraError:
            if not spec.optional:
                raise
        else:
            found.append(spec)
    return found


def decode(data: bytes, kind: Any) -> Any:
    """Deserialize a message of the class `kind`, or raise ValueError if the bytes are not one."""
    with suppress(*_DECODING_ERRORS):
        return deserialize_message(data, kind)
    try:
        return _decode_unchecked(data, kind)
    except _DECODING_ERRORS as error:
        raise ValueError(str(error)) from None


def _decode_unchecked(data: bytes, kind: Any) -> Any:
    """Deserialize a message with the range checks of its floating-point fields switched off.

    Humble's message classes reject some valid numbers that C++ drivers send, such as FLT_MAX. For this one
    message, each checking property is replaced by the slot behind it.
    """
    with ExitStack() as stack:
        for owner, field in set(_float_fields(kind)):
            stack.callback(setattr, owner, field, getattr(owner, field))
            setattr(owner, field, getattr(owner, f"_{field}"))
        return deserialize_message(data, kind)


def _float_fields(kind: Any) -> Iterator[tuple[Any, str]]:
    """Yield the class and name of each floating-point field, including those of nested messages."""
    for field, description in kind.get_fields_and_field_types().items():
        if nested := re.search(r"(\w+)/(\w+)", description):
            yield from _float_fields(message_type(f"{nested[1]}/msg/{nested[2]}"))
        elif description in ("float", "double"):
            yield kind, field
