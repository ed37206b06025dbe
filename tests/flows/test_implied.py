"""A study in which one asset has an implied volatility that starts late, has holes and ends early."""

import numpy as np
import pandas as pd
import pytest

import copula_core as cc
from flows import diagnose_study, run_study
from flows.cli import main
from flows.days import Span
from flows.inputs import gather_inputs
from flows.run.plan import make_plan
from tests.implied import returns_and_implied
from tests.markets import correlated_prices, returns_of, without
from tests.studies import WINDOW, contents, rows, small_study
from warehouse import read_prices
from warehouse.errors import InputError
from warehouse.store.layout import Layout

DAYS, BEGINS, ENDS = 200, 60, 196
# Row 152 is the first day of a month, and A is closed on row 140 while its implied volatility is quoted.
HOLES, CLOSED = (130, 131, 152), 140
ASSETS = {"A": {"implied_volatility": "IV"}}
MODELS = {"t": {}, "fhs": {"refit": "daily"}, "historical": {}}


def made_up_prices():
    returns, implied = returns_and_implied(DAYS, seed=1)
    prices = correlated_prices(DAYS, "B").assign(A=100 * np.exp(returns.cumsum()), IV=implied)[
        ["A", "B", "IV"]
    ]
    for start, stop in ((None, BEGINS), (ENDS, None), *((row, row + 1) for row in HOLES)):
        prices = without(prices, "IV", start, stop)
    return without(prices, "A", CLOSED, CLOSED + 1)


PRICES = made_up_prices()
SATURDAY = pd.DataFrame({"IV": 50.0}, pd.DatetimeIndex(["2015-08-15"], name="date"))


def day(row):
    return PRICES.index[row].date()


def study_in(folder, prices=PRICES, horizon=3, **tables):
    tables = {"assets": ASSETS, "models": MODELS} | tables
    return small_study(folder, prices, forecast={"refit": "monthly", "horizon": horizon}, **tables)


def plan_of(folder, prices=PRICES, **tables):
    study = study_in(folder, prices, **tables)
    inputs = gather_inputs(study, read_prices(folder / "prices.csv"), Layout(folder / "store"))
    return make_plan(inputs.data, Span())


def changed_days(plan, other):
    """By model, the rows whose forecasts have other keys."""
    return {
        label: keys.model.rows[
            (keys.forecast_keys(keys.model.rows) != other.keys[label].forecast_keys(keys.model.rows)).any(
                axis=1
            )
        ].tolist()
        for label, keys in plan.keys.items()
    }


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("implied")
    return run_study(study_in(folder, pd.concat([PRICES, SATURDAY]).sort_index()), folder / "store").warehouse


def test_the_series_is_not_held_or_modelled_and_adds_no_day(store):
    for view in ("margins", "contributions"):
        assert rows(store, f"SELECT DISTINCT asset FROM {view} ORDER BY 1") == [("A",), ("B",)]
    days = rows(store, "SELECT DISTINCT as_of FROM forecasts ORDER BY 1")
    assert days == [(day(row),) for row in range(WINDOW, DAYS)]


@pytest.mark.parametrize("model", ["t", "fhs"])
def test_each_day_uses_the_series_or_says_why_not(store, model):
    enough = BEGINS + WINDOW // 2 - 1
    expected = {day(row): "too few implied" for row in range(WINDOW, enough)}
    expected |= {day(row): "no implied volatility" for row in (*HOLES, *range(ENDS, DAYS))}
    query = """SELECT as_of, m.status, f.status, params FROM margins m JOIN forecasts f USING (model, as_of)
        WHERE model = ? AND asset = 'A' AND level = 0.99"""
    for as_of, status, of_forecast, params in rows(store, query, [model]):
        assert status.startswith(expected.get(as_of, "ok"))
        assert ("implied" in of_forecast) == (as_of in expected) != ("implied" in params)


def test_between_refits_each_kind_of_day_has_its_own_fit(store):
    query = "SELECT as_of, fitted_on FROM margins WHERE model = 't' AND asset = 'A'"
    fitted_on = dict(rows(store, query))
    assert day(152).month != day(151).month
    for row, at_fit in {131: 130, 132: 129, 152: 152, 153: 153, 160: 153, ENDS + 2: ENDS}.items():
        assert fitted_on[day(row)] == day(at_fit)


@pytest.mark.parametrize("row", [125, 131, 170])
def test_a_days_margin_is_that_of_the_library(store, row):
    window = returns_of(PRICES)["A"][: row + 1].dropna()[-WINDOW:]
    fit = cc.fit_margin(window, implied_volatility=PRICES["IV"])
    query = "SELECT sigma, residual FROM margins WHERE model = 'fhs' AND asset = 'A' AND as_of = ?"
    assert rows(store, query, [day(row)]) == [pytest.approx((fit.next_sigma, fit.residuals[-1]), rel=1e-6)]


def test_no_forecast_sees_a_later_value(store, tmp_path):
    earlier = run_study(study_in(tmp_path, PRICES[:155]), tmp_path / "store").warehouse
    views, where = ("margins", "copulas", "contributions"), f"as_of <= '{day(154)}'"
    assert contents(earlier, views) == contents(store, views, where)


def test_a_correction_changes_the_keys_of_the_windows_that_hold_it(tmp_path):
    corrected = PRICES.copy()
    corrected.iloc[70, 2] *= 1.01
    corrected.iloc[CLOSED, 2] *= 1.01
    changed = changed_days(plan_of(tmp_path), plan_of(tmp_path, corrected))
    # A was closed once, so the value leaves its window a day late. August's fit serves until row 172.
    assert changed["fhs"] == list(range(WINDOW, 70 + WINDOW + 1))
    assert changed["t"] == list(range(WINDOW, 173))
    assert changed["historical"] == []
    corrected = PRICES.copy()
    corrected.iloc[160, 2] *= 1.01
    assert changed_days(plan_of(tmp_path), plan_of(tmp_path, corrected))["t"] == list(range(160, DAYS))


