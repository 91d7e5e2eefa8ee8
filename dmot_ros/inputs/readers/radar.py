"""Reads the RadarScan and RadarTracks messages of radar_msgs."""

from __future__ import annotations

from typing import Any

import numpy as np

from dmot_ros.arrays import Floats
from dmot_ros.config.settings import SensorConfig
from dmot_ros.errors import Ledger
from dmot_ros.inputs.readers.reading import Reading, cartesian, xyz
from dmot_ros.models.attributes import Attributes
from dmot_ros.models.geometry import NEAREST, length

_DYNAMIC = 2
"""The classifications up to this one (none, static, dynamic) say how an object moves, not what it is."""
_FROM_TRIANGLE = [[0, 1, 2], [1, 3, 4], [2, 4, 5]]
"""These indices expand the upper triangle of a covariance into the full matrix."""


def read_returns(sensor: SensorConfig, _ledger: Ledger, message: Any) -> Reading:
    points, doppler = radar_returns(message)
    return Reading("points", points, range_rates=sensor.input["doppler_sign"] * doppler)


def radar_returns(message: Any) -> tuple[Floats, Floats]:
    """A RadarScan's points and their Doppler velocities."""
    rows = [(hit.range, hit.azimuth, hit.elevation, hit.doppler_velocity) for hit in message.returns]
    *polar, doppler = np.array(rows, float).reshape(-1, 4).T
    return cartesian(*polar), doppler


def read_tracks(_sensor: SensorConfig, _ledger: Ledger, message: Any) -> Reading:
    tracks = message.tracks
    points, velocities = xyz(track.position for track in tracks), xyz(track.velocity for track in tracks)
    rates = (points * velocities).sum(axis=1) / np.maximum(length(points), NEAREST)
    triangles = np.array([track.position_covariance for track in tracks], float).reshape(-1, 6)
    classes = [str(track.classification) if track.classification > _DYNAMIC else "" for track in tracks]
    attributes = Attributes(classes=np.array(classes, str), sizes=xyz(track.size for track in tracks))
    return Reading("points", points, triangles[:, _FROM_TRIANGLE], rates, attributes=attributes)
