"""What the fusion rules for one object converge to, and how honest they are on the way."""

import numpy as np
import pytest
from one_object import LOCATED, START, TURNS, run, yard
from scipy.stats import chi2

from dmot_ros.fusion.likelihood_weight import largest_share
from dmot_ros.network.rules.single_object import planned_weights

LINE = [
    "nodes={a: {sensors: [a, c, d]}, r: {}, b: {sensors: [b]}}",
    "topology.type=line",
]
METROPOLIS = np.array([[2, 1, 0], [1, 1, 1], [0, 1, 2]]) / 3
"""Of that line."""


def information(outcome):
    """Each node's Ω after the first step."""
    return np.linalg.inv(outcome.covariances[0])


@pytest.mark.parametrize(
    ("filter", "rule", "weight"),
    [
        ("kalman", "cl", "node_count"),
        ("kalman", "clcp", "node_count"),
        ("kalman", "clcp", "min_inverse_weight"),
        ("imm", "cl", "node_count"),
        ("gpb1", "clcp", "node_count"),
    ],
)
def test_many_exchanges_of_likelihoods_reach_the_centralized_filter(filter, rule, weight):
    model = [*LOCATED, f"filter.type={filter}", *(TURNS if filter != "kalman" else ())]
    fusion = f"fusion={{rule: {rule}, steps: 36, likelihood_weight: {weight}}}"
    nodes = run(yard(*model, fusion, sensor="position", steps=3))
    central = run(yard(*model, "fusion.rule=centralized", sensor="position", steps=3))
    assert np.abs(nodes.means - central.means).max() < 1e-4
    assert np.abs(nodes.covariances - central.covariances).max() < 1e-5


@pytest.mark.parametrize("model", [[], ["filter.type=imm", *TURNS]], ids=["CP", "DIMM"])
def test_many_exchanges_of_posteriors_reach_the_global_average(model):
    nodes = run(yard(*LOCATED, *model, "fusion={rule: kla, steps: 36}", steps=3))
    everyone = run(yard(*LOCATED, *model, "fusion.rule=global", steps=3))
    assert np.abs(nodes.means - everyone.means).max() < 1e-4
    assert np.abs(nodes.covariances - everyone.covariances).max() < 1e-5


