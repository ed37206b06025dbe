"""Whole studies on dated positions, nested desks, currencies and actual P&L."""

import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import copula_core as cc
import warehouse
from flows import diagnose_study, run_study, stress_study
from flows.days import Span
from flows.run.plan import make_plan
from flows.session import check_study
from tests.desks import ASSETS, POSITIONS, PRICES, desk_study, dollar_values, units_held
from tests.markets import correlated_prices, without
from tests.studies import RESULT_VIEWS, WINDOW, contents, counts, rows, small_study, value
from warehouse.report.page import write_report

MODELS = ["historical", "t", "fhs", "delta-normal", "sum"]
VIEWS = (*RESULT_VIEWS, "positions", "breakdowns")
NODES = ["firm", "firm/equities", "firm/equities/us", "firm/equities/world", "firm/hedges"]


def frame(store, query, parameters=()):
    with warehouse.connect(store) as connection:
        return connection.execute(query, parameters).df()


def words(summary):
    return " ".join(str(summary).split())


def day(row):
    return PRICES.index[row].date()


def check(study, folder):
    return check_study(study, folder / "store", lambda data: make_plan(data, Span()))


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("desk")
    return run_study(desk_study(folder, models=MODELS), folder / "store")


@pytest.fixture
def store(whole, tmp_path):
    return shutil.copytree(whole.warehouse, tmp_path / "store")


@pytest.mark.parametrize("portfolio", ["firm", "firm/equities/world", "firm/hedges"])
def test_pnl_and_historical_var_are_those_of_plain_pandas(whole, portfolio):
    query = """SELECT as_of, var, es, pnl FROM forecasts
        WHERE model = 'historical' AND level = 0.95 AND portfolio = ? ORDER BY as_of"""
    found, units = frame(whole.warehouse, query, [portfolio]).set_index("as_of"), units_held(portfolio)
    values = dollar_values()[units.columns]
    assert list(found.index) == list(units.index)
    assert_allclose(
        found["pnl"], (units * values.diff().shift(-1)).sum(axis=1, skipna=False)[units.index], rtol=1e-9
    )
    for as_of, row in found.iterrows():
        pnl = np.sort(values.pct_change()[:as_of][-WINDOW:] @ (units * values).loc[as_of])
        assert_allclose([row["var"], row["es"]], [-pnl[5], -pnl[:5].mean()], rtol=1e-9)


def test_a_parents_pnl_is_its_childrens(whole):
    totals = dict(
        rows(whole.warehouse, "SELECT portfolio, sum(pnl) FROM forecasts WHERE model = 't' GROUP BY 1")
    )
    assert sorted(totals) == NODES
    assert totals["firm"] == pytest.approx(totals["firm/equities"] + totals["firm/hedges"])


def test_every_split_adds_up(whole):
    key = "study, model, portfolio, as_of, level"
    for parts in (f"SELECT {key}, '' AS dimension, var, es FROM contributions", "FROM breakdowns"):
        sums = f"SELECT {key}, sum(var) AS var, sum(es) AS es FROM ({parts}) GROUP BY {key}, dimension"
        query = f"""SELECT max(greatest(abs(p.var / f.var - 1), abs(p.es / f.es - 1)))
            FROM forecasts AS f JOIN ({sums}) AS p USING ({key})"""
        assert value(whole.warehouse, query) < 1e-9
    query = """SELECT dimension, list(DISTINCT member ORDER BY member) FROM breakdowns
        WHERE portfolio = 'firm' GROUP BY 1"""
    assert dict(rows(whole.warehouse, query)) == {
        "portfolio": ["firm/equities", "firm/hedges"],
        "currency": ["EUR", "GBP", "JPY", "USD"],
        "kind": ["currency", "price"],
        "sector": ["(none)", "consumer", "energy", "tech"],
    }


