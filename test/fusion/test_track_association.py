"""Tags in track-to-track association, the merged picture, and the weights of priors."""

from dataclasses import replace

import numpy as np
import pytest

from dmot_ros import Attributes, Tracks
from dmot_ros.densities.density import Density
from dmot_ros.densities.track_attributes import TrackAttributes
from dmot_ros.fusion import bernoulli
from dmot_ros.fusion.track_association import associate_tracks
from dmot_ros.fusion.track_merging import merged
from dmot_ros.fusion.weights import LocalDensities


def one_track(label, x=0.0, variance=1.0, tag=None):
    density = Density.of_gaussians(
        np.array([label]), np.array([0.9]), np.array([[x, 0, 0, 0, 0, 0]]), variance * np.eye(6)[None]
    )
    attributes = None if tag is None else TrackAttributes.unknown(1)._replace(tags=np.array([tag]))
    return replace(density, tracks=density.tracks._replace(attributes=attributes))


def associated(*densities):
    return associate_tracks(LocalDensities.of(densities, np.full(len(densities), 1 / len(densities))), 1e-3)


@pytest.mark.parametrize("labels", [(1, 2, 3), (1, 1, 1), (1, 2, 2)])
@pytest.mark.parametrize(
    ("tags", "count"), [((None, "A", "A"), 1), ((None, "A", "B"), 2), (("A", "B", "C"), 3)]
)
def test_tracks_with_different_tags_are_never_one(labels, tags, count):
    table = associated(*(one_track(label, tag=tag) for label, tag in zip(labels, tags, strict=True))).tracks
    assert len(set(table.labels.tolist())) == len(table.labels) == count
    assert sorted(table.attributes.tags) == sorted(set(tags) - {None})


def test_priors_are_averaged_in_information_form_so_that_shared_scans_count_once():
    own, better = one_track(1, x=0.0, variance=2.0), one_track(1, x=1.0, variance=1.0)
    means, covariances = bernoulli.follow_summaries(own, associated(own, better), lambda same: same).moments()
    assert (means[0, 0], covariances[0, 0, 0]) == pytest.approx((2 / 3, 4 / 3))


def test_priors_that_are_sure_along_different_axes_are_intersected():
    along_x, along_y = np.diag([1.0, 9, 1, 1]), np.diag([9.0, 1, 1, 1])
    own, other = (
        Density.of_gaussians(np.array([1]), np.array([0.9]), np.array([mean]), spread[None])
        for mean, spread in (([1.0, 0, 0, 0], along_x), ([0.0, 1, 0, 0], along_y))
    )
    means, covariances = bernoulli.follow_summaries(own, associated(own, other), lambda same: same).moments()
    assert covariances[0] == pytest.approx(np.diag([1.8, 1.8, 1, 1]))
    assert means[0] == pytest.approx([0.9, 0.9, 0, 0])


def test_priors_that_are_as_sure_of_different_places_meet_halfway():
    own, other = one_track(1, x=0.0), one_track(1, x=1.0)
    means, _ = bernoulli.follow_summaries(own, associated(own, other), lambda same: same).moments()
    assert means[0, 0] == pytest.approx(0.5)


def test_the_merged_picture_keeps_height_and_attributes():
    def report(node, ids, heights, std, **attributes):
        means = np.array([[0, 0, z, 0, 0, 0] for z in heights], float)
        covariances = np.stack([std**2 * np.eye(6)] * len(ids))
        columns = Attributes(**{name: np.array(column) for name, column in attributes.items()})
        return Tracks(0, node, np.array(ids), np.ones(len(ids)), means, covariances, attributes=columns)

    first = report("a", [4, 5], [1, 9], 0.2, tags=["", "B"])
    second = report("b", [6, 7, 8], [1.1, 5, 9], 0.1, classes=["drone", "bird", "drone"], tags=["", "", "C"])
    picture = merged([first, second])
    assert picture.ids.tolist() == [4, 5, 7, 8]
    assert picture.positions[:, 2].tolist() == [1.1, 9, 5, 9]
    assert picture.attributes.classes.tolist() == ["drone", "", "bird", "drone"]


@pytest.mark.parametrize(("existence", "likely"), [(0.02, [1]), (0.9, [1, 2])])
def test_two_labels_of_which_each_node_believes_another_are_one_object(existence, likely):
    def believing(winner, loser, existence):
        density = one_track(winner).extended(one_track(loser, x=0.1))
        tracks = density.tracks._replace(existence=np.array([0.9, existence]), confirmed=np.ones(2, bool))
        return replace(density, tracks=tracks)

    table = associated(believing(2, 1, 0.02), believing(1, 2, 0.02), believing(1, 2, existence)).tracks
    assert sorted(table.labels[table.existence > 0.5]) == likely
    assert len(set(table.labels.tolist())) == len(table.labels)
