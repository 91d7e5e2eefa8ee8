"""Draws the map, the walls, the links, and the sensors with their fields of view and corrections."""

from collections.abc import Mapping

import numpy as np
from matplotlib.colors import ListedColormap, to_rgba
from matplotlib.transforms import Affine2D
from scipy.spatial import ConvexHull

from dmot_ros.arrays import Floats
from dmot_ros.models.geometry import AnyPose, Pose, PoseCorrection, Region, length
from dmot_ros.models.measurement.field_of_view import FieldOfView
from dmot_ros.plotting.outlines import circle, ellipses, link_ends, node_places
from dmot_ros.plotting.palette import CORRECTION, FAINT, INK, LINK, MUTED, TRUTH, UNKNOWN, VIEW, WALL
from dmot_ros.plotting.panel import Panel
from dmot_ros.plotting.scene import Scene
from dmot_ros.simulation.walls import Walls, scenario_walls

MOST_LABELS = 30
"""At most this many tracks, or nodes, are labelled. More labels would hide what they name."""
DASHED = (0, (4, 3))
_RAYS = 480
"""A field of view is traced along the walls with this many rays."""
_HEADING = 0.03
"""The length of the line that shows where a sensor looks, as a share of the panel's width."""


def draw_floor(panel: Panel, scene: Scene) -> None:
    (left, bottom), (right, top) = panel.project(np.transpose(scene.config.region))
    edge = np.array(((left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)))
    panel.lines([edge], TRUTH, 0.8, 0.1)
    if not panel.from_above:
        return
    panel.lines(scenario_walls(scene.config), WALL, 2.6, 2, capstyle="projecting")
    if grid := scene.grid:
        (x, y, yaw), (width, height) = grid.origin, grid.size
        panel.axes.imshow(
            np.where(grid.occupied, 2, grid.cells < 0),
            cmap=ListedColormap([to_rgba("white", 0), to_rgba(UNKNOWN), to_rgba(WALL)]),
            zorder=0.15,
            vmin=0,
            vmax=2,
            origin="lower",
            extent=(0, width, 0, height),
            aspect="auto",
            transform=Affine2D().rotate(yaw).translate(x, y) + panel.axes.transData,
        )
        # A wall thinner than a pixel would otherwise fade away.
        panel.lines(scene.walls.pieces, WALL, 0.5, 0.2)


def draw_network(panel: Panel, scene: Scene, time: int) -> None:
    config, poses = scene.config, scene.sensor_poses(time)
    if panel.from_above:
        _draw_views(panel, scene, poses)
        _draw_corrections(panel, scene.corrections(time))
        for name, pose in scene.muted(time).items():
            place = poses.get(name, pose).position
            panel.dots([place], MUTED, 130, 4.5, marker="X")
            panel.label(f"{name}: muted", place, (0, 12), MUTED, ha="center")
    is_central = config.fusion.rule == "centralized"
    places = {} if is_central else node_places(config, poses)
    # A node is not at the stated place of a sensor that could be anywhere.
    places = {name: at for name, at in places.items() if poses.keys() >= set(config.nodes[name].sensors[:1])}
    if panel.from_above:
        panel.lines(link_ends(config, places), LINK, 0.9, 1, linestyles=[DASHED])
    relays = [place for name, place in places.items() if not config.nodes[name].sensors]
    panel.dots(relays, "white", 22, 4, marker="s", edgecolors=FAINT, linewidths=0.9)
    _draw_sensors(panel, scene, poses)
    named = places or {name: pose.position for name, pose in poses.items()}
    named = {name: place for name, place in named.items() if panel.contains(place)}
    if len(named) > MOST_LABELS:
        named = {name: named[name] for name in named.keys() & places.keys() if config.nodes[name].sensors}
    for name in sorted(named) if len(named) <= MOST_LABELS and panel.from_above else ():
        panel.label(name, named[name], (0, -15), INK, ha="center")


def _draw_sensors(panel: Panel, scene: Scene, poses: Mapping[str, AnyPose]) -> None:
    panel.dots([pose.position for pose in poses.values()], INK, 28, 4.2, marker="s")
    radii = {name: scene.config.sensors[name].model.carrier_radius for name in poses}
    bodies = [
        panel.project(poses[name].position) + radius * circle() for name, radius in radii.items() if radius
    ]
    panel.polygons(bodies, "white", INK, 0.9, 4.1)


