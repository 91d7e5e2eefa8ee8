"""Reads sensor_msgs PointCloud2 messages."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from dmot_ros.arrays import SECOND, Floats
from dmot_ros.config.settings import SensorConfig
from dmot_ros.errors import Ledger
from dmot_ros.inputs.readers.reading import LONGEST_SWEEP, Reading
from dmot_ros.inputs.screening import plausible
from dmot_ros.inputs.transforms import stamp_of

_FIELD_TYPES = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8", "i8", "u8", "u1"), start=1))
"""The NumPy type of each PointField datatype. The last three, INT64, UINT64 and BOOL, are newer."""
_TIME_FIELDS = ("t", "time", "timestamp", "time_stamp", "offset_time", "time_offset")
"""The names that lidar drivers give to the time of each point."""
_MOST_POINTS = 5_000_000


def read_cloud(sensor: SensorConfig, ledger: Ledger, message: Any) -> Reading:
    names = ["x", "y", "z"]
    if sensor.model.measures_velocity:
        names.append(sensor.input.get("doppler_field", "velocity"))
    values = cloud_fields(message, names)
    # An organized cloud has NaN where a beam met nothing. Livox and older Ouster drivers write zeros.
    returned = plausible(values) & ((values[:, 0] != 0) | (values[:, 1] != 0) | (values[:, 2] != 0))
    values = values if returned.all() else values[returned]
    rates = sensor.input["doppler_sign"] * values[:, 3] if sensor.model.measures_velocity else None
    reading = Reading("points", values[:, :3], range_rates=rates)
    time_field = next((field.name for field in message.fields if field.name in _TIME_FIELDS), None)
    if sensor.pose is not None or time_field is None or not len(values):
        return reading
    delays = _delays(cloud_fields(message, [time_field])[returned, 0], stamp_of(message.header))
    if delays is None:
        ledger.note("ignored the times of a cloud's points, which are far from its stamp", sensor.model.name)
    return reading._replace(delays=delays)


def cloud_fields(cloud: Any, names: Sequence[str]) -> Floats:
    """The named fields of a PointCloud2, (points, names). A cloud without z is flat."""
    count = cloud.height * cloud.width
    if count > min(len(cloud.data), _MOST_POINTS):
        raise ValueError(
            f"the cloud claims {count} points in {len(cloud.data)} bytes; the limit is {_MOST_POINTS} points"
        )
    fields = {field.name: field for field in cloud.fields}
    values = np.zeros((len(names), count)).T  # Each column is contiguous in memory.
    for column, name in enumerate(names if count else ()):
        if field := fields.get(name):
            if field.datatype not in _FIELD_TYPES:
                raise ValueError(f"the cloud's field {name!r} has the unknown datatype {field.datatype}")
            kind = (">" if cloud.is_bigendian else "<") + _FIELD_TYPES[field.datatype]
            strides = (max(cloud.row_step, cloud.width * cloud.point_step), cloud.point_step)
            shape = (cloud.height, cloud.width)
            values[:, column] = np.ndarray(shape, kind, cloud.data, field.offset, strides).ravel()
        elif name != "z":
            raise ValueError(f"the cloud has no field {name!r}, only {', '.join(list(fields)[:12])}")
    return values


def _delays(times: Floats, stamp: int) -> Floats | None:
    """Each point's time in seconds after `stamp`, or None if no convention puts the times near it.

    Drivers count seconds or nanoseconds, from the stamp or from the epoch.
    """
    for unit in (1.0, 1 / SECOND):
        for origin in (0.0, stamp / SECOND):
            delays = times * unit - origin
            if np.abs(delays).max() <= LONGEST_SWEEP:
                return delays
    return None
