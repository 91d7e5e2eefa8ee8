"""Checks a scan from one of a node's own sensors, and prepares it for the filter."""

import numpy as np

from dmot_ros.config import Config
from dmot_ros.errors import Ledger
from dmot_ros.filters import FILTERS
from dmot_ros.models.scan import Scan
from dmot_ros.network.wire.scan_encoding import rounded
from dmot_ros.network.wire.validation import BadMessageError, check_scan

_OUTSIDE = 1.5
"""A detection is dropped if it lies this many standard deviations outside the field of view. Empirical."""


def prepared_scan(scan: Scan, config: Config, ledger: Ledger) -> Scan | None:
    """Return the scan as the filter is to take it, or None if it is malformed. Drops go into `ledger`."""
    try:
        check_scan(scan, config.region.space)
    except BadMessageError as error:
        ledger.note("scan dropped: it is malformed", f"{scan.sensor.name}: {error}")
        return None
    kind = FILTERS[config.filter.type]
    if kind.intensity and not scan.attributes._replace(scores=None).empty:
        ledger.find(
            f"{scan.sensor.name} attributes",
            f"{scan.sensor.name} gives classes, boxes or tags, which the {config.filter.type} filter does "
            "not report, since it keeps no identities. To have them, set filter.type to lmb.",
        )
    scan = _within_view(scan, ledger)
    # The scan is rounded even if it is never sent, so that a network can equal the central filter exactly.
    return scan if kind.single_object else rounded(scan)


def _within_view(scan: Scan, ledger: Ledger) -> Scan:
    """Drop the detections outside the field of view. The filter would start a track at each of them."""
    outside = scan.outside_view > _OUTSIDE
    if not np.count_nonzero(outside):
        return scan
    reason = "detection dropped: it is outside the sensor's field_of_view"
    ledger.note(reason, scan.sensor.name, int(outside.sum()))
    return scan.select(~outside)