def _draw_corrections(panel: Panel, corrections: Mapping[str, PoseCorrection]) -> None:
    """Draw each stated pose hollow, and the corrected one with a 95% ellipse and a wedge for its yaw."""
    stated = [one.stated.position for one in corrections.values()]
    panel.dots(stated, "white", 24, 4, marker="s", edgecolors=CORRECTION, linewidths=1.0)
    for name, one in corrections.items():
        if one.searching:
            panel.label(f"{name}: searching", one.stated.position, (0, -15), CORRECTION, ha="center")
            continue
        pose = Pose(one.corrected.x, one.corrected.y, one.corrected.yaw)
        angles = np.linspace(-1, 1, 9) * min(1.96 * np.sqrt(one.covariance[2, 2]), np.pi)
        arc = _HEADING * panel.axes.viewLim.width * np.column_stack((np.cos(angles), np.sin(angles)))
        shapes = (
            ellipses(pose.position[None], one.covariance[None])[0],
            pose.to_world(np.vstack(((0, 0), arc))),
        )
        panel.polygons(shapes, to_rgba(CORRECTION, 0.25), CORRECTION, 0.8, 4.15)
        shift = np.array((one.stated.position, one.corrected.position))
        panel.lines([shift], CORRECTION, 0.9, 3.9, linestyles=[(0, (1, 2))])


def _draw_views(panel: Panel, scene: Scene, poses: Mapping[str, AnyPose]) -> None:
    config, outlines = scene.config, []
    scenario = config.raw["scenario"]
    for name, pose in poses.items():
        view = config.sensors[name].model.field_of_view
        if view.limited:
            outline = _outline(view, pose, config.region)
            sensing = scenario.get("all_sensors", {}) | scenario.get("sensors", {}).get(name, {})
            is_blocked = scene.walls and not sensing.get("through_walls")
            outlines.append(_up_to_walls(outline, pose, scene.walls) if is_blocked else outline)
    panel.polygons(outlines, to_rgba(VIEW, 0.055), to_rgba(VIEW, 0.0 if scene.walls else 0.25), 0.6, 0.5)


def _outline(view: FieldOfView, pose: AnyPose, region: Region) -> Floats:
    """Outline a field of view from above. A tilted one is the hull of its rays below the ceiling."""
    reach = min(view.radius, 2 * float(length(region.corners - pose.position).max()))
    if isinstance(pose, Pose) or view.polygon or not (pose.roll or pose.pitch):
        return Pose(pose.x, pose.y, pose.yaw).to_world(view.outline(reach))
    bearings, elevations = np.meshgrid(
        np.linspace(*(view.bearing or (-np.pi, np.pi)), 33),
        np.linspace(*(view.elevation or (-np.pi / 2, np.pi / 2)), 33),
    )
    level = np.cos(elevations)
    rays = np.stack((level * np.cos(bearings), level * np.sin(bearings), np.sin(elevations)), axis=-1)
    rays = rays.reshape(-1, 3) @ pose.rotation.T
    floor, ceiling = region[2]
    headroom = np.where(rays[:, 2] > 0, ceiling - pose.z, pose.z - floor)
    lengths = np.clip(headroom / np.maximum(np.abs(rays[:, 2]), 1e-9), 0, reach)
    ends = (pose.position + np.vstack((np.zeros(3), lengths[:, None] * rays)))[:, :2]
    hull: Floats = ends[ConvexHull(ends, qhull_options="QJ").vertices]
    return hull


def _up_to_walls(outline: Floats, pose: AnyPose, walls: Walls) -> Floats:
    """Pull each point of an outline back to the first wall between it and the sensor."""
    along = np.cumsum((0, *length(np.diff(outline, axis=0))))
    marks = np.union1d(along, np.linspace(0, along[-1], _RAYS))
    points = np.column_stack([np.interp(marks, along, coordinates) for coordinates in outline.T])
    eye = np.array((pose.x, pose.y))
    shortened: Floats = eye + (points - eye) * np.minimum(walls.first_hits(eye, points), 1)[:, None]
    return shortened
