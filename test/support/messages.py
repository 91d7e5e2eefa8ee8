"""Scans and fusion messages with every part filled in."""

import numpy as np

from dmot_ros import Attributes, Beacon, FieldOfView, FusionMessage, Pose, Pose3D, Scan, Sensor
from dmot_ros.densities.density import Density, Hypotheses, TrackTable
from dmot_ros.densities.likelihood import Likelihood
from dmot_ros.densities.mixture import Mixture
from dmot_ros.densities.track_attributes import TrackAttributes
from dmot_ros.models.geometry import PoseEstimate, PoseUncertainty
from dmot_ros.network.carriers import Carriers
from dmot_ros.network.wire.beacon import Link, View
from dmot_ros.network.wire.likelihood_packing import pack_likelihood
from dmot_ros.network.wire.messages import VERSION, RelayedScan, Signature
from dmot_ros.network.wire.packing import pack

VIEW = FieldOfView((0.5, 9.0), (-1.0, 1.0), ((0.0, 0.0), (9.0, 0.0), (0.0, 9.0)), 0.3)
PLAIN = Scan(Sensor("s", ("range",), (0.1,), (0.0,), 0.9, 1.0), 5, Pose(), np.zeros((0, 1)))
PLANAR = Scan(
    Sensor("Küche", ("x", "y", "range_rate"), (0.1, 0.2, 0.3), (0.0, 0.5, 0.0), 0.8, 2.0, VIEW, 7.0),
    600_000_007,
    Pose(500_000.123456, 5_400_000.654321, 0.1),
    np.arange(6.0).reshape(2, 3) / 7,
    np.stack([np.eye(3) / 3] * 2),
    np.eye(3) / 9,
    (0.1, -0.2),
    Attributes(tags=np.array(["", "7"]), z=np.array([np.nan, 0.9])),
)
SPATIAL = Scan(
    Sensor(
        "radar",
        ("range", "bearing", "elevation", "range_rate"),
        (0.1, 0.02, 0.03, 0.4),
        (0.0, 0.0, 0.0, 0.2),
        0.8,
        2.0,
        VIEW._replace(elevation=(-0.2, 0.7)),
        line_of_sight=True,
        carrier_radius=0.3,
        score=(-1.0, 2.0),
    ),
    650_000_000,
    Pose3D(1.0, 2.0, 3.0, 0.4, 0.5, 0.6),
    np.arange(8.0).reshape(2, 4) / 8,
    velocity=(0.0, 0.0, -0.3),
    attributes=Attributes(
        np.array([0.25, np.nan]), np.array(["Fußgänger", ""]), None, np.arange(6.0).reshape(2, 3), np.ones(2)
    ),
    pose_estimate=PoseEstimate(np.arange(3.0), np.eye(3), PoseUncertainty(None, (0.1, 0.2, 0.3))),
)


def random_density(axes, seed=0):
    """Three tracks, one of them a mixture over two modes, with hypotheses and attributes."""
    random, n = np.random.default_rng(seed), 2 * axes
    roots = random.normal(size=(4, n, n))
    mixture = Mixture(
        np.log([1, 0.25, 0.75, 1]),
        random.normal(size=(4, n)),
        roots @ roots.swapaxes(1, 2),
        np.array([0, 1, 1, 2]),
        np.array([0, 0, 1, 0]),
    )
    blank = TrackAttributes.unknown(3).with_classes(("car", "人"))
    attributes = blank._replace(
        class_evidence=random.random((3, 2)),
        tags=np.array(["", "A-7", ""]),
        tag_ages=np.array([0, 4, 0]),
        means=random.normal(size=blank.means.shape) * (np.arange(blank.means.shape[1]) % 2),
        counts=random.random(blank.counts.shape),
    )
    tracks = TrackTable.new(np.array([5, 2**62, 9]), np.array([0.5, 0.75, 1.0]), attributes)._replace(
        confirmed=np.array([True, False, True]),
        unseen=np.array([0, 1, 2]),
        undetected=np.array([0, 300, 2]),
        hops=np.array([0.125, 1, 2]),
    )
    hypotheses = Hypotheses(np.log([0.5, 0.5]), np.zeros(2, int), np.array([1, 2]), np.array([0, 0, 1]))
    return Density(mixture, tracks, np.array([0.25, 0.75]), hypotheses)


def full_message(axes, padding=0):
    """`padding` lengthens its names and lists, which moves all that follows."""
    signature = Signature(VERSION, "mdglmb", "clcp", 2, 2, 10**8, "m" * padding, axes)
    scans = [PLANAR, PLAIN, PLANAR][: 3 - padding % 3] if axes == 2 else [SPATIAL] * (1 + padding % 2)
    n, rows = 2 * axes, np.arange(1, 2 + padding % 3)
    places = np.outer(rows, np.arange(axes)) / 3
    return FusionMessage(
        *(signature, "ü" * padding, 7, 1, 9, 3),
        density=pack(random_density(axes), coarse=padding % 2),
        scans=[RelayedScan(scan, 2) for scan in scans],
        likelihood=pack_likelihood(
            Likelihood(np.stack([np.eye(n) + 0.1] * 2), np.ones((2, n)) / 3, np.array([0.0, -0.7]), 0.5),
            np.zeros(n),
        ),
        receipts=list(range(padding)),
        carriers=Carriers(rows + 2**31, rows, places, -places, rows / 7, rows / 9, rows),
    )


def spelled_out(value):
    """Nested lists and dicts, which compare by value."""
    if hasattr(value, "__dataclass_fields__"):
        return {name: spelled_out(getattr(value, name)) for name in value.__dataclass_fields__}
    return [spelled_out(part) for part in value] if isinstance(value, tuple | list) else value


def full_beacon(sender="Küche"):
    """A beacon in which every number has a value of its own, and survives being sent."""
    links = [Link("b", -5, 0.25, 0.3, listening=True, bridge=True), Link("long name", 7, disagrees=True)]
    lidar = View("lidar", Pose3D(1, 2, 3, 0.1, 0.2, 0.3), (0.5, 9.0), (-1.0, 1.5))
    return Beacon(
        Signature(VERSION, "lmb", "clcp", 4, 5, 200_000_000, "map", 3),
        *(sender, "day shift", "1.2.3"),
        instance=2**64 - 1,
        sequence=11,
        clock=12,
        offset=-13,
        seniority=14,
        stratum=15,
        automatic=True,
        clock_jumped=True,
        wire_bytes=16,
        steps_done=17,
        links=links,
        views=[lidar, View("", None, bearing=(0, 1))],
    )
