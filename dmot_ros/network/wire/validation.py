"""Checks that a neighbour's message cannot break the filter. A valid message may still be wrong."""

import functools
import math
from collections.abc import Sequence
from weakref import WeakSet

import numpy as np

from dmot_ros import limits
from dmot_ros.densities.gaussians import transpose
from dmot_ros.densities.state_space import StateSpace
from dmot_ros.errors import InputError
from dmot_ros.filters import FILTERS
from dmot_ros.models.attributes import Attributes
from dmot_ros.models.geometry import Pose, Pose3D
from dmot_ros.models.measurement.sensors import Sensor, is_measurable
from dmot_ros.models.scan import Scan
from dmot_ros.network.carriers import Carriers
from dmot_ros.network.wire.likelihood_packing import PackedLikelihood
from dmot_ros.network.wire.packing import (
    LEAST_PIVOT,
    Array,
    PackedAttributes,
    PackedDensity,
    pivots,
    unpack_attributes,
)

_SMALLEST = 1 / limits.MAGNITUDE
"""The smallest standard deviation or other scale that a sensor's model may state."""
_POSES = {2: Pose, 3: Pose3D}
_checked_scans: WeakSet[Scan] = WeakSet()
"""The scans that have passed their check. A scan arrives by several routes, and is checked only once."""


class BadMessageError(InputError):
    """A fusion message, or a scan, that must be dropped whole."""


def expect(condition: object, problem: str) -> None:
    """Raise BadMessageError with the text `problem` unless the condition holds."""
    if not condition:
        raise BadMessageError(problem)


def check_density(packed: PackedDensity, filter_type: str, modes: int) -> None:
    count, size = len(packed.labels), len(packed.means) // packed.space.dimension
    expect(count <= limits.TRACKS_PER_MESSAGE, f"it has more than {limits.TRACKS_PER_MESSAGE} tracks")
    expect(
        size <= limits.COMPONENTS_PER_MESSAGE, f"it has more than {limits.COMPONENTS_PER_MESSAGE} components"
    )
    expect(len(packed.cardinality) <= limits.CARDINALITY, f"its cardinality goes beyond {limits.CARDINALITY}")
    expect(_fits(packed, count, size), "the lengths of its arrays do not fit together")
    weights = (packed.existence, packed.log_weights, packed.cardinality)
    numbers = np.concatenate((*weights, packed.origin, packed.means, packed.factors))
    expect(_is_bounded(numbers), "its density holds a number that is not finite, or is huge")
    expect(_definite(packed, size), "a covariance is not positive definite")
    expect(not len(packed.modes) or packed.modes.max() < modes, "a component has an unknown motion mode")
    expect(packed.existence.min(initial=0) >= 0, "an existence is negative")
    if len(packed.cardinality):
        expect(packed.cardinality.min() >= 0, "a cardinality is negative")
        expect(packed.cardinality.sum() > 0, "its cardinality is all zero")
    kind = FILTERS[filter_type]
    expect(count == 1 or not kind.single_object, "it does not hold exactly one track")
    expect(kind.intensity or packed.existence.max(initial=0) <= 1, "an existence is above one")
    if packed.attributes is not None:
        _check_track_attributes(packed.attributes, count)
    indices = (packed.hypothesis_clusters, packed.hypothesis_sizes, packed.hypothesis_members)
    if any(len(column) for column in (packed.hypothesis_log_weights, *indices)):
        expect(filter_type == "mdglmb", "it has hypotheses, which its filter does not use")
        _check_hypotheses(packed)
    else:
        expect(len(set(packed.labels.tolist())) == count, "two of its tracks have one label")


def _fits(packed: PackedDensity, count: int, size: int) -> bool:
    """Whether the lengths of all arrays agree with `count` tracks and `size` Gaussian components."""
    dimension = packed.space.dimension
    below_diagonal = size * dimension * (dimension - 1) // 2
    columns = (packed.existence, packed.confirmed, packed.unseen, packed.undetected, packed.hops)
    fits = all(len(column) in (0, count) for column in (*columns, packed.component_counts))
    fits &= (
        len(packed.origin) == 2 and len(packed.means) == size * dimension and len(packed.modes) in (0, size)
    )
    fits &= len(packed.factor_ratios) in (0, below_diagonal)
    fits &= len(packed.factors) + len(packed.factor_ratios) == size * dimension + below_diagonal
    if not len(packed.component_counts):
        return fits and size == count and not len(packed.log_weights)
    return fits and bool(
        packed.component_counts.all() and len(packed.log_weights) == size == packed.component_counts.sum()
    )


