"""A map of the region, and a scene drawn on it."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from dmot_ros.arrays import SECOND, Floats
from dmot_ros.models.geometry import AnyPose
from dmot_ros.models.scan import Scan
from dmot_ros.plotting.outlines import ellipses
from dmot_ros.plotting.palette import COLOURS
from dmot_ros.plotting.scene import Scene

_INK, _FAINT, _TRUTH, _LINK, _VIEW = "#26303b", "#8a939e", "#c9cdd2", "#9db1c7", "#4a86c5"
_ANGLES = np.linspace(0, 2 * np.pi, 97)
_CIRCLE = np.stack((np.cos(_ANGLES), np.sin(_ANGLES)), axis=1)
_MOST_LABELS = 30
"""Of tracks, or of nodes. More would hide what they name."""
_TRAIL = 30
"""Steps."""
_INCHES = 8.0


class Canvas:
    """Each drawing replaces the one before."""

    def __init__(self, scene: Scene, width: int) -> None:
        self._scene, region = scene, scene.config.region
        places = [pose[:2] for time in (scene.start, scene.end) for pose in scene.sensor_poses(time).values()]
        places += [node.position for node in scene.config.nodes.values() if node.position]
        corners = np.concatenate((region.corners, np.reshape(places, (-1, 2))))
        margin = 0.04 * np.ptp(corners, axis=0).max()
        low, high = corners.min(axis=0) - margin, corners.max(axis=0) + margin
        self._reach = 2 * float(np.hypot(*(high - low)))
        height = 0.9 * _INCHES * float(np.clip((high - low)[1] / (high - low)[0], 0.25, 1.0)) + 0.85
        # Video codecs want even sizes.
        dpi = width / _INCHES
        self.figure = Figure(figsize=(_INCHES, (round(height * dpi / 2) * 2 + 0.01) / dpi), dpi=dpi)
        self._agg = FigureCanvasAgg(self.figure)
        self._axes = axes = self.figure.add_axes((0.075, 0.58 / height, 0.9, 1 - 0.85 / height))
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal", frame_on=False)
        axes.fill(*region.corners.T, facecolor="none", edgecolor=_TRUTH, linewidth=0.8, zorder=0)
        axes.tick_params(length=0, labelsize=8, labelcolor=_FAINT)
        scale, unit = (1000, "km") if region.extent.max() >= 5000 else (1, "m")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(7, steps=(1, 2, 5, 10)))
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value / scale:.10g} {unit}"))
        self._add_legend()
        self._drawn: list[Artist] = []
        self._background: Any = None

    def whole_run(self) -> None:
        """Every path from start to end, with the tracks' last ellipses."""
        scene = self._scene
        after = scene.start - scene.config.period
        self._begin(f"all {(scene.end - after) / SECOND:.0f} s")
        self._network(scene.end)
        scans = scene.scans(after, scene.end)
        for name in (name for name, sensor in scene.config.sensors.items() if sensor.pose is None):
            route = [scan.pose[:2] for scan in scans if scan.sensor.name == name]
            self._lines([np.reshape(route, (-1, 2))], _INK, 0.6, 2, linestyles="dotted")
        points = [scan.located[0] for scan in scans if scan.sensor.locates]
        self._dots(points, to_rgba(_INK, 0.3), 3, 1, marker="x", linewidths=0.4)
        self._lines(scene.true_trails(after, scene.end).lines, _TRUTH, 4, 3)
        self._tracks(after, scene.end, ended=True)

    def moment(self, time: int) -> None:
        """The step at this time, with its detections and short trails."""
        scene, period = self._scene, self._scene.config.period
        self._begin(f"t = {(time - (scene.start if scene.start > 1e6 * SECOND else 0)) / SECOND:.1f} s")
        self._network(time)
        self._detections(scene.scans(time - period, time))
        trails = dict(zip(*scene.true_trails(time - _TRAIL * period, time), strict=True))
        present = [trails[label] for label in scene.true_trails(time - period, time).ids]
        self._lines(present, _TRUTH, 4, 3)
        self._dots([line[-1:] for line in present], _TRUTH, 60, 3)
        self._tracks(time - _TRAIL * period, time, ended=False)

    def pixels(self) -> Any:
        """RGB, (height, width, 3). What never changes is rendered once."""
        agg: Any = self._agg
        if self._background is None:
            for artist in self._drawn:
                artist.set_animated(True)
            agg.draw()
            self._background = agg.copy_from_bbox(self.figure.bbox)
        agg.restore_region(self._background)
        for artist in sorted(self._drawn, key=lambda artist: artist.get_zorder()):
            self._axes.draw_artist(artist)
        return np.array(agg.buffer_rgba())[..., :3]

    def _begin(self, when: str) -> None:
        for artist in self._drawn:
            artist.remove()
        node = self._scene.node
        caption = _plain(f"{node}, {when}" if node else when)
        self._drawn = [self._axes.text(0, 1.005, caption, transform=self._axes.transAxes, color=_INK, size=9)]

    def _network(self, time: int) -> None:
        config, poses = self._scene.config, self._scene.sensor_poses(time)
        views = [(config.sensors[name].model.field_of_view, pose) for name, pose in poses.items()]
        outlines = [pose.to_world(view.outline(self._reach)) for view, pose in views if view.limited]
        self._polygons(outlines, to_rgba(_VIEW, 0.06), to_rgba(_VIEW, 0.25), 0.6, 0)
        places = {}
        for node in config.nodes.values():
            own = [poses[name][:2] for name in node.sensors if name in poses]
            if place := node.position or (own[0] if own and node.name != "central" else None):
                places[node.name] = np.array(place)
        links = {tuple(sorted((name, other))) for name in places for other in config.nodes[name].neighbours}
        ends = [
            np.array([places[name] for name in link]) for link in sorted(links) if places.keys() >= set(link)
        ]
        self._lines(ends, _LINK, 0.9, 1, linestyles=[(0, (4, 3))])
        relays = [place[None] for name, place in places.items() if not config.nodes[name].sensors]
        self._dots(relays, "white", 22, 4, marker="s", edgecolors=_FAINT, linewidths=0.9)
        self._dots([pose.position[None] for pose in poses.values()], _INK, 28, 4, marker="s")
        named = places or {name: pose.position for name, pose in poses.items()}
        if len(named) > _MOST_LABELS:
            named = {name: named[name] for name in places if config.nodes[name].sensors}
        for name in named if len(named) <= _MOST_LABELS else ():
            self._label(name, named[name], (0, -12), _INK, ha="center")

    def _detections(self, scans: Sequence[Scan]) -> None:
        points = [scan.located[0] for scan in scans if scan.sensor.locates]
        self._dots(points, _INK, 16, 7, marker="x", linewidths=0.7)
        loci = [
            self._locus(scan.pose, scan.sensor.type, value)
            for scan in scans
            if not scan.sensor.locates
            for value in scan.measurements[:, 0].tolist()
        ]
        self._lines(loci, to_rgba(_FAINT, 0.3), 0.5, 1)

    def _locus(self, pose: AnyPose, quantity: str, value: float) -> Floats:
        """A range alone is a circle, and a bearing a ray."""
        ray = np.array(((0, 0), (np.cos(value), np.sin(value)))) * self._reach
        return pose.to_world(value * _CIRCLE if quantity == "range" else ray)

    def _tracks(self, after: int, time: int, ended: bool) -> None:
        scene = self._scene
        now, trails = scene.tracks(time), scene.trails(after, time)
        colours = self._colours(now.ids.tolist())
        self._polygons(
            list(ellipses(now.means, now.covariances)),
            [to_rgba(colour, 0.2) for colour in colours],
            colours,
            0.9,
            5,
        )
        if not scene.has_ids:
            self._dots(trails.lines, COLOURS[0], 4, 5)
            self._dots([now.positions], COLOURS[0], 14, 6)
            return
        alive = set(now.ids.tolist())
        shown = {label: line for label, line in zip(*trails, strict=True) if ended or label in alive}
        self._lines(list(shown.values()), self._colours(shown), 1.5, 5)
        self._dots([line[-1:] for line in shown.values()], self._colours(shown), 14, 6)
        for label, colour in zip(shown, self._colours(shown), strict=True):
            if len(shown) <= _MOST_LABELS:
                self._label(str(scene.numbers[label]), shown[label][-1], (6, 6), colour, weight="bold")

    def _colours(self, ids: Iterable[int]) -> list[str]:
        scene = self._scene
        return [COLOURS[(scene.numbers[label] - 1) % len(COLOURS) * scene.has_ids] for label in ids]

    def _add_legend(self) -> None:
        scene = self._scene
        config, span = scene.config, (scene.start - scene.config.period, scene.end)
        entries: dict[str, tuple[object, Artist]] = {
            "track": (True, Line2D([], [], color=COLOURS[0], marker="o", markersize=3.5)),
            "95% ellipse": (True, Patch(facecolor=to_rgba(COLOURS[0], 0.2), edgecolor=COLOURS[0])),
            "truth": (scene.true_trails(*span).ids, Line2D([], [], color=_TRUTH, linewidth=4)),
            "detection": (
                any(scan.sensor.locates for scan in scene.scans(*span)),
                Line2D([], [], color=_INK, marker="x", markersize=4, markeredgewidth=0.7, linestyle=""),
            ),
            "sensor": (True, Line2D([], [], color=_INK, marker="s", markersize=4.5, linestyle="")),
            "view": (
                any(sensor.model.field_of_view.limited for sensor in config.sensors.values()),
                Patch(facecolor=to_rgba(_VIEW, 0.08), edgecolor=to_rgba(_VIEW, 0.3)),
            ),
            "link": (
                any(node.neighbours for node in config.nodes.values()),
                Line2D([], [], color=_LINK, linewidth=0.9, linestyle=(0, (4, 3))),
            ),
        }
        keys = {name: key for name, (present, key) in entries.items() if present}
        self.figure.legend(
            keys.values(),
            keys,
            loc="lower center",
            ncol=len(keys),
            frameon=False,
            fontsize=8,
            labelcolor=_INK,
        )

    def _lines(self, lines: Sequence[Floats], colours: Any, width: float, layer: int, **style: Any) -> None:
        collection = LineCollection(lines, colors=colours, linewidths=width, zorder=layer, **style)
        collection.set_capstyle("round")
        self._drawn.append(self._axes.add_collection(collection, autolim=False))

    def _polygons(self, outlines: Sequence[Floats], fill: Any, edge: Any, width: float, layer: int) -> None:
        collection = PolyCollection(
            outlines, facecolors=fill, edgecolors=edge, linewidths=width, zorder=layer
        )
        self._drawn.append(self._axes.add_collection(collection, autolim=False))

    def _dots(self, groups: Sequence[Floats], colours: Any, size: float, layer: int, **style: Any) -> None:
        if groups:
            x, y = np.concatenate(groups).T
            style = {"linewidths": 0, **style}
            self._drawn.append(self._axes.scatter(x, y, size, color=colours, zorder=layer, **style))

    def _label(self, text: str, place: Floats, offset: tuple[int, int], colour: str, **style: Any) -> None:
        style |= {"textcoords": "offset points", "color": colour, "size": 8.5, "zorder": 8}
        self._drawn.append(self._axes.annotate(_plain(text), (place[0], place[1]), offset, **style))


def _plain(text: str) -> str:
    """Matplotlib would read text between dollar signs as a formula."""
    return text.replace("$", r"\$")
