"""Converts a reading and its sensor's placement into a scan of the quantities that it measures."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from dmot_ros.arrays import Bools, Floats
from dmot_ros.config import Config
from dmot_ros.densities.gaussians import sandwich
from dmot_ros.inputs.clustering import Clustering
from dmot_ros.inputs.health import Health, Symptom
from dmot_ros.inputs.placement import OPTICAL, Placement, transform_of
from dmot_ros.inputs.readers.camera import at_lower_edge, foot_covariances, pixel_rays
from dmot_ros.inputs.readers.reading import Reading
from dmot_ros.inputs.screening import NOT_FINITE, plausible
from dmot_ros.inputs.static_world import Returns, StaticWorld
from dmot_ros.inputs.static_world.alignment import applied
from dmot_ros.inputs.static_world.ground import Ground
from dmot_ros.inputs.static_world.map_prior import MapPrior, PlacedMap
from dmot_ros.inputs.transforms import inverse
from dmot_ros.models.attributes import Attributes
from dmot_ros.models.geometry import NEAREST, length, level_length
from dmot_ros.models.scan import Scan

_OTHER_HEIGHTS = Symptom(
    "heights",
    "in {share} of its scans no point lies within {key}.input.heights. Heights are measured from the "
    "ground if the cloud shows it, and otherwise from z = 0. Check them, and the sensor's own height and "
    "tilt.",
    threshold=0.98,
    live=False,
)
_NO_FEET = Symptom(
    "feet",
    "{share} of its boxes cannot be projected onto the ground, because their foot is above the horizon or "
    "cut off by the image's edge. Check the camera's height and tilt, or set {key}.type to bearing.",
)


class Measurer:
    """Converts one sensor's points, pixels or stated quantities into its measurement space."""

    def __init__(self, config: Config, name: str, health: Health) -> None:
        sensor, self._space = config.sensors[name], config.region.space
        self._name, self._model, self._settings, self._health = name, sensor.model, sensor.input, health
        self._clustering = Clustering.of(sensor.input, config.filter.object_size, self._space.axes)
        self._world = None if self._clustering is None else StaticWorld(sensor, self._clustering, health)
        self._map = MapPrior()
        # A lower height of zero or less would keep the ground, so it can only be meant as z itself.
        lowest = sensor.input.get("heights", (0,))[0]
        sees_ground = self._world is not None and sensor.input["type"].endswith("PointCloud2") and lowest > 0
        self._ground = Ground(lowest) if sees_ground and not self._model.measures_velocity else None

    def scan(
        self, reading: Reading, stamp: int, place: Placement, camera: Any, walls: PlacedMap | None
    ) -> Scan:
        scan = Scan(self._model, stamp, place.pose, reading.values, None, place.covariance, place.velocity)
        if reading.kind == "quantities":
            reading = self._levelled(reading, place)
            return replace(
                scan,
                detections=reading.values,
                covariances=reading.covariances,
                attributes=reading.attributes,
            )
        if reading.kind == "pixels":
            scan = self._measured(scan, self._from_pixels(reading, place, camera))
            if scan.covariances is None:
                return scan
            # The geometry gives the error that grows with range, and noise_std the rest.
            return replace(scan, covariances=scan.covariances + self._model.noise)
        reading = self._usable(reading)
        if self._world is not None:
            return self._measured(scan, self._objects(reading, stamp, place, walls))
        points = applied(place.data, reading.values)
        wanted = self._within_heights(points, place)
        if walls is not None:
            no_walls = np.zeros(wanted.sum(), bool)
            self._map.match(walls, points[wanted], place.sensor[:3, 3], np.eye(4), no_walls)
            wanted[wanted] = ~self._map.explains(points[wanted])
        return self._measured(scan, self._from_points(reading.take(wanted), place))

    def _levelled(self, reading: Reading, place: Placement) -> Reading:
        """Transform the quantities that a message states directly into the frame of its scan."""
        quantities, attributes = self._model.quantities, reading.attributes
        if "plane_height" in self._settings:
            height = place.sensor[2, 3] - self._settings["plane_height"]
            return reading._replace(values=np.sqrt(np.maximum(reading.values**2 - height**2, 0)))
        if attributes.z is not None:
            rise = -attributes.z if place.is_upside_down and place.data is place.sensor else attributes.z
            attributes = attributes._replace(z=place.data[2, 3] + rise if self._space.axes == 2 else None)
        turn, offset = np.eye(len(quantities)), np.zeros(len(quantities))
        if self._model.type == "position" and place.data is not place.sensor:
            rotation, shift = _to_scan_frame(place)
            axes = len(self._model.placing)
            turn[:axes, :axes], offset[:axes] = rotation[:axes, :axes], shift[:axes]
        elif place.is_upside_down:
            rotation = np.diag((1.0, -1.0, -1.0))
            turn = np.diag([-1.0 if quantity in ("bearing", "y") else 1.0 for quantity in quantities])
        else:
            return reading._replace(attributes=attributes)
        if attributes.yaws is not None:
            x, y = rotation[:2, :2] @ (np.cos(attributes.yaws), np.sin(attributes.yaws))
            attributes = attributes._replace(yaws=np.arctan2(y, x))
        covariances = None if reading.covariances is None else turn @ reading.covariances @ turn.T
        return Reading("quantities", reading.values @ turn.T + offset, covariances, attributes=attributes)

    def _from_pixels(self, reading: Reading, place: Placement, camera: Any) -> Reading:
        """Return a point on each pixel's ray, in the scan's frame.

        The point is where the ray meets the ground, unless the sensor measures only a bearing.
        """
        rays = pixel_rays(camera, reading.values, self._settings.get("rectified", False))
        rays = rays if self._settings.get("optical", True) else rays @ OPTICAL.T
        rotation, centre = _to_scan_frame(place)
        if self._model.type == "bearing":
            return Reading("points", rays @ rotation.T, attributes=reading.attributes)
        plane_offset, descents = (
            self._settings.get("plane_height", 0.0) - place.data[2, 3],
            rays @ place.data[2, :3],
        )
        skyward, cut = descents * plane_offset <= 0, at_lower_edge(camera, reading.values)
        for lost, why in ((skyward, "is above the horizon"), (cut, "is cut off by the image's edge")):
            if lost.any():
                self._health.ledger.note(f"dropped a box whose foot {why}", self._name, int(lost.sum()))
        self._health.weigh(self._name, _NO_FEET, int((skyward | cut).sum()), len(rays))
        feet = centre + (rays * (plane_offset / descents)[:, None]) @ rotation.T
        covariances = foot_covariances(camera, rays @ rotation.T, rotation @ place.data[2, :3], plane_offset)
        return Reading("points", feet, covariances, attributes=reading.attributes).take(~skyward & ~cut)

    def _usable(self, reading: Reading) -> Reading:
        """Drop the points with a value that is not finite, and note them in the ledger."""
        if not self._model.measures_velocity:
            reading = reading._replace(range_rates=None)
        usable = plausible(reading.values)
        if reading.range_rates is not None:
            usable &= plausible(reading.range_rates[:, None])
        if not usable.all():
            self._health.ledger.note(NOT_FINITE, self._name, int((~usable).sum()))
        return reading.take(usable)

    def _within_heights(self, points: Floats, place: Placement) -> Bools:
        """Which points, in the network's frame, lie within `input.heights`."""
        if "heights" not in self._settings:
            return np.ones(len(points), bool)
        (low, high), heights = self._settings["heights"], points[:, 2]
        if self._ground is not None and place.is_located:
            heights = self._ground.heights(points - place.sensor[:3, 3], place.sensor[2, 3])
        within: Bools = (low <= heights) & (heights <= high)
        self._health.weigh(self._name, _OTHER_HEIGHTS, not within.any(), len(within) > 0)
        return within

    def _level_rates(self, rates: Floats | None, rays: Floats) -> Floats | None:
        """Convert slant range rates to horizontal ones, assuming that objects move in the plane."""
        if rates is None or self._space.axes == 3:
            return rates
        level = np.maximum(level_length(rays), NEAREST)
        return rates * np.hypot(level, rays[:, 2]) / level

    def _from_points(self, reading: Reading, place: Placement) -> Reading:
        """Transform points, with their covariances and boxes, into the scan's frame."""
        rotation, shift = _to_scan_frame(place)
        points = reading.values @ rotation.T + shift
        rates = self._level_rates(reading.range_rates, points - (0, 0, place.sensor[2, 3]))
        covariances = None if reading.covariances is None else rotation @ reading.covariances @ rotation.T
        attributes = reading.attributes
        if reading.box_axes is not None:
            attributes = _upright_boxes(attributes, rotation @ reading.box_axes)
        if attributes.sizes is not None and self._space.axes == 2:
            attributes = attributes._replace(z=np.where(attributes.sizes.any(axis=1), points[:, 2], np.nan))
        return Reading("points", points, covariances, rates, attributes=attributes)

    def _objects(self, reading: Reading, stamp: int, place: Placement, walls: PlacedMap | None) -> Reading:
        """One point for each cluster of raw returns that is not static, in the scan's frame."""
        assert self._clustering is not None
        assert self._world is not None
        points, origin, beams = applied(place.data, reading.values), place.sensor[:3, 3], reading.beams
        rows, axes = points, self._space.axes
        if reading.range_rates is not None:
            rows = np.c_[points, self._level_rates(reading.range_rates, points - origin)]
        cells = self._clustering.thinned(rows.T[:, self._within_heights(points, place)].T)
        if radius := self._model.carrier_radius:  # Its own body would join whoever stands next to it.
            cells = cells.take(length(cells.means[:, :axes] - origin[:axes]) > radius)
        if beams is not None:
            beams = beams._replace(directions=beams.directions @ place.data[:3, :3].T)
        pose = transform_of(place.pose)
        means = self._world.objects(
            Returns(stamp, pose, origin, cells, points, beams), walls, place.is_located
        ).means
        rates = None if reading.range_rates is None else means[:, 3]
        return Reading("points", applied(inverse(pose), means[:, :3]), range_rates=rates)

    def _measured(self, scan: Scan, reading: Reading) -> Scan:
        """Apply the measurement function h to points in the sensor's frame, and put them into the scan."""
        axes, models = self._space.axes, self._model.models
        points = reading.values[:, :axes]
        at_rest = np.zeros(points.shape)
        columns = [
            model.measure(points, at_rest) if model.places else reading.range_rates for model in models
        ]
        covariances = None
        if reading.covariances is not None:
            # The variance of a range rate comes out as zero, which screening replaces by `noise_std`.
            jacobian = np.stack([model.gradient(points, at_rest) for model in models], axis=1)
            covariances = sandwich(jacobian, reading.covariances[:, :axes, :axes])
        detections = np.array(columns, float).T
        return replace(scan, detections=detections, covariances=covariances, attributes=reading.attributes)


def _to_scan_frame(place: Placement) -> tuple[Floats, Floats]:
    """Return the rotation and the translation from the message's frame to the scan's."""
    frame = transform_of(place.pose)
    return frame[:3, :3].T @ place.data[:3, :3], (place.data[:3, 3] - frame[:3, 3]) @ frame[:3, :3]


def _upright_boxes(attributes: Attributes, box_axes: Floats) -> Attributes:
    """Express boxes as length, width, height and yaw.

    The most vertical axis becomes the height, as y does for a camera, and the first of the other two becomes
    the length.
    """
    assert attributes.sizes is not None
    rows, is_turned = np.arange(len(box_axes)), np.isfinite(box_axes).all(axis=(1, 2))
    upright = np.where(is_turned, np.abs(np.nan_to_num(box_axes[:, 2])).argmax(axis=1), 2)
    edges = np.array(((1, 2, 0), (0, 2, 1), (0, 1, 2)))[upright]
    x, y, _ = box_axes[rows, :, edges[:, 0]].T
    yaws = np.where(attributes.sizes.any(axis=1), np.arctan2(y, x), np.nan)
    return attributes._replace(sizes=attributes.sizes[rows[:, None], edges], yaws=yaws)
