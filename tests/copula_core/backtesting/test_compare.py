import numpy as np
import pytest
from arch.bootstrap import MCS
from scipy import stats

from copula_core.backtesting.compare import Standing, diebold_mariano_p, rank_models
from copula_core.backtesting.coverage import CoverageError, coverage_error
from copula_core.backtesting.losses import fz0_loss


def noisy(means, n=600, seed=0):
    noise = np.random.default_rng(seed).standard_normal((n, len(means)))
    return noise - noise.mean(axis=0) + means


def test_the_true_model_ranks_first_and_wrong_ones_leave_the_confidence_set():
    rng = np.random.default_rng(0)
    sigma = np.exp(0.6 * np.sin(np.arange(6000) / 40))
    pnl = sigma * rng.standard_normal(6000)
    forecasts = [np.full(6000, 1.2), sigma, 0.5 * sigma]
    losses = np.column_stack([fz0_loss(pnl, 1.96 * s, 2.338 * s, 0.975) for s in forecasts])
    constant, true, low = rank_models(losses)
    assert [constant.rank, true.rank, low.rank] == [2, 1, 3]
    assert [constant.in_mcs, true.in_mcs, low.in_mcs] == [False, True, False]
    assert (true.dm_p, true.mcs_p) == (None, 1.0)
    assert constant.dm_p < 0.001


def test_models_are_compared_on_the_days_they_share():
    losses = noisy([0.0, 1.0, 0.0])
    losses[:100, 0], losses[:100, 1], losses[:, 2] = 50.0, np.nan, np.nan
    first, second, absent = rank_models(losses, confidence_set=False)
    assert (first.n, first.rank, second.rank, first.mcs_p) == (500, 1, 2, None)
    assert first.fz0 == pytest.approx(losses[100:, 0].mean())
    assert absent == Standing()


def test_diebold_mariano_uses_the_newey_west_variance():
    d = np.convolve(noisy([0.03], n=1002)[:, 0], np.ones(3), "valid")
    e, lags = d - d.mean(), 10
    long_run = e @ e + 2 * sum((1 - k / (lags + 1)) * e[k:] @ e[:-k] for k in range(1, lags + 1))
    assert diebold_mariano_p(d) == pytest.approx(2 * stats.t.sf(abs(d.sum()) / np.sqrt(long_run), 999))


def test_diebold_mariano_keeps_its_size_under_overlap():
    rng = np.random.default_rng(0)
    sums = [np.convolve(rng.standard_normal(2000), np.ones(20), "valid") for _ in range(400)]
    assert np.mean([diebold_mariano_p(d, overlap=20) < 0.05 for d in sums]) < 0.1
    assert np.mean([diebold_mariano_p(d) < 0.05 for d in sums]) > 0.12


def test_summing_runs_of_days_keeps_the_confidence_set_of_the_daily_losses():
    losses = noisy([0.0, 0.02, 0.05, 0.2], n=3000)
    daily = MCS(losses, 0.1, block_size=14, seed=1)
    daily.compute()
    ours = [standing.mcs_p for standing in rank_models(losses)]
    assert ours == pytest.approx(daily.pvalues["Pvalue"].sort_index().tolist(), abs=0.06)


def test_order_of_the_models_changes_nothing():
    losses = noisy([0.1, 0.0, 0.05])
    assert rank_models(losses[:, ::-1])[::-1] == rank_models(losses)


def test_copies_share_a_standing_and_a_model_that_is_always_worse_is_out():
    best, other = noisy([0.0, 0.05]).T
    standings = rank_models(np.column_stack([best, other, best, other, best + 1.0]))
    assert standings[:2] == standings[2:4]
    assert [s.rank for s in standings] == [1, 3, 1, 3, 5]
    assert [s.in_mcs for s in standings] == [True, True, True, True, False]
    assert rank_models(np.zeros((50, 2))) == [Standing(50, 0.0, 1, None, 1.0, True)] * 2


@pytest.mark.parametrize(("n", "overlap"), [(1, 1), (29, 1), (200, 10)])
def test_short_samples_are_ranked_but_not_tested(n, overlap):
    standings = rank_models(noisy([1.0, 0.0], n), overlap=overlap)
    assert [(s.rank, s.dm_p, s.mcs_p) for s in standings] == [(2, None, None), (1, None, None)]


def test_no_shared_day_gives_no_ranks():
    assert rank_models([[1.0, np.nan], [np.nan, 1.0]]) == rank_models(np.empty((0, 2))) == [Standing()] * 2


def test_coverage_error_is_the_mean_and_spread_of_relative_errors():
    error = coverage_error([0.04, 0.07, None], 0.95)
    assert (error.portfolios, error.a_w, error.d_w) == pytest.approx((2, 0.1, 0.3))
    assert coverage_error([], 0.95) == CoverageError(0, None, None)


def equally_good(days, seed, overlap=1):
    """The FZ0 at 99% of two models of normal P&L that are as often and as far too high as too low."""
    rng = np.random.default_rng(seed)
    pnl = np.convolve(rng.standard_normal(days + overlap - 1), np.ones(overlap), "valid") / overlap**0.5
    scales = np.exp(0.1 * rng.standard_normal((2, 1)) + 0.02 * rng.standard_normal((2, days)))
    return fz0_loss(pnl, 2.326 * scales, 2.665 * scales, 0.99).T


@pytest.mark.parametrize("level", [0.99, None])
@pytest.mark.parametrize(("days", "overlap"), [(49, 1), (85, 1), (250, 1), (1000, 10)])
def test_no_significance_is_claimed_on_a_few_exceedances(days, overlap, level):
    for seed in range(30):
        standings = rank_models(equally_good(days, seed, overlap), overlap=overlap, level=level)
        assert {(s.dm_p, s.mcs_p, s.in_mcs) for s in standings} == {(None, None, None)}
        assert {s.rank for s in standings} == {1, 2}


@pytest.mark.parametrize(
    ("level", "overlap", "days"), [(0.99, 1, 1500), (0.975, 1, 600), (0.95, 2, 600), (0.5, 1, 30)]
)
def test_the_tests_begin_at_fifteen_expected_exceedances(level, overlap, days):
    for n, tested in ((days - 1, False), (days, True)):
        worse = rank_models(noisy([0.0, 1.0], n), overlap=overlap, level=level, confidence_set=False)[1]
        assert (worse.dm_p is not None) == tested


def test_without_a_level_a_long_history_is_still_tested():
    assert max(s.dm_p is not None for s in rank_models(equally_good(5000, 0), confidence_set=False))
