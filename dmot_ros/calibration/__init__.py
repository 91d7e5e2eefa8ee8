"""A sensor's figures from a recording, by the estimators that the nodes run, and the lines to put in the
file."""

from dmot_ros.calibration.advice import Advice, advise
from dmot_ros.calibration.fit import Fit

__all__ = ["Advice", "Fit", "advise"]
