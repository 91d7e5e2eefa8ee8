"""One view of the region, from above or from the side, and the strokes that can be drawn on it."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, MaxNLocator

from dmot_ros.arrays import Bools, Floats
from dmot_ros.plotting.palette import FAINT

FROM_ABOVE, FROM_THE_SIDE = (0, 1), (0, 2)
"""The axes of the network's frame that run rightwards and upwards."""
_LONGEST_LABEL = 32


class Panel:
    """One set of axes. It takes points in the network's frame or, with two coordinates, in its own."""

    def __init__(self, axes: Axes, shown: tuple[int, int], in_kilometres: bool) -> None:
        self.axes, self.shown = axes, shown
        self.drawn: list[Artist] = []
        """The artists that are removed before the next drawing."""
        axes.set(frame_on=False, autoscale_on=False)
        axes.tick_params(length=0, labelsize=8, labelcolor=FAINT)
        scale, unit = (1000, "km") if in_kilometres else (1, "m")
        for axis, most in ((axes.xaxis, 7), (axes.yaxis, 7 if self.from_above else 3)):
            axis.set_major_locator(MaxNLocator(most, steps=(1, 2, 5, 10)))
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value / scale:.10g} {unit}"))

    @property
    def from_above(self) -> bool:
        return self.shown == FROM_ABOVE

    def frame(self, low: Floats, high: Floats) -> None:
        (left, bottom), (right, top) = self.project(low), self.project(high)
        self.axes.set(xlim=(left, right), ylim=(bottom, top))

    def project(self, points: Floats) -> Floats:
        return points if points.shape[-1] == len(self.shown) else points[..., self.shown]

    def contains(self, points: Floats) -> Bools:
        low, high = self.axes.viewLim.get_points()
        return np.asarray(((self.project(points) >= low) & (self.project(points) <= high)).all(axis=-1))

    def keep(self) -> None:
        """Keep what has been drawn so far as the background of later drawings."""
        self.drawn = []

    def clear(self) -> None:
        for artist in self.drawn:
            artist.remove()
        self.drawn = []

    def lines(self, lines: Iterable[Floats], colours: Any, width: float, layer: float, **style: Any) -> None:
        if projected := [self.project(line) for line in lines]:
            style = {"capstyle": "round", "joinstyle": "round", **style}
            collection = LineCollection(projected, colors=colours, linewidths=width, zorder=layer, **style)
            self.drawn.append(self.axes.add_collection(collection, autolim=False))

    def polygons(
        self, outlines: Iterable[Floats], fill: Any, edge: Any, width: float, layer: float, **style: Any
    ) -> None:
        if projected := [self.project(outline) for outline in outlines]:
            style |= {"facecolors": fill, "edgecolors": edge, "linewidths": width, "zorder": layer}
            self.drawn.append(self.axes.add_collection(PolyCollection(projected, **style), autolim=False))

    def dots(self, groups: Iterable[Floats], fill: Any, size: float, layer: float, **style: Any) -> None:
        """Draw a marker at each point. A group is one point or an array of them."""
        if projected := [np.atleast_2d(self.project(group)) for group in groups]:
            x, y = np.concatenate(projected).T
            style = {"linewidths": 0, **style}
            self.drawn.append(self.axes.scatter(x, y, size, facecolor=fill, zorder=layer, **style))

    def label(self, text: str, place: Floats, offset: tuple[int, int], colour: str, **style: Any) -> None:
        """Write a text beside a place, at an `offset` in typographic points."""
        x, y = self.project(place)
        style |= {"textcoords": "offset points", "color": colour, "size": 8.5, "zorder": 9}
        style["path_effects"] = [withStroke(linewidth=2, foreground="white")]
        shortened = text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 1]}…"
        self.drawn.append(self.axes.annotate(plain(shortened), (x, y), offset, **style))


def plain(text: str) -> str:
    """Escape a text, since Matplotlib reads $...$ as a formula and passes control characters to an SVG."""
    return (text if text.isprintable() else ascii(text)).replace("$", r"\$")
