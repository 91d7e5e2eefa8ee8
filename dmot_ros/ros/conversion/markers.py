"""Draws tracks and sensors as RViz markers. Each kind has its own namespace, which RViz can switch off."""

import colorsys
import zlib
from collections import deque
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Vector3
from numpy.typing import ArrayLike
from rclpy.duration import Duration
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from dmot_ros.arrays import SECOND, Floats
from dmot_ros.config import Config
from dmot_ros.densities.state_space import PLANE
from dmot_ros.models.geometry import AnyPose, PoseCorrection
from dmot_ros.models.tracks import Tracks
from dmot_ros.models.truth import Truth
from dmot_ros.plotting.outlines import ellipses, footprints, link_ends, node_places
from dmot_ros.ros.conversion.boxes import boxes_of
from dmot_ros.ros.conversion.standard_messages import header
from dmot_ros.simulation.walls import scenario_walls

Colour = tuple[float, float, float, float]

_SENSOR, _VIEW, _CORRECTION = (0.45, 0.7, 1.0, 1.0), (0.45, 0.7, 1.0, 0.35), (1.0, 0.65, 0.2, 1.0)
"""These colours, and those below, are red, green, blue and opacity."""
_LINK, _REGION, _TRUTH = (0.6, 0.6, 0.6, 0.6), (0.5, 0.5, 0.5, 1.0), (1.0, 1.0, 1.0, 0.8)
_WALL, _MUTED = (0.85, 0.85, 0.85, 1.0), (1.0, 0.15, 0.15, 0.8)
MUTED_NAMESPACES = frozenset(("muted", "muted_names"))
"""The namespaces that the trackers publish themselves. All others come from the track publisher."""
_CORNERS = 24
"""The number of corners of the polygon that stands for an ellipse."""
_LIFETIME = 3
"""A marker expires after this multiple of `timing.max_age`, in case its deletion is lost."""


