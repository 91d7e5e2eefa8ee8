"""Offline calibration, which runs the nodes' estimators on a recording and advises changes to the file."""

from dmot_ros.calibration.advice import Advice, advise
from dmot_ros.calibration.fit import Fit

__all__ = ["Advice", "Fit", "advise"]
