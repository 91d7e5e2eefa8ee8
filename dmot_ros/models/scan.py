"""One look by one sensor, and the geometry that ties it to the objects' states."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dmot_ros.arrays import Bools, Floats, Ints, no_floats
from dmot_ros.densities.gaussians import sandwich
from dmot_ros.densities.state_space import StateSpace
from dmot_ros.models.attributes import NO_ATTRIBUTES, Attributes
from dmot_ros.models.geometry import AnyPose, PoseEstimate, Region
from dmot_ros.models.measurement.location import locate, outside_view
from dmot_ros.models.measurement.sensors import Sensor

_UNUSED = no_floats()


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
    pose_estimate: PoseEstimate | None = None
    """What registration has done to `pose`; None if it is the stated one."""

    @property
    def key(self) -> tuple[int, str]:
        """Names the scan throughout the network, and orders scans the same way at every node."""
        return self.stamp, self.sensor.name

    @cached_property
    def measurements(self) -> Floats:
        """z, the detections without their bias."""
        return self.sensor.wrapped(self.detections - self.sensor.bias)

    @cached_property
    def own_noise(self) -> Floats:
        """The covariance of each detection, without what the uncertainty of the sensor's pose adds."""
        if self.covariances is not None:
            return self.covariances
        return self.sensor.noise[None].repeat(len(self.detections), axis=0)

    @cached_property
    def noise(self) -> Floats:
        """R for each detection, (m, quantities, quantities). See also `pose_noise`."""
        noise = self.own_noise
        if self.pose_covariance is None or not self.sensor.locates:
            return noise
        sensitivity = self.pose_jacobian(self._detected_states())
        return noise + sandwich(sensitivity, self.pose_covariance)

    def select(self, which: Ints | Bools | slice) -> Scan:
        """The scan with only some of its detections."""
        covariances = None if self.covariances is None else self.covariances[which]
        return replace(
            self,
            detections=self.detections[which],
            covariances=covariances,
            attributes=self.attributes.take(which),
        )

    def measure(self, states: Floats) -> Floats:
        """h(x): what the sensor would measure, without noise or bias, of states (..., dimension).

        Columns after the position and the velocity are ignored.
        """
        points, velocities = self._relative(states)
        if self.sensor.linear:
            return points[..., : len(self.sensor.models)]
        values = np.empty((*points.shape[:-1], len(self.sensor.models)))
        for column, model in enumerate(self.sensor.models):
            values[..., column] = model.measure(points, velocities)
        return values

    def jacobian(self, states: Floats) -> Floats:
        """H = ∂h/∂x at states (n, dimension), as (n, quantities, dimension)."""
        space, _, rotation = self._frame
        models = self.sensor.models
        jacobian = np.zeros((len(states), len(models), states.shape[1]))
        if self.sensor.linear:
            jacobian[..., space.position] = rotation.T[: len(models)]
            return jacobian
        points, velocities = self._relative(states)
        for row, model in enumerate(models):
            jacobian[:, row, space.position] = model.gradient(points, velocities) @ rotation.T
            if not model.places:
                jacobian[:, row, space.velocity] = model.velocity_gradient(points) @ rotation.T
        return jacobian

    def pose_jacobian(self, states: Floats) -> Floats:
        """∂h/∂(x, y, yaw) of the sensor, at states (n, dimension), as (n, quantities, 3).

        To shift or turn the sensor is to shift or turn the object the other way, so this follows from H.
        """
        space, position, _ = self._frame
        by_state = self.jacobian(states)
        by_position, by_velocity = by_state[..., space.position], by_state[..., space.velocity]
        by_yaw = _by_turn(by_position, space.positions(states) - position)
        if self.sensor.measures_velocity:
            by_yaw += _by_turn(by_velocity, space.velocities(states) - self._velocity)
        return np.concatenate((-by_position[..., :2], by_yaw), axis=2)

    def pose_noise(self, states: Floats) -> Floats | float:
        """What the pose's uncertainty adds to `noise` at each state, (n, quantities, quantities).

        It is zero for a sensor that locates, whose `noise` has it already. What a shift does to a lone
        range or bearing depends on where the object is, which the detection does not say.
        """
        if self.pose_covariance is None or self.sensor.locates:
            return 0.0
        sensitivity = self.pose_jacobian(states)
        return sandwich(sensitivity, self.pose_covariance)

    @cached_property
    def located(self) -> tuple[Floats, Floats]:
        """The position and its covariance that each detection implies, for a sensor that locates."""
        return self._in_world(*locate(self.sensor, self.pose, self.measurements, self.noise))

    def located_in(self, region: Region) -> tuple[Floats, Floats]:
        """The same, with the region to bound a height that the sensor does not measure."""
        if len(self.sensor.placing) == self.pose.axes:
            return self.located
        return self._in_world(*locate(self.sensor, self.pose, self.measurements, self.noise, region))

    @cached_property
    def outside_view(self) -> Floats:
        """How far outside the field of view each detection lies, in standard deviations; zero inside."""
        if not self.sensor.field_of_view.limited or not len(self.detections):
            return np.zeros(len(self.detections))
        # The view moves with the pose, so the pose's uncertainty has no part.
        return outside_view(self.sensor, self.pose, self.detections, self.covariances)

    @cached_property
    def _frame(self) -> tuple[StateSpace, Floats, Floats]:
        return StateSpace(self.pose.axes), self.pose.position, self.pose.rotation

    @property
    def _velocity(self) -> tuple[float, ...]:
        """With as many axes as the pose, also where it was left at its default."""
        return (*self.velocity, 0.0)[: self.pose.axes]

    def _relative(self, states: Floats) -> tuple[Floats, Floats]:
        """Positions in the sensor's frame, and velocities if it measures them."""
        space, position, rotation = self._frame
        points = (states[..., : space.axes] - position) @ rotation
        if not self.sensor.measures_velocity:
            return points, _UNUSED
        return points, (space.velocities(states) - self._velocity) @ rotation

    def _in_world(self, points: Floats, spreads: Floats) -> tuple[Floats, Floats]:
        _, position, rotation = self._frame
        return points @ rotation.T + position, rotation @ spreads @ rotation.T

    def _detected_states(self) -> Floats:
        """A state at each detection of a sensor that locates, at rest relative to it."""
        values = self.measurements
        if not self.sensor.models[0].linear:
            # Within the noise of its range, the direction to an object is anyone's guess.
            values = np.column_stack((np.maximum(values[:, 0], self.sensor.noise_std[0]), values[:, 1:]))
        positions = self.pose.to_world(locate(self.sensor, self.pose, values, self.own_noise)[0])
        return np.concatenate((positions, np.broadcast_to(self._velocity, positions.shape)), axis=1)


def _by_turn(gradients: Floats, vectors: Floats) -> Floats:
    """How h changes as its vectors (n, axes) turn clockwise about the vertical, (n, quantities, 1)."""
    return gradients[..., :1] * vectors[:, None, 1:2] - gradients[..., 1:2] * vectors[:, None, :1]
