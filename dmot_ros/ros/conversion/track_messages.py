"""Tracks to and from their ROS type, bit for bit."""

from typing import Any

import numpy as np

import dmot_ros.msg as msg
from dmot_ros.inputs.own_messages import set_header
from dmot_ros.inputs.transforms import stamp_of
from dmot_ros.models.tracks import Tracks


def tracks_message(tracks: Tracks, frame: str) -> Any:
    message = msg.Tracks(node=tracks.node)
    set_header(message.header, tracks.time, frame)
    columns = (tracks.ids.tolist(), tracks.existence.tolist(), tracks.means.tolist(), tracks.covariances)
    message.tracks = [
        msg.Track(id=label, existence=existence, x=x, y=y, vx=vx, vy=vy, covariance=covariance.ravel())
        for label, existence, (x, y, vx, vy), covariance in zip(*columns, strict=True)
    ]
    return message


def tracks_of(message: Any) -> Tracks:
    tracks = message.tracks
    return Tracks(
        stamp_of(message.header),
        message.node,
        np.array([track.id for track in tracks], np.int64),
        np.array([track.existence for track in tracks], float),
        np.array([(track.x, track.y, track.vx, track.vy) for track in tracks], float).reshape(-1, 4),
        np.array([track.covariance for track in tracks], float).reshape(-1, 4, 4),
    )
