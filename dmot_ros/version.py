"""The version of dmot_ros, which beacons and diagnostics report. A test holds it to the package's."""

RELEASE = "0.1.0"
