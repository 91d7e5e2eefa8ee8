"""The true and the stated pose of a simulated sensor."""

import numpy as np

from dmot_ros.arrays import SECOND, Floats, wrap
from dmot_ros.config import Config
from dmot_ros.config.document import KeyPath, Origin
from dmot_ros.config.sections import Section, refuse_in_a_plane
from dmot_ros.models.geometry import AnyPose, Pose, Pose3D
from dmot_ros.registration.corrections import shifted
from dmot_ros.simulation.pose_errors import PoseError
from dmot_ros.simulation.routes import route_of


class Carrier:
    """A robot on a route, or a fixed mount. The stated pose of either may be wrong."""

    def __init__(
        self, name: str, section: Section, config: Config, origin: Origin, random: np.random.Generator
    ) -> None:
        sensor, region = config.sensors[name], config.region
        path: KeyPath = ("scenario", "sensors", name)
        self.radius = sensor.model.carrier_radius
        self._mount, self._space = sensor.pose, region.space
        if (sensor.pose is None) != ("path" in section):
            raise origin.error(
                path, "a path and `pose: moving` go together. Give the sensor both or neither."
            )
        if "path" in section:
            if "pose" in section:
                raise origin.error((*path, "pose"), "is for a fixed sensor. Give a moving one a path.")
            refuse_in_a_plane(section["path"], ("roll", "pitch"), region, (*path, "path"), origin)
            duration = config.raw["scenario"]["duration"]
            self._route = route_of(section["path"], duration, region.space, origin, (*path, "path"))
            self._attitude = [float(section["path"].get(key, 0)) for key in ("roll", "pitch", "yaw")]
        start = sensor.pose or self._on_route(0)[0]
        error = PoseError(section, sensor.pose_uncertainty, start, sensor.pose is None, region, random)
        self._error = None if error.is_always_zero else error
        self._rest = np.zeros(region.space.axes)

    def state(self, stamp: int) -> Floats:
        """Return the sensor's true position and velocity."""
        if self._mount is None:
            pose, velocity = self._on_route(stamp)
            return np.append(pose.position, velocity)
        pose = shifted(self._mount, -self._error.value) if self._error else self._mount
        return self._space.at_rest(pose.position)

    def advance(self, stamp: int) -> tuple[AnyPose, AnyPose, Floats]:
        """Advance to the next scan, and return the true pose, the stated pose and the true velocity."""
        pose, velocity = (self._mount, self._rest) if self._mount else self._on_route(stamp)
        if self._error is None:
            return pose, pose, velocity
        self._error.advance(stamp, pose)
        if self._mount:
            return shifted(pose, -self._error.value), pose, velocity
        return pose, shifted(pose, self._error.value), velocity

    def _on_route(self, stamp: int) -> tuple[AnyPose, Floats]:
        states, headings = self._route.at(np.array([stamp / SECOND]))
        roll, pitch, off_course = self._attitude
        yaw = float(wrap(headings + off_course)[0])
        x, y, *height = self._space.positions(states[0]).tolist()
        pose = Pose3D(x, y, height[0], roll, pitch, yaw) if height else Pose(x, y, yaw)
        return pose, self._space.velocities(states[0])
