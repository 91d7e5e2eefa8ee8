"""Ray-cast laser scans and point clouds of a simple scene, for benchmarks and tests."""

from typing import Any, NamedTuple

import numpy as np

from dmot_ros.arrays import SECOND, Floats
from dmot_ros.models.geometry import Pose
from dmot_ros.recordings.bags.definitions import blank

LASER, CLOUD, ODOMETRY = "sensor_msgs/msg/LaserScan", "sensor_msgs/msg/PointCloud2", "nav_msgs/msg/Odometry"


class Scene(NamedTuple):
    """Places in the plane are complex numbers, x + iy."""

    walls: tuple[tuple[complex, complex], ...] = ()
    """Each wall's two ends. Walls are 3 m high."""
    posts: tuple[tuple[complex, float, float], ...] = ()
    """The centre, radius and height of each upright cylinder."""
    ramp: tuple[float, float] = (0.0, 0.0)
    """The x at which the ground begins to rise, and its slope."""

    def with_people(self, *places: complex) -> "Scene":
        return self._replace(posts=(*self.posts, *((place, 0.2, 1.8) for place in places)))

    def ground(self, x: Any) -> Any:
        return self.ramp[1] * np.maximum(x - self.ramp[0], 0)

    def distances(self, origin: complex, z: float, azimuths: Floats, rises: Floats) -> Floats:
        """The level distance to the first surface along each beam, (rises, azimuths), or infinity."""
        along, rises = np.exp(1j * azimuths), rises[:, None]
        hits = []
        for start, end in self.walls:
            first, second = (start - origin) / along, (end - origin) / along
            share = first.imag / (first.imag - second.imag + 1e-30)
            hits.append(
                (np.where((share >= 0) & (share <= 1), (first + share * (second - first)).real, -1), 3)
            )
        for centre, radius, height in self.posts:
            local = (centre - origin) / along
            depth = np.sqrt(np.maximum(radius**2 - local.imag**2, 0))
            hits.append((np.where(depth > 0, local.real - depth, -1), self.ground(centre.real) + height))
        nearest = np.full((len(rises), len(azimuths)), np.inf)
        for distance, top in hits:
            nearest = np.where(
                (distance > 0) & (z + rises * distance < top), np.minimum(nearest, distance), nearest
            )
        # The ground is the higher of two planes, so a beam meets it where it first meets either.
        for slope in (0.0, self.ramp[1]):
            descent = slope * along.real - rises
            clearance = z - slope * (origin.real - self.ramp[0])
            nearest = np.where(
                descent > 0, np.minimum(nearest, clearance / np.maximum(descent, 1e-12)), nearest
            )
        return nearest


def outline(*corners: complex) -> tuple[tuple[complex, complex], ...]:
    """The walls around a room or a box."""
    return tuple(zip(corners, (*corners[1:], corners[0]), strict=True))


def laser_scan(
    scene: Scene, pose: Pose, seconds: float, random: np.random.Generator, beams: int = 360, pitch: float = 0
) -> Any:
    """A full turn from 0.2 m above the floor, with a reach of 12 m and 1 cm of noise."""
    angles = 2 * np.pi * np.arange(beams) / beams - np.pi
    ranges = scene.distances(complex(pose.x, pose.y), 0.2, pose.yaw + angles, np.zeros(1))[0]
    ranges = np.minimum(ranges, 0.2 / np.maximum(pitch * np.cos(angles), 1e-9))
    ranges = np.where(ranges < 12, ranges + 0.01 * random.normal(size=beams), np.inf)
    limits = {"angle_min": angles[0], "angle_max": angles[-1], "range_min": 0.1, "range_max": 12.0}
    message = blank(LASER, ranges=ranges.astype(np.float32), angle_increment=2 * np.pi / beams, **limits)
    return _stamped(message, LASER, seconds, "lidar")


def point_cloud(
    scene: Scene, pose: Pose, seconds: float, random: np.random.Generator, rings: int = 16, columns: int = 360
) -> Any:
    """An organized cloud of ±15° from 0.8 m above the ground, with a reach of 60 m and per-point times."""
    angles, rises = 2 * np.pi * np.arange(columns) / columns, np.tan(np.radians(np.linspace(-15, 15, rings)))
    level = scene.distances(complex(pose.x, pose.y), scene.ground(pose.x) + 0.8, pose.yaw + angles, rises)
    level = np.where(level < 60, level + 0.01 * random.normal(size=level.shape), np.nan)
    times = np.broadcast_to(0.1 * np.arange(columns) / columns, level.shape)
    data = np.stack((level * np.cos(angles), level * np.sin(angles), level * rises[:, None], times), axis=-1)
    fields = [
        blank("sensor_msgs/msg/PointField", name=name, offset=4 * place, datatype=7, count=1)
        for place, name in enumerate(("x", "y", "z", "time"))
    ]
    layout = {"height": rings, "width": columns, "point_step": 16, "row_step": 16 * columns}
    message = blank(CLOUD, fields=fields, data=data.astype("<f4").ravel().view(np.uint8), **layout)
    return _stamped(message, CLOUD, seconds, "lidar")


def odometry(pose: Pose, seconds: float, z: float = 0.0) -> Any:
    """The lidar's own pose in the frame `map`."""
    message = blank(ODOMETRY)
    position, orientation = message.pose.pose.position, message.pose.pose.orientation
    position.x, position.y, position.z = float(pose.x), float(pose.y), float(z)
    orientation.z, orientation.w = float(np.sin(pose.yaw / 2)), float(np.cos(pose.yaw / 2))
    return _stamped(message, ODOMETRY, seconds, "map")


def _stamped(message: Any, kind: str, seconds: float, frame: str) -> Any:
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(round(seconds * SECOND), SECOND)
    message.header.frame_id, message.kind = frame, kind
    return message
