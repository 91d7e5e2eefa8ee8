"""A scene drawn from above and, in three dimensions, from the side as well."""

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from dmot_ros.arrays import SECOND, Floats
from dmot_ros.config.validation import suggestion
from dmot_ros.errors import InputError
from dmot_ros.plotting.legend import legend_entries
from dmot_ros.plotting.network_layers import draw_floor, draw_network
from dmot_ros.plotting.object_layers import draw_all_detections, draw_detections, draw_tracks, draw_truth
from dmot_ros.plotting.outlines import node_places
from dmot_ros.plotting.palette import INK
from dmot_ros.plotting.panel import FROM_ABOVE, FROM_THE_SIDE, Panel, plain
from dmot_ros.plotting.scene import Scene

_TRAIL = 30
"""A trail shows this many steps."""
_WIDTH, _LEFT, _PANEL = 8.0, 0.6, 7.2
"""The figure's width, its left margin and the width of a panel, in inches."""
_ABOVE, _BETWEEN, _BELOW = 0.27, 0.35, 0.58
"""The space for the caption, between two panels and for the legend, in inches."""
_ZOOMED_SHAPE = 0.75
"""The ratio of height to width of a zoomed panel."""


class Zoom(NamedTuple):
    """A part of the region: around a place, or around a sensor as it moves."""

    centre: tuple[float, float] | None = None
    follow: str | None = None
    span: float | None = None
    """Its width in metres. By default it holds the sensor's view, or else a quarter of the region."""


