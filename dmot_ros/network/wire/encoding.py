"""Serializes densities, likelihoods and robots' positions as Density.msg, Likelihood.msg and Carriers.msg."""

import struct
from operator import attrgetter
from typing import Any

import numpy as np

from dmot_ros.densities.state_space import StateSpace
from dmot_ros.network.carriers import Carriers
from dmot_ros.network.wire.cdr import Reader, Writer, shaped
from dmot_ros.network.wire.likelihood_packing import PackedLikelihood
from dmot_ros.network.wire.packing import LISTS, PackedAttributes, PackedDensity
from dmot_ros.network.wire.validation import expect

_DOUBLE, _ORIGIN = struct.Struct("<d"), struct.Struct("<2d")
_CARRIER_LISTS = ("<u4", "<i8", "<f8", "<f8", "<f8", "<f8", "<u2")
_lists_of = attrgetter(*LISTS)
MOST_PADDING = 7
"""The most bytes of padding that CDR's alignment can put before a part of a message."""


def write_density(writer: Writer, density: PackedDensity) -> None:
    writer.raw(_ORIGIN.pack(*density.origin), 8)
    writer.arrays(map(np.asarray, _lists_of(density), LISTS.values()))
    writer.optional(density.attributes, _write_attributes)


def read_density(reader: Reader, space: StateSpace) -> PackedDensity:
    origin = np.array(reader.numbers(_ORIGIN, 8))
    lists = {name: reader.array(dtype) for name, dtype in LISTS.items()}
    return PackedDensity(space, origin, **lists, attributes=reader.optional(_read_attributes))


def density_bytes(density: PackedDensity) -> int:
    """Return an upper bound on the bytes that the density adds to a message."""
    write_density(writer := Writer(), density)
    return MOST_PADDING + len(writer.data)


def _write_attributes(writer: Writer, attributes: PackedAttributes) -> None:
    writer.texts(attributes.class_names)
    writer.texts(attributes.tags)
    writer.array(attributes.columns, "<u2")
    writer.array(attributes.values, "<f4")


def _read_attributes(reader: Reader) -> PackedAttributes:
    return PackedAttributes(reader.texts(), reader.texts(), reader.array("<u2"), reader.array("<f4"))


def write_likelihood(writer: Writer, likelihood: PackedLikelihood) -> None:
    writer.raw(_DOUBLE.pack(likelihood.sensor_fraction), 8)
    writer.array(likelihood.log_mode_likelihoods)
    writer.array(likelihood.information_vectors)
    writer.array(None)
    writer.array(likelihood.information_factors, "<f4")


def read_likelihood(reader: Reader) -> PackedLikelihood:
    (sensor_fraction,), logs = reader.numbers(_DOUBLE, 8), reader.array()
    vectors = shaped(reader.array(), len(logs) + 1, -1)
    expect(not reader.length(), "its likelihood has whole matrices, as only version 1 sends")
    factors = shaped(reader.array("<f4"), len(logs) + 1, -1)
    return PackedLikelihood(sensor_fraction, logs, vectors, factors)


def write_carriers(writer: Writer, carriers: Carriers) -> None:
    for column, dtype in zip(carriers, _CARRIER_LISTS, strict=True):
        writer.array(column, dtype)


def read_carriers(reader: Reader, space: StateSpace) -> Carriers:
    columns: list[Any] = [reader.array(dtype) for dtype in _CARRIER_LISTS]
    flat = Carriers._make(columns)
    return flat._replace(
        keys=flat.keys.astype(np.int64),
        positions=shaped(flat.positions, len(flat.keys), space.axes),
        velocities=shaped(flat.velocities, len(flat.keys), space.axes),
        hops=flat.hops.astype(np.int64),
    )


def carriers_bytes(carriers: Carriers) -> int:
    """Return an upper bound on the bytes that the robots' positions add to a message."""
    write_carriers(writer := Writer(), carriers)
    return MOST_PADDING + len(writer.data)
