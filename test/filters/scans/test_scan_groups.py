"""Several scans as one, against the same scans one by one."""

import numpy as np
import pytest
from worlds import network_of, tracked, watching

from dmot_ros.filters.recursion import observe
from dmot_ros.filters.scans.groups import in_groups
from dmot_ros.filters.tracks.identity import Identities

RADAR = {
    "type": "range_bearing",
    "noise_std": {"range": 0.05, "bearing": 0.01},
    "field_of_view": {"range": [0, 4]},
}
POSTS = {name: RADAR | {"pose": {"x": x, "yaw": x}} for name, x in zip("abc", (-6, 0, 6), strict=True)}


def three_walkers(time):
    return [(-7 + 0.3 * time, 1), (-3, time - 1), (6, 2 - time)]


def groups_of(config):
    scans, settings = watching(config, three_walkers, 1), config.filter
    observations = [observe(scan, scans[0].stamp, settings) for scan in scans]
    return in_groups(observations, settings, Identities.initial(settings).arrivals, scans[0].stamp)


def test_only_views_that_do_not_overlap_are_joined():
    (whole,) = groups_of(network_of("", sensors=POSTS))
    groups = whole.split()
    assert [[scan.sensor.name for scan in group.scans] for group in groups] == [["a", "c"], ["b"]]
    assert groups[0].scan.detections == pytest.approx(np.array(three_walkers(0)))
    # λ + λ_B are uniform in range and bearing, so in the plane they thin out as 1 / r.
    ranges = np.hypot(*(np.array(three_walkers(0)) - [(-6, 0), (-6, 0), (6, 0)]).T)
    assert groups[0].clutter_intensities == pytest.approx(0.7 / (4 * 2 * np.pi) / ranges, rel=1e-2)


def test_a_bearing_too_coarse_to_convert_is_left_as_it_is():
    coarse = {name: post | {"noise_std": {"range": 0.05, "bearing": 0.2}} for name, post in POSTS.items()}
    groups = groups_of(network_of("", sensors=coarse))
    assert [group.scan.sensor.name for group in groups] == ["a", "b", "c"]


@pytest.mark.parametrize("kind", ["lmb", "mdglmb", "cphd"])
def test_the_tracks_are_those_of_one_unscented_update_after_another(kind):
    results = []
    for update in ("converted", "unscented"):
        config = network_of(
            "", f"filter={{type: {kind}, update: {update}}}", "fusion.rule=centralized", sensors=POSTS
        )
        results.append(tracked(config, watching(config, three_walkers, 20))[0]["central"][-1])
    together, apart = results
    assert len(together.ids) == 3
    assert list(together.ids) == list(apart.ids)
    assert together.means == pytest.approx(apart.means, abs=5e-3)
    assert together.covariances == pytest.approx(apart.covariances, rel=0.05, abs=1e-4)
