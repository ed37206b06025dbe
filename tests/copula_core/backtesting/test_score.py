import json
from dataclasses import asdict

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import stats

from copula_core.backtesting import shortfall
from copula_core.backtesting.losses import fz0_loss
from copula_core.backtesting.score import Backtest, backtest


def normal_risk(level):
    quantile = stats.norm.ppf(level)
    return quantile, stats.norm.pdf(quantile) / (1 - level)


def with_hits(n, days, loss=1.5):
    """P&L that exceeds a VaR of 1 on the given days."""
    pnl = np.zeros(n)
    pnl[days] = -loss
    return pnl


@pytest.fixture
def history():
    rng = np.random.default_rng(1)
    sigma = np.exp(0.4 * np.sin(np.arange(900) / 30))
    var, es = normal_risk(0.95)
    return sigma * rng.standard_t(6, 900), var * sigma, es * sigma


@pytest.mark.parametrize(
    ("count", "lr"), [(51, 4.5827), (38, 0.0057), (42, 0.5355), (37, 0.0085), (53, 5.9666)]
)
def test_kupiec_gives_the_published_values_for_751_days(count, lr):
    score = backtest(with_hits(751, np.arange(count)), 1.0, 2.0, 0.95)
    assert score.kupiec_lr == pytest.approx(lr, abs=5e-5)
    assert (score.n, score.exceedances, score.rate) == (751, count, count / 751)


@given(st.lists(st.booleans(), min_size=2, max_size=80), st.sampled_from([0.5, 0.9, 0.99]))
def test_coverage_tests_agree_with_arch(hits, level):
    arch = pytest.importorskip("arch.univariate.backtest", reason="arch has backtests from version 9")
    pnl, var = -2.0 * np.array(hits), np.ones(len(hits))
    score = backtest(pnl, var, 1.5, level)
    assert score.kupiec_p == pytest.approx(arch.kupiec_pof(pnl, var, 1 - level).pval, abs=1e-6)
    assert score.independence_p == pytest.approx(arch.christoffersen_independence(pnl, var).pval, abs=1e-6)
    joint = arch.christoffersen_conditional_coverage(pnl, var, 1 - level)
    assert score.christoffersen_p == pytest.approx(joint.pval, abs=1e-9)


def test_losses_and_es_statistics_follow_their_definitions(history):
    pnl, var, es = history
    gross = np.linspace(50, 80, 900)
    score = backtest(pnl, var, es, 0.95, gross=gross)
    y, v, e, hit = pnl / gross, -var / gross, -es / gross, pnl < -var
    assert score.fz0 == pytest.approx(np.mean(-1.0 * hit * (v - y) / (0.05 * e) + v / e + np.log(-e) - 1))
    assert score.quantile_loss == pytest.approx(np.mean(np.where(hit, 0.95 * (v - y), 0.05 * (y - v))))
    assert score.z2 == pytest.approx(sum(pnl * hit / (900 * 0.05 * es)) + 1)
    assert score.es_exceedances == sum(pnl < -es)
    errors = pnl + es
    assert score.v_es == pytest.approx((abs(errors[hit].mean()) + abs(np.sort(errors)[:45].mean())) / 2)


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e12])
def test_dynamic_quantile_test_is_the_regression_in_any_unit_of_money(history, unit):
    pnl, var, es = history
    hit = (pnl < -var) - 0.05
    x = np.array([[1, var[t], *hit[t - 4 : t]] for t in range(4, 900)])
    fitted = x @ np.linalg.lstsq(x, hit[4:])[0]
    expected = stats.chi2.sf(fitted @ fitted / (0.05 * 0.95), 6)
    assert backtest(unit * pnl, unit * var, unit * es, 0.95).dq_p == pytest.approx(expected, rel=1e-8)


def test_dynamic_quantile_test_drops_regressors_that_repeat_the_constant():
    expected = stats.chi2.sf(296 * 0.01 / 0.99, 1)
    assert backtest(np.zeros(300), 1.0, 2.0, 0.99).dq_p == pytest.approx(expected)


@pytest.mark.parametrize(
    ("count", "light"), [(0, "green"), (4, "green"), (5, "yellow"), (9, "yellow"), (10, "red"), (250, "red")]
)
def test_traffic_light_is_basels_table_over_the_last_250_days(count, light):
    pnl = np.concatenate([np.full(40, -9.0), with_hits(250, np.arange(count))])
    assert backtest(pnl, 1.0, 2.0, 0.99).traffic_light == light


@given(st.integers(1, 60), st.integers(60, 250), st.sampled_from([0.9, 0.95, 0.975, 0.995]))
def test_traffic_light_follows_the_binomial_rule_at_any_level(count, n, level):
    chance = stats.binom.cdf(count, n, 1 - level)
    is_rare = stats.binom.sf(count - 1, n, 1 - level) < 0.0009
    expected = "green" if chance < 0.95 else "red" if chance >= 0.9999 and is_rare else "yellow"
    assert backtest(with_hits(n, np.arange(count)), 1.0, 2.0, level).traffic_light == expected


def test_no_exceedance_is_green_however_short_the_history():
    assert backtest([0.0, 0.0], 1.0, 2.0, 0.99).traffic_light == "green"


@pytest.mark.parametrize("df", [3, 5, 1000])
def test_z2_p_value_has_its_nominal_size_for_thin_and_fat_tails(df):
    var = stats.t.ppf(0.975, df)
    es = stats.t.pdf(var, df) * (df + var**2) / (df - 1) / 0.025
    years = np.random.default_rng(0).standard_t(df, (2000, 250))
    pvalues = np.array([shortfall.z2_p(pnl, np.full(250, var), np.full(250, es), 0.025) for pnl in years])
    assert np.mean(pvalues < 0.05) == pytest.approx(0.05, abs=3 * np.sqrt(0.05 * 0.95 / 2000))