@pytest.mark.parametrize(
    ("rule", "weight", "rho"),
    [
        ("kla", "node_count", [1, 1, 1]),
        ("clcp", "node_count", [3, 3, 3]),
        ("clcp", "largest_share", [9 / 5, 9 / 5, 9 / 5]),
        ("clcp", "sensor_fraction", [3 / 2, 3 / 2, 3 / 2]),
        ("clcp", "min_inverse_weight", [9 / 5, 3, 9 / 5]),
        ("cl", "min_inverse_weight", [9 / 5, 3, 9 / 5]),
    ],
)
def test_each_sensor_counts_with_rho_times_its_consensus_weight(rule, weight, rho):
    def first_step(fusion):
        return information(run(yard(*LOCATED, *LINE, f"fusion={fusion}", sensor="position", steps=1)))

    alone = run(yard(*LOCATED, *LINE, "fusion.rule=none", sensor="position", steps=1)).network.agents.values()
    local = np.linalg.inv([agent.density.moments()[1][0] for agent in alone])
    prior, news = local[1], local - local[1]
    expected = prior + np.einsum("i,ij,jkl->ikl", rho, METROPOLIS @ METROPOLIS, news)
    fused = first_step(f"{{rule: {rule}, steps: 2, likelihood_weight: {weight}}}")
    assert fused == pytest.approx(expected, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("seed", range(20))
def test_the_largest_share_bounds_every_sensors_weight_whatever_is_lost(seed):
    random = np.random.default_rng(seed)
    bounds = (random.random(8) < 0.6).astype(float)
    shares, fractions = np.diag(bounds), bounds
    for _ in range(4):
        weights = random.random((8, 8)) * (random.random((8, 8)) < 0.25) + np.eye(8)
        weights /= weights.sum(axis=1, keepdims=True)
        bounds = np.array([largest_share(row, bounds) for row in weights])
        shares, fractions = weights @ shares, weights @ fractions
        assert (shares.max(axis=1) <= bounds + 1e-12).all()
        assert (bounds <= fractions + 1e-12).all()


def test_the_least_inverse_weight_follows_directed_links():
    config = yard(*LINE[:1], "nodes.r.neighbours=[a]", "fusion.likelihood_weight=min_inverse_weight")
    # The relay keeps half of what it has at each exchange, and the others hear nobody.
    assert planned_weights(config, ["a", "r", "b"]) == pytest.approx([1, 4 / 3, 1])


def test_dgpb1_agrees_on_the_modes_and_then_on_the_fused_gaussian():
    def posteriors(*fusion):
        config = yard(*LOCATED, *LINE, "filter.type=gpb1", *TURNS, *fusion, sensor="position", steps=1)
        return [agent.density for agent in run(config).network.agents.values()]

    local = [density.mixture for density in posteriors("fusion.rule=none")]
    omega = METROPOLIS @ METROPOLIS
    probabilities = np.exp(omega @ [one.log_weights for one in local])
    probabilities /= probabilities.sum(axis=1, keepdims=True)
    matrices, vectors = [], []
    for one, shares in zip(local, probabilities, strict=True):
        spread = np.average(one.covariances, 0, shares) + np.cov(one.means.T, aweights=shares, ddof=0)
        matrices.append(np.linalg.inv(spread))
        vectors.append(matrices[-1] @ (shares @ one.means))
    for row, density in enumerate(posteriors("fusion={rule: kla, steps: 4}")):
        covariance = np.linalg.inv(np.average(matrices, 0, omega[row]))
        (our_mean,), (our_covariance,) = density.moments()
        assert np.exp(density.mixture.log_weights) == pytest.approx(probabilities[row], abs=1e-6)
        assert our_covariance == pytest.approx(covariance, abs=1e-6)
        assert our_mean == pytest.approx(covariance @ (omega[row] @ vectors), abs=1e-5)


def matched(*overrides):
    """An object that moves just as the filter believes, in a region that it cannot leave."""
    drifting = f"scenario.objects=[{{state: {START}, state_std: [0.5, 0.5, 0.3, 0.3], process_noise: true}}]"
    wide = "region={x: [-999, 999], y: [-999, 999]}"
    return run(yard(*LOCATED, drifting, wide, *overrides, sensor="position", steps=60))


LIMITS = chi2.ppf([0.005, 0.995], 4 * 30) / 30
"""Of a mean NEES over 60 steps, of which every other one counts as independent."""


def test_the_centralized_covariance_is_honest():
    assert LIMITS[0] < matched("fusion.rule=centralized").nees().mean() < LIMITS[1]


@pytest.mark.parametrize(
    "overrides",
    [
        ["fusion={rule: kla, steps: 1}"],
        ["fusion={rule: clcp}"],
        ["fusion={rule: clcp, likelihood_weight: min_inverse_weight}"],
        ["fusion={rule: clcp, likelihood_weight: min_inverse_weight}", "links={loss: 0.3, duplicates: 0.3}"],
    ],
    ids=" ".join,
)
def test_no_node_of_a_loopy_graph_is_overconfident(overrides):
    nodes, central = matched(*overrides), matched("fusion.rule=centralized")
    assert np.nanmean(nodes.nees(), axis=0).max() < LIMITS[1]
    # Nor can a node ever know more than a centre that has every scan.
    surplus = (nodes.covariances - central.covariances)[np.isfinite(nodes.errors)]
    assert np.linalg.eigvalsh(surplus).min() > -1e-6


def test_the_node_count_overweights_scans_when_exchanges_are_few():
    nodes = matched("fusion={rule: clcp, steps: 1, likelihood_weight: node_count}")
    assert nodes.nees().mean(axis=0).max() > LIMITS[1]
