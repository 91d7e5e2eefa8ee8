"""The legend below a picture, which lists only what its scene contains."""

from matplotlib.artist import Artist
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from dmot_ros.plotting.network_layers import DASHED
from dmot_ros.plotting.palette import COLOURS, CORRECTION, INK, LINK, TRUTH, VIEW
from dmot_ros.plotting.scene import Scene


def legend_entries(scene: Scene) -> dict[str, Artist]:
    config, span, track = scene.config, (scene.start - scene.config.period, scene.end), COLOURS[0]
    models = [sensor.model for sensor in config.sensors.values()]
    entries: dict[str, tuple[object, Artist]] = {
        "track": (True, Line2D([], [], color=track, marker="o", markersize=4)),
        "coasting": (scene.tracks(*span).coasting.any(), _marker("o", track, "white")),
        "95% ellipse": (True, Patch(facecolor=to_rgba(track, 0.2), edgecolor=track)),
        "truth": (len(scene.truth(*span).ids), Line2D([], [], color=TRUTH, linewidth=4)),
        "detection": (any(scan.sensor.locates for scan in scene.scans(*span)), _marker("x", INK, INK)),
        "sensor": (True, _marker("s", INK, INK)),
        "stated pose": (scene.corrections(scene.end), _marker("s", CORRECTION, "white")),
        "view": (
            any(model.field_of_view.limited for model in models),
            Patch(facecolor=to_rgba(VIEW, 0.1), edgecolor=to_rgba(VIEW, 0.3)),
        ),
        "link": (
            any(node.neighbours for node in config.nodes.values()),
            Line2D([], [], color=LINK, linewidth=0.9, linestyle=DASHED),
        ),
    }
    return {name: key for name, (present, key) in entries.items() if present}


def _marker(shape: str, edge: str, fill: str) -> Line2D:
    return Line2D([], [], color=edge, marker=shape, markerfacecolor=fill, markersize=4.5, linestyle="")
