"""Adaptive birth, which starts a track at each detection that no known object explains."""

import numpy as np

from dmot_ros.arrays import Floats, Ints
from dmot_ros.densities.density import Density, TrackTable
from dmot_ros.densities.mixture import Mixture
from dmot_ros.filters.scans.groups import ScanGroup
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.filters.tracks import attributes
from dmot_ros.filters.tracks.record import witness_bits
from dmot_ros.models.birth.models import AdaptiveBirth
from dmot_ros.models.detection import RAREST_CLUTTER
from dmot_ros.models.labels import detection_labels
from dmot_ros.models.scan import Scan

_MAX_ARRIVAL_EXISTENCE = 0.9
"""The empirical cap on a new track's existence probability where the learned birth intensity is high."""


def detection_rates(scan: Scan, settings: FilterSettings) -> tuple[float, float]:
    """Return the expected numbers of false detections, λ, and of new objects' detections, λ_B, in a scan."""
    newcomers = settings.birth.rate if isinstance(settings.birth, AdaptiveBirth) else 0.0
    return max(scan.sensor.clutter_rate, RAREST_CLUTTER - newcomers), newcomers


def birth_existence(group: ScanGroup, birth: AdaptiveBirth, settings: FilterSettings) -> Floats:
    """Return the existence probability of the track that each detection starts if no track explains it."""
    by_sensor = np.array([birth.existence(scan.sensor, settings.min_existence) for scan in group.scans])
    anywhere, arrivals = by_sensor[group.sources], group.arrival_ratios
    existence: Floats = np.minimum(
        (anywhere + arrivals) / (1 + arrivals), np.maximum(anywhere, _MAX_ARRIVAL_EXISTENCE)
    )
    if (odds := attributes.true_odds(group.scan)) is not None:
        existence = existence * odds / (1 - existence + existence * odds)
    return existence


def new_tracks(
    group: ScanGroup, born: Ints, existence: Floats, birth: AdaptiveBirth, settings: FilterSettings
) -> Density:
    """Start a track at each of the detections `born`. The group's sensors must measure positions."""
    scan, sources = group.scan, group.sources[born]
    velocity_stds = None
    if settings.classes and scan.attributes.classes is not None:
        own = {name: model.velocity_std for name, model in settings.classes.items()}
        velocity_stds = np.array(
            [own.get(name, birth.velocity_std) for name in scan.attributes.classes[born]]
        )
    positions, spreads = (
        (scan.detections, scan.covariances) if group.converted else scan.located_in(settings.region)
    )
    assert spreads is not None
    gaussians = birth.at_rest(positions[born], spreads[born], group.lags(sources), velocity_stds)

    indices = born - group.sources.searchsorted(sources)
    labels = detection_labels([member.key for member in group.scans], sources, indices)
    hops = np.array([member.hops for member in group.members], float)[sources]
    tracks = TrackTable.new(labels, existence, attributes.of_detections(scan, born), hops)
    tracks = tracks._replace(witnesses=witness_bits(group.scans)[sources])
    return Density(Mixture.of_gaussians(*gaussians), tracks)
