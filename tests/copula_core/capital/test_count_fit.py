"""Counts fitted by their exact likelihood, and each risk's own distributions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import copula_core as cc
from copula_core.capital.cells import log_cell_ratios
from copula_core.capital.marginal_fits import fit_frequency, fit_severity

CORR = [[1, 0.6, -0.3], [0.6, 1, 0.2], [-0.3, 0.2, 1]]
MARGINS = [stats.poisson(0.5), stats.poisson(1), stats.nbinom(2, 0.5)]


def counts_of(copula, n, seed=0):
    return cc.Joint(copula, MARGINS[: copula.dim]).sample(n, rng=seed)


@pytest.mark.parametrize("copula", [cc.Gaussian(CORR), cc.StudentT(CORR, 4), cc.Gumbel(1.7, 3)], ids=repr)
def test_a_cell_has_the_probability_of_the_exact_table(copula):
    counts = counts_of(copula, 30)
    ends = [np.column_stack([m.cdf(n - k) for m, n in zip(MARGINS, counts.T, strict=True)]) for k in (1, 0)]
    table = cc.capital.probability_table(copula, MARGINS, int(counts.max()))
    found = np.exp(log_cell_ratios(copula, *ends)) * (ends[1] - ends[0]).prod(axis=1)
    assert_allclose(found, table[tuple(counts.astype(int).T)], rtol=0.01)


@pytest.mark.parametrize("copula", [cc.Gaussian(0.5), cc.Clayton(2.0)], ids=repr)
def test_a_cell_too_small_for_differences_has_the_density(copula):
    u = np.array([[0.3, 0.6]])
    assert log_cell_ratios(copula, u, u + 1e-12) == pytest.approx(copula.logpdf(u))


@pytest.mark.parametrize(
    ("model", "truth", "options"),
    [
        ("gaussian", cc.Gaussian(CORR), {}),
        ("t", cc.StudentT(0.5, 4), {"df": 4}),
        ("hac-gumbel", cc.HAC("gumbel", (1.3, [(2.2, [0, 2]), 1])), {}),
    ],
)
def test_known_parameters_are_recovered(model, truth, options):
    fit = cc.capital.fit_counts(
        model, counts_of(truth, 1000), ["poisson", "poisson", "nbinom"][: truth.dim], **options
    )
    free = slice(fit.copula.n_params)
    assert fit.status == "ok"
    assert (np.abs(fit.params - truth.params)[free] < 3 * fit.stderr[free]).all()
    assert (fit.stderr[free] < 0.15).all()


def test_the_estimate_maximises_the_likelihood_of_the_table_and_has_the_spread_of_its_error():
    fits = [cc.capital.fit_counts("clayton", counts_of(cc.Clayton(1.5), 300, seed)) for seed in range(60)]
    cells, first = tuple(counts_of(cc.Clayton(1.5), 300).astype(int).T), fits[0]
    best = optimize.minimize_scalar(
        lambda theta: (
            -np.log(cc.capital.probability_table(cc.Clayton(theta), first.margins, 12)[cells]).sum()
        ),
        bounds=(0.1, 5),
    )
    assert_allclose([first.params[0], first.loglik + first.margins_loglik], [best.x, -best.fun], atol=0.01)
    spread = np.std([fit.params[0] for fit in fits])
    assert np.mean([fit.stderr[0] for fit in fits[:10]]) == pytest.approx(spread, rel=0.25)


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_a_lognormal_severity_has_the_textbook_estimates_and_errors(unit):
    logs = np.random.default_rng(0).normal(0, 1.5, 4000)
    fit = fit_severity("lognorm", unit * (2 + np.exp(logs)), 2 * unit)
    assert_allclose(fit.x, [logs.std(), unit * np.exp(logs.mean())], rtol=1e-6)
    assert_allclose(list(fit.stderr.values()), 1.5 / np.sqrt([8000, 4000]) * [1, unit], rtol=0.06)


def test_a_negative_binomial_is_recovered_and_stops_at_poisson():
    fit = fit_frequency("nbinom", stats.nbinom(5, 0.25).rvs(2000, 0).astype(float))
    assert (np.abs(fit.x - [15, 3]) < 3 * np.array(list(fit.stderr.values()))).all()
    even = fit_frequency("nbinom", np.array([4.0, 5, 6] * 10))
    assert even.distribution.var() == pytest.approx(5, rel=1e-3)
    assert even.stderr["mean"] == pytest.approx(np.sqrt(2 / 3 / 30), rel=0.01)
    assert np.isnan(even.stderr["excess_variance"])


def test_a_year_of_periods_is_their_sum():
    found = cc.capital.aggregate(cc.Gaussian(0.5), [stats.norm(1), stats.norm()], 0.99, 40_000, periods=12)
    assert found.expected_loss == 12
    assert abs(found.var[0] - 12 - 6 * stats.norm.ppf(0.99)) < 4 * found.var_error[0]


@pytest.mark.parametrize(
    ("model", "counts", "complaint"),
    [
        ("gaussian", [[0.5, 1]] * 20, "counts 0, 1, 2"),
        ("gaussian", [[0, 1]] * 20, "Column 0: All of its counts are 0"),
        ("gaussian", [[1, 2]] * 5, "at least 10 periods"),
        ("r-vine", [[1, 2]] * 20, "other than a vine"),
    ],
)
def test_bad_counts_are_refused(model, counts, complaint):
    with pytest.raises(ValueError, match=complaint):
        cc.capital.fit_counts(model, counts)
