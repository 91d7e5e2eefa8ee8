"""Keeps the network's own robots from being tracked, by removing the detections that are of them."""

import zlib
from collections.abc import Sequence

import numpy as np

from dmot_ros.arrays import SECOND, Bools, Floats, first_of_each, no_ints, numbered, squared_distances
from dmot_ros.config import Config
from dmot_ros.densities.gaussians import mahalanobis, quadratic, transpose
from dmot_ros.models.geometry import NEAREST
from dmot_ros.models.scan import Scan
from dmot_ros.models.tracks import Tracks
from dmot_ros.network.carriers import Carriers

_ON_THE_BODY = 1.0
"""A detection within this many standard deviations of a robot's body is of that robot. Empirical."""
_GATE = 3.0
"""The nearest detection within this many standard deviations of another robot is of that robot too, unless it
lies nearer to a track.
"""
_SHORTEST = 0.1
"""The shortest time, in periods, over which a robot's velocity is estimated. Less is too noisy."""


class Teammates:
    """The latest known position of each robot of the network.

    A node knows only its own sensors, so each position is flooded through the network, up to `fusion.reach`.
    """

    def __init__(self, config: Config) -> None:
        self._space, self._acceleration_std = config.region.space, config.filter.motion.acceleration_std
        self._reach, self._max_age = config.fusion.reach, config.timing.max_age
        self._period = config.filter.motion.period
        self._reported: Tracks | None = None
        self._known: Carriers | None = None
        self._unsent = np.zeros(0, bool)
        self._hidden = no_ints()
        self.detections = 0
        """The number of detections that have been attributed to robots of the network."""

    def begin(self, scans: Sequence[Scan], time: int) -> None:
        """Start the step at `time`, with the node's own scans of it."""
        carried = {scan.sensor.name: scan for scan in scans if scan.sensor.carrier_radius}
        if carried:
            self.learn(Carriers.concatenate([self._carrier(scan) for scan in carried.values()]))
        if self._known is not None and not (recent := self._known.stamps > time - self._max_age).all():
            self._known, self._unsent = (
                self._known.take(recent) if recent.any() else None,
                self._unsent[recent],
            )

    def learn(self, carriers: Carriers) -> None:
        """Merge these positions into the table, which keeps the latest row for each robot."""
        rows = carriers if self._known is None else Carriers.concatenate([self._known, carriers])
        unsent = np.concatenate((self._unsent, np.ones(len(carriers.keys), bool)))
        latest = first_of_each(numbered(rows.keys)[1], rows.hops, -rows.stamps)
        self._known, self._unsent = rows.take(latest), unsent[latest]

    def news(self) -> Carriers | None:
        """Return the unsent rows that are within `fusion.reach`, nearest first, and mark them as sent."""
        if self._known is None:
            return None
        rows = (self._unsent & (self._known.hops < self._reach)).nonzero()[0]
        self._unsent = np.zeros_like(self._unsent)
        news = self._known.take(rows[self._known.hops[rows].argsort(kind="stable")])
        return news._replace(hops=news.hops + 1) if len(rows) else None

    def removed_from(self, scan: Scan) -> Scan:
        """Return the scan without its detections of robots, including the robot that carries the sensor."""
        if self._known is None or not len(scan.detections):
            return scan
        robots = self._predicted(self._known, scan.stamp)
        # However wrong a pose is, the robot that carries the sensor is exactly where the sensor is.
        own = robots.keys == _key(scan)
        robots = robots._replace(
            positions=np.where(own[:, None], scan.pose.position, robots.positions),
            variances=np.where(own, 0.0, robots.variances),
        )
        if scan.sensor.locates:
            distances = _beyond_bodies(scan, robots)
            of_robots: Bools = distances.min(axis=1) < _ON_THE_BODY
            distances = np.where(own | self._nearer_to_a_track(scan, robots), np.inf, distances)
        else:
            # A lone range or bearing that fits a robot may still be of something else.
            distances = self._measurement_distances(scan, robots)
            of_robots = np.zeros(len(scan.detections), bool)
        of_robots[distances.argmin(axis=0)[distances.min(axis=0) < _GATE]] = True
        if not of_robots.any():
            return scan
        self.detections += int(of_robots.sum())
        return scan.select(~of_robots)

    def hidden_from(self, tracks: Tracks) -> Tracks:
        """Return the tracks without those that lie on a robot, or did so and have coasted since.

        Such a track can start before the robot's position has reached this node.
        """
        if self._known is None:
            return tracks
        robots = self._predicted(self._known, tracks.time)
        distances = np.linalg.norm(tracks.positions[:, None] - robots.positions, axis=2)
        hidden = (distances < robots.radii).any(axis=1) | (
            tracks.coasting & np.isin(tracks.ids, self._hidden)
        )
        self._hidden = tracks.ids[hidden]
        self._reported = tracks.take(~hidden) if len(self._hidden) else tracks
        return self._reported

    def _nearer_to_a_track(self, scan: Scan, robots: Carriers) -> Bools:
        """Whether each detection is nearer to a track than to each robot, shape (detections, robots)."""
        positions, tracks = scan.located[0], self._reported
        objects = positions[:0] if tracks is None else tracks.positions_at(scan.stamp)
        to_objects = squared_distances(positions, objects).min(axis=1, initial=np.inf)
        nearer: Bools = to_objects[:, None] < squared_distances(positions, robots.positions)
        return nearer

    def _carrier(self, scan: Scan) -> Carriers:
        key, position, radius = _key(scan), scan.pose.position, float(scan.sensor.carrier_radius)
        velocity = np.array((*scan.velocity, 0.0)[: self._space.axes], float)
        if self._known is not None and not velocity.any():
            for row in ((self._known.keys == key) & (self._known.stamps < scan.stamp)).nonzero()[0]:
                seconds = (scan.stamp - self._known.stamps[row]) / SECOND
                velocity = (position - self._known.positions[row]) / max(seconds, _SHORTEST * self._period)
        spreads = (scan.pose_covariance, scan.pose_estimate and scan.pose_estimate.covariance)
        variance = max((spread.diagonal()[:2].max() for spread in spreads if spread is not None), default=0.0)
        row = (key, scan.stamp, position, velocity, radius, float(variance), 0)
        return Carriers._make([np.array([value]) for value in row])

    def _predicted(self, robots: Carriers, time: int) -> Carriers:
        """Predict the robots to `time` at constant velocity, with the process noise of the objects.

        The position error is capped at half the radius. A drifting pose's variance has no bound, and a
        wider gate would delete the people around the robot, which is worse than to report the robot.
        """
        seconds = (time - robots.stamps) / SECOND
        variances = np.minimum(robots.variances, (robots.radii / 2) ** 2)
        return robots._replace(
            positions=robots.positions + seconds[:, None] * robots.velocities,
            variances=variances + (self._acceleration_std * seconds**2 / 2) ** 2,
        )

    def _measurement_distances(self, scan: Scan, robots: Carriers) -> Floats:
        """The Mahalanobis distances from each robot's predicted measurement, shape (detections, robots)."""
        states, placing = self._space.at_rest(robots.positions), slice(len(scan.sensor.placing))
        residuals = scan.sensor.wrapped(scan.measurements[:, None] - scan.measure(states))[..., placing]
        jacobians = scan.jacobian(states)[:, placing, self._space.position]
        variances = robots.variances + (robots.radii / 2) ** 2
        spreads = scan.noise[:, None, placing, placing] + variances[:, None, None] * (
            jacobians @ transpose(jacobians)
        )
        distances = np.sqrt(mahalanobis(residuals, spreads))
        # The sensor's own robot surrounds it and so has no bearing. It is excluded.
        own = np.linalg.norm(robots.positions - scan.pose.position, axis=1) < robots.radii
        return np.where(own, np.inf, distances)


def _key(scan: Scan) -> int:
    return zlib.crc32(scan.sensor.name.encode())


def _beyond_bodies(scan: Scan, robots: Carriers) -> Floats:
    """The standard deviations by which each detection lies outside each robot, shape (detections, robots)."""
    positions, spreads = scan.located
    offsets = positions[:, None] - robots.positions
    distances = np.maximum(np.linalg.norm(offsets, axis=2), NEAREST)
    variances = quadratic(spreads[:, None], offsets / distances[..., None]) + robots.variances
    beyond: Floats = (distances - robots.radii) / np.sqrt(variances + NEAREST**2)
    return beyond
