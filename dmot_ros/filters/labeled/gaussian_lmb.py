"""The LMB update for one Gaussian per track, which applies all scans of a group in one pass.

It is an iterated corrector like that of lmb.py, but it is not the same algorithm. It differs in three ways:

- P_D and the candidate pairs are computed once, from the prior, and not again after each scan.
- A track moves towards its likeliest detection only, where lmb.py keeps a component for each.
- Every detection brings a track of its own, which is impossible until its round, and then as likely as it is
  that no other track explains the detection (Williams, IEEE Trans. AES 51(3), 2015).

So the arrays keep their shape from round to round. The two agree where objects are well apart. In a crowd
this one keeps neighbours apart better than one Gaussian over all detections would.
"""

import math
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import TINY, Bools, Floats, Ints, group_max, group_sum, near_pairs
from dmot_ros.densities.density import Density, TrackTable
from dmot_ros.densities.gaussians import apply, invert, quadratic, transpose
from dmot_ros.densities.mixture import Mixture
from dmot_ros.filters.association.belief_propagation import distinct_marginals
from dmot_ros.filters.kalman import predict_positions
from dmot_ros.filters.scans.detectability import GroupView
from dmot_ros.filters.scans.groups import ScanGroup
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.filters.tracks.record import gives_scores, recorded, with_attributes_after, witness_bits
from dmot_ros.models.detection import OUT_OF_VIEW
from dmot_ros.models.occlusion import Blockage

_TOLERANCE = 0.05
"""The convergence tolerance of belief propagation. The remaining error is below that of moment matching."""
_NEGLIGIBLE = 1e-9
"""A pair whose association probability is below this does not update its track's state."""


class _Pairs(NamedTuple):
    """The candidate pairs of a track and a detection, sorted by detection."""

    tracks: Ints
    detections: Ints
    positions: Floats
    """The detected position z."""
    noise: Floats
    """The measurement noise covariance R."""
    factors: Floats
    """P_D / κ(z), times the attribute likelihood and the Gaussian's normalizing constant."""


class _Outcome(NamedTuple):
    """The result of one round's data association, for each candidate pair."""

    weights: Floats
    """The association probability β."""
    if_there: Floats
    """The association probability, given that the object exists."""
    residuals: Floats
    """The residual ν."""


def correct(
    prior: Density, births: Density, group: ScanGroup, blockage: Blockage, settings: FilterSettings
) -> tuple[Density, Blockage]:
    """Update the prior with a group of scans, and return the posterior and the new occlusion state.

    `births` is empty or has one track for each detection. The existence probability of such a track is the
    one that applies if no other track explains its detection.
    """
    joint, first_new, newborn = prior.extended(births), prior.size, births.size
    view = GroupView(joint, group, blockage, settings, _begun(group, first_new) if newborn else None)
    pairs, tracks = _candidates(joint, group, view, settings), _Bernoullis(joint, group, settings)
    tracks.existence[first_new:] = 0

    outcomes = []
    starts = pairs.detections.searchsorted([detections.start for _, detections in group.rounds]).tolist()
    own_pairs = map(slice, starts, [*starts[1:], None])
    for (scans, detections), own, chances in zip(group.rounds, own_pairs, view.by_round(), strict=True):
        outcome, unexplained = tracks.correct(pairs, own, chances, group.members[scans.start].lag)
        outcomes.append(outcome)
        if newborn:
            born = births.tracks.existence[detections] * unexplained[detections]
            tracks.existence[first_new:][detections] = born * (born > settings.min_existence)
    weights, if_there, residuals = map(np.concatenate, zip(*outcomes, strict=True))

    # Sum the pairs into arrays of shape (scans, tracks). A new track counts as detected by the scan that
    # started it.
    cells, shape = group.sources[pairs.detections] * joint.size + pairs.tracks, view.in_view.shape
    detected = group_sum(cells, weights, view.in_view.size).reshape(shape)
    detected_if_there = group_sum(cells, if_there, view.in_view.size).reshape(shape)
    detected_if_there[group.sources[:newborn], np.arange(first_new, first_new + newborn)] = 1
    blockage = view.blockage_after(detected_if_there, pairs.tracks, pairs.detections, residuals)

    table = _recorded(joint.tracks, group, view, detected, pairs, weights)
    alive = tracks.existence > 0
    alive[:first_new] = True
    mixture = Mixture.of_gaussians(tracks.means, tracks.covariances)
    return Density(mixture, table._replace(existence=np.minimum(tracks.existence, 1))).keep(alive), blockage