def _definite(packed: PackedDensity, size: int) -> bool:
    if len(packed.factor_ratios) or not size:
        return bool(packed.factors.min(initial=1) > LEAST_PIVOT)
    triangles = packed.factors.reshape(size, -1)
    diagonal, least = pivots(triangles, packed.space.dimension)
    return bool((triangles[:, diagonal] > least).all())


def _check_track_attributes(packed: PackedAttributes, count: int) -> None:
    _check_texts([*packed.class_names, *packed.tags])
    names = packed.class_names
    expect(
        len(set(names)) == len(names) <= limits.CLASSES,
        f"it repeats a class, or has more than {limits.CLASSES}",
    )
    expect(_is_bounded(packed.values), "an attribute is not finite, or is huge")
    try:
        attributes = unpack_attributes(packed, count)
    except (IndexError, ValueError) as error:
        raise BadMessageError("its attributes do not fit its tracks") from error
    least = min(attributes.counts.min(initial=0), attributes.tag_ages.min(initial=0))
    expect(least >= 0, "an attribute's count or a tag's age is negative")


def _check_texts(texts: Sequence[str]) -> None:
    short = max(map(len, texts), default=0) <= limits.TEXT_LENGTH
    expect(short, f"a class or a tag is longer than {limits.TEXT_LENGTH} characters")
    joined = "".join(texts)
    expect(joined.encode(errors="replace").decode() == joined, "a class or a tag is not Unicode text")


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
    expect(_is_bounded(packed.hypothesis_log_weights), "a hypothesis has a weight that is not finite")
    expect((members < len(packed.labels)).all(), "a hypothesis holds a track that is not there")
    expect(np.bincount(clusters).all(), "its clusters are not numbered in sequence")
    labels = np.unique(packed.labels).searchsorted(packed.labels)[members]
    holders = np.arange(count).repeat(sizes)
    expect(len(np.unique(holders << 16 | labels)) == len(members), "a hypothesis holds one label twice")
    clustered_labels = np.unique(clusters.astype(np.int64)[holders] << 16 | labels)
    expect(len(clustered_labels) == len(np.unique(labels)), "two clusters share a label")
    independent = len(packed.labels) - len(np.unique(members))
    apart = len(np.unique(packed.labels)) == len(clustered_labels) + independent
    expect(apart, "a track outside the hypotheses shares its label")


