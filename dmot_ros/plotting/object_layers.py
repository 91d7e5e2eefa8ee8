"""Draws the detections, the true objects and the tracks."""

from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.colors import to_rgba

from dmot_ros.arrays import Floats
from dmot_ros.models.scan import Scan
from dmot_ros.models.tracks import Tracks
from dmot_ros.models.truth import Truth
from dmot_ros.plotting.network_layers import MOST_LABELS
from dmot_ros.plotting.outlines import circle, ellipses, footprints
from dmot_ros.plotting.palette import COLOURS, FAINT, INK, TRUTH
from dmot_ros.plotting.panel import Panel
from dmot_ros.plotting.scene import Paths, Scene

COASTING = (0, (2, 2))
"""The dashes of a track that is only predicted."""


def draw_detections(panel: Panel, scene: Scene, scans: Sequence[Scan]) -> None:
    """Draw the detections of one step. A lone range is a circle, and a lone bearing is a ray."""
    panel.dots(_located(panel, scans), INK, 16, 7, marker="x", linewidths=0.7)
    reach = 2 * float(np.linalg.norm(scene.config.region.extent))
    loci = [locus for scan in scans if not scan.sensor.locates for locus in _loci(panel, scan, reach)]
    panel.lines(loci, to_rgba(FAINT, 0.3), 0.5, 1)


def draw_all_detections(panel: Panel, scene: Scene, scans: Sequence[Scan]) -> None:
    """Draw the detections of a whole run, with the routes of the moving sensors."""
    panel.dots(_located(panel, scans), to_rgba(INK, 0.3), 3, 1, marker="x", linewidths=0.4)
    moving = [name for name, sensor in scene.config.sensors.items() if sensor.pose is None]
    routes = [[scan.pose.position for scan in scans if scan.sensor.name == name] for name in moving]
    panel.lines([np.array(route) for route in routes if route], INK, 0.6, 2, linestyles="dotted")


def draw_truth(panel: Panel, history: Truth, now: Truth | None) -> None:
    """Draw the trails of the true objects that exist `now`, or of all if that is None."""
    trails = Paths.of(history)
    if now is None:
        panel.lines(trails.lines, TRUTH, 4, 3)
        return
    present = history.select(trails.latest[np.isin(trails.ids, now.ids)])
    panel.lines([trails.lines[trails.ids.index(label)] for label in present.ids], TRUTH, 4, 3)
    panel.dots(present.positions, TRUTH, 60, 3)
    panel.polygons(_boxes(panel, present).values(), to_rgba(TRUTH, 0.6), "none", 0, 3)


def draw_tracks(panel: Panel, scene: Scene, history: Tracks, now: Tracks, ended: bool) -> None:
    """Draw the tracks of `now` with ellipses, boxes and trails. With `ended`, add all other trails."""
    colours = _colours(scene, now.ids.tolist())
    dashes = [COASTING if coasting else "solid" for coasting in now.coasting]
    fills = [
        to_rgba(colour, 0.06 if coasting else 0.2)
        for colour, coasting in zip(colours, now.coasting, strict=True)
    ]
    panel.polygons(
        ellipses(now.means, now.covariances, panel.shown), fills, colours, 0.9, 5, linestyles=dashes
    )
    boxes = _boxes(panel, now)
    edges, box_dashes = [colours[row] for row in boxes], [dashes[row] for row in boxes]
    panel.polygons(boxes.values(), "none", edges, 1.1, 5, linestyles=box_dashes)
    if not scene.has_ids:
        panel.dots([history.positions], COLOURS[0], 4, 5)
        panel.dots([now.positions], COLOURS[0], 14, 6)
        return
    history = history if ended else history.take(np.isin(history.ids, now.ids))
    trails = Paths.of(history)
    latest, colours = history.take(trails.latest), _colours(scene, trails.ids)
    panel.lines(trails.lines, colours, 1.5, 5)
    centres = [
        "white" if coasting else colour for colour, coasting in zip(colours, latest.coasting, strict=True)
    ]
    panel.dots(latest.positions, centres, 22, 6, edgecolors=colours, linewidths=1.0)
    visible = np.flatnonzero(panel.contains(latest.positions))
    for row in visible if len(visible) <= MOST_LABELS else ():
        texts = [
            str(column[row])
            for column in (latest.attributes.classes, latest.attributes.tags)
            if column is not None
        ]
        words = [str(scene.numbers[trails.ids[row]]), *(filter(None, texts) if panel.from_above else ())]
        panel.label(" ".join(words), latest.positions[row], (7, 7), colours[row], weight="bold")


def _colours(scene: Scene, ids: Iterable[int]) -> list[str]:
    return [COLOURS[(scene.numbers[label] - 1) % len(COLOURS) * scene.has_ids] for label in ids]


def _boxes(panel: Panel, rows: Tracks | Truth) -> dict[int, Floats]:
    """The outline for each row that has a size. From the side, that is the rectangle around its box."""
    sizes, yaws = rows.attributes.sizes, rows.attributes.yaws
    if sizes is None:
        return {}
    level = np.zeros(len(sizes))
    outlines = footprints(rows.positions, sizes, level if yaws is None else np.nan_to_num(yaws))
    if not panel.from_above:
        spans = np.column_stack((np.ptp(outlines[..., 0], axis=1), sizes[:, 2]))
        outlines = footprints(panel.project(rows.positions), spans, level)
    return {row: outline for row, outline in enumerate(outlines) if np.isfinite(outline).all()}


def _located(panel: Panel, scans: Iterable[Scan]) -> list[Floats]:
    return [
        scan.located[0]
        for scan in scans
        if scan.sensor.locates and len(scan.detections) and (panel.from_above or scan.sensor.measures_height)
    ]


def _loci(panel: Panel, scan: Scan, reach: float) -> Iterable[Floats]:
    values, pose = dict(zip(scan.sensor.quantities, scan.measurements.T, strict=True)), scan.pose
    if "range" in values:
        return [panel.project(pose.position) + radius * circle(96) for radius in values["range"]]
    if not (panel.from_above or "elevation" in values):
        return []
    bearings = values["bearing"]
    rays = np.column_stack(
        (np.cos(bearings), np.sin(bearings), np.tan(values.get("elevation", 0 * bearings)))
    )
    return [np.array((pose.position, pose.to_world(reach * ray[: pose.axes]))) for ray in rays]