def test_a_childs_part_is_its_loss_in_the_parents_worst_scenarios_even_where_lots_cancel(whole):
    values = dollar_values()
    by_child = {
        name: values.pct_change()[-WINDOW:] @ (units_held(name) * values).iloc[-1].fillna(0)
        for name in ("firm/equities", "firm/hedges")
    }
    worst = sum(by_child.values()).nsmallest(5).index
    query = """SELECT member, es FROM breakdowns WHERE portfolio = 'firm' AND dimension = 'portfolio'
        AND model = 'historical' AND level = 0.95 AND as_of = ?"""
    expected = {name: -pnl[worst].mean() for name, pnl in by_child.items()}
    assert dict(rows(whole.warehouse, query, [day(-1)])) == pytest.approx(expected)


def test_the_normal_model_sees_the_exchange_rates(whole):
    exposures = (units_held("firm/hedges") * dollar_values()).iloc[-1]
    returns = np.log(PRICES).ffill().diff().where(PRICES.notna())[["IBM", "USDJPY"]]
    own = returns.apply(lambda series: series.dropna()[-WINDOW:])
    by_hand = cc.forecast(own, [exposures["IBM"], -exposures["JPY"]], "delta-normal", 0.95)
    found = whole.forecasts.query("portfolio == 'firm/hedges' and model == 'delta-normal' and level == 0.95")
    assert found["var"].item() == pytest.approx(by_hand.var, rel=0.02)


def test_the_view_shows_what_each_forecast_was_made_for(whole):
    query = """SELECT asset, units, exposure, labels FROM positions
        WHERE portfolio = ? AND as_of = ? ORDER BY asset"""
    units, values = units_held("firm").iloc[-1], dollar_values().iloc[-1]
    found = rows(whole.warehouse, query, ["firm", day(-1)])
    assert [row[:2] for row in found] == list(units.items())
    assert_allclose([row[2] for row in found], units * values[units.index], atol=1e-6)
    assert (found[0][3], found[2][3]) == ({"sector": "energy"}, {})
    assert value(whole.warehouse, "SELECT count(*) FROM stated_positions") == len(POSITIONS)
    assert "IDLE" not in value(whole.warehouse, "SELECT list(DISTINCT asset) FROM margins")


def test_the_summary_and_the_report_show_the_tree(whole, tmp_path):
    var = whole.forecasts.query("model == 'historical' and level == 0.99").set_index("portfolio")["var"]
    benefit = f"{var['firm/equities'] + var['firm/hedges'] - var['firm']:,.0f}"
    page = write_report(whole.warehouse, whole.study, tmp_path / "page.html").read_text(encoding="utf-8")
    for text in (words(whole), page):
        assert all(
            said in text for said in ("· · world", benefit, "Risk by currency", "Risk by sector", "in USD")
        )


def test_a_new_days_file_alone_computes_one_day_and_a_trade_changes_no_earlier_row(store, tmp_path):
    before, tomorrow = (
        contents(store, VIEWS[:5] + VIEWS[-2:], f"as_of < '{day(-1)}'"),
        PRICES.index[-1] + pd.offsets.BDay(),
    )
    prices = pd.concat([PRICES, 1.01 * PRICES[-1:].set_axis([tomorrow])]).rename_axis("date")
    trade = pd.DataFrame(
        {"date": [tomorrow], "portfolio": "firm/hedges", "asset": "IDLE", "units": 7, "region": "EU"}
    )
    summary = run_study(desk_study(tmp_path, trade, prices, models=MODELS), store)
    assert summary.days_simulated == len(MODELS)
    assert contents(store, VIEWS[:5] + VIEWS[-2:], f"as_of < '{day(-1)}'") == before
    assert value(store, "SELECT list(DISTINCT cause) FROM forecast_changes") == ["new"]
    query = """SELECT portfolio, count(*) FROM positions
        WHERE as_of = ? AND portfolio IN ('firm', 'firm/hedges') GROUP BY 1"""
    assert dict(rows(store, query, [tomorrow.date()])) == {"firm": 5, "firm/hedges": 1}
    assert counts(run_study(desk_study(tmp_path, trade, prices, models=MODELS), store)) == (0, 0, 0)


