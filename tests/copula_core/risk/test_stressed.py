"""The model "stressed" against plain computations."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import copula_core as cc
from copula_core.risk.worst_period import worst_stretches
from tests.support import ecb_prices

RETURNS = np.log(ecb_prices(("USD", "JPY", "GBP"))).diff().loc["2006":"2011"]
BOOK = pd.Series({"USD": 1e6, "JPY": -5e5, "GBP": 2e5})


def measures(pnl, level):
    lowest, size = np.sort(pnl), int(len(pnl) * (1 - level) + 1e-9)
    return -lowest[size], -lowest[: max(size, 1)].mean()


def plain(returns, level, horizon=1, book=BOOK):
    return measures(np.expm1(returns.rolling(horizon).sum().dropna())[book.index] @ book, level)


@pytest.mark.parametrize("horizon", [1, 10])
def test_a_named_period_is_historical_simulation_on_its_days(horizon):
    risk = cc.forecast(RETURNS, BOOK, "stressed", 0.975, horizon, period=("2008-01-01", date(2008, 12, 31)))
    assert (risk.var, risk.es) == pytest.approx(plain(RETURNS.loc["2008"], 0.975, horizon))
    assert risk.var_period == risk.es_period == (date(2008, 1, 2), date(2008, 12, 31))
    assert risk.contributions.sum() == pytest.approx(risk.es)
    assert risk.status == "ok"
    assert "period: 2008-01-02 to 2008-12-31" in str(risk)


@pytest.mark.parametrize(("level", "horizon"), [(0.99, 1), (0.975, 10)])
def test_no_year_is_worse_than_the_worst(level, horizon):
    risk = cc.forecast(RETURNS, BOOK, "stressed", level, horizon)
    pnl = (np.expm1(RETURNS.rolling(horizon).sum().dropna()) @ BOOK).to_numpy()
    every = [measures(year, level) for year in np.lib.stride_tricks.sliding_window_view(pnl, 251 - horizon)]
    assert (risk.var, risk.es) == pytest.approx(np.max(every, axis=0))
    for place, (first, last) in enumerate([risk.var_period, risk.es_period]):
        assert len(days := RETURNS.loc[str(first) : str(last)]) == 250
        assert plain(days, level, horizon)[place] == pytest.approx((risk.var, risk.es)[place])


def test_the_search_can_begin_later():
    risk = cc.forecast(RETURNS, BOOK, "stressed", since="2009-06-01")
    assert risk.var == cc.forecast(RETURNS.loc["2009-06-01":], BOOK, "stressed").var
    assert risk.var < cc.forecast(RETURNS, BOOK, "stressed").var


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.integers(-5, 5), min_size=12, max_size=40), st.sampled_from([0.5, 0.8, 0.99]))
def test_the_search_finds_the_earliest_of_the_worst_stretches_among_ties(values, level):
    every = [measures(np.array(values[start : start + 10], float), level) for start in range(len(values) - 9)]
    by_es = [pair[::-1] for pair in every]
    found = worst_stretches(np.array([values], float), 10, [level])
    assert found[0, 0].tolist() == [every.index(max(every)), by_es.index(max(by_es))]


def test_a_horizon_beyond_half_the_period_scales_its_days():
    risk = cc.forecast(RETURNS, BOOK, "stressed", 0.95, 200, period=["2008-01-01", "2008-12-31"])
    assert (risk.var, risk.es) == pytest.approx(plain(RETURNS.loc["2008"] * np.sqrt(200), 0.95))
    assert risk.status.codes == ("scaled-by-root-horizon",)


def test_a_portfolio_has_its_own_days_and_a_young_holding_borrows():
    returns = RETURNS.copy()
    returns.loc[returns.index[3::7], "USD"] = np.nan
    returns.loc[:"2009", "GBP"] = np.nan
    returns.loc["2008-03":"2008-04", "JPY"] = np.nan
    year, one = {"period": ("2008-01-01", "2008-12-31")}, pd.Series({"USD": 1.0})
    for options in (year, {}):
        beside, alone = (
            cc.forecast(r, one, "stressed", 0.95, 5, **options) for r in (returns, returns[["USD"]])
        )
        assert (beside.var, beside.es, beside.var_period) == (alone.var, alone.es, alone.var_period)
    expected = plain(returns.loc["2008", ["USD"]].dropna(), 0.95, 5, one)
    young = cc.forecast(returns, {"GBP": 1.0}, "stressed", 0.95, 5, proxies={"GBP": "USD"}, **year)
    assert (young.var, young.es) == pytest.approx(expected)
    assert "its proxy's moves are taken: GBP from USD" in young.status
    both = cc.forecast(returns, {"GBP": 1.0, "JPY": 1.0, "USD": 1.0}, "stressed", **year)
    assert (
        cc.forecast(returns, {"GBP": 1.0}, "stressed").var
        >= cc.forecast(returns, {"GBP": 1.0}, "stressed", **year).var
    )
    assert both.status.codes == ("period-from-others", "period-stale")
    part = cc.forecast(returns, one, "stressed", period=("2005-07-01", "2006-06-30"))
    assert "period-in-part" in part.status.codes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"period": "2008"}, 'period is "worst", or a first and a last day'),
        ({"period": [2008, 2009]}, "a first and a last day"),
        ({"period": ["2009-01-01", "2008-01-01"]}, "earlier day first"),
        ({"period": ["1987-01-01", "1987-12-31"]}, "has no days with returns.*run from 2006-01-02"),
        ({"period": ["2011-06-01", "2012-05-31"]}, "ends after its day"),
        ({"since": "2012-01-01"}, "has no days"),
        ({"since": "2007-01-01", "period": ["2008-01-01", "2008-12-31"]}, "goes only with"),
        ({"model": "blend", "members": ["fhs", "stressed"]}, "makes no forecast"),
    ],
)
def test_a_period_that_cannot_serve_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        cc.forecast(RETURNS, BOOK, **{"model": "stressed"} | options)


def test_returns_without_dates_have_a_worst_year_but_no_named_period():
    risk = cc.forecast(RETURNS.to_numpy(), BOOK.to_numpy(), "stressed")
    assert (risk.var, risk.var_period) == (cc.forecast(RETURNS, BOOK, "stressed").var, None)
    with pytest.raises(ValueError, match="needs returns with dates"):
        cc.forecast(RETURNS.to_numpy(), model="stressed", period=("1970-02-01", "1970-12-01"))
