"""The distributions of the innovations, against reference values, SciPy, arch and their own definitions."""

import pickle

import numpy as np
import pytest
from arch.univariate import SkewStudent
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

from copula_core.margins.distributions.hyperbolic import Hyperbolic
from copula_core.margins.distributions.pareto_tails import Pareto
from copula_core.margins.registry import DISTRIBUTIONS
from tests.copula_core.margins import plain
from tests.support import reference

RESIDUALS = 0.03 + 0.9 * stats.jf_skew_t(3, 4).rvs(1000, random_state=1)
# Evenly spread over the middle, and over every order of magnitude of both tails.
TAIL = np.geomspace(1e-9, 0.5, 1500)
PROBABILITIES = np.concatenate([TAIL, 1 - TAIL, np.linspace(0.001, 0.999, 2000)])


def frozen(name, *params):
    return DISTRIBUTIONS[name].freeze(params, RESIDUALS)


@pytest.fixture(params=DISTRIBUTIONS, scope="module")
def law(request):
    params = plain.LAWS.get(request.param, {}).values()
    return frozen(request.param, *params, *DISTRIBUTIONS[request.param].fit_residuals(RESIDUALS))


def test_every_distribution_has_mean_zero_and_variance_one(law):
    probit = np.linspace(-8, 8, 100_001)
    z, weights = law.ppf(stats.norm.cdf(probit)), stats.norm.pdf(probit) * (probit[1] - probit[0])
    assert_allclose([weights @ z, weights @ z**2], [0, 1], atol=1e-6)


def test_cdf_undoes_ppf(law):
    u = np.linspace(0.002, 0.998, 499)
    assert_allclose(law.cdf(law.ppf(u)), u, atol=1e-12)


def test_the_density_is_the_slope_of_the_cdf(law):
    z = law.ppf(np.random.default_rng(0).uniform(0.002, 0.998, 200))
    assert_allclose(np.exp(law.logpdf(z)), (law.cdf(z + 1e-8) - law.cdf(z - 1e-8)) / 2e-8, rtol=1e-4)


def test_no_residual_gets_a_probability_of_zero_or_one(law):
    u = law.cdf(np.clip(RESIDUALS, -7, 7))
    assert np.all((u > 0) & (u < 1))


def test_distributions_keep_shapes_take_any_layout_and_pickle(law):
    u = np.random.default_rng(0).random((6, 4))
    u.flags.writeable = False
    for method in (law.cdf, law.ppf, law.logpdf, law.quantiles):
        assert_array_equal(method(u.T), method(u).T)
        assert_allclose(method(0.3), method([0.3])[0], rtol=1e-14)
        assert method([]).shape == (0,)
        assert np.isnan(method([np.nan])).all()
    assert_array_equal(pickle.loads(pickle.dumps(law)).quantiles(u), law.quantiles(u))


def test_quantiles_are_ordered_at_the_ends_and_undefined_beyond(law):
    assert np.all(np.diff(law.quantiles([0.0, 1e-300, 1e-30, 0.5, 1 - 1e-16, 1.0])) >= 0)
    assert np.isfinite(law.quantiles([1e-300, 1 - 1e-16])).all()
    assert np.isnan(law.quantiles([-0.1, 1.1])).all()


@pytest.mark.parametrize("case", reference("distributions")["innovations"], ids=lambda case: case["name"])
def test_reference_values(case):
    law = frozen(case["name"], case["skew"], case["shape"])
    assert_allclose(np.exp(law.logpdf(case["x"])), case["pdf"], rtol=1e-8)
    assert_allclose(law.cdf(case["x"]), case["cdf"], rtol=1e-8)
    assert_allclose(law.ppf(case["p"]), case["quantile"], rtol=1e-8)


@pytest.mark.parametrize(
    ("ours", "peer"),
    [
        (frozen("normal"), stats.norm()),
        (frozen("t", 4.5), stats.t(4.5, scale=1 / stats.t(4.5).std())),
        (frozen("ged", 1.3), stats.gennorm(1.3, scale=1 / stats.gennorm(1.3).std())),
    ],
)
def test_symmetric_distributions_match_scipy(ours, peer):
    z = np.linspace(-12, 12, 49)
    assert_allclose(ours.logpdf(z), peer.logpdf(z), rtol=1e-12)
    assert_allclose(ours.cdf(z), peer.cdf(z), rtol=1e-11)


@given(st.floats(2.5, 200), st.floats(-0.9, 0.9))
def test_the_skew_t_is_hansens(nu, lam):
    law, z = frozen("skew-t", *DISTRIBUTIONS["skew-t"].from_arch([nu, lam])), np.linspace(-5, 5, 21)
    assert_allclose(law.cdf(z), SkewStudent().cdf(z, [nu, lam]), atol=1e-12)