def test_a_corrected_file_recomputes_the_days_that_it_covers_for_the_cause_positions(store, tmp_path):
    corrected = POSITIONS.copy()
    corrected.loc[(corrected["date"] == PRICES.index[122]) & (corrected["asset"] == "JPY"), "units"] *= 2
    summary = run_study(desk_study(tmp_path, corrected, models=MODELS), store)
    assert counts(summary) == (0, 0, 3 * len(MODELS))
    query = "SELECT DISTINCT cause, portfolio, as_of FROM forecast_changes WHERE cause <> 'new' ORDER BY ALL"
    assert rows(store, query) == [
        ("positions", name, day(n)) for name in ("firm", "firm/hedges") for n in (122, 123, 124)
    ]
    query = "SELECT units FROM stated_positions_history WHERE date = ? AND asset = 'JPY' ORDER BY run_id"
    (first,), (second,) = rows(store, query, [day(122)])
    assert second == 2 * first


def test_prices_and_settings_are_told_apart_from_positions(store, tmp_path):
    prices = PRICES.copy()
    prices.iloc[-1, 0] *= 1.01
    for cause, tables in (
        ("prices", {}),
        ("settings", {"assets": ASSETS | {"BP": {"currency": "GBP"}}}),
        ("settings", {"assets": ASSETS | {"BP": {"currency": "GBP"}}, "forecast": {"seed": 1}}),
    ):
        run_id = run_study(desk_study(tmp_path, prices=prices, **tables), store).run_id
        query = "SELECT list(DISTINCT cause) FROM forecast_changes WHERE run_id = ? AND model = 'historical'"
        assert value(store, query, [run_id]) == [cause]


def small_book(*lots):
    """Positions from rows of the day's number, the asset and its exposure."""
    return pd.DataFrame(
        [(PRICES.index[n], "p", asset, amount) for n, asset, amount in lots],
        columns=["date", "portfolio", "asset", "exposure"],
    )


def test_an_empty_book_has_no_risk_and_is_not_backtested(tmp_path):
    positions = small_book((110, "IDLE", 1e6), (120, "IDLE", 0), (130, "IDLE", 2e6), (145, "USD", 9e5))
    summary = run_study(desk_study(tmp_path, positions, models=MODELS), tmp_path / "store")
    query = "SELECT DISTINCT as_of FROM forecasts WHERE var = 0 AND es = 0 AND status = 'ok' ORDER BY 1"
    assert rows(summary.warehouse, query) == [(day(n),) for n in (*range(120, 130), *range(145, 150))]
    assert set(summary.backtests["n"]) == {25}
    assert "Tomorrow's VaR" in words(summary)
    assert write_report(summary.warehouse, summary.study, tmp_path / "page.html").exists()


class TestUnpricedPositions:
    POSITIONS = small_book(
        (110, "IDLE", 9e5), (110, "IBMM", 1e5), (120, "IDLE", 9e5), (130, "IDLE", 6e5), (130, "SAP", 2e5)
    )

    def test_they_are_refused_with_their_names_and_the_nearest_matches(self, tmp_path):
        positions = pd.concat([self.POSITIONS, small_book((110, "CHF", 1), (110, "USDJPY", 1))])
        with pytest.raises(warehouse.InputError) as refusal:
            run_study(desk_study(tmp_path, positions), tmp_path / "store")
        for said in (
            '"IBMM". Did you mean "IBM"?',
            'pair = "USD/CHF"',
            'name the currency, as in "JPY"',
            "skip",
        ):
            assert said in str(refusal.value)
        assert not (tmp_path / "store").exists()

    def test_so_is_one_before_its_first_price(self, tmp_path):
        study = desk_study(tmp_path, self.POSITIONS[2:], without(PRICES, "SAP", None, 135))
        with pytest.raises(warehouse.InputError, match=f"On {day(130)}, p holds SAP before the first price"):
            check(study, tmp_path)

    def test_with_skip_each_forecast_says_what_it_leaves_out(self, tmp_path):
        study = desk_study(tmp_path, self.POSITIONS, without(PRICES, "SAP", None, 135), {"unpriced": "skip"})
        summary = run_study(study, tmp_path / "store")
        found = dict(rows(summary.warehouse, "SELECT as_of, status FROM forecasts WHERE level = 0.95"))
        assert found[day(115)] == "data: leaves out 10.0% of the gross exposure, for want of prices: IBMM"
        assert found[day(125)] == "ok"
        assert found[day(134)] == "data: leaves out 25.0% of the gross exposure, for want of prices: SAP"
        assert "leaves out" not in found[day(140)]


