"""The shapes that every picture of a run has, as points in the network's frame. It needs no matplotlib."""

import math
from collections.abc import Mapping

import numpy as np

from dmot_ros.arrays import Floats
from dmot_ros.config import Config
from dmot_ros.densities.gaussians import transpose
from dmot_ros.models.geometry import AnyPose

SIGMAS_95 = math.sqrt(-2 * math.log(0.05))
"""An ellipse of this many standard deviations holds 95% of a normal distribution in the plane."""
_BOX = np.array(((1, 1), (-1, 1), (-1, -1), (1, -1), (1, 1))) / 2


def circle(corners: int = 32) -> Floats:
    """The unit circle as a closed line, (corners + 1, 2)."""
    angles = np.linspace(0, 2 * np.pi, corners + 1)
    return np.column_stack((np.cos(angles), np.sin(angles)))


def ellipses(means: Floats, covariances: Floats, axes: tuple[int, int] = (0, 1), corners: int = 32) -> Floats:
    """The 95% ellipse of each Gaussian along two of its axes, as closed lines (n, corners + 1, 2)."""
    variances, directions = np.linalg.eigh(covariances[:, axes][:, :, axes])
    roots = directions * np.sqrt(variances.clip(0))[:, None]
    return means[:, None, axes] + SIGMAS_95 * circle(corners) @ transpose(roots)


def footprints(positions: Floats, sizes: Floats, yaws: Floats) -> Floats:
    """Each box from above, as closed lines (n, 5, 2)."""
    along, across = np.moveaxis(_BOX * sizes[:, None, :2], -1, 0)
    cosine, sine = np.cos(yaws)[:, None], np.sin(yaws)[:, None]
    corners = np.stack((cosine * along - sine * across, sine * along + cosine * across), axis=-1)
    outlines: Floats = positions[:, None, :2] + corners
    return outlines


def node_places(config: Config, poses: Mapping[str, AnyPose | None]) -> dict[str, Floats]:
    """Where each node is, (axes,): at its own `position`, or else at the first of its sensors in `poses`."""
    places = {}
    for node in config.nodes.values():
        first = next((pose for name in node.sensors if (pose := poses.get(name))), None)
        is_placed = "position" in config.raw.get("nodes", {}).get(node.name, {})
        if first and not is_placed:
            places[node.name] = first.position
        elif node.position:
            floor = config.region.corners[0]
            places[node.name] = np.append(node.position, (first.position if first else floor)[2:])
    return places


def link_ends(config: Config, places: Mapping[str, Floats]) -> Floats:
    """Both ends of each link between nodes that have `places`, (links, 2, axes)."""
    links = {tuple(sorted((name, other))) for name in places for other in config.nodes[name].neighbours}
    ends = [[places[name] for name in link] for link in sorted(links) if places.keys() >= set(link)]
    return np.reshape(ends, (-1, 2, config.region.space.axes))
