"""One sensor's model of the static world, which tells the returns of objects from all others.

The model has three parts: the static `Surfaces` that the sensor has seen, the `FreeSpace` that its recent
scans saw through, and the `Residents`, which are the objects that it sees now. A few scans a second, called
views, are learned from. Each scan is treated in the same way:

1. It is matched to the surfaces and to the map, so that errors of the localization do not look like motion.
2. Returns on a learned surface, or on an occupied cell of the map, are static. The rest are clustered.
3. A cluster is an object if it continues one, if it lies in free space, or if it is no part of a wall and
   a surface beside it has just been vacated. With no evidence, the prior decides: it is an object on the
   map's free cells, or if the sensor sees no walls at all, as in an open field or in a filtered cloud.
4. Other clusters become surfaces, as do objects that stand for `input.background_time` or that fill a gap
   in a wall.
"""

from __future__ import annotations

from collections import deque
from importlib import import_module
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import SECOND, Bools, Floats, Ints, near_pairs
from dmot_ros.config.settings import SensorConfig
from dmot_ros.inputs.clustering import Cells, Clustering, Clusters
from dmot_ros.inputs.health import Health
from dmot_ros.inputs.readers.reading import Beams
from dmot_ros.inputs.static_world.alignment import FEWEST_RETURNS, applied
from dmot_ros.inputs.static_world.findings import Findings
from dmot_ros.inputs.static_world.free_space import FreeSpace, View, margin
from dmot_ros.inputs.static_world.map_prior import MapPrior, PlacedMap
from dmot_ros.inputs.static_world.odometry import Odometry
from dmot_ros.inputs.static_world.residents import Residents
from dmot_ros.inputs.static_world.shapes import on_straight_lines, slivers
from dmot_ros.inputs.static_world.surfaces import Surfaces
from dmot_ros.models.geometry import level_length

BACKGROUND_TIME = 60.0
"""The default of `input.background_time`."""
_FIRST_SETTLING_SHARE = 0.25
"""What was never seen to move is probably furniture, and settles after this share of that time."""
_VIEW_INTERVAL, _LONGEST_STEP = 0.29, 1.0
"""The seconds between views, and the most seconds that a pause between two scans counts for."""
_ENCLOSED = 0.25
"""A sensor is among walls if this share of its recent returns lay on them. This is empirical."""
_LOST = 0.25
"""A scan among walls has lost its place if a smaller share of it lies on the surfaces. This is empirical."""
_FLUSH = 0.75
"""A cluster fills a gap in a wall if more than this share is in line with the wall. This is empirical."""


class Returns(NamedTuple):
    """One scan, in the network's frame."""

    stamp: int
    pose: Floats
    """The transform from the frame of the scan's detections."""
    origin: Floats
    """Where the beams start."""
    cells: Cells
    """The returns that may be of objects, thinned."""
    points: Floats
    """All returns, also those of floor and ceiling, since their beams show free space."""
    beams: Beams | None
    """A laser's beams that gave no return."""


class Objects(NamedTuple):
    """The objects in one scan."""

    means: Floats
    """The mean of each object's returns: x, y, z and, if the sensor measures it, the range rate."""
    counts: Ints
    """The number of each object's returns."""