@pytest.mark.parametrize("name", ["skew-t", "sged"])
@given(st.floats(0.1, 10), st.floats(0, 1))
@example(0.1, 0.0)
@example(10.0, 1.0)
@example(1.0, 0.8)
def test_the_quantile_table_keeps_its_error_bound(name, skew, position):
    lowest, highest = DISTRIBUTIONS[name].bounds[1]
    law = frozen(name, skew, 1 / (lowest + position * (highest - lowest)))
    assert_allclose(law.quantiles(PROBABILITIES), law.ppf(PROBABILITIES), rtol=5e-6, atol=5e-6)


@pytest.mark.parametrize(
    "law", [frozen("normal"), frozen("t", 2.1), frozen("t", 5000.0), frozen("ged", 20.0)]
)
def test_the_quantile_table_serves_shapes_outside_the_bounds(law):
    assert_allclose(law.quantiles(PROBABILITIES), law.ppf(PROBABILITIES), rtol=5e-6, atol=5e-6)


# SciPy's Bessel function, on which both sides rest, is NaN for a subnormal order. No fit steps that finely.
@given(st.floats(0.2, 5), st.floats(0.1, 50), st.floats(-6, 6, allow_subnormal=False))
@example(0.2, 0.1, 0.0)
@example(1.0, 1.0, 2.3e-308)
@example(0.2, 0.1, -6.0)
@example(5.0, 0.1, 6.0)
@example(0.2, 0.1, -1.0)
@example(5.0, 50.0, 6.0)
def test_the_hyperbolic_distribution_matches_scipy(skew, shape, lam):
    exact, law = Hyperbolic(skew, shape, lam), frozen("gh", skew, shape, lam)
    peer = stats.genhyperbolic(
        lam, exact.alpha * exact.delta, exact.beta * exact.delta, exact.mu, exact.delta
    )
    assert_allclose(peer.stats("mv"), [0, 1], atol=1e-8)
    z = law.ppf([0.001, 0.5, 0.999])
    assert_allclose(exact.logpdf(z), peer.logpdf(z), atol=1e-8)
    assert_allclose(law.logpdf(z), peer.logpdf(z), atol=1e-3)
    assert_allclose([integrate.quad(peer.pdf, *z[i : i + 2])[0] for i in (0, 1)], 0.499, atol=2e-5)


def test_the_hyperbolic_fit_finds_the_distribution_behind_its_sample():
    truth = frozen("gh", 0.8, 1.2, -0.5)
    u = (np.arange(20_000) + 0.5) / 20_000
    found = DISTRIBUTIONS["gh"].fit_residuals(truth.ppf(u))
    assert_allclose(found, [0.8, 1.2, -0.5], atol=0.1)
    assert_allclose(frozen("gh", *found).ppf([0.001, 0.01, 0.99]), truth.ppf([0.001, 0.01, 0.99]), rtol=0.005)


def test_the_empirical_distribution_passes_through_the_order_statistics():
    z = frozen("empirical").ppf(np.arange(1, 1001) / 1001)
    assert_allclose(stats.zscore(z), stats.zscore(np.sort(RESIDUALS)), atol=1e-10)


def test_the_kernel_distribution_is_a_gaussian_mixture_with_silvermans_bandwidth():
    width = 0.9 * min(RESIDUALS.std(), stats.iqr(RESIDUALS) / 1.34) * 1000**-0.2
    z = np.linspace(-5, 5, 41)
    x = RESIDUALS.mean() + np.hypot(RESIDUALS.std(), width) * z
    expected = stats.norm.cdf((x[:, None] - RESIDUALS) / width).mean(axis=1)
    assert_allclose(frozen("kernel").cdf(z), expected, atol=2e-5)


@pytest.mark.parametrize(("xi", "expected"), [(0.2, 0.2), (-0.3, 0.0), (0.8, 0.4)])
def test_a_pareto_tail_is_recovered_within_its_bounds(xi, expected):
    excesses = stats.genpareto(xi, scale=0.6).ppf((np.arange(5000) + 0.5) / 5000)
    tail = Pareto.fit(excesses)
    assert tail.xi == pytest.approx(expected, abs=0.005)
    peer = stats.genpareto(tail.xi, scale=tail.beta)
    assert peer.mean() == pytest.approx(excesses.mean())
    assert_allclose(tail.survival(excesses[::500]), peer.sf(excesses[::500]))


def test_pareto_tails_reach_beyond_the_sample():
    truth = frozen("skew-t", 0.85, 5.0)
    law = DISTRIBUTIONS["gpd-tails"].freeze((), truth.ppf((np.arange(2000) + 0.5) / 2000))
    u = [0.001, 0.01, 0.3, 0.99, 0.999]
    assert_allclose(law.ppf(u), truth.ppf(u), rtol=0.05)
    assert law.ppf(1e-5) < 1.5 * truth.ppf(0.5 / 2000)