@pytest.mark.parametrize(
    ("tables", "said"),
    [
        (
            {"assets": ASSETS | {"EURGBP": {}}},
            '"BP" is quoted in GBp. No exchange rate turns GBP into USD.*USD/GBP',
        ),
        ({"currency": None}, "assets.SAP.currency needs the currency of the study"),
        ({"assets": {"EURUSD": {"pair": "EURUSD"}}}, '"EURUSD" is no pair'),
        ({"portfolios": {"firm/hedge": {"var_limit": 1}}}, 'Did you mean "firm/hedges"'),
        ({"portfolios": {"firm": {"exposure": {"IBM": 1}}}}, 'the position files have "firm" too'),
    ],
)
def test_a_mistake_in_the_study_is_refused(tmp_path, tables, said):
    with pytest.raises((warehouse.InputError, ValueError), match=said):
        check(desk_study(tmp_path, **tables), tmp_path)


def test_a_series_that_is_named_like_a_currency_is_not_taken_for_cash_or_the_reverse(tmp_path):
    with pytest.raises(warehouse.InputError, match='"JPY" is both a currency and a series'):
        check(desk_study(tmp_path, prices=PRICES.assign(JPY=PRICES["IDLE"] + 1)), tmp_path)
    warehouse.ingest(PRICES[["IDLE"]].set_axis(["JPY"], axis=1), tmp_path / "store")
    assert "JPY" not in check(desk_study(tmp_path), tmp_path).market.assets


def test_a_currency_that_only_a_label_knows_is_warned_of(tmp_path):
    labelled = POSITIONS.assign(currency=POSITIONS["asset"].map({"IBM": "USD", "SAP": "EUR", "BP": "GBP"}))
    for assets, expected in (
        (ASSETS, []),
        (ASSETS | {"SAP": {}}, ["The positions give SAP (EUR) a currency"]),
    ):
        found = check(desk_study(tmp_path, labelled, assets=assets), tmp_path).warnings
        assert [one.message[:39] for one in found if one.kind == "positions-currency"] == expected


def test_a_value_in_another_currency_is_converted_and_one_that_is_not_units_times_price_is_warned_of(
    tmp_path,
):
    price = PRICES["SAP"].iloc[-1]
    columns = {
        "date": day(-1),
        "asset": ["SAP", "IBM"],
        "units": 10,
        "market value": [10 * price, 5.0],
        "currency": ["EUR", "USD"],
    }
    inputs = check(desk_study(tmp_path, pd.DataFrame(columns)), tmp_path)
    exposures = dict(
        zip(
            inputs.data.book.pricing.names,
            inputs.data.book.sizes(np.array([len(PRICES) - 1]))[0, 0],
            strict=True,
        )
    )
    assert (exposures["SAP"], exposures["IBM"]) == (pytest.approx(10 * dollar_values()["SAP"].iloc[-1]), 5)
    assert [found.asset for found in inputs.warnings if found.kind == "value-mismatch"] == ["IBM"]


def test_positions_that_stop_arriving_and_a_breached_limit_of_a_parent_raise_alerts(tmp_path):
    late = (POSITIONS["portfolio"] == "firm/hedges") & (POSITIONS["date"] > PRICES.index[131])
    summary = run_study(
        desk_study(tmp_path, POSITIONS[~late], portfolios={"firm": {"var_limit": 1}}), tmp_path / "store"
    )
    query = """SELECT kind, portfolio, date FROM alerts
        WHERE kind IN ('limit-breach', 'stale-positions') ORDER BY ALL"""
    assert rows(summary.warehouse, query) == [
        ("limit-breach", "firm", day(-1)),
        ("stale-positions", "firm/hedges", day(131)),
    ]
    assert "are 18 days behind its prices" in words(summary)