@given(
    st.lists(st.tuples(*[st.sampled_from([-3.0, -1.0, 0.0, 0.5, 2.0])] * 3), max_size=40),
    st.sampled_from([0.5, 0.99, 0.9997]),
    st.integers(1, 12),
)
def test_every_statistic_is_finite_or_none(days, level, overlap):
    pnl, var, es = np.reshape(days, (-1, 3)).T
    assume(not days or (es >= var).any())
    fields = asdict(backtest(pnl, var, es, level, overlap=overlap))
    json.dumps(fields, allow_nan=False)
    assert all(0 <= p <= 1 for name, p in fields.items() if name.endswith("_p") and p is not None)


@pytest.mark.parametrize(("pnl", "lr"), [(0.0, -1000 * np.log(0.99)), (-5.0, -1000 * np.log(0.01))])
def test_no_exceedances_and_all_leave_only_v_es_undefined(pnl, lr):
    score = backtest(np.full(500, pnl), 1.0, 2.0, 0.99)
    assert score.kupiec_lr == pytest.approx(lr)
    assert [name for name, value in asdict(score).items() if value is None] == ["v_es"]


def test_days_without_an_outcome_are_left_out(history):
    pnl, var, es = history
    assert backtest([*pnl, np.nan], [*var, 1], [*es, 2], 0.95) == backtest(pnl, var, es, 0.95)
    assert backtest([], [], [], 0.99) == backtest([np.nan], 1, 2, 0.99) == Backtest()


def test_fz0_loss_takes_lists():
    expected = [1 / 2 + np.log(2) - 1, 2 / (0.1 * 2) + 1 / 2 + np.log(2) - 1]
    assert fz0_loss([0, -3], [1, 1], [2, 2], 0.9, gross=[1, 1]) == pytest.approx(expected)


def test_a_loss_equal_to_var_is_no_exceedance():
    score = backtest([-1.0, -2.0], 1.0, 2.0, 0.99)
    assert (score.exceedances, score.es_exceedances) == (1, 0)


def test_overlapping_forecasts_are_not_mistaken_for_clusters():
    var, es = np.sqrt(10) * np.array(normal_risk(0.95))
    rng = np.random.default_rng(0)
    sums = [np.convolve(rng.standard_normal(2509), np.ones(10), "valid") for _ in range(100)]
    assert backtest(sums[0], var, es, 0.95).independence_p < 1e-10
    scores = [backtest(pnl, var, es, 0.95, overlap=10) for pnl in sums]
    for test in ("kupiec_p", "independence_p", "christoffersen_p", "z2_p"):
        assert np.mean([getattr(score, test) < 0.05 for score in scores]) <= 0.1
    assert backtest(1.5 * sums[0], var, es, 0.95, overlap=10).verdict == "risk understated"


@pytest.mark.parametrize(
    ("pnl", "verdict"),
    [
        (with_hits(100, [50]), "too few days to tell"),
        (with_hits(250, []), "too few days to tell"),
        (with_hits(100, np.arange(0, 100, 10)), "risk understated"),
        (with_hits(1000, np.arange(0, 1000, 40)), "risk understated"),
        (with_hits(1000, [500]), "too cautious"),
        (with_hits(1000, np.arange(500, 510)), "exceedances cluster"),
        (with_hits(4000, np.arange(500, 580, 2)), "exceedances cluster"),
        (with_hits(1000, np.arange(0, 1000, 100), loss=4.0), "ES understated"),
        (with_hits(1000, np.arange(0, 1000, 100)), "passes"),
    ],
)
def test_verdict_names_the_fault(pnl, verdict):
    assert backtest(pnl, 1.0, 1.5, 0.99).verdict == verdict


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"level": 99}, "such as 0.99"),
        ({"var": [1.0]}, "shape"),
        ({"es": [1.0, np.nan]}, "es is NaN"),
        ({"pnl": [[0.0, 1.0]]}, "one series"),
        ({"overlap": 0}, "1 or more"),
        ({"overlap": 2.5}, "whole number"),
        ({"level": 0.01}, "such as 0.99"),
        ({"var": -1.0, "es": -2.0}, "positive for losses"),
        ({"var": 2.0, "es": 1.0}, "var and then es"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        backtest(**{"pnl": [0.0, 1.0], "var": 1.0, "es": 2.0, "level": 0.99} | change)


@pytest.mark.parametrize("level", [0.95, 0.975, 0.99, 0.999])
def test_a_right_model_is_red_in_under_one_sample_of_a_thousand_however_short(level):
    for n in (*range(1, 40), *range(40, 251, 7)):
        lights = (backtest(with_hits(n, np.arange(k)), 1.0, 2.0, level).traffic_light for k in range(n + 1))
        first_red = next((k for k, light in enumerate(lights) if light == "red"), n + 1)
        assert stats.binom.sf(first_red - 1, n, 1 - level) < 0.001, n


@pytest.mark.parametrize(
    ("overlap", "n", "days", "light"),
    [
        (10, 50, range(10), "green"),  # One bad day is in ten forecasts.
        (10, 50, range(20), "yellow"),
        (10, 50, range(30), "red"),
        (10, 250, range(40), "yellow"),
        (10, 250, range(50), "red"),
        (10, 20, range(20), None),
        (250, 50, [], None),
        (250, 500, range(500), None),
    ],
)
def test_overlapping_forecasts_are_red_only_beyond_one_chance_in_ten_thousand(overlap, n, days, light):
    pnl = with_hits(n, np.array(days, dtype=int))
    assert backtest(pnl, 1.0, 2.0, 0.99, overlap=overlap).traffic_light == light
