"""The live picture in Rerun's viewer. It shows the markers that RViz would, so nothing is drawn twice."""

import os
import signal
import socket
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any
from urllib.parse import quote

import numpy as np
from rclpy.node import Node
from visualization_msgs.msg import Marker

from dmot_ros.arrays import SECOND, Floats
from dmot_ros.config import Config
from dmot_ros.densities.state_space import PLANE
from dmot_ros.errors import Ledger, logger, require
from dmot_ros.inputs.map import map_of
from dmot_ros.inputs.topics import MAP, Subscription
from dmot_ros.inputs.transforms import stamp_of
from dmot_ros.ros import topics
from dmot_ros.ros.conversion.markers import MUTED_NAMESPACES
from dmot_ros.ros.runtime import RunError
from dmot_ros.ros.subscriptions import Subscriptions

rerun = require("rerun", "view")
blueprint = require("rerun.blueprint", "view")

_HOST = "127.0.0.1"
_WALL = (130, 130, 130)
_GRID = 1000.0
"""Rerun has single precision, so in a frame such as UTM positions count from the nearest whole kilometre."""


class Picture:
    """Logs each namespace of the markers as one entity, which replaces the one before."""

    def __init__(self, stream: Any, config: Config) -> None:
        centre = config.region.centre[PLANE.position]
        self._stream, self._origin = stream, np.round(centre / _GRID) * _GRID
        self._shown: set[str] = set()
        self._muted_times = range(0)
        """The stamps for which the last markers of muted sensors are valid."""
        (x, y), height = (centre - self._origin).tolist(), float(config.region.extent.max())
        aside = height / 20 if config.region.space == PLANE else height
        above = blueprint.EyeControls3D(position=(x, y - aside, 0.8 * height), look_target=(x, y, 0))
        view = blueprint.Spatial3DView(
            name=config.frame, background=(32, 32, 36), line_grid=False, eye_controls=above
        )
        stream.send_blueprint(blueprint.Blueprint(view, collapse_panels=True))
        stream.log("/", rerun.ViewCoordinates.RIGHT_HAND_Z_UP, static=True)

    def show(self, array: Any) -> None:
        """Draw a MarkerArray, which holds either the whole picture or one tracker's muted sensors."""
        groups = defaultdict(list)
        for marker in array.markers:
            if marker.action == Marker.ADD:
                groups[marker.ns].append(marker)
        if not groups:
            return
        first = next(iter(groups.values()))[0]
        stamp, lifetime = stamp_of(first.header), first.lifetime.sec * SECOND + first.lifetime.nanosec
        if first.ns in MUTED_NAMESPACES:
            self._muted_times, kept = range(stamp - lifetime, stamp + lifetime), self._shown
        else:
            kept = self._shown & MUTED_NAMESPACES if stamp in self._muted_times else set()
        self._stream.set_time("time", duration=np.timedelta64(stamp, "ns"))
        for namespace in self._shown - kept - groups.keys():
            self._stream.log(namespace, rerun.Clear(recursive=False))
        for namespace, markers in groups.items():
            self._stream.log(namespace, self._entity(markers))
        self._shown = kept | groups.keys()

    def show_map(self, message: Any) -> None:
        try:
            grid = map_of(message)
        except ValueError as error:
            logger.warning("the map is not drawn: %s", error)
            return
        cells = grid.centres(grid.occupied) - self._origin
        points = np.column_stack((cells, np.zeros(len(cells))))
        self._stream.log(
            "map", rerun.Points3D(points, colors=_WALL, radii=0.7 * grid.resolution), static=True
        )

    def _entity(self, markers: Sequence[Any]) -> Any:
        first, places = markers[0], [self._places(marker) for marker in markers]
        colours = np.array([(m.color.r, m.color.g, m.color.b, m.color.a) for m in markers])
        if first.type == Marker.TEXT_VIEW_FACING:
            texts = [marker.text for marker in markers]
            tops = np.vstack(places) + np.array((0, first.scale.z, 0))  # Rerun hangs a label below its point
            return rerun.Points3D(tops, colors=colours, radii=0, labels=texts, show_labels=True)
        style = {"colors": colours, "radii": first.scale.x / 2}
        if first.type == Marker.LINE_STRIP:
            return rerun.LineStrips3D(places, **style)
        if first.type == Marker.LINE_LIST:
            return rerun.LineStrips3D(np.vstack(places).reshape(-1, 2, 3), **style)
        return rerun.Points3D(np.vstack(places), **style)

    def _places(self, marker: Any) -> Floats:
        points = np.array([(point.x, point.y, point.z) for point in marker.points or [marker.pose.position]])
        points[:, PLANE.position] -= self._origin
        return points


@contextmanager
def viewing(node: Node, config: Config) -> Iterator[None]:
    """Start a viewer that only this machine can reach, and send it the markers until it is closed."""
    with _viewer() as (process, address):
        stream = rerun.RecordingStream("dmot_ros")
        stream.connect_grpc(address)
        picture, subscriptions = Picture(stream, config), Subscriptions(node, Ledger("viewer"))
        subscriptions.add(
            Subscription(topics.MARKERS, "visualization_msgs/msg/MarkerArray", reliable=True, depth=10),
            lambda array: picture.show(array) if process.poll() is None else None,
        )
        if "map" in config.raw:
            subscriptions.add(
                Subscription(topics.drawn_map_topic(config), MAP, None, None, depth=1), picture.show_map
            )
        try:
            yield
            subscriptions.drain()
        finally:
            stream.disconnect()


@contextmanager
def _viewer() -> Iterator[tuple["subprocess.Popen[bytes]", str]]:
    """A window, which stays open after the run. Without a display, a page for a browser, which does not."""
    has_display = sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))
    with socket.create_server((_HOST, 0)) as first, socket.create_server((_HOST, 0)) as second:
        port, web_port = first.getsockname()[1], second.getsockname()[1]
    address = f"rerun+http://{_HOST}:{port}/proxy"
    command = [sys.executable, "-m", "rerun_cli", "--bind", _HOST, "--port", str(port)]
    command += ["--memory-limit", "1GB", "--hide-welcome-screen"]
    command += [] if has_display else ["--serve-web", "--web-viewer-port", str(web_port)]
    quiet = {"RUST_LOG": "error", **os.environ}
    process = subprocess.Popen(command, env=quiet, stdout=subprocess.DEVNULL, start_new_session=True)
    is_staying = False
    try:
        _wait_for(process, port)
        is_staying = has_display
        if not has_display:
            print(f"the picture is at http://{_HOST}:{web_port}/?url={quote(address, '')}", file=sys.stderr)
        yield process, address
    finally:
        if not is_staying:
            with suppress(ProcessLookupError):  # the viewer proper is a child of the process that we started
                os.killpg(process.pid, signal.SIGTERM)
            process.wait()


def _wait_for(process: "subprocess.Popen[bytes]", port: int) -> None:
    deadline = time.monotonic() + 60
    while process.poll() is None and time.monotonic() < deadline:
        with suppress(OSError), socket.create_connection((_HOST, port), 1):
            return
        time.sleep(0.1)
    raise RunError(
        "Rerun's viewer did not start. For a page in a browser, unset DISPLAY and WAYLAND_DISPLAY."
    )