def test_what_does_not_use_the_series_keeps_its_keys(tmp_path):
    plans = plan_of(tmp_path), plan_of(tmp_path, PRICES[["A", "B"]], assets={})
    assert changed_days(*plans)["historical"] == []
    counts = np.arange(WINDOW, DAYS - 1)[:, None]
    with_it, without_it = (plan.models[0].margin_plan.keys(counts, np.arange(2)) for plan in plans)
    assert (with_it == without_it).sum(axis=0).tolist() == [0, len(counts)]


@pytest.mark.parametrize("data", [{"calendar": "common"}, {"assets": ["A", "B", "IV"]}], ids=str)
def test_the_series_stays_out_of_the_market(tmp_path, data):
    market = plan_of(tmp_path, data=data).market
    assert market.assets == ("A", "B")
    assert len(market.dates) == DAYS - ("calendar" in data)


def test_a_portfolio_may_hold_the_series_but_equal_does_not(tmp_path):
    plan = plan_of(tmp_path, portfolios={"equal": {}, "hedge": {"exposure": {"IV": 1}}})
    equal, hedge = (one.exposures(np.array([180]))[0].tolist() for one in plan.book.portfolios)
    assert (equal, hedge) == ([0.5, 0.5, 0.0], [0.0, 0.0, 1.0])


def test_dated_positions_use_it_while_the_asset_is_held(tmp_path):
    path = tmp_path / "book.csv"
    path.write_text(f"date,portfolio,asset,exposure\n{day(0)},desk,B,1\n{day(170)},desk,A,1\n")
    tables = {"positions": {"files": [path]}, "models": ["fhs"]}
    plan, corrected = plan_of(tmp_path, **tables), PRICES.copy()
    assert plan.market.assets == ("A", "B")
    corrected.iloc[160, 2] *= 1.01
    assert changed_days(plan, plan_of(tmp_path, corrected, **tables)) == {"fhs": list(range(170, DAYS))}


def test_a_diagnosis_examines_the_margin_with_the_series(tmp_path):
    study = study_in(tmp_path, PRICES[:190], models=["fhs"], diagnose={"compare": []})
    found = diagnose_study(study, tmp_path / "store").warehouse
    query = "SELECT margin, params FROM series_statistics WHERE series = 'residuals' ORDER BY asset"
    (margin, params), (other, its_params) = rows(found, query)
    assert margin == f"{other} with implied volatility"
    assert params.keys() - its_params.keys() == {"implied"}


def test_forgetting_the_series_names_the_study_that_rests_on_it(store, capsys):
    assert main(["forget", "IV", "--dry-run", "--warehouse", str(store)]) == 0
    assert "fx" in capsys.readouterr().out.replace(str(store), "")


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"assets": {"A": {"implied_volatility": "IVV"}}},
            'assets.A.implied_volatility: unknown asset "IVV"',
        ),
        ({"assets": {"A": {"implied_volatility": "A"}}}, "cannot be its own implied volatility"),
        ({"margins": {"volatility": "egarch"}}, r'models.t: .*"egarch" cannot take .*margins.assets."A"'),
        ({"data": {"assets": ["IV"]}}, "only an implied volatility"),
    ],
)
def test_a_study_that_cannot_use_the_series_is_refused(tmp_path, tables, message):
    with pytest.raises(InputError, match=message):
        plan_of(tmp_path, **tables)


RETURNS = returns_of(PRICES[:190])[["A", "B"]]


@pytest.mark.parametrize("horizon", [1, 5])
@pytest.mark.parametrize("keywords", [{"model": "fhs"}, {"model": "gaussian", "method": "ml"}], ids=str)
def test_forecast_follows_the_last_implied_volatility(keywords, horizon):
    returns, implied = returns_and_implied(500)
    frame = pd.DataFrame({"A": returns, "B": returns_and_implied(500, seed=2)[0]})

    def risk(**given):
        return cc.forecast(frame, [1, 0], horizon=horizon, rng=0, simulations=512, **keywords, **given)

    usual, alarmed, lacking = (
        risk(implied_volatility={"A": np.append(implied[:-1], implied[-1] * factor)})
        for factor in (1, 2, np.nan)
    )
    assert usual.status == alarmed.status == "ok"
    assert alarmed.var > 1.2 * usual.var
    assert (lacking.var, lacking.status.codes) == (risk().var, ("margin-no-implied",))


def test_forecast_matches_the_series_by_day():
    fit = cc.fit_margin(RETURNS["A"].dropna(), implied_volatility=PRICES["IV"])
    expected = np.expm1(fit.next_mean + fit.next_sigma * fit.residuals)
    for given in (PRICES["IV"], {"A": PRICES["IV"][::-1]}, PRICES[["IV"]].set_axis(["A"], axis=1)):
        risk = cc.forecast(RETURNS["A"][::-1], model="fhs", implied_volatility=given)
        assert risk.pnl == pytest.approx(expected)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"implied_volatility": PRICES["IV"]}, "maps assets to their series"),
        ({"implied_volatility": {"C": PRICES["IV"]}}, 'no asset "C"'),
        ({"implied_volatility": {"A": PRICES["IV"]}, "model": "historical"}, "filters no margins"),
    ],
)
def test_forecast_refuses_a_series_that_it_cannot_place(keywords, message):
    with pytest.raises(ValueError, match=message):
        cc.forecast(RETURNS, **keywords)
