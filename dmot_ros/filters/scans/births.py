"""Adaptive birth: a track from each detection that no known object explains."""

import numpy as np

from dmot_ros.arrays import Floats, Ints
from dmot_ros.densities.density import Density, TrackTable
from dmot_ros.densities.mixture import Mixture
from dmot_ros.filters.scans.groups import ScanGroup
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.filters.tracks import attributes
from dmot_ros.models.birth.models import AdaptiveBirth
from dmot_ros.models.detection import RAREST_CLUTTER
from dmot_ros.models.labels import detection_labels
from dmot_ros.models.scan import Scan

_SUREST_ARRIVAL = 0.9
"""What one detection can make of a track for lying where objects often appear."""


def detection_rates(scan: Scan, settings: FilterSettings) -> tuple[float, float]:
    """λ and λ_B: the mean numbers of a scan's detections that are false, and that are of new objects."""
    newcomers = settings.birth.rate if isinstance(settings.birth, AdaptiveBirth) else 0.0
    return max(scan.sensor.clutter_rate, RAREST_CLUTTER - newcomers), newcomers


def births_of(
    group: ScanGroup, unassociated: Floats, birth: AdaptiveBirth, settings: FilterSettings
) -> tuple[Density, Ints]:
    """The new tracks of a group of scans that locate, and which of the scans each comes from."""
    scan, sensors = group.scan, [member.sensor for member in group.scans]
    existence = np.array([birth.existence(sensor, settings.min_existence) for sensor in sensors])[
        group.sources
    ]
    existence = np.minimum(
        (existence + group.arrival_ratios) / (1 + group.arrival_ratios),
        np.maximum(existence, _SUREST_ARRIVAL),
    )
    if (odds := attributes.true_odds(scan)) is not None:
        existence = existence * odds / (1 - existence + existence * odds)
    existence = existence * unassociated
    born = (existence > settings.min_existence).nonzero()[0]
    sources = group.sources[born]
    if not len(born):
        return Density.empty(settings.space), sources

    velocity_stds = None
    if settings.classes and scan.attributes.classes is not None:
        own = {name: model.velocity_std for name, model in settings.classes.items()}
        velocity_stds = np.array(
            [own.get(name, birth.velocity_std) for name in scan.attributes.classes[born]]
        )
    positions, spreads = (
        (scan.detections, scan.noise) if group.converted else scan.located_in(settings.region)
    )
    means, covariances = birth.at_rest(positions[born], spreads[born], group.lag, velocity_stds)

    indices = born - group.sources.searchsorted(sources)
    labels = detection_labels(scan.stamp, [sensor.name for sensor in sensors], sources, indices)
    tracks = TrackTable.new(labels, existence[born], attributes.of_detections(scan, born))
    hops = np.array([member.hops for member in group.members], float)[sources]
    return Density(Mixture.of_gaussians(means, covariances), tracks._replace(hops=hops)), sources