class Markers:
    """Makes the marker arrays of successive steps, and remembers the trails and what must be deleted."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._unit = float(config.region.extent.max()) / 100
        """The unit of marker sizes, in metres. It scales with the region, from a room to a province."""
        self._lifetime = Duration(nanoseconds=_LIFETIME * config.timing.max_age).to_msg()
        self._walls = scenario_walls(config)
        self._trails: dict[int, deque[Floats]] = {}
        self._shown: set[tuple[str, int]] | None = None

    def follow(self, tracks: Tracks) -> None:
        """Extend the trails by a step, and forget those of tracks that have ended."""
        length = self._config.raw["outputs"]["trail"]
        self._trails = {label: self._trails.get(label, deque(maxlen=length)) for label in tracks.ids.tolist()}
        for trail, position in zip(self._trails.values(), tracks.positions, strict=True):
            trail.append(position)

    def draw(self, tracks: Tracks, poses: Mapping[str, AnyPose], truth: Truth | None) -> Any:
        """Return all markers, after deletions of old ones. The first array clears an earlier run's."""
        markers = [*self._network(poses, tracks.corrections), *self._tracks(tracks)]
        if truth is not None and len(truth.ids):
            markers.append(self._marker("truth", 0, Marker.SPHERE_LIST, _TRUTH, 0.7, points=truth.positions))
        shown = {(marker.ns, marker.id) for marker in markers}
        if self._shown is None:
            deletions = [Marker(action=Marker.DELETEALL)]
        else:
            deletions = [Marker(ns=ns, id=key, action=Marker.DELETE) for ns, key in self._shown - shown]
        self._shown, stamp = shown, header(tracks.time, self._config.frame)
        for marker in deletions + markers:
            marker.header, marker.lifetime = stamp, self._lifetime
        return MarkerArray(markers=deletions + markers)

    def muted(self, tracks: Tracks) -> Any:
        """Return a red ball and a caption at each muted sensor. They expire when they are no longer sent."""
        markers = []
        for name, pose in tracks.muted.items():
            key = zlib.crc32(name.encode()) >> 1
            markers.append(self._marker("muted", key, Marker.SPHERE, _MUTED, 3.0, pose.position))
            markers.append(self._text("muted_names", key, _MUTED, pose.position, f"\n\n{name} (muted)"))
        for marker in markers:
            marker.header, marker.lifetime = header(tracks.time, self._config.frame), self._lifetime
        return MarkerArray(markers=markers)

    def _tracks(self, tracks: Tracks) -> Iterator[Any]:
        lookahead = max(1.0, 4 * self._config.period / SECOND)
        boxes = _box_edges(tracks)
        for row, label in enumerate(tracks.ids.tolist()):
            key, position = zlib.crc32(str(label).encode()) >> 1, tracks.positions[row]  # an id is an int32
            is_coasting = tracks.coasting[row]
            colour = (*colorsys.hsv_to_rgb(key % 360 / 360, 0.75, 1.0), 0.4 if is_coasting else 1.0)
            yield self._marker(
                "coasting" if is_coasting else "tracks", key, Marker.SPHERE, colour, 1.2, position
            )
            yield self._text("labels", key, colour, position, _caption(tracks, row))
            covariance = tracks.space.position_covariances(tracks.covariances[row])
            yield self._uncertainty("covariances", key, colour, position, covariance)
            yield self._line(
                "velocities", key, colour, (position, position + lookahead * tracks.velocities[row])
            )
            if len(trail := self._trails.get(label, ())) > 1:
                yield self._line("trails", key, (*colour[:3], 0.5), trail)
            if row in boxes:
                yield self._segments("boxes", key, colour, boxes[row])

    def _network(
        self, moving: Mapping[str, AnyPose], corrections: Mapping[str, PoseCorrection]
    ) -> Iterator[Any]:
        config, corners = self._config, self._config.region.corners
        if config.region.space == PLANE:
            yield self._line("region", 0, _REGION, (*corners, corners[0]))
        else:
            yield self._segments("region", 0, _REGION, _prism(*np.split(corners, 2)))
        if len(self._walls):
            yield self._segments("walls", 0, _WALL, self._walls)
        poses = {name: sensor.pose or moving.get(name) for name, sensor in config.sensors.items()}
        poses.update((name, corrections[name].corrected) for name in poses.keys() & corrections.keys())
        for key, (name, pose) in enumerate(poses.items()):
            if pose is not None:
                yield from self._sensor(name, key, pose, corrections.get(name))
        if len(ends := link_ends(config, node_places(config, poses))):
            yield self._segments("links", 0, _LINK, ends)

    def _sensor(self, name: str, key: int, pose: AnyPose, correction: PoseCorrection | None) -> Iterator[Any]:
        if correction and correction.searching:  # Its pose is unknown, so only its name is drawn.
            yield self._text("sensor_names", key, _CORRECTION, pose.position, f"{name} (searching)")
            return
        yield self._marker("sensors", key, Marker.CUBE, _SENSOR, 1.2, pose.position)
        yield self._text("sensor_names", key, _SENSOR, pose.position, name)
        if (view := self._config.sensors[name].model.field_of_view).limited:
            outline = view.outline(float(np.linalg.norm(self._config.region.extent)))
            yield self._line("fields_of_view", key, _VIEW, pose.to_world(_padded(outline)[:, : pose.axes]))
        if correction:
            yield self._line("corrections", key, _CORRECTION, (correction.stated.position, pose.position))
            covariance = correction.covariance[PLANE.position, PLANE.position]
            yield self._uncertainty("pose_covariances", key, _CORRECTION, pose.position, covariance)

    def _uncertainty(
        self, namespace: str, key: int, colour: Colour, centre: Floats, covariance: Floats
    ) -> Any:
        """The 95% ellipse in the plane or, with a third axis, one in each of the three planes."""
        rings = []
        for axes in ((0, 1), (0, 2), (1, 2))[: 1 if len(covariance) == 2 else 3]:
            ring = np.full((_CORNERS + 1, len(centre)), centre, float)
            ring[:, axes] = ellipses(centre[None], covariance[None], axes, _CORNERS)[0]
            rings.append(ring)
        if len(rings) == 1:
            return self._line(namespace, key, colour, rings[0])
        return self._segments(namespace, key, colour, np.vstack([_sides(ring[:-1]) for ring in rings]))

    def _line(self, namespace: str, key: int, colour: Colour, points: ArrayLike) -> Any:
        return self._marker(namespace, key, Marker.LINE_STRIP, colour, 0.15, points=points)

    def _segments(self, namespace: str, key: int, colour: Colour, ends: Floats) -> Any:
        return self._marker(namespace, key, Marker.LINE_LIST, colour, 0.1, points=np.vstack(list(ends)))

    def _text(self, namespace: str, key: int, colour: Colour, beside: Floats, text: str) -> Any:
        above = _padded(beside) + np.array((0, 2 * self._unit, 0))
        marker = self._marker(namespace, key, Marker.TEXT_VIEW_FACING, colour, 2.0, above)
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
        points: ArrayLike | None = None,
    ) -> Any:
        size *= self._unit
        if kind in (Marker.LINE_STRIP, Marker.LINE_LIST):
            scale = Vector3(x=size)  # RViz warns of a scale that a line does not use.
        elif kind == Marker.TEXT_VIEW_FACING:
            # RViz 2 takes x as the width of a space, which otherwise does not scale with the letters.
            scale = Vector3(x=size / 3, z=size)
        else:
            scale = Vector3(x=size, y=size, z=size)
        paint = ColorRGBA(**dict(zip("rgba", colour, strict=True)))
        marker = Marker(ns=namespace, id=key, type=kind, scale=scale, color=paint)
        if points is not None:
            marker.points = [Point(x=x, y=y, z=z) for x, y, z in _padded(points).tolist()]
        if at is not None:
            x, y, z = _padded(at).tolist()
            marker.pose.position = Point(x=x, y=y, z=z)
        return marker


