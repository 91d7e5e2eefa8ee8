"""One look by one sensor, and the geometry that ties it to the objects' states."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dmot_ros.arrays import Bools, Floats, Ints
from dmot_ros.densities.gaussians import transpose
from dmot_ros.models.attributes import NO_ATTRIBUTES, Attributes
from dmot_ros.models.geometry import AnyPose
from dmot_ros.models.measurement.sensors import Sensor

NEAREST = 1e-6
"""A bearing has no meaning at zero range, so anything nearer than this is taken to be this far."""
_QUARTER_TURNS = np.array((0, 1, -1, 0)) * np.pi / 2
"""The cosines of an angle plus these are the entries of its rotation matrix."""


@dataclass(frozen=True, eq=False)
class Scan:
    """What a sensor detected at one time. With no detections, it says that the sensor saw nothing."""

    sensor: Sensor
    stamp: int
    """Nanoseconds."""
    pose: AnyPose
    """The sensor's pose at the stamp, in the network's frame."""
    detections: Floats
    """(m, quantities), in the sensor's frame, with the bias still in them."""
    covariances: Floats | None = None
    """(m, quantities, quantities), where the detector gives them; they replace the sensor's noise."""
    pose_covariance: Floats | None = None
    """Of the pose's x, y and yaw, (3, 3); it widens the noise."""
    velocity: tuple[float, ...] = (0.0, 0.0)
    """The sensor's own, in the network's frame; range rates are relative to it."""
    attributes: Attributes = NO_ATTRIBUTES
    """What else the detector says of each detection."""

    @property
    def key(self) -> tuple[int, str]:
        """Names the scan throughout the network, and orders scans the same way at every node."""
        return self.stamp, self.sensor.name

    @cached_property
    def measurements(self) -> Floats:
        """z, the detections without their bias."""
        return self.sensor.wrapped(self.detections - self.sensor.bias)

    @cached_property
    def noise(self) -> Floats:
        """R for each detection, (m, quantities, quantities)."""
        noise = self.covariances
        if noise is None:
            noise = self.sensor.noise[None].repeat(len(self.detections), axis=0)
        if self.pose_covariance is None:
            return noise
        sensitivity = self._pose_jacobian(self.pose_covariance)
        return noise + sensitivity @ self.pose_covariance @ transpose(sensitivity)

    def select(self, which: Ints | Bools) -> Scan:
        """The scan with only some of its detections."""
        covariances = None if self.covariances is None else self.covariances[which]
        return replace(
            self,
            detections=self.detections[which],
            covariances=covariances,
            attributes=self.attributes.take(which),
        )

    def measure(self, states: Floats) -> Floats:
        """h(x): what the sensor would measure, without noise or bias, of states (..., 4)."""
        east, north = states[..., 0] - self.pose.x, states[..., 1] - self.pose.y
        quantities = self.sensor.quantities
        values = np.empty((*east.shape, len(quantities)))
        if quantities[0] == "x":
            values[..., :2] = self.pose.to_local(states[..., :2])
        if quantities[0] == "range":
            values[..., 0] = np.hypot(east, north)
        if self.sensor.bearing_column is not None:
            values[..., self.sensor.bearing_column] = np.arctan2(north, east) - self.pose.yaw
        if quantities[-1] == "range_rate":
            relative = states[..., 2:] - self.velocity
            distance = np.maximum(np.hypot(east, north), NEAREST)
            values[..., -1] = (east * relative[..., 0] + north * relative[..., 1]) / distance
        return values

    def jacobian(self, states: Floats) -> Floats:
        """H = ∂h/∂x at states (n, 4), as (n, quantities, 4)."""
        offsets = states[:, :2] - self.pose.position
        distance = np.maximum(np.hypot(offsets[:, :1], offsets[:, 1:]), NEAREST)
        radial = offsets / distance
        across = radial[:, ::-1] * (-1, 1)
        jacobian = np.zeros((len(states), len(self.sensor.quantities), 4))
        for row, quantity in enumerate(self.sensor.quantities):
            if quantity == "range":
                jacobian[:, row, :2] = radial
            elif quantity == "bearing":
                jacobian[:, row, :2] = across / distance
            elif quantity == "range_rate":
                sideways = ((states[:, 2:] - self.velocity) * across).sum(axis=1, keepdims=True)
                jacobian[:, row, :2], jacobian[:, row, 2:] = sideways * across / distance, radial
            else:
                jacobian[:, row, :2] = self.pose.rotation[:, row]
        return jacobian

    @cached_property
    def located(self) -> tuple[Floats, Floats]:
        """The position and its covariance that each detection implies, for a sensor that locates."""
        values, noise = self.measurements[:, :2], self.noise[:, :2, :2]
        if self.sensor.type == "position":
            return self.pose.to_world(values), self.pose.rotation @ noise @ self.pose.rotation.T
        distance, angle = values[:, :1], values[:, 1:] + self.pose.yaw
        jacobian = np.cos(angle + _QUARTER_TURNS).reshape(-1, 2, 2)
        positions = self.pose.position + distance * jacobian[..., 0]
        # The range's own variance, a second-order term, keeps the covariance positive definite at zero range.
        jacobian[..., 1] *= np.sqrt(distance**2 + noise[:, 0, :1])
        return positions, jacobian @ noise @ transpose(jacobian)

    def _pose_jacobian(self, pose_covariance: Floats) -> Floats:
        """∂h/∂(x, y, yaw) of the sensor, for each detection."""
        sensor, values = self.sensor, self.measurements
        jacobian = np.zeros((len(values), len(sensor.quantities), 3))
        if sensor.bearing_column is not None:
            jacobian[:, sensor.bearing_column, 2] = -1
        if sensor.type == "position":
            jacobian[:, :2, :2] = -self.pose.rotation.T
            jacobian[:, :2, 2] = values[:, 1::-1] * (1, -1)
        elif sensor.type == "range_bearing":
            angle = values[:, 1] + self.pose.yaw
            radial = np.stack((np.cos(angle), np.sin(angle)), axis=1)
            jacobian[:, 0, :2] = -radial
            jacobian[:, 1, :2] = radial[:, ::-1] * (1, -1) / np.maximum(values[:, :1], sensor.noise_std[0])
        elif sensor.type == "range":
            # The direction to the object is unknown, so take the one in which the pose is least certain.
            jacobian[:, 0, :2] = np.linalg.eigh(pose_covariance[:2, :2])[1][:, -1]
        return jacobian