class Canvas:
    """A figure on which a scene is drawn. Each drawing replaces the one before."""

    def __init__(self, scene: Scene, width: int, zoom: Zoom | None = None) -> None:
        self._scene, self._follow = scene, zoom and zoom.follow
        self._low, self._high = _zoomed(scene, zoom) if zoom else _whole(scene)
        extent = self._high - self._low
        # Each panel's width and height in inches. A side view is stretched if it would be too flat to read.
        scale = _PANEL / max(extent[0], extent[1] * (1.3 if len(extent) > 2 else 1))
        sizes = {FROM_ABOVE: (scale * extent[0], scale * extent[1])}
        if len(extent) > 2:
            sizes[FROM_THE_SIDE] = (scale * extent[0], float(np.clip(scale * extent[2], 1.2, 2.5)))
        height = _ABOVE + sum(size[1] + _BETWEEN for size in sizes.values()) - _BETWEEN + _BELOW
        dpi = width / _WIDTH
        # Video codecs want even sizes.
        self.figure = Figure(figsize=(_WIDTH, (round(height * dpi / 2) * 2 + 0.01) / dpi), dpi=dpi)
        self._agg = FigureCanvasAgg(self.figure)
        self._panels, top = [], height - _ABOVE
        for shown, (across, up) in sizes.items():
            left = _LEFT + (_PANEL - across) / 2
            axes = self.figure.add_axes((left / _WIDTH, (top - up) / height, across / _WIDTH, up / height))
            panel = Panel(axes, shown, in_kilometres=extent.max() >= 5000)
            draw_floor(panel, scene)
            panel.keep()
            panel.frame(self._low, self._high)
            self._panels.append(panel)
            top -= up + _BETWEEN
        keys = legend_entries(scene)
        style = {
            "frameon": False,
            "fontsize": 8,
            "columnspacing": 1.2,
            "handlelength": 1.4,
            "handletextpad": 0.5,
        }
        self.figure.legend(keys.values(), keys, loc="lower center", ncol=len(keys), labelcolor=INK, **style)
        self._background: Any = None

    def whole_run(self) -> None:
        """Draw every path from start to end, with the tracks' last ellipses."""
        scene = self._scene
        after, end = scene.start - scene.config.period, scene.end
        self._begin(f"all {(end - after) / SECOND:.0f} s", end)
        scans, now = scene.scans(after, end), scene.tracks(end - scene.config.period // 2, end)
        for panel in self._panels:
            draw_network(panel, scene, end)
            draw_all_detections(panel, scene, scans)
            draw_truth(panel, scene.truth(after, end), None)
            draw_tracks(panel, scene, scene.tracks(after, end), now, ended=True)

    def moment(self, time: int) -> None:
        """Draw the step at this time, with its detections and short trails."""
        scene, period = self._scene, self._scene.config.period
        self._begin(f"t = {(time - scene.time_origin) / SECOND:.1f} s", time)
        scans, after, until = scene.scans(time - period, time), time - _TRAIL * period, time + period // 2
        for panel in self._panels:
            draw_network(panel, scene, time)
            draw_detections(panel, scene, scans)
            draw_truth(panel, scene.truth(after, time), scene.truth(time - period, time))
            draw_tracks(
                panel, scene, scene.tracks(after, until), scene.tracks(until - period, until), ended=False
            )

    def pixels(self) -> Any:
        """Render the figure as RGB, (height, width, 3). The static background is rendered only once."""
        agg: Any = self._agg
        drawn = [(panel, artist) for panel in self._panels for artist in panel.drawn]
        if self._background is None or self._follow:
            for _, artist in drawn:
                artist.set_animated(True)
            agg.draw()
            self._background = agg.copy_from_bbox(self.figure.bbox)
        agg.restore_region(self._background)
        for panel, artist in sorted(drawn, key=lambda pair: pair[1].get_zorder()):
            panel.axes.draw_artist(artist)
        return np.array(agg.buffer_rgba())[..., :3]

    def _begin(self, when: str, time: int) -> None:
        if self._follow and (pose := self._scene.sensor_poses(time).get(self._follow)):
            shift = np.zeros(len(self._low))
            shift[:2] = (pose.x, pose.y) - (self._low + self._high)[:2] / 2
            self._low, self._high = self._low + shift, self._high + shift
        caption = f"{self._scene.node}, {when}" if self._scene.node else when
        for panel in self._panels:
            panel.clear()
            panel.frame(self._low, self._high)
            text = plain(caption) if panel.from_above else "from the side: x and z"
            panel.drawn.append(
                panel.axes.text(0, 1.005, text, transform=panel.axes.transAxes, color=INK, size=9)
            )


def _whole(scene: Scene) -> tuple[Floats, Floats]:
    """The least and greatest coordinates of the region and the network, with a margin."""
    poses = [scene.sensor_poses(time) for time in (scene.start, scene.end)]
    places = [pose.position for at_once in poses for pose in at_once.values()]
    corners = np.vstack(
        (scene.config.region.corners, *places, *node_places(scene.config, poses[-1]).values())
    )
    low, high = corners.min(axis=0), corners.max(axis=0)
    margin = np.minimum(0.04 * (high - low).max(), (high - low) / 2)
    margin[1] = max(margin[1], (0.25 * (high - low)[0] - (high - low)[1]) / 2)
    return low - margin, high + margin


def _zoomed(scene: Scene, zoom: Zoom) -> tuple[Floats, Floats]:
    config, radius = scene.config, math.inf
    if zoom.follow is not None:
        if zoom.follow not in config.sensors:
            raise InputError(f"there is no sensor {zoom.follow}. {suggestion(zoom.follow, config.sensors)}")
        if zoom.follow not in scene.sensor_poses(scene.end):
            raise InputError(f"the poses of {zoom.follow} are not known. Give the recording with --input.")
        radius = config.sensors[zoom.follow].model.field_of_view.radius
    usual = 2.1 * radius / _ZOOMED_SHAPE if math.isfinite(radius) else config.region.extent.max() / 4
    half = (zoom.span or usual) / 2 * np.array((1, _ZOOMED_SHAPE))
    centre = np.array(zoom.centre or config.region.centre[:2])
    low, high = _whole(scene)
    low[:2], high[:2] = centre - half, centre + half
    return low, high
