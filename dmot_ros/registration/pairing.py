"""Pairs of detections of one object by two sensors, and the information that they give about the poses.

Two detections of one object at one time differ by their noise and their poses' errors e alone:

    ν = p_b - p_a = H_a e_a - H_b e_b + noise = G e + noise.

Tracks cannot stand in for the other detection, since they absorb the error of each sensor that feeds them.
"""

from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Floats, Ints, group_sum, near_pairs
from dmot_ros.densities.gaussians import apply, log_normal, sandwich, transpose
from dmot_ros.models.geometry import Region
from dmot_ros.models.scan import Scan
from dmot_ros.registration.corrections import traces
from dmot_ros.registration.snapshot import GATE, Snapshot


class Pairs(NamedTuple):
    """Pairs of detections of different sensors that may be of one object."""

    detections: Ints
    """The two detections of each pair, (pairs, 2)."""
    scans: Ints
    """The scan of each of the two detections, (pairs, 2)."""
    cells: Ints
    """The indices of the two sensors' corrections in the joint state, (pairs, 6)."""
    residuals: Floats
    """The difference ν of the two positions."""
    jacobians: Floats
    """The Jacobian G of ν with respect to the two corrections, (pairs, axes, 6)."""
    noise: Floats
    """The covariance R_a + R_b that the sensors' noise gives ν."""
    from_poses: Floats
    """The covariance G P Gᵀ that the poses' uncertainty gives ν."""
    likelihoods: Floats
    """The likelihood L = N(ν; 0, R_a + R_b + G P Gᵀ)."""
    weights: Floats
    """β, the probability that the pair is right."""

    def by_scans(self, values: Floats, count: int) -> Floats:
        """Sum the values over the pairs of each two of `count` scans, into a symmetric matrix."""
        sums = group_sum(self.scans[:, 0] * count + self.scans[:, 1], values, count * count)
        return sums.reshape(count, count) + sums.reshape(count, count).T


def pair(snapshot: Snapshot, cells: Ints, covariance: Floats, region: Region) -> Pairs:
    """Return the pairs within a gate that includes the poses' joint covariance P. `cells` is (scans, 3).

    Their probabilities are those of the "cheap JPDA" (Fitzgerald, 1986), between each two scans:
    β = L / (Σ L over the pairs that share one of its detections + the density of unpaired detections).
    """
    _, owners, positions, covariances, jacobians, _ = snapshot
    own_poses = covariance[cells[:, :, None], cells[:, None]][owners]
    variances = traces(covariances + sandwich(jacobians, own_poses))
    # The less certain of two detections finds the other, since twice its variance bounds the pair's.
    reach = np.sqrt(GATE * variances)[:, None].repeat(2, axis=1)
    first, second = near_pairs(positions[:, :2], reach, positions[:, :2])
    ranks = variances.argsort().argsort()
    wanted = (ranks[first] > ranks[second]) & (owners[first] != owners[second])
    first, second = first[wanted], second[wanted]

    detections = np.stack((first, second), axis=1)
    scans = owners[detections]
    joint = cells[scans].reshape(-1, 6)
    residuals = positions[second] - positions[first]
    gradients = np.concatenate((jacobians[first], -jacobians[second]), axis=2)
    # Both Jacobians are taken at the pair's midpoint. Otherwise a common rotation of all sensors would seem
    # observable.
    gradients[:, :2, 2::3] += (residuals[:, 1::-1] * (-0.5, 0.5))[..., None]
    from_poses = sandwich(gradients, covariance[joint[:, :, None], joint[:, None]])
    noise = covariances[first] + covariances[second]
    likelihoods = np.exp(log_normal(residuals, noise + from_poses))

    count = len(snapshot.scans)
    claims = detections * count + scans[:, ::-1]
    competing = group_sum(claims.ravel(), likelihoods.repeat(2), len(owners) * count)[claims].sum(axis=1)
    unpaired = np.array([_unpaired_density(scan, region) for scan in snapshot.scans])[scans].mean(axis=1)
    weights = likelihoods / (competing - likelihoods + unpaired)
    return Pairs(detections, scans, joint, residuals, gradients, noise, from_poses, likelihoods, weights)


def normal_equations(pairs: Pairs, scan_count: int, size: int) -> tuple[Floats, Floats]:
    """Return the information matrix Σ β² Gᵀ N⁻¹ G and vector Σ β Gᵀ N⁻¹ ν, for a state of this `size`.

    The vector is the score of the likelihood, and the weights β² make the matrix approximate its variance.
    """
    weights = pairs.weights
    # An object that k sensors see gives k (k - 1) / 2 pairs, but only k - 1 independent differences.
    partners = np.bincount(pairs.detections.ravel(), weights.repeat(2))[pairs.detections].mean(axis=1)
    independent = 2 / (1 + np.maximum(partners, 1))
    # Pairs made under a wide gate may be wrong together. So N counts the poses' uncertainty once for each
    # pair of the two scans, and no single update can do much more than halve it.
    together = pairs.by_scans(weights, scan_count)[pairs.scans[:, 0], pairs.scans[:, 1]]
    noise = pairs.noise + together[:, None, None] / 2 * pairs.from_poses
    weighted = (independent * weights)[:, None, None] * transpose(pairs.jacobians) @ np.linalg.inv(noise)
    blocks = weights[:, None, None] * weighted @ pairs.jacobians
    entries = pairs.cells[:, :, None] * size + pairs.cells[:, None]
    matrix = group_sum(entries.ravel(), blocks.ravel(), size * size).reshape(size, size)
    return matrix, group_sum(pairs.cells.ravel(), apply(weighted, pairs.residuals).ravel(), size)


def detection_density(scan: Scan, region: Region) -> float:
    """Return the scan's detections per unit of area or volume in view, counting one more than it has."""
    area = min(scan.sensor.field_of_view.area(), region.area)
    return (len(scan.detections) + 1) * region.area / (area * region.volume)


def _unpaired_density(scan: Scan, region: Region) -> float:
    """Return the density of detections that the other sensor lacks, taken as a third of all (empirical)."""
    return detection_density(scan, region) / 3
