"""What a node can fairly be asked to know, when sensors see only parts of the region."""

from collections import deque
from collections.abc import Mapping

import numpy as np

from dmot_ros.arrays import Bools, Floats, Ints
from dmot_ros.config import Config
from dmot_ros.errors import InputError
from dmot_ros.evaluation.steps import Reports
from dmot_ros.models.geometry import AnyPose
from dmot_ros.models.scan import Scan


class PoseLog:
    """Where the moving sensors were, noted from their scans."""

    def __init__(self, config: Config) -> None:
        self._fixed = {name: sensor.pose for name, sensor in config.sensors.items() if sensor.pose}
        self._noted: dict[str, list[tuple[int, AnyPose]]] = {}

    def note(self, scan: Scan) -> Scan:
        if scan.sensor.name not in self._fixed:
            self._noted.setdefault(scan.sensor.name, []).append((scan.stamp, scan.pose))
        return scan

    def at(self, sensor: str, times: Ints) -> Floats | None:
        """x, y and yaw at the sensor's last scan up to each time; None if it has moved and never scanned."""
        if sensor in self._fixed:
            return np.broadcast_to(self._fixed[sensor], (len(times), 3))
        if sensor not in self._noted:
            return None
        stamps, poses = zip(*sorted(self._noted[sensor]), strict=True)
        return np.array(poses)[np.maximum(np.searchsorted(stamps, times, "right") - 1, 0)]


def heard_of(config: Config, poses: PoseLog, times: Ints, positions: Floats) -> dict[str, Bools]:
    """For each node, which positions are in the view of a sensor whose scans reach it within a step.

    A node that hears all sensors answers for everything, also in the gaps between their views.
    """
    in_view: dict[str, Ints] = {}
    heard = {}
    for node in config.nodes:
        sensors = _sensors_heard(config, node)
        heard[node] = np.full(len(times), len(sensors) == len(config.sensors))
        for sensor in sensors if len(sensors) < len(config.sensors) else ():
            if sensor not in in_view:
                in_view[sensor] = _in_view(config, sensor, poses.at(sensor, times), positions)
            heard[node][in_view[sensor]] = True
    return heard


def stitched(config: Config, reports: Mapping[str, Reports], margin: float) -> Reports:
    """One picture, in which each place is reported by the node nearest to it, or within `margin` of that."""
    if unplaced := [name for name, node in config.nodes.items() if node.position is None]:
        raise InputError(
            f"{config.source}: the view `nearest` needs a place for every node, and {unplaced[0]} has none. "
            f"Give nodes.{unplaced[0]}.position, or choose another view."
        )
    from scipy.spatial import cKDTree  # slow to import, and the other views do without

    places = {name: np.array(node.position) for name, node in config.nodes.items()}
    whole = Reports(*map(np.concatenate, zip(*(reports[name] for name in places), strict=True)))
    own = np.concatenate([np.hypot(*(reports[name].positions - place).T) for name, place in places.items()])
    near = own <= cKDTree(list(places.values())).query(whole.positions)[0] + margin
    whole, own = whole.take(near), own[near]
    whole = whole.take(np.lexsort((own, whole.ids, whole.times)))
    repeated = (np.diff(whole.times) == 0) & (np.diff(whole.ids) == 0)
    return whole.take(~np.append(False, repeated)[: len(own)])


def _sensors_heard(config: Config, name: str) -> list[str]:
    """The sensors within `fusion.steps` hops. Passing through a relay costs a track next to nothing."""
    hops, queue = {name: 0}, deque([name])
    while queue:
        listener = queue.popleft()
        for speaker in config.nodes[listener].neighbours:
            distance = hops[listener] + bool(config.nodes[speaker].sensors)
            if distance < hops.get(speaker, config.fusion.steps + 1):
                hops[speaker] = distance
                queue.append(speaker)
    return [sensor for node in hops for sensor in config.nodes[node].sensors]


def _in_view(config: Config, sensor: str, poses: Floats | None, positions: Floats) -> Ints:
    view = config.sensors[sensor].model.field_of_view
    if poses is None or not view.limited:
        return np.arange(len(positions))
    near = (np.abs(positions[:, 0] - poses[:, 0]) <= view.radius).nonzero()[0]
    (x, y), cosine, sine = (
        (positions[near] - poses[near, :2]).T,
        np.cos(poses[near, 2]),
        np.sin(poses[near, 2]),
    )
    return near[view.depth(np.column_stack((cosine * x + sine * y, cosine * y - sine * x))) >= 0]
