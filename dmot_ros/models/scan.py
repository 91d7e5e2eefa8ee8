"""One scan of one sensor, and the measurement model that relates it to the objects' states."""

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
    """The detections of one sensor at one time. An empty scan is evidence too: the sensor saw nothing."""

    sensor: Sensor
    """The model of the sensor that made the scan."""
    stamp: int
    """The time of the scan, in nanoseconds."""
    pose: AnyPose
    """The sensor's pose at the stamp, in the network's frame."""
    detections: Floats
    """The m detections, (m, quantities), in the sensor's frame and without bias correction."""
    covariances: Floats | None = None
    """The detector's own covariances, (m, quantities, quantities).

    If given, they replace the sensor's noise.
    """
    pose_covariance: Floats | None = None
    """The covariance of the pose's x, y and yaw, (3, 3). If given, it is added to the measurement noise."""
    velocity: tuple[float, ...] = (0.0, 0.0)
    """The sensor's velocity in the network's frame, in m/s. Range rates are relative to it."""
    attributes: Attributes = NO_ATTRIBUTES
    """The score, class, tag and box of each detection, if the detector gives them."""
    pose_estimate: PoseEstimate | None = None
    """The correction that registration has applied to `pose`, or None if `pose` is the stated one."""

    @property
    def key(self) -> tuple[int, str]:
        """The stamp and the sensor's name, which identify the scan and order it alike at every node."""
        return self.stamp, self.sensor.name

    @cached_property
    def measurements(self) -> Floats:
        """The measurements z, which are the detections with the bias subtracted."""
        return self.sensor.wrapped(self.detections - self.sensor.bias)

    @cached_property
    def own_noise(self) -> Floats:
        """The covariance of each detection, without the contribution of the pose's uncertainty."""
        if self.covariances is not None:
            return self.covariances
        return self.sensor.noise[None].repeat(len(self.detections), axis=0)

    @cached_property
    def noise(self) -> Floats:
        """The noise covariance R of each detection, (m, quantities, quantities). See also `pose_noise`."""
        noise = self.own_noise
        if self.pose_covariance is None or not self.sensor.locates:
            return noise
        sensitivity = self.pose_jacobian(self._detected_states())
        return noise + sandwich(sensitivity, self.pose_covariance)

    def select(self, which: Ints | Bools | slice) -> Scan:
        """Return the scan with only some of its detections.

        Args:
            which: The indices, boolean mask or slice of the detections to keep.
        """
        covariances = None if self.covariances is None else self.covariances[which]
        return replace(
            self,
            detections=self.detections[which],
            covariances=covariances,
            attributes=self.attributes.take(which),
        )

    def measure(self, states: Floats) -> Floats:
        """Evaluate the measurement function h(x), without noise or bias.

        Args:
            states: States in the network's frame, (..., dimension). Columns after the velocity are ignored.

        Returns:
            The values that the sensor would measure, (..., quantities).
        """
        points, velocities = self._relative(states)
        if self.sensor.linear:
            return points[..., : len(self.sensor.models)]
        values = np.empty((*points.shape[:-1], len(self.sensor.models)))
        for column, model in enumerate(self.sensor.models):
            values[..., column] = model.measure(points, velocities)
        return values

    def jacobian(self, states: Floats) -> Floats:
        """Evaluate the Jacobian H = ∂h/∂x of the measurement function.

        Args:
            states: States in the network's frame, (n, dimension).

        Returns:
            The Jacobians, (n, quantities, dimension).
        """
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
        """Evaluate the Jacobian of the measurement function with respect to the sensor's x, y and yaw.

        Moving the sensor is equivalent to moving the object the opposite way, so this follows from H.

        Args:
            states: States in the network's frame, (n, dimension).

        Returns:
            The Jacobians, (n, quantities, 3).
        """
        space, position, _ = self._frame
        by_state = self.jacobian(states)
        by_position, by_velocity = by_state[..., space.position], by_state[..., space.velocity]
        by_yaw = _by_turn(by_position, space.positions(states) - position)
        if self.sensor.measures_velocity:
            by_yaw += _by_turn(by_velocity, space.velocities(states) - self._velocity)
        return np.concatenate((-by_position[..., :2], by_yaw), axis=2)

    def pose_noise(self, states: Floats) -> Floats | float:
        """Return the covariance that the pose's uncertainty adds to `noise` for objects in these states.

        The effect of a pose error on a range or a bearing alone depends on the object's position, which the
        detection does not give. For a sensor that measures positions, `noise` already includes it.

        Args:
            states: States in the network's frame, (n, dimension).

        Returns:
            The covariances, (n, quantities, quantities), or 0.0 if there is nothing to add.
        """
        if self.pose_covariance is None or self.sensor.locates:
            return 0.0
        sensitivity = self.pose_jacobian(states)
        return sandwich(sensitivity, self.pose_covariance)

    @cached_property
    def located(self) -> tuple[Floats, Floats]:
        """Each detection's position in the network's frame, and its covariance. It needs `sensor.locates`."""
        return self._in_world(*locate(self.sensor, self.pose, self.measurements, self.noise))

    def located_in(self, region: Region) -> tuple[Floats, Floats]:
        """Return the positions and covariances as `located` does, but with an unmeasured height bounded.

        Args:
            region: The region whose floor and ceiling bound the height.
        """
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
        """The sensor's velocity, padded to the pose's number of axes."""
        return (*self.velocity, 0.0)[: self.pose.axes]

    def _relative(self, states: Floats) -> tuple[Floats, Floats]:
        """Return the positions in the sensor's frame, and the relative velocities if it measures them."""
        space, position, rotation = self._frame
        points = (states[..., : space.axes] - position) @ rotation
        if not self.sensor.measures_velocity:
            return points, _UNUSED
        return points, (space.velocities(states) - self._velocity) @ rotation

    def _in_world(self, points: Floats, spreads: Floats) -> tuple[Floats, Floats]:
        _, position, rotation = self._frame
        return points @ rotation.T + position, rotation @ spreads @ rotation.T

    def _detected_states(self) -> Floats:
        """Return a state at each detection's position, at rest relative to the sensor."""
        values = self.measurements
        if not self.sensor.models[0].linear:
            # At a range below the range noise, the direction to the object is undetermined.
            values = np.column_stack((np.maximum(values[:, 0], self.sensor.noise_std[0]), values[:, 1:]))
        positions = self.pose.to_world(locate(self.sensor, self.pose, values, self.own_noise)[0])
        return np.concatenate((positions, np.broadcast_to(self._velocity, positions.shape)), axis=1)


def _by_turn(gradients: Floats, vectors: Floats) -> Floats:
    """Return the derivative of h as the vectors (n, axes) turn clockwise about z, (n, quantities, 1)."""
    return gradients[..., :1] * vectors[:, None, 1:2] - gradients[..., 1:2] * vectors[:, None, :1]
