"""The fields of view of a node's sensors, in the coarse form that beacons carry."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from dmot_ros.config import Config
from dmot_ros.models.geometry import AnyPose, Pose3D
from dmot_ros.models.scan import Scan
from dmot_ros.models.tracks import Tracks
from dmot_ros.network.wire.beacon import MOST_VIEWS, View


class Disc(NamedTuple):
    """A disc on the floor that contains all that a node sees."""

    centre: tuple[float, float]
    radius: float


class OwnViews:
    """Keeps the latest pose of each of the node's own sensors, for its beacons."""

    def __init__(self, config: Config, name: str) -> None:
        self._config, self._node = config, config.nodes[name]
        self._stated = {sensor: config.sensors[sensor].pose for sensor in self._node.sensors[:MOST_VIEWS]}
        self._corrected: dict[str, AnyPose | None] = {}

    def note_scan(self, scan: Scan) -> None:
        if scan.sensor.name in self._stated:
            self._stated[scan.sensor.name] = scan.pose

    def note_tracks(self, tracks: Tracks) -> None:
        """Take the poses that registration has found. A sensor that is still searching has none."""
        for sensor in self._stated.keys() & tracks.corrections.keys():
            correction = tracks.corrections[sensor]
            self._corrected[sensor] = None if correction.searching else correction.corrected

    def current(self) -> list[View]:
        if not self._stated and self._node.position:
            return [View("", Pose3D(*self._node.position), (0.0, 0.0))]
        views = []
        for sensor, pose in (self._stated | self._corrected).items():
            field = self._config.sensors[sensor].model.field_of_view
            ranges = min(field.range[0] if field.range else 0.0, field.radius), field.radius
            in_space = None if pose is None else Pose3D(**pose._asdict())
            views.append(View(sensor, in_space, ranges, field.bearing or (-math.pi, math.pi)))
        return views


def disc_around(views: Sequence[View], longest: float) -> Disc | None:
    """Return a disc around all the views, or None if none has a pose. Ranges are capped at `longest`."""
    discs = [_disc(view, view.pose, longest) for view in views if view.pose]
    if not discs:
        return None
    x, y = (sum(disc.centre[axis] for disc in discs) / len(discs) for axis in (0, 1))
    # A node without sensors has a radius of zero, which would make its separation from others infinite.
    return Disc((x, y), max(math.dist((x, y), centre) + radius for centre, radius in discs) or longest)


def _disc(view: View, pose: Pose3D, longest: float) -> Disc:
    """Return the smallest disc around a view's sector. It lies ahead of a camera, and around a lidar."""
    reach, half = min(view.range[1], longest), min((view.bearing[1] - view.bearing[0]) / 2, math.pi / 2)
    if half < math.pi / 4:
        ahead = radius = reach / (2 * math.cos(half))
    else:
        ahead, radius = reach * math.cos(half), reach * math.sin(half)
    heading = pose.yaw + sum(view.bearing) / 2
    return Disc((pose.x + ahead * math.cos(heading), pose.y + ahead * math.sin(heading)), radius)
