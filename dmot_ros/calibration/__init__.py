"""Estimating each sensor's pose, noise, bias, detection probability, clutter rate and score curve."""

from dmot_ros.calibration.advice import Advice, advise
from dmot_ros.calibration.fit import Fit
from dmot_ros.calibration.sensor_models import calibrate

__all__ = ["Advice", "Fit", "advise", "calibrate"]
