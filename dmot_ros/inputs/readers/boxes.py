"""Reads vision_msgs boxes, in 3-D or in an image, with the score and class of their best hypothesis."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from dmot_ros.arrays import Floats
from dmot_ros.config.settings import SensorConfig
from dmot_ros.errors import Ledger
from dmot_ros.inputs.attributes import bounded_text
from dmot_ros.inputs.readers.reading import Reading, xyz
from dmot_ros.inputs.transforms import rotation_of
from dmot_ros.models.attributes import Attributes


def read_boxes_in_space(sensor: SensorConfig, ledger: Ledger, message: Any) -> Reading:
    best = [_best(detection) for detection in message.detections]
    attributes = _attributes(sensor, ledger, message.detections, best)
    guessed, covariances = np.full((len(best), 3), np.nan), np.zeros((len(best), 6, 6))
    for row, result in enumerate(best):
        if result is not None:
            guessed[row] = xyz([result.pose.pose.position])
            covariances[row].flat = result.pose.covariance
    if sensor.input.get("position") == "hypothesis":  # Such detectors give the box in pixels.
        return Reading("points", guessed, covariances[:, :3, :3], attributes=attributes)
    boxes = [detection.bbox for detection in message.detections]
    centres, sizes = xyz(box.center.position for box in boxes), xyz(box.size for box in boxes)
    # Some detectors fill in only the pose of the hypothesis.
    is_unset = ~centres.any(axis=1) & ~np.isnan(guessed).all(axis=1)
    centres[is_unset] = guessed[is_unset]
    reading = Reading("points", centres, covariances[:, :3, :3], attributes=attributes)
    if not sizes.any():
        return reading
    axes = np.array([rotation_of(box.center.orientation) for box in boxes])
    return reading._replace(box_axes=axes, attributes=attributes._replace(sizes=sizes))


def read_boxes_in_image(sensor: SensorConfig, ledger: Ledger, message: Any) -> Reading:
    """Take one pixel from each box: its centre for a bearing, or else the middle of its lower edge."""
    down = 0.0 if sensor.model.type == "bearing" else 0.5
    boxes = [detection.bbox for detection in message.detections]
    pixels = [(box.center.position.x, box.center.position.y + down * box.size_y) for box in boxes]
    best = [_best(detection) for detection in message.detections]
    attributes = _attributes(sensor, ledger, message.detections, best)
    return Reading("pixels", np.array(pixels, float).reshape(-1, 2), attributes=attributes)


def _best(detection: Any) -> Any:
    """The hypothesis with the highest score, or None."""
    return max(detection.results, key=lambda result: result.hypothesis.score, default=None)


def _attributes(
    sensor: SensorConfig, ledger: Ledger, detections: Sequence[Any], best: Sequence[Any]
) -> Attributes:
    # A detector that has no score leaves it at zero.
    scores: Floats = np.array([(result and result.hypothesis.score) or np.nan for result in best], float)
    classes = bounded_text([result.hypothesis.class_id if result else "" for result in best], ledger)
    tags = bounded_text([each.id for each in detections], ledger) if sensor.input.get("tags") else None
    return Attributes(scores, classes, tags)