def _caption(tracks: Tracks, row: int) -> str:
    """Return a track's caption: the last digits of its id, its class and its tag, each on its own line."""
    texts = (
        column[row] for column in (tracks.attributes.classes, tracks.attributes.tags) if column is not None
    )
    return "\n".join((f"{tracks.ids[row] % 10_000:04}", *filter(str.strip, texts)))


def _box_edges(tracks: Tracks) -> dict[int, Floats]:
    """The edges of the box of each track whose length and width are known, by the track's row."""
    if tracks.attributes.sizes is None:
        return {}
    centres, sizes, yaws = boxes_of(tracks, default_size=(0.0, 0.0, 0.0))
    outlines, edges = footprints(centres, sizes, yaws)[:, :-1], {}
    for row, (length, width, height) in enumerate(sizes):
        if length and width:
            middle = np.column_stack((outlines[row], np.full(len(outlines[row]), centres[row, 2])))
            rise = np.array((0, 0, height / 2))
            edges[row] = _prism(middle - rise, middle + rise)
    return edges


def _prism(floor: Floats, ceiling: Floats) -> Floats:
    """Both ends of each edge of the prism between two polygons, (edges, 2, 3)."""
    return np.vstack((_sides(floor), _sides(ceiling), np.stack((floor, ceiling), axis=1)))


def _sides(corners: Floats) -> Floats:
    return np.stack((corners, np.roll(corners, -1, axis=0)), axis=1)


def _padded(points: ArrayLike) -> Floats:
    """The points with three coordinates. Those of a planar network get a z of zero."""
    given = np.asarray(points, float)
    padded = np.zeros((*given.shape[:-1], 3))
    padded[..., : given.shape[-1]] = given
    return padded
