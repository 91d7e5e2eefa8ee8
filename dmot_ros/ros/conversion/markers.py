"""The picture as RViz markers. Each kind has a namespace of its own, which RViz can switch off."""

import colorsys
import zlib
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Vector3
from rclpy.duration import Duration
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from dmot_ros.arrays import SECOND, Floats
from dmot_ros.config import Config
from dmot_ros.inputs.own_messages import set_header
from dmot_ros.models.geometry import AnyPose
from dmot_ros.models.tracks import Tracks
from dmot_ros.models.truth import Truth

Colour = tuple[float, float, float, float]

_SENSOR, _VIEW = (0.45, 0.7, 1.0, 1.0), (0.45, 0.7, 1.0, 0.35)
_LINK, _REGION, _TRUTH = (0.6, 0.6, 0.6, 0.6), (0.5, 0.5, 0.5, 1.0), (1.0, 1.0, 1.0, 0.8)
_ANGLES = np.linspace(0, 2 * np.pi, 25)
_ELLIPSE = 2.448 * np.stack((np.cos(_ANGLES), np.sin(_ANGLES)), axis=1)
"""The circle that holds 95% of a standard normal distribution in the plane."""
_LIFETIME = 3
"""Times `timing.max_age`. A marker whose deletion was lost goes by itself."""


class Markers:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._unit = float(config.region.extent.max()) / 100
        """Sizes follow the region, which may be a room or a province."""
        self._lifetime = Duration(nanoseconds=_LIFETIME * config.timing.max_age).to_msg()
        self._trails: dict[int, deque[Floats]] = {}
        self._shown: set[tuple[str, int]] | None = None

    def follow(self, tracks: Tracks) -> None:
        """Extend the trails by a step, and forget those of tracks that have ended."""
        length = self._config.raw["outputs"]["trail"]
        self._trails = {label: self._trails.get(label, deque(maxlen=length)) for label in tracks.ids.tolist()}
        for trail, position in zip(self._trails.values(), tracks.means[:, :2], strict=True):
            trail.append(position)

    def draw(self, tracks: Tracks, poses: Mapping[str, AnyPose], truth: Truth | None) -> Any:
        """All markers, after deletions of those that are gone. The first array clears an earlier run's."""
        markers = [*self._network(poses), *self._tracks(tracks)]
        if truth is not None and len(truth.ids):
            markers.append(self._marker("truth", 0, Marker.SPHERE_LIST, _TRUTH, 0.7, points=truth.positions))
        shown = {(marker.ns, marker.id) for marker in markers}
        if self._shown is None:
            deletions = [Marker(action=Marker.DELETEALL)]
        else:
            deletions = [Marker(ns=ns, id=key, action=Marker.DELETE) for ns, key in self._shown - shown]
        self._shown, header = shown, Header()
        set_header(header, tracks.time, self._config.frame)
        for marker in deletions + markers:
            marker.header, marker.lifetime = header, self._lifetime
        return MarkerArray(markers=deletions + markers)

    def _tracks(self, tracks: Tracks) -> Iterator[Any]:
        variances, axes = np.linalg.eigh(tracks.covariances[:, :2, :2])
        roots = axes * np.sqrt(np.maximum(variances, 0))[:, None]
        lookahead = max(1.0, 4 * self._config.period / SECOND)
        for label, mean, root in zip(tracks.ids.tolist(), tracks.means, roots, strict=True):
            key, position = zlib.crc32(str(label).encode()) >> 1, mean[:2]  # a marker's id is an int32
            colour = (*colorsys.hsv_to_rgb(key % 360 / 360, 0.75, 1.0), 1.0)
            yield self._marker("tracks", key, Marker.SPHERE, colour, 1.2, at=position)
            yield self._text("labels", key, colour, position, f"{label % 10_000:04}")
            yield self._line("covariances", key, colour, position + _ELLIPSE @ root.T)
            yield self._line("velocities", key, colour, (position, position + lookahead * mean[2:]))
            if len(trail := self._trails.get(label, ())) > 1:
                yield self._line("trails", key, (*colour[:3], 0.5), trail)

    def _network(self, moving: Mapping[str, AnyPose]) -> Iterator[Any]:
        config, corners = self._config, self._config.region.corners
        yield self._line("region", 0, _REGION, (*corners, corners[0]))
        poses = {name: sensor.pose or moving.get(name) for name, sensor in config.sensors.items()}
        for key, (name, pose) in enumerate(poses.items()):
            if pose is None:
                continue
            yield self._marker("sensors", key, Marker.CUBE, _SENSOR, 1.2, at=pose.position)
            yield self._text("sensor_names", key, _SENSOR, pose.position, name)
            if (view := config.sensors[name].model.field_of_view).limited:
                outline = view.outline(float(np.hypot(*config.region.extent)))
                yield self._line("fields_of_view", key, _VIEW, pose.to_world(outline))
        if ends := _link_ends(config, poses):
            yield self._marker("links", 0, Marker.LINE_LIST, _LINK, 0.1, points=ends)

    def _line(self, namespace: str, key: int, colour: Colour, points: Iterable[Floats]) -> Any:
        return self._marker(namespace, key, Marker.LINE_STRIP, colour, 0.15, points=points)

    def _text(self, namespace: str, key: int, colour: Colour, beside: Floats, text: str) -> Any:
        above = beside + np.array((0, 2 * self._unit))
        marker = self._marker(namespace, key, Marker.TEXT_VIEW_FACING, colour, 2.0, at=above)
        marker.text = text
        return marker

    def _marker(
        self,
        namespace: str,
        key: int,
        kind: int,
        colour: Colour,
        size: float,
        at: Floats | None = None,
        points: Iterable[Any] = (),
    ) -> Any:
        # RViz warns of a scale that the kind of marker does not use.
        size *= self._unit
        if kind in (Marker.LINE_STRIP, Marker.LINE_LIST):
            scale = Vector3(x=size)
        else:
            scale = Vector3(z=size) if kind == Marker.TEXT_VIEW_FACING else Vector3(x=size, y=size, z=size)
        paint = ColorRGBA(**dict(zip("rgba", colour, strict=True)))
        marker = Marker(ns=namespace, id=key, type=kind, scale=scale, color=paint)
        marker.points = [Point(x=float(x), y=float(y)) for x, y in points]
        if at is not None:
            marker.pose.position = Point(x=float(at[0]), y=float(at[1]))
        return marker


def _link_ends(config: Config, poses: Mapping[str, AnyPose | None]) -> list[tuple[float, float]]:
    """Both ends of each link between nodes whose places are known. A moving node is at its first sensor."""
    places = {}
    for node in config.nodes.values():
        if place := node.position or (node.sensors and poses[node.sensors[0]]):
            places[node.name] = place[0], place[1]
    links = {frozenset((node.name, other)) for node in config.nodes.values() for other in node.neighbours}
    return [
        places[name] for link in sorted(map(sorted, links)) if places.keys() >= set(link) for name in link
    ]
