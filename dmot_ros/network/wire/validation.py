"""Checks that a neighbour's message cannot harm the filter. They do not make it true."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from dmot_ros import limits
from dmot_ros.arrays import distinct
from dmot_ros.densities.gaussians import transpose
from dmot_ros.densities.likelihood import Likelihood
from dmot_ros.filters import FILTERS
from dmot_ros.models.measurement.sensors import SENSOR_TYPES, Sensor
from dmot_ros.models.scan import Scan
from dmot_ros.network.wire.packing import DIAGONAL, Array, PackedDensity, least_pivots

_MEASURED = {(*quantities, *extra) for quantities in SENSOR_TYPES.values() for extra in ((), ("range_rate",))}
_SMALLEST = 1 / limits.MAGNITUDE


class BadMessageError(ValueError):
    """A fusion message, or a scan, that must be dropped whole."""


def expect(condition: object, problem: str) -> None:
    if not condition:
        raise BadMessageError(problem)


def check_density(packed: PackedDensity, filter_type: str, modes: int) -> None:
    count, size = len(packed.labels), len(packed.means) // 4
    expect(count <= limits.TRACKS_PER_MESSAGE, f"it has more than {limits.TRACKS_PER_MESSAGE} tracks")
    expect(
        size <= limits.COMPONENTS_PER_MESSAGE, f"it has more than {limits.COMPONENTS_PER_MESSAGE} components"
    )
    expect(len(packed.cardinality) <= limits.CARDINALITY, f"its cardinality goes beyond {limits.CARDINALITY}")
    columns = (packed.existence, packed.confirmed, packed.unseen, packed.hops)
    fits = all(len(column) == count for column in columns) and len(packed.origin) == 2
    fits &= (len(packed.means), len(packed.factors)) == (4 * size, 10 * size)
    fits &= len(packed.modes) in (0, size)
    if len(packed.component_counts):
        fits &= len(packed.component_counts) == count and bool(packed.component_counts.all())
        fits &= len(packed.log_weights) == size == packed.component_counts.sum()
    else:
        fits &= size == count and not len(packed.log_weights)
    expect(fits, "the lengths of its arrays do not fit together")
    weights = (packed.existence, packed.log_weights, packed.cardinality)
    numbers = np.concatenate((*weights, packed.origin, packed.means, packed.factors))
    expect(_moderate(numbers), "its density holds a number that is not finite, or is huge")
    factors = packed.factors.reshape(size, 10)
    expect((factors[:, DIAGONAL] > least_pivots(factors)).all(), "a covariance is not positive definite")
    expect(packed.modes.max(initial=0) < modes, "a component has an unknown motion mode")
    expect(packed.existence.min(initial=0) >= 0, "an existence is negative")
    expect(packed.cardinality.min(initial=0) >= 0, "a cardinality is negative")
    expect(not len(packed.cardinality) or packed.cardinality.sum() > 0, "its cardinality is all zero")
    kind = FILTERS[filter_type]
    expect(count == 1 or not kind.single_object, "it does not hold exactly one track")
    expect(kind.intensity or packed.existence.max(initial=0) <= 1, "an existence is above one")
    if any(len(column) for column in packed[-4:]):
        expect(filter_type == "mdglmb", "it has hypotheses, which its filter has not")
        _check_hypotheses(packed)
    else:
        expect(len(distinct(packed.labels)) == count, "two of its tracks have one label")


def _check_hypotheses(packed: PackedDensity) -> None:
    sizes, members, clusters = packed.hypothesis_sizes, packed.hypothesis_members, packed.hypothesis_clusters
    count = len(packed.hypothesis_log_weights)
    expect(
        count <= limits.HYPOTHESES_PER_MESSAGE, f"it has more than {limits.HYPOTHESES_PER_MESSAGE} hypotheses"
    )
    expect(
        len(sizes) == len(clusters) == count and sizes.sum() == len(members),
        "its hypotheses do not fit together",
    )
    expect(_moderate(packed.hypothesis_log_weights), "a hypothesis has a weight that is not finite")
    expect((members < len(packed.labels)).all(), "a hypothesis holds a track that is not there")
    expect(np.bincount(clusters).all(), "its clusters are not numbered in sequence")
    labels = np.unique(packed.labels).searchsorted(packed.labels)[members]
    holders = np.arange(count).repeat(sizes)
    expect(len(np.unique(holders << 16 | labels)) == len(members), "a hypothesis holds one label twice")
    homes = np.unique(clusters.astype(np.int64)[holders] << 16 | labels)
    expect(len(homes) == len(np.unique(labels)), "two clusters share a label")
    independent = len(packed.labels) - len(np.unique(members))
    apart = len(np.unique(packed.labels)) == len(homes) + independent
    expect(apart, "a track outside the hypotheses shares its label")


def check_likelihood(likelihood: Likelihood, modes: int) -> None:
    matrices, vectors, log_likelihoods, fraction = likelihood
    shapes = (matrices.shape, vectors.shape, log_likelihoods.shape)
    expect(shapes == ((modes, 4, 4), (modes, 4), (modes,)), "its likelihood has the wrong shape")
    numbers = np.concatenate((matrices.ravel(), vectors.ravel(), log_likelihoods))
    expect((np.abs(numbers) < limits.MAGNITUDE**4).all(), "its likelihood holds a number that is not finite")
    expect(0 <= fraction <= 1 + 1e-9, "its sensor fraction is not between zero and one")
    expect(_semidefinite(matrices), "its likelihood's information is not positive semidefinite")


def check_scans(scans: Sequence[tuple[Scan, int]], time: int) -> None:
    expect(len(scans) <= limits.SCANS_PER_MESSAGE, f"it has more than {limits.SCANS_PER_MESSAGE} scans")
    for scan, hops in scans:
        expect(scan.stamp <= time and hops > 0, "a scan is later than its step, or has crossed no link")
        check_scan(scan)


def check_scan(scan: Scan) -> None:
    _check_sensor(scan.sensor)
    count, width = len(scan.detections), len(scan.sensor.quantities)
    expect(
        count <= limits.DETECTIONS_PER_SCAN, f"a scan has more than {limits.DETECTIONS_PER_SCAN} detections"
    )
    expect(scan.detections.shape == (count, width), "a scan's detections have the wrong shape")
    placed = all(abs(value) <= limits.MAGNITUDE for value in (*scan.pose, *scan.velocity))
    expect(placed and _moderate(scan.detections), "a scan holds a number that is not finite, or is huge")
    if scan.covariances is not None:
        expect(scan.covariances.shape == (count, width, width), "a scan's covariances have the wrong shape")
        definite = _semidefinite(scan.covariances) and (np.linalg.det(scan.covariances) > 0).all()
        expect(definite, "a detection's covariance is not positive definite")
    if scan.pose_covariance is not None:
        sound = scan.pose_covariance.shape == (3, 3) and _semidefinite(scan.pose_covariance[None])
        expect(sound, "a pose's covariance is not a positive semidefinite 3 by 3 matrix")


@functools.lru_cache(maxsize=1024)
def _check_sensor(sensor: Sensor) -> None:
    view = sensor.field_of_view
    expect(0 < len(sensor.name) <= limits.NAME_LENGTH, "a sensor's name is empty or too long")
    expect(sensor.quantities in _MEASURED, "a sensor is of no known type")
    expect(
        len(sensor.noise_std) == len(sensor.bias) == len(sensor.quantities),
        "a sensor's noise has the wrong shape",
    )
    expect(len(view.polygon) <= limits.POLYGON_CORNERS, "a field of view has too many corners")
    scales = (*sensor.noise_std, sensor.range_rate_limit)
    expect(
        all(_SMALLEST <= scale <= limits.MAGNITUDE for scale in scales), "a sensor's noise is not positive"
    )
    others = np.concatenate(
        [sensor.bias, view.range or (), view.bearing or (), *view.polygon, [view.edge_std]]
    )
    expect(_moderate(others), "a sensor's model holds a number that is not finite")
    rates = 0 < sensor.detection_probability <= 1 and 0 <= sensor.clutter_rate <= limits.DETECTIONS_PER_SCAN
    expect(rates, "a sensor's detection probability or clutter rate is out of range")
    ordered = all(low < high for low, high in filter(None, (view.range, view.bearing)))
    expect(ordered and (view.range or (0, math.inf))[0] >= 0 and view.area() > 0, "a field of view is empty")


def _moderate(values: Array) -> bool:
    """Finite and not huge. NaN fails the comparison."""
    return bool((np.abs(values) <= limits.MAGNITUDE).all())


def _semidefinite(matrices: Array) -> bool:
    scale = np.abs(matrices).max(axis=(1, 2), initial=0)
    if not (scale < limits.MAGNITUDE**4).all():
        return False
    skew = np.abs(matrices - transpose(matrices)).max(axis=(1, 2), initial=0)
    return bool(((skew <= 1e-6 * scale) & (np.linalg.eigvalsh(matrices)[:, 0] >= -1e-9 * scale)).all())