class _Bernoullis:
    """The existence r, mean x̂ and covariance P of each track, which each round updates in place."""

    def __init__(self, prior: Density, group: ScanGroup, settings: FilterSettings) -> None:
        self.existence = prior.tracks.existence.copy()
        self.means, self.covariances = prior.mixture.means.copy(), prior.mixture.covariances.copy()
        self._counts, self._settings = (prior.size, len(group.sources)), settings

    def correct(
        self, pairs: _Pairs, own: slice, detection_probabilities: Floats, lag: float
    ) -> tuple[_Outcome, Floats]:
        """Apply one round of scans, whose pairs are `pairs[own]`.

        The second result is the probability that no track caused each detection.
        """
        tracks, detections = pairs.tracks[own], pairs.detections[own]
        means, covariances = self.means.take(tracks, axis=0), self.covariances.take(tracks, axis=0)
        expected, spreads, cross = predict_positions(means, covariances, lag, self._settings.motion)
        residuals = pairs.positions[own] - expected
        information, log_volume = invert(spreads + pairs.noise[own])
        distances = quadratic(information, residuals)
        likelihoods = np.exp(-0.5 * (distances + log_volume))
        ratios = pairs.factors[own] * likelihoods * (distances <= self._settings.gate)

        # These odds are relative to the event that the track is absent or missed.
        odds = self.existence / (1 - self.existence * detection_probabilities)
        hits, missed, unexplained = distinct_marginals(
            tracks, detections, odds[tracks] * ratios, self._counts, _TOLERANCE
        )
        misses = missed * odds * (1 - detection_probabilities) + TINY
        self.existence = misses + (1 - missed)

        best = (hits == group_max(tracks, hits, len(misses), _NEGLIGIBLE)[tracks]).nonzero()[0]
        moved, likeliest = tracks[best], hits[best]
        shares = likeliest / (likeliest + misses[moved])
        self._move(
            moved,
            shares,
            cross.take(best, axis=0),
            information.take(best, axis=0),
            residuals.take(best, axis=0),
        )
        return _Outcome(hits, hits / self.existence[tracks], residuals), unexplained

    def _move(
        self, tracks: Ints, shares: Floats, cross: Floats, information: Floats, residuals: Floats
    ) -> None:
        """Match the moments of two hypotheses: the track caused its likeliest detection, or none.

        Averaging over all of a track's detections would make neighbouring tracks coalesce in a crowd. With
        the first hypothesis's share w and the gain K = C S⁻¹, the update is x̂ ← x̂ + w K ν and P ← P - w K
        Cᵀ + w (1 - w) K ν νᵀ Kᵀ.
        """
        gains = shares[:, None, None] * (cross @ information)
        shifts = apply(gains, residuals)
        widening = (1 / shares - 1)[:, None] * residuals
        self.means[tracks] = self.means.take(tracks, axis=0) + shifts
        changes = gains @ (widening[:, :, None] * shifts[:, None] - transpose(cross))
        self.covariances[tracks] = self.covariances.take(tracks, axis=0) + changes


def _begun(group: ScanGroup, first_new: int) -> Bools:
    """Return a mask (scans, tracks) that is true where the scan comes after the track's birth."""
    starts = [rows.start for scans, rows in group.rounds for _ in group.scans[scans]]
    begun: Bools = np.arange(-first_new, len(group.sources)) < np.array(starts)[:, None]
    return begun


def _candidates(prior: Density, group: ScanGroup, view: GroupView, settings: FilterSettings) -> _Pairs:
    """Return the pairs that pass a coarse box gate, and whose track is in view of the detection's scan."""
    space, scan, (means, covariances) = settings.space, group.scan, prior.moments()
    variances, noise = covariances.diagonal(0, 1, 2), scan.noise
    widest = space.position_variances(noise).max(initial=0)
    reach = np.sqrt(settings.gate * (space.positions(variances) + widest))
    if lag := group.members[0].lag:
        speeds = np.abs(space.velocities(means)) + np.sqrt(settings.gate * space.velocities(variances))
        reach += lag * speeds
    tracks, detections = near_pairs(space.positions(means), reach, scan.detections)
    seen = (view.in_view[group.sources[detections], tracks] > OUT_OF_VIEW).nonzero()[0]
    seen = seen[detections[seen].argsort(kind="stable")]
    tracks, detections = tracks[seen], detections[seen]
    factors = view.pair_factors(tracks, detections) / math.tau ** (space.axes / 2)
    positions = scan.detections.take(detections, axis=0)
    return _Pairs(tracks, detections, positions, noise.take(detections, axis=0), factors)


def _recorded(
    tracks: TrackTable, group: ScanGroup, view: GroupView, detected: Floats, pairs: _Pairs, weights: Floats
) -> TrackTable:
    """Return the track table with every column updated by the scans, except the existence probability."""
    exposed, hops = view.in_view * view.clear, np.array([[member.hops] for member in group.members])
    tracks = recorded(tracks, exposed, detected, hops, witness_bits(group.scans)[:, None])
    if tracks.attributes is None and group.scan.attributes.empty:
        return tracks
    scored = np.array([gives_scores(scan) for scan in group.scans])
    misses = scored @ (exposed * np.maximum(1 - detected, 0))
    return with_attributes_after(tracks, group.scan, pairs.tracks, pairs.detections, weights, misses)
