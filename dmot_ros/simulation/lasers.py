"""Raw scans of planar lasers, cast against a scenario's walls and bodies, and the map of those walls."""

from collections.abc import Iterator

import numpy as np

from dmot_ros.arrays import SECOND, Floats
from dmot_ros.config import Config
from dmot_ros.errors import InputError
from dmot_ros.inputs.map import OccupancyMap
from dmot_ros.inputs.map.grid import FREE, OCCUPIED
from dmot_ros.models.geometry import NEAREST, Pose, level_length
from dmot_ros.recordings.bags.lasers import Sweep
from dmot_ros.simulation.scenario import Simulation
from dmot_ros.simulation.sensing import Look
from dmot_ros.simulation.walls import Walls, cross, scenario_walls

_BEAM_STEP, _RANGE_STD, _DEFAULT_REACH = np.radians(0.5), 0.01, 30.0
"""The beams' spacing, their noise in metres, and their reach if the field of view sets none."""
_LEG_RADIUS, _HALF_STANCE = 0.06, 0.1
"""A leg's radius, and its distance from the body's centre line, in metres."""
_STRIDES_PER_SECOND, _SWING = 0.9, 0.18
"""A leg swings ahead of the body and behind it, by as far as the body moves in `_SWING` seconds."""
_RESOLUTION, _MOST_ACROSS = 0.05, 4000
"""The side of a map's cells in metres. A very large map gets coarser ones, so that it has at most so many."""


def sweeps(simulation: Simulation) -> Iterator[Sweep]:
    """The raw scans of all of a simulation's sensors, in the order of their stamps.

    All beams of a scan are cast at its stamp, from the sensor's true pose. Raises InputError unless the
    network is planar and every sensor takes LaserScan messages.
    """
    config = simulation.config
    _check_lasers(config)
    walls, random = Walls(scenario_walls(config), simulation.map()), np.random.default_rng(simulation.seed)
    return (
        _sweep(look, walls, random)
        for moment in simulation.steps()
        for look in sorted(moment.looks, key=lambda look: look.blank.key)
    )


def map_of_walls(simulation: Simulation) -> OccupancyMap | None:
    """The simulation's own map, or else `scenario.walls` drawn on a grid. It is None without walls."""
    config = simulation.config
    pieces = scenario_walls(config)
    if simulation.map() is not None or not len(pieces):
        return simulation.map()
    corners = np.vstack((*pieces, config.region.corners))
    resolution = max(_RESOLUTION, float(np.ptp(corners, axis=0).max()) / _MOST_ACROSS)
    # The half cell puts walls at round coordinates in the middle of their cells.
    origin = corners.min(axis=0) - 10.5 * resolution
    cells = np.full((np.ptp(corners, axis=0) / resolution + 22).astype(int)[::-1], FREE, np.int8)
    for start, end in (pieces - origin) / resolution:
        columns, rows = np.linspace(start, end, 2 + int(2 * level_length(end - start))).astype(int).T
        cells[rows, columns] = OCCUPIED
    return OccupancyMap(config.frame, resolution, Pose(*origin.tolist()), cells)


def _check_lasers(config: Config) -> None:
    if config.region.space.axes != 2:
        raise InputError(f"{config.source}: raw scans are simulated only in a plane. Remove region.z.")
    for name, sensor in config.sensors.items():
        if not sensor.input["type"].endswith("LaserScan") or "pose" in sensor.input:
            raise InputError(
                f"{config.source}: sensors.{name}.input: raw scans are simulated only for a "
                "sensor_msgs/msg/LaserScan whose pose is fixed or comes from tf, as in examples/nav2_team."
            )


def _sweep(look: Look, walls: Walls, random: np.random.Generator) -> Sweep:
    sensor, pose = look.blank.sensor, look.blank.pose
    nearest, reach = sensor.field_of_view.range or (0.0, _DEFAULT_REACH)
    first, last = sensor.field_of_view.bearing or (-np.pi, np.pi)
    angles = np.arange(first, last - 1e-9, _BEAM_STEP)
    beams = np.column_stack((np.cos(pose.yaw + angles), np.sin(pose.yaw + angles)))
    centres, radii = _discs(look)
    offsets = centres - pose.position
    half_chords = np.sqrt(np.maximum(radii**2 - cross(beams[:, None], offsets) ** 2, 0))
    entries = beams @ offsets.T - half_chords
    to_bodies = np.where((half_chords > 0) & (entries > 0), entries, np.inf).min(axis=1, initial=np.inf)
    ranges = np.minimum(to_bodies, reach * walls.first_hits(pose.position, pose.position + reach * beams))
    ranges += random.normal(0, _RANGE_STD, len(ranges))
    ranges[ranges > reach], ranges[ranges < nearest] = np.inf, -np.inf  # This follows REP 117.
    return Sweep(sensor.name, look.blank.stamp, look.stated, first, _BEAM_STEP, (nearest, reach), ranges)


def _discs(look: Look) -> tuple[Floats, Floats]:
    """The centres and radii of what the scan plane cuts.

    An object without a size is a person, who shows two legs. Other objects and the robots are cylinders,
    and a ghost has no body.
    """
    bodies, sizes = look.bodies, look.bodies.attributes.sizes
    is_person = (np.arange(len(bodies.radii)) < look.object_count) & ~bodies.ghosts
    if sizes is not None:
        is_person &= np.isnan(sizes[:, 0])
    hips, velocities = np.hsplit(bodies.states[is_person], 2)
    headings = np.arctan2(velocities[:, 1], velocities[:, 0] + NEAREST)
    # Each person's row shifts the phase, so that no two walk in step.
    phases = 2 * np.pi * _STRIDES_PER_SECOND * look.blank.stamp / SECOND + np.flatnonzero(is_person)
    legs = _SWING * np.sin(phases)[:, None] * velocities
    legs += _HALF_STANCE * np.column_stack((-np.sin(headings), np.cos(headings)))
    centres = np.vstack((hips + legs, hips - legs, bodies.positions[~is_person]))
    return centres, np.concatenate((np.full(2 * len(hips), _LEG_RADIUS), bodies.radii[~is_person]))
