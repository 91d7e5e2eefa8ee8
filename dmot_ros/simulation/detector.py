"""Simulates the attributes of detections: score, class, tag and box."""

import math

import numpy as np

from dmot_ros.arrays import Bools, Floats, Texts, logistic, wrap
from dmot_ros.config.document import KeyPath, Origin
from dmot_ros.config.sections import Section
from dmot_ros.models.attributes import Attributes
from dmot_ros.models.geometry import AnyPose
from dmot_ros.models.measurement.sensors import Sensor
from dmot_ros.simulation.bodies import Bodies

_USUAL_SEPARATION = 2.0
"""The default distance between the mean scores of true and false detections, in standard deviations."""
_LEAST_SIZE = 0.01
_REPORTED = {"class_accuracy": "class", "tag_probability": "tag", "size_std": "size", "yaw_std": "size"}
"""Each key that turns on an attribute, with what an object must have for it."""


def refuse_idle_keys(section: Section, scenario: Section, origin: Origin, path: KeyPath) -> None:
    """Raise InputError for a key that has nothing to act on, and would otherwise be ignored."""
    entries = [*scenario.get("objects", ()), scenario.get("crowd", {})]
    for key, needed in _REPORTED.items():
        if key in section and not any(needed in entry for entry in entries):
            raise origin.error((*path, key), f"no object has a {needed}. Give one, or remove this.")
    if "flip_probability" in section and "yaw_std" not in {**scenario.get("all_sensors", {}), **section}:
        raise origin.error((*path, "flip_probability"), "needs yaw_std, without which boxes have no heading.")


class Detector:
    """A simulated detector. It reports only the attributes for which its section gives an accuracy."""

    def __init__(
        self, section: Section, model: Sensor, kinds: Attributes, random: np.random.Generator
    ) -> None:
        self._section, self._score, self._kinds, self._random = section, model.score, kinds, random
        self._separation = section.get("score_separation", _USUAL_SEPARATION if model.score else None)
        self._classes = np.array(sorted(set(() if kinds.classes is None else kinds.classes) - {""}), str)

    @property
    def says_anything(self) -> bool:
        return self._separation is not None or any(key in self._section for key in _REPORTED)

    def describe(self, found: Bodies, clutter: int, pose: AnyPose) -> Attributes:
        """Return the attributes of each detected body, and then those of `clutter` false detections."""
        count = len(found.radii)
        true = Attributes.concatenate((found.attributes, self._made_up(clutter)), (count, clutter))
        sizes, z = self._sizes(true.sizes, true.z)
        return Attributes(
            scores=self._scores(np.append(~found.ghosts, np.zeros(clutter, bool))),
            classes=self._confused(true.classes),
            tags=self._tags(true.tags),
            sizes=sizes,
            yaws=self._yaws(true.yaws, pose),
            z=z,
        )

    def _made_up(self, count: int) -> Attributes:
        """Draw attributes for false detections: those of a random object, with any yaw and no tag."""
        kinds = self._kinds
        described = np.zeros(0, bool) if kinds.classes is None else kinds.classes != ""
        if kinds.sizes is not None:
            described = np.isfinite(kinds.sizes[:, 0])
        if not described.any():
            return Attributes()
        like = kinds.take(self._random.choice(np.flatnonzero(described), count))
        yaws = None if like.yaws is None else self._random.uniform(-math.pi, math.pi, count)
        return like._replace(tags=None, yaws=yaws)

    def _scores(self, is_true: Bools) -> Floats | None:
        """Draw scores from two Gaussians, for true and false detections, d standard deviations apart.

        The log-likelihood ratio of a score is then itself normal, with the mean ±d² / 2 and the variance d².
        It is put on the scale of the sensor's `score`, or else given as a probability.
        """
        if self._separation is None:
            return None
        log_ratios: Floats = self._random.normal(
            np.where(is_true, 0.5, -0.5) * self._separation**2, self._separation
        )
        if self._score is None:
            return logistic(log_ratios)
        even, spread = self._score
        return even + spread * log_ratios

    def _confused(self, classes: Texts | None) -> Texts | None:
        """Replace some classes by another of the scenario's, at random."""
        if classes is None or "class_accuracy" not in self._section:
            return None
        count, choices = len(classes), len(self._classes)
        is_wrong = self._random.random(count) >= self._section["class_accuracy"]
        shifts = is_wrong * self._random.integers(1, max(choices, 2), count)
        return np.where(
            classes == "", "", self._classes[(self._classes.searchsorted(classes) + shifts) % choices]
        )

    def _tags(self, tags: Texts | None) -> Texts | None:
        if tags is None or "tag_probability" not in self._section:
            return None
        return np.where(self._random.random(len(tags)) < self._section["tag_probability"], tags, "")

    def _sizes(self, sizes: Floats | None, z: Floats | None) -> tuple[Floats | None, Floats | None]:
        if sizes is None or "size_std" not in self._section:
            return None, None
        sizes = np.maximum(self._random.normal(sizes, self._section["size_std"]), _LEAST_SIZE)
        return sizes, None if z is None else sizes[:, 2] / 2

    def _yaws(self, yaws: Floats | None, pose: AnyPose) -> Floats | None:
        """Return noisy yaws in the sensor's frame. Some are flipped, as a box looks the same from behind."""
        if yaws is None or "yaw_std" not in self._section:
            return None
        is_flipped = self._random.random(len(yaws)) < self._section.get("flip_probability", 0.0)
        return wrap(self._random.normal(yaws - pose.yaw, self._section["yaw_std"]) + math.pi * is_flipped)
