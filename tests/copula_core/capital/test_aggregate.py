"""Aggregated losses against recursions, transforms, enumeration and closed forms."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import copula_core as cc
from copula_core.capital import Claims, Compound, aggregate, probability_table, risks
from copula_core.capital.distributions import CheckedDistribution
from copula_core.capital.simulation import Simulation, streams
from copula_core.numerics.arrays import HIGHEST_U

LEVELS = np.array([0.9, 0.99, 0.9997])


def exact_tail(values, masses):
    """VaR and ES at LEVELS of a discrete distribution, as Rockafellar and Uryasev define them."""
    var = values[np.searchsorted(np.cumsum(masses), LEVELS)]
    return var, var + np.maximum(values - var[:, None], 0.0) @ masses / (1.0 - LEVELS)


def assert_within_errors(found, error, exact, slack=1e-9):
    assert (np.abs(found - exact) <= 4.0 * error + slack).all(), (found, error, exact)


def panjer(a, b, first, severity):
    masses = np.zeros(len(severity))
    masses[0] = first
    for s in range(1, len(masses)):
        j = np.arange(1, s + 1)
        masses[s] = ((a + b * j / s) * severity[j]) @ masses[s - j]
    return masses


def test_independent_compound_losses_agree_with_panjers_recursion():
    values, small, large = np.arange(600.0), stats.geom(0.3), stats.randint(1, 30)
    poisson = panjer(0.0, 4.0, np.exp(-4.0), small.pmf(values))
    negative_binomial = panjer(0.6, 0.6 * (2 - 1), 0.4**2, large.pmf(values))
    both = [Compound(stats.poisson(4), small), Compound(stats.nbinom(2, 0.4), large)]
    capital = aggregate(cc.Independence(), both, LEVELS, years=400_000)
    total = np.convolve(poisson, negative_binomial)[:600]
    var, es = exact_tail(values, total)
    assert_within_errors(capital.var, capital.var_error, var, slack=1.0)
    assert_within_errors(capital.es, capital.es_error, es)
    assert_within_errors(
        capital.standalone_es[:, 0], capital.standalone_es_error[:, 0], exact_tail(values, poisson)[1]
    )
    assert_allclose(capital.expected_loss, values @ total, rtol=1e-5)


def test_independent_lognormal_severities_agree_with_the_fft():
    step, laws = 0.01, {3.0: stats.lognorm(1.0, scale=2.0), 7.0: stats.lognorm(0.5)}
    values = step * np.arange(2**17)
    transforms = (
        mean * (np.fft.rfft(np.diff(law.cdf(values + step / 2), prepend=0.0)) - 1.0)
        for mean, law in laws.items()
    )
    var, es = exact_tail(values, np.fft.irfft(np.exp(sum(transforms))))
    both = [Compound(stats.poisson(mean), law) for mean, law in laws.items()]
    capital = aggregate(cc.Gaussian(0.0), both, LEVELS, years=500_000)
    assert_within_errors(capital.var, capital.var_error, var, step)
    assert_within_errors(capital.es, capital.es_error, es)
    assert (capital.es_error < 0.03 * es).all()


def test_dependent_counts_agree_with_their_exact_table():
    copula, counts = cc.Gumbel(2.0), [stats.poisson(2), stats.nbinom(3, 0.6)]
    table = probability_table(copula, counts, 40)
    masses = np.bincount(np.add.outer(np.arange(41), 3 * np.arange(41)).ravel(), table.ravel())
    capital = aggregate(copula, [Compound(counts[0], 1), Compound(counts[1], 3)], LEVELS, years=300_000)
    assert_within_errors(capital.es, capital.es_error, exact_tail(np.arange(len(masses)), masses)[1])


def test_dependent_defaults_and_their_shares_agree_with_enumeration():
    copula, chances, amounts = cc.Gumbel(1.5, dim=3), [0.05, 0.05, 0.02], np.array([1.0, 1.0, 2.0])
    masses = probability_table(copula, [stats.bernoulli(p) for p in chances], 1).ravel()
    losses = np.array(list(np.ndindex(2, 2, 2))) * amounts
    total, order = losses.sum(axis=1), np.argsort(losses.sum(axis=1))
    var, es = exact_tail(total[order], masses[order])
    book = {"pair": Claims(0.05, 1.0, policies=2), "large": Claims(0.02, 2.0)}
    capital = aggregate(copula, book, LEVELS, years=300_000)
    assert_array_equal(capital.var, var)
    assert_within_errors(capital.es, capital.es_error, es)
    beyond, at = masses * (total > var[:, None]), masses * (total == var[:, None])
    weights = beyond + at * ((1.0 - LEVELS - beyond.sum(axis=1)) / at.sum(axis=1))[:, None]
    assert_within_errors(
        capital.es_shares[:, 1], capital.es_shares_error[:, 1], weights @ losses[:, 2] / (1 - LEVELS)
    )
    assert_allclose(capital.es_shares.sum(axis=1), capital.es)


def test_normal_losses_have_the_closed_form_shares_and_benefit():
    corr, sigma = np.array([[1, 0.5, -0.3], [0.5, 1, 0.1], [-0.3, 0.1, 1]]), np.array([1.0, 2.0, 3.0])
    capital = aggregate(cc.Gaussian(corr), [stats.norm(0, s) for s in sigma], LEVELS, years=500_000)
    covariances, z = sigma * (corr @ sigma), stats.norm.ppf(LEVELS)
    deviation, multiple = np.sqrt(covariances.sum()), stats.norm.pdf(z) / (1.0 - LEVELS)
    assert_within_errors(capital.var, capital.var_error, z * deviation)
    assert_within_errors(
        capital.es_shares, capital.es_shares_error, np.outer(multiple, covariances / deviation)
    )
    assert_within_errors(capital.standalone_var, capital.standalone_var_error, np.outer(z, sigma))
    assert_allclose(capital.es_benefit, multiple * (sigma.sum() - deviation), rtol=0.05)
    assert "99.97%" in repr(capital)


def test_comonotone_losses_do_not_diversify():
    capital = aggregate(cc.Comonotone(), [stats.expon(), stats.lognorm(1.0)], LEVELS, years=50_000)
    assert_allclose([capital.var_benefit, capital.es_benefit], 0.0, atol=1e-10)


def test_var_can_punish_diversification_where_es_cannot():
    capital = aggregate(cc.Independence(), [Claims(0.008, 1.0)] * 2, 0.99, years=100_000)
    assert capital.var_benefit == -1.0
    assert capital.es_benefit > 0.5


@given(st.lists(st.integers(0, 20), min_size=1, max_size=30), st.integers(1, 25))
def test_random_sums_do_not_depend_on_the_chunks(counts, chunk):
    amounts = np.random.default_rng(0).standard_exponential(sum(counts))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(risks, "EVENTS_AT_ONCE", chunk)
        sums = risks.random_sums(
            np.array(counts), CheckedDistribution(stats.expon(), "severity"), np.random.default_rng(0)
        )
    assert_allclose(sums, [year.sum() for year in np.split(amounts, np.cumsum(counts)[:-1])])


@pytest.mark.parametrize(
    "law",
    [
        stats.poisson(0.01),
        stats.poisson(30_000),
        stats.nbinom(0.3, 0.01),
        stats.binom(5, 0.3, loc=2),
        stats.yulesimon(1.5),
        stats.rv_discrete(values=([0.5, 7.25], [0.9, 0.1]))(),
    ],
    ids=lambda law: law.dist.name,
)
def test_discrete_quantiles_are_scipys(law):
    p = np.append(np.random.default_rng(0).random(300), [1e-9, 1 - 1e-6])
    assert_array_equal(CheckedDistribution(law, "loss").quantile(p), law.ppf(p))


def test_the_compiled_normal_draws_are_numpys():
    [rng], seed = streams(7, 3, 1), np.random.SeedSequence(7, spawn_key=(3, 0))
    plain = np.random.Generator(np.random.SFC64(seed))
    for size in ((50_000, 2), None, 5):
        assert_allclose(rng.standard_normal(size), plain.standard_normal(size), rtol=1e-14)


def test_the_highest_uniform_gives_a_finite_count():
    assert 12 < CheckedDistribution(stats.poisson(12), "frequency").quantile(np.array([HIGHEST_U]))[0] < 70


def test_a_distribution_without_a_quantile_formula_is_interpolated_and_still_pickles():
    hyperbolic, p = stats.norminvgauss(1.5, 0.5, scale=1e6), np.array([0.001, 0.5, 0.9997, 1 - 1e-7])
    law = CheckedDistribution(hyperbolic, "loss")
    x = law.quantile(p)
    assert_allclose(stats.norminvgauss(1.5, 0.5).sf(x / 1e6), 1.0 - p, rtol=1e-4)
    assert_array_equal(pickle.loads(pickle.dumps(law)).quantile(p), x)


def test_scipys_newer_distributions_work_alone():
    capital = aggregate(
        None, [Compound(stats.Binomial(n=1, p=0.5), stats.Normal(mu=5.0, sigma=1.0))], 0.9, 20_000
    )
    assert_within_errors(capital.var, capital.var_error, 5.0 + stats.norm.ppf(0.8))


def test_changing_one_severity_leaves_the_other_risks_years():
    def years(severity):
        both = [Compound(stats.poisson(2), severity), Compound(stats.poisson(3), stats.expon())]
        return Simulation(cc.Frank(3.0), both, 0.9, 500, 0).losses(0)[2]

    assert_array_equal(years(stats.gamma(2.0)), years(stats.lognorm(1.0)))


@pytest.mark.parametrize(
    "severity",
    [
        stats.pareto(1.0),
        stats.genpareto(1.2),
        stats.lomax(0.9),
        stats.cauchy(),
        stats.levy(),
        stats.invweibull(0.4),
        stats.invweibull(1.0),
        stats.burr12(2.0, 0.4),
        stats.fisk(0.8),
        stats.genextreme(-1.5),
        stats.invgamma(1.0),
        stats.t(1.0),
        stats.zipf(1.8),
    ],
    ids=lambda law: law.dist.name,
)
def test_an_infinite_mean_is_refused(severity):
    with pytest.raises(ValueError, match="severity has an infinite mean"):
        Compound(stats.poisson(1), severity)


@pytest.mark.parametrize(
    ("law", "wild"),
    [
        (stats.pareto(1.5), True),
        (stats.invweibull(1.5), True),
        (stats.pareto(2.5), False),
        (stats.lognorm(3.0), False),
    ],
)
def test_an_infinite_variance_gets_a_warning(law, wild):
    capital = aggregate(None, {"storm": law}, 0.99, years=1000)
    assert any("storm have an infinite variance" in warning for warning in capital.warnings) == wild
    assert any("Simulate more years" in warning for warning in capital.warnings)


@pytest.mark.parametrize(
    "law", [stats.invgauss(0.15), stats.lognorm(8.0), stats.weibull_min(0.1), stats.pareto(1.01)]
)
def test_a_heavy_tail_with_a_mean_is_accepted(law):
    assert Claims(0.5, law).expected_loss == pytest.approx(0.5 * law.mean())


def test_a_risk_too_rare_for_the_years_gets_a_warning():
    capital = aggregate(cc.Independence(), {"dam": Claims(1e-7, 1e12), "fire": stats.expon()}, 0.9, 10_000)
    assert capital.es_error < 0.1 < capital.expected_loss / capital.es
    assert capital.warnings[0].startswith("Fewer than 10 events of dam")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Compound(stats.expon(), 1.0), "distribution of counts"),
        (lambda: Compound(stats.poisson(1, loc=0.5), 1.0), "distribution of counts"),
        (lambda: Compound(stats.poisson(-1), 1.0), "frequency has invalid parameters"),
        (lambda: Compound(stats.poisson(1e9), 1.0), "at most 10,000,000"),
        (lambda: Compound(stats.poisson(1), stats.lognorm), "all its parameters"),
        (lambda: Claims(1.5, 1.0), "from 0 to 1"),
        (lambda: Claims(0.5, np.nan), "severity has invalid parameters"),
        (lambda: Claims(0.5, 1.0, policies=0), "policies"),
        (lambda: aggregate(cc.Frank(2.0), [Claims(0.1, 1.0, policies=3)]), "dim = 3"),
        (lambda: aggregate(None, [stats.norm()] * 2), "dim = 2"),
        (lambda: aggregate(None, []), "1 to 200 risks"),
        (lambda: aggregate(None, [stats.norm()], levels=99), "confidence levels"),
        (lambda: aggregate(None, [stats.norm()], years=30_000), "at least 33,334"),
        (lambda: aggregate(None, [stats.norm()], years=10**10), "1,000,000,000"),
        (lambda: aggregate(None, [Compound(stats.poisson(1e6), 1.0)]), "limit of 1e"),
        (lambda: aggregate(None, [stats.norm(1e200)]), "beyond 1e"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_rng_is_a_seed_or_a_generator_and_seed_is_its_other_name():
    def var(*positional, **named):
        return aggregate(None, [stats.expon()], 0.9, 1000, *positional, **named).var[0]

    assert var(7) == var(rng=7) == var(seed=7) != var() == var(rng=0)
    shared = np.random.default_rng(1)
    assert var(rng=np.random.default_rng(1)) == var(rng=shared) != var(rng=shared)
    with pytest.raises(ValueError, match="Give only rng"):
        var(rng=1, seed=2)
    for bad in (-1, 1.5, "x"):
        with pytest.raises(ValueError, match="The seed must be a whole number"):
            var(rng=bad)