def check_likelihood(likelihood: PackedLikelihood, modes: int, space: StateSpace) -> None:
    fraction, log_likelihoods, vectors, factors = likelihood
    shapes = (log_likelihoods.shape, vectors.shape, factors.shape)
    # For scans stamped within the step, the likelihood covers the acceleration as well as the state.
    widths = space.dimension, space.dimension + space.axes
    allowed = [((modes - 1,), (modes, n), (modes, n * (n + 1) // 2)) for n in widths]
    expect(shapes in allowed, "its likelihood has the wrong shape")
    numbers = np.concatenate((factors.ravel().astype(float) ** 2, vectors.ravel(), log_likelihoods))
    expect((np.abs(numbers) < limits.MAGNITUDE**4).all(), "its likelihood holds a number that is not finite")
    expect(0 <= fraction <= 1 + 1e-9, "its sensor fraction is not between zero and one")


def check_carriers(carriers: Carriers, time: int) -> None:
    count = len(carriers.keys)
    expect(count <= limits.SCANS_PER_MESSAGE, f"it has more than {limits.SCANS_PER_MESSAGE} carriers")
    expect(all(len(column) == count for column in carriers), "the lengths of its arrays do not fit together")
    sizes = np.concatenate((carriers.radii, carriers.variances))
    numbers = np.concatenate((sizes, carriers.positions.ravel(), carriers.velocities.ravel()))
    expect(
        _is_bounded(numbers) and (sizes >= 0).all(), "a carrier holds a number that is not finite, or is huge"
    )
    timely = (carriers.stamps <= time) & (carriers.hops > 0)
    expect(timely.all(), "a carrier is later than its step, or has crossed no link")


def check_scans(scans: Sequence[tuple[Scan, int]], time: int, space: StateSpace) -> None:
    expect(len(scans) <= limits.SCANS_PER_MESSAGE, f"it has more than {limits.SCANS_PER_MESSAGE} scans")
    for scan, hops in scans:
        expect(scan.stamp <= time and hops > 0, "a scan is later than its step, or has crossed no link")
        check_scan(scan, space)


def check_scan(scan: Scan, space: StateSpace) -> None:
    if not isinstance(scan.pose, _POSES[space.axes]):
        raise BadMessageError(f"a scan's pose is no {_POSES[space.axes].__name__}, as {space.axes} axes need")
    if scan not in _checked_scans:
        _check_content(scan, space)
        _checked_scans.add(scan)


def _check_content(scan: Scan, space: StateSpace) -> None:
    _check_sensor(scan.sensor, space)
    count, width = len(scan.detections), len(scan.sensor.quantities)
    expect(
        count <= limits.DETECTIONS_PER_SCAN, f"a scan has more than {limits.DETECTIONS_PER_SCAN} detections"
    )
    expect(scan.detections.shape == (count, width), "a scan's detections have the wrong shape")
    expect(len(scan.velocity) in (2, space.axes), "a scan's velocity has the wrong shape")
    placed = math.hypot(*scan.pose, *scan.velocity) <= 2 * limits.MAGNITUDE
    expect(placed and _is_bounded(scan.detections), "a scan holds a number that is not finite, or is huge")
    if scan.covariances is not None:
        expect(scan.covariances.shape == (count, width, width), "a scan's covariances have the wrong shape")
        definite = _semidefinite(scan.covariances) and (np.linalg.det(scan.covariances) > 0).all()
        expect(definite, "a detection's covariance is not positive definite")
    if scan.pose_covariance is not None:
        is_valid = scan.pose_covariance.shape == (3, 3) and _semidefinite(scan.pose_covariance[None])
        expect(is_valid, "a pose's covariance is not a positive semidefinite 3 by 3 matrix")
    expect(scan.pose_estimate is None or scan.pose_estimate.valid(), "a pose's estimate is not valid")
    if not scan.attributes.empty:
        _check_attributes(scan.attributes, count)


def _check_attributes(attributes: Attributes, count: int) -> None:
    for name, column in attributes._asdict().items():
        if column is None:
            continue
        shape = (count, 3) if name == "sizes" else (count,)
        expect(
            getattr(column, "shape", None) == shape,
            f"a scan's {name} are not an array with a row for each detection",
        )
        if name in ("classes", "tags"):
            expect(column.dtype.kind == "U" or not count, f"a scan's {name} are not text")
            _check_texts(column.tolist())
        else:
            is_valid = column.dtype.kind in "fiu" and not (np.abs(column) > limits.MAGNITUDE).any()
            expect(is_valid, f"a scan's {name} are not numbers, or are huge")
    if attributes.classes is not None:
        names = set(attributes.classes.tolist()) - {""}
        expect(len(names) <= limits.CLASSES, f"a scan has more than {limits.CLASSES} classes")


@functools.lru_cache(maxsize=1024)
def _check_sensor(sensor: Sensor, space: StateSpace) -> None:
    view = sensor.field_of_view
    expect(0 < len(sensor.name) <= limits.NAME_LENGTH, "a sensor's name is empty or too long")
    expect(is_measurable(sensor.quantities, space.axes), "a sensor is of no known type")
    expect(
        len(sensor.noise_std) == len(sensor.bias) == len(sensor.quantities),
        "a sensor's noise has the wrong shape",
    )
    expect(len(view.polygon) <= limits.POLYGON_CORNERS, "a field of view has too many corners")
    even, spread = sensor.score or (0.0, 1.0)
    scales = (*sensor.noise_std, sensor.range_rate_limit, spread)
    expect(
        all(_SMALLEST <= scale <= limits.MAGNITUDE for scale in scales), "a sensor's noise is not positive"
    )
    intervals = list(filter(None, (view.range, view.bearing, view.elevation)))
    others = np.concatenate(
        [sensor.bias, *intervals, *view.polygon, [view.edge_std, sensor.carrier_radius, even]]
    )
    expect(_is_bounded(others), "a sensor's model holds a number that is not finite")
    expect(sensor.carrier_radius >= 0, "a carrier's radius is negative")
    expect(space.axes == 3 or not view.elevation, "a field of view has an elevation, in a plane")
    rates = 0 < sensor.detection_probability <= 1 and 0 <= sensor.clutter_rate <= limits.DETECTIONS_PER_SCAN
    expect(rates, "a sensor's detection probability or clutter rate is out of range")
    ordered = all(low < high for low, high in intervals)
    expect(ordered and (view.range or (0, math.inf))[0] >= 0 and view.area() > 0, "a field of view is empty")


def _is_bounded(values: Array) -> bool:
    """Whether the values are finite, with a root mean square within the limit. NaN fails the comparison."""
    return bool(np.vdot(values, values) <= limits.MAGNITUDE**2 * values.size)


def _semidefinite(matrices: Array) -> bool:
    scale = np.abs(matrices).max(axis=(1, 2), initial=0)
    if not (scale < limits.MAGNITUDE**4).all():
        return False
    skew = np.abs(matrices - transpose(matrices)).max(axis=(1, 2), initial=0)
    return bool(((skew <= 1e-6 * scale) & (np.linalg.eigvalsh(matrices)[:, 0] >= -1e-9 * scale)).all())