def test_editing_a_typed_portfolio_replays_history_and_the_summary_says_so(tmp_path):
    said = []
    for units in (1e6, 1e6, 2e6):
        tables = {
            "currency": "USD",
            "assets": ASSETS,
            "portfolios": {"cash": {"units": {"JPY": units}}, "equal": {}},
        }
        summary = run_study(
            small_study(tmp_path, PRICES, models=["historical"], **tables), tmp_path / "store"
        )
        said.append("cash changed in the study file" in words(summary))
    assert said == [False, False, True]
    query = "SELECT portfolio, list(DISTINCT asset ORDER BY asset) FROM contributions GROUP BY 1"
    assert dict(rows(summary.warehouse, query)) == {
        "cash": ["JPY"],
        "equal": ["BP", "IBM", "IDLE", "SAP", "SONY"],
    }
    assert value(summary.warehouse, "SELECT list(DISTINCT units) FROM positions") == [2e6]


@pytest.mark.parametrize("horizon", [1, 2])
def test_actual_pnl_is_backtested_beside_that_of_the_book_held(tmp_path, horizon):
    prices, days = correlated_prices(150), PRICES.index[105:]
    positions = pd.DataFrame(
        {"date": PRICES.index[110], "portfolio": ["f/a", "f/b"], "asset": ["A", "B"], "exposure": 100}
    )
    reported = 100 * prices.pct_change().loc[days].set_axis(["f/a", "f/b"], axis=1) - 0.7
    reported = (reported + np.random.default_rng(0).normal(0, 0.3, reported.shape)).drop(PRICES.index[130])
    reported.melt(var_name="portfolio", value_name="pnl", ignore_index=False).to_csv(tmp_path / "pnl.csv")
    keys, forecast = {"actual_pnl": tmp_path / "pnl.csv"}, {"horizon": horizon}
    summary = run_study(
        desk_study(tmp_path, positions, prices, keys, assets={}, forecast=forecast), tmp_path / "store"
    )

    found = frame(summary.warehouse, "FROM forecasts WHERE portfolio = 'f' AND level = 0.95 ORDER BY as_of")
    expected = reported.sum(axis=1).reindex(days).rolling(horizon).sum().shift(-horizon)[PRICES.index[110] :]
    assert_allclose(found["actual_pnl"], expected)
    known = found.dropna(subset="actual_pnl")
    score = frame(summary.warehouse, "FROM actual_backtests WHERE portfolio = 'f' AND level = 0.95").iloc[0]
    assert (score["n"], score["exceedances"]) == (len(known), (known["actual_pnl"] < -known["var"]).sum())
    assert score["rank_correlation"] == pytest.approx(
        stats.spearmanr(known["pnl"], known["actual_pnl"]).statistic
    )
    assert score["ks_distance"] == pytest.approx(stats.ks_2samp(known["pnl"], known["actual_pnl"]).statistic)
    assert (score["days_without_forecast"], score["days_without_pnl"]) == (6, horizon)
    assert "6 days with an actual P&L and no forecast" in words(summary)


def test_a_stress_test_and_a_diagnosis_take_the_newest_book_and_share_its_report(tmp_path):
    tables = {
        "stress": {"block": 5, "scenarios": {"yen": {"moves": {"USDJPY": "+10%", "SONY": "-20%"}}}},
        "diagnose": {"tests": ["S"], "replicates": 20, "compare": []},
    }
    study = desk_study(tmp_path, models=["hac-frank"], forecast={"step": 50}, **tables)
    run_study(study, tmp_path / "store")
    losses = stress_study(study, tmp_path / "store").stress_losses.set_index("portfolio")["loss"]
    held = (units_held("firm") * dollar_values()).iloc[-1]
    assert losses["firm"] == pytest.approx(held["JPY"] * (1 - 1 / 1.1) + held["SONY"] * (1 - 0.8 / 1.1))
    examined = set(diagnose_study(study, tmp_path / "store").series_statistics["asset"])
    assert examined == set(PRICES) - {"IDLE"}
    page = write_report(tmp_path / "store", "fx", tmp_path / "page.html").read_text(encoding="utf-8")
    assert all(title in page for title in ("The tree of hac-frank", "Stress test", "Diagnostics"))