class StaticWorld:
    """Learns what does not move around one sensor, and picks the objects out of each of its scans."""

    def __init__(self, sensor: SensorConfig, clustering: Clustering, health: Health) -> None:
        """The `sensor`'s returns are grouped by `clustering`, and its faults are reported to `health`."""
        # SciPy takes half a second to import. At its first scan, a live node would skip steps for that.
        for module in ("scipy.ndimage", "scipy.spatial"):
            import_module(module)
        settings, self._clustering, self._moves = sensor.input, clustering, sensor.pose is None
        is_laser = settings["type"].endswith("LaserScan")
        # A radar's beam does not end at the first thing in its way, so it shows no free space.
        is_lidar = is_laser or (
            settings["type"].endswith("PointCloud2") and not sensor.model.measures_velocity
        )
        self._settling_time = settings.get("background_time", BACKGROUND_TIME if is_lidar else 0.0)
        self._starts_empty = "background_time" in settings or (is_laser and not self._moves)
        """Whether all that is there at first is background, whatever the prior says."""
        self._findings = Findings(sensor, health, learns=self._settling_time > 0)
        self._map, self._odometry = MapPrior(), Odometry()
        patience = self._settling_time * (1 if self._starts_empty else _FIRST_SETTLING_SHARE)
        self._residents = Residents(clustering.width, self._settling_time, patience)
        self._wall_shares: deque[float] = deque(maxlen=12)
        self._is_wall: Bools = np.zeros(0, bool)
        """Which cells of the latest view lie in chains that are too long for an object."""
        self._stamp: int | None = None
        self._now, self._last_view, self._elapsed = 0.0, -np.inf, 0.0
        self._forget()

    def objects(self, returns: Returns, walls: PlacedMap | None, is_located: bool = True) -> Objects:
        """Learn from a scan, and return those of its clusters that are objects.

        Args:
            returns: The scan.
            walls: The building's map and where it lies, if there is one.
            is_located: False if nothing says where the sensor is. Then its beams are unknown, and nothing
                is learned.
        """
        learns = is_located and self._settling_time > 0
        is_view = self._advance(returns.stamp)
        nearest = self._follow(returns, is_view) if learns else np.full(len(returns.cells.counts), -1)
        is_view |= learns and not len(self._free_space)
        self._follow_map(returns, walls, is_view, is_steady=learns and self._is_enclosed)
        candidates = self._unexplained(returns, np.flatnonzero(nearest < 0))
        clusters = self._clustering.clusters(returns.cells.take(candidates))
        if learns:
            is_object = self._judge_and_learn(returns, nearest, candidates, clusters, is_view)
        else:
            is_object = np.full(len(clusters.counts), not self._map.fails)
        return self._reported(clusters, is_object, returns.cells.means[:, :3])

    @property
    def _is_enclosed(self) -> bool:
        return sum(self._wall_shares) > _ENCLOSED * len(self._wall_shares)

    def _forget(self) -> None:
        self._surfaces = Surfaces(self._clustering.axes, self._settling_time)
        self._free_space = FreeSpace(self._moves)

    def _advance(self, stamp: int) -> bool:
        """Advance the model's clock, which never jumps or goes back, and say whether a view is due."""
        step = 0.0 if self._stamp is None else (stamp - self._stamp) / SECOND
        self._stamp, self._now = stamp, self._now + min(abs(step), _LONGEST_STEP)
        if self._now - self._last_view < _VIEW_INTERVAL:
            return False
        self._elapsed, self._last_view = min(self._now - self._last_view, _LONGEST_STEP), self._now
        return True

    def _walls(self, cells: Cells, has_map: bool) -> Bools:
        """Which cells lie in chains that are too long for an object."""
        is_wall = self._clustering.in_walls(cells)
        if len(is_wall):
            self._wall_shares.append(float(is_wall.mean()))
        self._findings.note_walls(int(cells.counts[is_wall].sum()), int(cells.counts.sum()), has_map)
        return is_wall

    def _follow(self, returns: Returns, is_view: bool) -> Ints:
        """Place the scan in the static world, and return the index of each cell's static point, or -1."""
        points = returns.cells.means[:, :3]
        margins = margin(level_length(points - returns.origin))
        can_match = self._is_enclosed and min(len(points), len(self._surfaces)) >= FEWEST_RETURNS
        is_matched = can_match and self._moves and self._clustering.axes == 2
        if is_matched:
            nearest = self._odometry.follow(self._surfaces, points, margins, returns.pose, is_view)
        else:
            self._odometry.note_pose(returns.pose)
            nearest = self._surfaces.nearest(applied(self._odometry.to_world, points), margins)
        fit = float(np.mean(nearest >= 0)) if can_match else 1.0
        self._findings.note_fit(fit, fit < _LOST)
        if self._moves:
            to_world = self._odometry.to_world if is_matched and fit >= _LOST else None
            self._findings.note_motion(returns.stamp, returns.pose, to_world, is_view)
        if fit < _LOST:
            self._forget()
            nearest[:] = -1
        return nearest

    def _follow_map(self, returns: Returns, walls: PlacedMap | None, is_view: bool, is_steady: bool) -> None:
        """Place the scan on the map. While the static world's frame `is_steady`, only views are matched."""
        to_world = self._odometry.to_world
        if is_view or (walls is not None and (self._map.is_new(walls) or not is_steady)):
            self._is_wall = self._walls(returns.cells, has_map=walls is not None)
            if walls is not None:
                self._map.match(walls, returns.cells.means[:, :3], returns.origin, to_world, self._is_wall)
        if walls is not None:
            self._map.carry(returns.origin, to_world)
            self._findings.note_map(self._map.fails)

    def _unexplained(self, returns: Returns, indices: Ints) -> Ints:
        """Those of these cells that lie neither on the map's walls nor on a laser's line along the floor."""
        points = returns.cells.means[:, :3]
        indices = indices[~self._map.explains(points[indices])]
        if returns.beams is None or not np.isfinite(self._clustering.max_size):
            return indices
        rays = points[indices] - returns.origin
        return indices[~on_straight_lines(rays, returns.beams.step, self._clustering.wall_length)]

    def _judge_and_learn(
        self, returns: Returns, nearest: Ints, candidates: Ints, clusters: Clusters, is_view: bool
    ) -> Bools:
        """Which clusters of the cells `candidates` are objects. A view makes surfaces of the others."""
        cells, to_world = returns.cells, self._odometry.to_world
        origin, probes = applied(to_world, returns.origin), applied(to_world, cells.probes)
        asked = np.flatnonzero(nearest < 0) if is_view else candidates
        is_solid, is_free = np.ones(len(nearest), bool), np.zeros(len(nearest), bool)
        if self._moves and returns.beams is not None:
            is_solid[asked] = ~slivers(
                cells.probes[asked] - returns.origin, cells.counts[asked], returns.beams.step
            )
        is_free[asked] = is_solid[asked] & self._free_space.contains(probes[asked], origin)
        centres = applied(to_world, clusters.means[:, :3])
        centres[:, self._clustering.axes :] = 0
        has_arrived = clusters.shares(is_free[candidates]) >= 0.5
        has_arrived |= self._prior(clusters, cells.means[candidates, :3], ~has_arrived)
        fills_gap = np.zeros(len(centres), bool)
        if is_view:
            # A piece of wall that comes into sight where someone has just vanished must not pass for them.
            suspects = (self._is_wall & ~is_free)[candidates]
            suspects[suspects] = self._surfaces.continued_by(probes[candidates[suspects]])
            fills_gap = clusters.shares(suspects) > _FLUSH
            view = self._view(returns, origin)
            vacated = self._surfaces.observe(view, nearest[nearest >= 0], self._now, self._elapsed)
            # Someone who leaves also uncovers the wall behind them, which is new but has not moved.
            stands_apart = clusters.shares((is_solid & ~self._is_wall)[candidates]) > 0
            has_arrived |= stands_apart & self._has_left(clusters, centres, vacated)
            self._free_space.add(view)
        is_object, has_settled = self._residents.follow(
            centres, has_arrived & ~fills_gap, fills_gap, self._now
        )
        if is_view or has_settled.any():
            is_settled, is_new = np.zeros(len(nearest), bool), is_view & (nearest < 0) & ~is_free
            is_settled[candidates] = clusters.members(has_settled)
            is_new[candidates] &= ~clusters.members(is_object)
            is_new |= is_settled
            self._surfaces.extend(probes[is_new], is_settled[is_new], self._now, len(nearest))
        return is_object

    def _view(self, returns: Returns, origin: Floats) -> View:
        to_world, beams = self._odometry.to_world, returns.beams
        if beams is not None:
            beams = beams._replace(directions=beams.directions @ to_world[:3, :3].T)
        return View(origin, applied(to_world, returns.points), beams)

    def _prior(self, clusters: Clusters, points: Floats, is_undecided: Bools) -> Bools:
        """Return which clusters are taken as objects when earlier scans give no evidence."""
        if not is_undecided.any() or (self._starts_empty and not len(self._free_space)):
            return np.zeros(len(clusters.means), bool)
        if not (self._is_enclosed or self._starts_empty):
            return np.ones(len(clusters.means), bool)
        return clusters.shares(self._map.is_open(points)) >= 0.5

    def _has_left(self, clusters: Clusters, centres: Floats, vacated: Floats) -> Bools:
        """Which clusters have just left a place beside them, as when someone walks away from the sensor."""
        axes = self._clustering.axes
        reach = np.full((len(centres), axes), self._clustering.width)
        beside = np.bincount(
            near_pairs(centres[:, :axes], reach, vacated[:, :axes])[0], minlength=len(centres)
        )
        has_left: Bools = beside >= np.maximum(2, clusters.sizes / 2)
        return has_left

    def _reported(self, clusters: Clusters, is_object: Bools, points: Floats) -> Objects:
        is_kept = is_object & (clusters.counts >= self._clustering.min_points)
        self._findings.note_clusters(
            bool(is_kept.any()), bool(is_object.any() or (clusters.labels < 0).any())
        )
        kept = np.flatnonzero(is_kept)
        is_reflection = self._map.reflections(clusters.means[kept, :3], points, self._clustering.width)
        self._findings.note_reflections(int(is_reflection.sum()))
        kept = kept[~is_reflection]
        return Objects(clusters.means[kept], clusters.counts[kept])
