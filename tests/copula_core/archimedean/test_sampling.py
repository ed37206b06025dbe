"""Frailties have the Laplace transforms that define them, and draws follow the copula."""

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

from copula_core.archimedean.families import GENERATORS
from copula_core.archimedean.frank import Frank
from copula_core.archimedean.sibuya import LONGEST_SUM
from copula_core.archimedean.stable import log_tilted_stable
from copula_core.fitting.kendall import kendall_matrix
from copula_core.hac.copula import HAC
from tests.copula_core.archimedean import definition

FAMILIES = ("clayton", "gumbel", "frank", "joe")


def assert_laplace_transform(log_draws, log_t, expected):
    terms = np.exp(-np.exp(np.minimum(log_draws + float(log_t), 10.0)))
    assert abs(terms.mean() - float(expected)) < 4.5 * terms.std() / np.sqrt(len(terms)) + 1e-12


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("tau", [0.01, 0.4, 0.98])
def test_frailty_has_the_generator_for_its_laplace_transform(family, tau):
    generator, rng = GENERATORS[family], np.random.default_rng(0)
    theta = generator.theta(tau)
    draws = generator.log_frailty(theta, rng.random((2, 200_000)), rng)
    with mp.workdps(200):
        for u in (0.02, 0.5, 0.98):
            assert_laplace_transform(draws, mp.log(definition.GENERATORS[family][1](mp.mpf(u), theta)), u)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    ("taus", "v"), [((0.02, 0.5), 1), ((0.1, 0.97), 2), ((0.5, 0.52), 7), ((0.7, 0.8), LONGEST_SUM + 1)]
)
def test_nested_frailty_has_its_laplace_transform(family, taus, v):
    generator, rng, n = GENERATORS[family], np.random.default_rng(0), 50_000
    outer, inner = map(generator.theta, taus)
    draws = generator.log_nested_frailty(np.full(n, np.log(v)), outer, inner, rng.random((2, n)), rng)
    psi, inverse = definition.GENERATORS[family]
    with mp.workdps(200):
        for level in (0.1, 0.5, 0.9):
            t = inverse(psi(-mp.log(level) / v, mp.mpf(outer)), mp.mpf(inner))
            assert_laplace_transform(draws, mp.log(t), level)


@pytest.mark.parametrize("v", [0.3, 1.19, 1.21, 3.0, 40.0, 1e9])
def test_tilted_stable_is_inverse_gaussian_at_one_half(v):
    draws = np.exp(log_tilted_stable(np.full(50_000, np.log(v)), 0.5, np.random.default_rng(0)))
    assert stats.kstest(draws, stats.invgauss(1 / v, scale=v * v / 2).cdf).pvalue > 1e-3


class CountingGenerator:
    def __init__(self):
        self.rng, self.trials = np.random.default_rng(0), 0

    def random(self, shape):
        self.trials += shape[1]
        return self.rng.random(shape)


@pytest.mark.parametrize("alpha", [1e-4, 0.05, 0.3, 0.9, 1 - 1e-4])
@pytest.mark.parametrize("v", [1.1, 1.3, 8.0, 1e3, 1e12])
def test_tilted_stable_is_right_at_a_bounded_cost(alpha, v):
    rng, n = CountingGenerator(), 30_000
    draws = log_tilted_stable(np.full(n, np.log(v)), alpha, rng)
    assert rng.trials < 5 * n
    if 0.01 < alpha < 0.99:  # Beyond, rare draws carry the mean, and the sample's spread misjudges its error.
        for level in (0.2, 0.8):
            assert_laplace_transform(draws, np.log(np.expm1(np.log1p(-np.log(level) / v) / alpha)), level)


def nested(family, taus):
    root, left, deep, right = map(GENERATORS[family].theta, taus)
    return HAC(family, (root, [(left, [0, (deep, [2, 5])]), 1, (right, [3, 4])]))


@pytest.mark.parametrize(
    "copula",
    [
        *(nested(f, taus) for f in FAMILIES for taus in [(0.1, 0.3, 0.6, 0.2), (0.6, 0.8, 0.95, 0.6)]),
        Frank(-8.0),
    ],
    ids=lambda copula: f"{copula.family}{copula.params[0]:.2f}",
)
@pytest.mark.parametrize("method", ["_sample", "_quasi_sample"])
def test_draws_have_the_taus_and_uniform_rosenblatt_transforms(copula, method):
    n = 4096
    u = getattr(copula, method)(n, np.random.default_rng(1))
    assert np.abs(kendall_matrix(u) - copula.tau()).max() < 4 * (2 / 3) / np.sqrt(n)
    v = copula.rosenblatt(u)
    assert min(stats.kstest(column, "uniform").pvalue for column in v.T) > 1e-4
    assert np.abs(np.corrcoef(v.T) - np.eye(copula.dim)).max() < 4.5 / np.sqrt(n)


@pytest.mark.parametrize("family", FAMILIES)
def test_sobol_draws_integrate_better_than_random_ones(family):
    copula = nested(family, (0.3, 0.4, 0.5, 0.4))
    errors = [
        np.std([draw(2048, np.random.default_rng(seed)).mean() for seed in range(20)])
        for draw in (copula._quasi_sample, copula._sample)
    ]
    assert errors[0] < 0.6 * errors[1]


@pytest.mark.parametrize("family", [name for name, generator in GENERATORS.items() if generator.plain_psi])
@pytest.mark.parametrize("theta", [1e-15, 0.3, 15.0, 399.0, 800.0])
def test_the_plain_generator_is_its_definition_over_its_whole_range(family, theta):
    t = np.exp([-639.0, -300.0, -40.0, -3.0, 0.0, 3.6])
    with mp.workdps(400):
        expected = [float(definition.GENERATORS[family][0](mp.mpf(x), mp.mpf(theta))) for x in t]
    np.testing.assert_allclose(GENERATORS[family].plain_psi(t, theta), expected, rtol=1e-13)
