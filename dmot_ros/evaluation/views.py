"""Decides which objects a node is scored on, when sensors see only parts of the region."""

from collections.abc import Mapping

import numpy as np

from dmot_ros.arrays import Bools, Floats, Ints
from dmot_ros.config import Config
from dmot_ros.densities.state_space import PLANE
from dmot_ros.errors import InputError
from dmot_ros.evaluation.pose_log import PoseLog
from dmot_ros.evaluation.reports import Reports


def heard_of(config: Config, poses: PoseLog, times: Ints, positions: Floats) -> dict[str, Bools]:
    """For each node, which positions are in the view of a sensor whose scans reach it within a step.

    A node that hears all sensors is scored on every object, even in the gaps between their views.
    """
    in_view: dict[str, Ints] = {}
    heard = {}
    for node, sensors in _sensors_heard(config).items():
        heard[node] = np.full(len(times), len(sensors) == len(config.sensors))
        for sensor in sensors if len(sensors) < len(config.sensors) else ():
            if sensor not in in_view:
                in_view[sensor] = _in_view(config, sensor, poses, times, positions)
            heard[node][in_view[sensor]] = True
    return heard


def stitched(config: Config, reports: Mapping[str, Reports], margin: float) -> Reports:
    """Merge the nodes' tracks. Each place is reported by its nearest node, give or take `margin`."""
    if unplaced := [name for name, node in config.nodes.items() if node.position is None]:
        raise InputError(
            f"{config.source}: the view `nearest` needs a place for every node, and {unplaced[0]} has none. "
            f"Give nodes.{unplaced[0]}.position, or choose another view."
        )
    from scipy.spatial import cKDTree  # It is slow to import, and only this view needs it.

    places = np.array([node.position for node in config.nodes.values()])
    parts = [reports[name] for name in config.nodes]
    whole = Reports.concatenate(parts)
    on_floor = PLANE.positions(whole.rows.positions)
    own = np.linalg.norm(on_floor - places.repeat([len(part.times) for part in parts], axis=0), axis=1)
    near = own <= cKDTree(places).query(on_floor)[0] + margin
    whole, own = whole.take(near), own[near]
    whole = whole.take(np.lexsort((own, whole.rows.ids, whole.times)))
    repeated = (np.diff(whole.times) == 0) & (np.diff(whole.rows.ids) == 0)
    return whole.take(~np.append(False, repeated)[: len(own)])


def _sensors_heard(config: Config) -> dict[str, list[str]]:
    """Return the sensors within `fusion.steps` hops of each node. Relayed scans lose next to nothing."""
    nodes = list(config.nodes.values())
    if not any(node.neighbours for node in nodes):
        return {node.name: list(node.sensors) for node in nodes}
    from scipy.sparse import csr_matrix  # It is slow to import, and a lone node does not need it.
    from scipy.sparse.csgraph import dijkstra

    number = {node.name: index for index, node in enumerate(nodes)}
    links = [(number[node.name], number[neighbour]) for node in nodes for neighbour in node.neighbours]
    listeners, senders = np.transpose(links)
    hop_costs = np.array([1.0 if node.sensors else 0.5 / len(nodes) for node in nodes])
    graph = csr_matrix((hop_costs[senders], (listeners, senders)), (len(nodes), len(nodes)))
    reached = np.isfinite(dijkstra(graph, limit=config.fusion.steps + 0.5))
    return {
        node.name: [sensor for other in np.flatnonzero(row) for sensor in nodes[other].sensors]
        for node, row in zip(nodes, reached, strict=True)
    }


def _in_view(config: Config, sensor: str, poses: PoseLog, times: Ints, positions: Floats) -> Ints:
    """Return the indices of the positions in a sensor's view. An unplaced sensor sees them all."""
    view = config.sensors[sensor].model.field_of_view
    seen = np.ones(len(times), bool)
    for rows in poses.changes(sensor, times) if view.limited else ():
        if pose := poses.at(sensor, int(times[rows.start])):
            seen[rows] = np.abs(positions[rows, 0] - pose.x) <= view.radius
            near = rows.start + np.flatnonzero(seen[rows])
            seen[near] = view.depth(pose.to_local(positions[near])) >= 0
    return np.flatnonzero(seen)
