"""Whole studies on prices with holidays, listings, delistings and suspensions."""

import numpy as np
import pandas as pd
import pytest

import warehouse
from flows import diagnose_study, run_study, stress_study
from flows.session import check_study
from tests.markets import correlated_prices, with_holes, without
from tests.studies import contents, counts, rows, small_study, value
from warehouse.report.page import write_report

DAYS, LISTING = 200, 150
BOOK = {"book": {"units": {"A": 30, "B": -10}}}
MODELS = ["t", "fhs", "historical"]


def gappy_prices():
    """A and B have holidays, and A is suspended once. GONE is delisted, and NEW is listed late."""
    prices = correlated_prices(DAYS, ["A", "NEW", "B", "GONE"])
    prices[1:-2] = with_holes(prices[1:-2], 0.04)
    prices.iloc[LISTING] = correlated_prices(DAYS, list(prices)).iloc[LISTING]
    return without(without(without(prices, "A", 120, 140), "NEW", None, LISTING), "GONE", 160)


PRICES = gappy_prices()


def day(row):
    return PRICES.index[row].date()


def study_in(folder, prices=PRICES, refit="monthly", **tables):
    tables = {"models": MODELS, "portfolios": BOOK | {"equal": {}, "r": {"random": 2}}} | tables
    return small_study(folder, prices.dropna(axis=1, how="all"), forecast={"refit": refit}, **tables)


def words(summary):
    return " ".join(str(summary).split())


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gappy")
    return run_study(study_in(folder), folder / "store")


def test_a_books_days_are_those_of_its_holdings_and_its_pnl_adds_up(whole):
    query = """SELECT as_of, date, pnl FROM forecasts
        WHERE portfolio = 'book' AND model = 't' AND level = 0.99 ORDER BY 1"""
    as_of, ends, pnl = zip(*rows(whole.warehouse, query), strict=True)
    worth = (PRICES[["A", "B"]].dropna(how="all").ffill() @ [30, -10]).iloc[100:]
    assert list(as_of) == list(worth.index.date)
    assert list(ends) == [*as_of[1:], None]
    assert list(pnl[:-1]) == pytest.approx(list(worth.diff()[1:]), abs=1e-9)


def test_what_a_book_does_not_hold_does_not_matter_to_it(whole, tmp_path):
    run_study(study_in(tmp_path, PRICES[["A", "B"]], portfolios=BOOK), tmp_path / "store")
    query = """SELECT model, as_of, level, date, var, es, pnl, gross_exposure, status FROM forecasts
        WHERE portfolio = 'book' AND (model = 't') = ? ORDER BY ALL"""
    assert rows(tmp_path / "store", query, [False]) == rows(whole.warehouse, query, [False])
    alone, among = (
        np.array([row[4] for row in rows(store, query, [True])])
        for store in (tmp_path / "store", whole.warehouse)
    )
    assert np.mean(among / alone) == pytest.approx(1, abs=0.03)


def test_a_day_at_a_time_gives_the_long_run_and_computes_one_day(whole, tmp_path):
    """The runs end inside the suspension, before the listing, on it, and after the delisting."""
    store = tmp_path / "store"
    for days in (135, LISTING, LISTING + 1, DAYS - 1, DAYS):
        summary = run_study(study_in(tmp_path, PRICES[:days]), store)
        if days in (LISTING + 1, DAYS):
            assert summary.days_simulated == len(MODELS)
            assert summary.copulas_fitted == (days == LISTING + 1)
    assert value(store, "SELECT list(DISTINCT cause) FROM forecast_changes") == ["new"]
    assert contents(store) == contents(whole.warehouse)
    assert counts(run_study(study_in(tmp_path), store)) == (0, 0, 0)


def test_equal_holds_what_is_listed_and_has_not_stopped(whole):
    query = """SELECT min(as_of), max(as_of) FROM contributions
        WHERE portfolio = 'equal' AND model = 't' AND asset = ? AND es <> 0"""
    assert rows(whole.warehouse, query, ["NEW"]) == [(day(LISTING), day(-1))]
    assert rows(whole.warehouse, query, ["GONE"])[0][1] == PRICES[
        "GONE"
    ].last_valid_index().date() + pd.Timedelta(days=14)
    assert (
        value(whole.warehouse, "SELECT max(abs(gross_exposure - 1)) FROM forecasts WHERE portfolio <> 'book'")
        < 1e-12
    )


def test_the_status_names_a_stopped_holding_and_a_young_one(whole):
    query = """SELECT min(as_of), max(as_of) FROM forecasts
        WHERE portfolio = ? AND model = 'historical' AND status LIKE ?"""
    own_days = PRICES[["A", "B"]].dropna(how="all").index
    stopped = own_days[
        (own_days > PRICES["A"][:130].last_valid_index()) & (own_days < PRICES["A"][130:].first_valid_index())
    ][10:]
    assert rows(whole.warehouse, query, ["book", "%carried: A"]) == [(stopped[0].date(), stopped[-1].date())]
    assert rows(whole.warehouse, query, ["equal", "%cautious default: NEW"]) == [(day(LISTING), day(-1))]


def test_the_summary_and_the_report_show_the_coverage(whole, tmp_path):
    assert rows(whole.warehouse, "SELECT asset, stopped, borrows, suspensions FROM asset_coverage") == [
        ("A", False, False, 1), ("B", False, False, 0), ("GONE", True, False, 0), ("NEW", False, True, 0),
    ]  # fmt: skip
    assert (
        value(whole.warehouse, "SELECT coverage FROM asset_coverage WHERE asset = 'A'")
        == PRICES["A"].notna().mean()
    )
    query = "SELECT borrowed FROM portfolio_coverage WHERE portfolio = 'equal'"
    assert value(whole.warehouse, query) == pytest.approx(1 / 3)
    page = write_report(whole.warehouse, whole.study, tmp_path / "page.html").read_text(encoding="utf-8")
    for text in (words(whole), page):
        assert "33.3%" in text
        assert "borrows from the default" in text


def test_a_portfolio_that_cannot_be_forecast_is_named_and_does_not_stop_the_others(tmp_path):
    prices = PRICES.assign(FLAT=1.0, ENDED=PRICES["B"].iloc[:50])
    portfolios = {name: {"exposure": {name: 1}} for name in ("FLAT", "ENDED", "GONE", "B")}
    summary = run_study(
        study_in(tmp_path, prices, models=["historical"], portfolios=portfolios), tmp_path / "store"
    )
    newest = summary.forecasts.groupby("portfolio")["as_of"].max().to_dict()
    assert newest == {"B": day(-1), "GONE": PRICES["GONE"].last_valid_index().date()}
    for said in (
        'FLAT: The price of "FLAT" never changes',
        "ENDED: Its holdings have prices on",
        "GONE: None of its holdings",
    ):
        assert said in words(summary)
    assert ("GONE", "GONE") in rows(
        summary.warehouse, "SELECT portfolio, subject FROM alerts WHERE kind = 'stale-prices'"
    )


def test_an_alert_names_a_holding_once_it_is_beyond_max_stale(tmp_path):
    prices = without(correlated_prices(120), "A", 110)
    portfolios = BOOK | {"other": {"exposure": {"B": 1}}, "equal": {}}
    for days, expected in ((113, []), (114, ["book", "equal"]), (120, ["book", "equal"])):
        study = study_in(
            tmp_path, prices[:days], models=["historical"], portfolios=portfolios, data={"max_stale": 3}
        )
        run_study(study, tmp_path / "store")
        found = rows(
            tmp_path / "store", "SELECT portfolio, subject, value FROM alerts WHERE kind = 'stale-prices'"
        )
        assert found == [(name, "A", 4) for name in expected]


def test_a_market_whose_prices_come_a_day_later_still_gets_its_forecast_shown_and_its_alerts(tmp_path):
    prices = correlated_prices(120)
    prices.iloc[-2:, 0] *= 0.9
    portfolios = {name: {"exposure": {name: 1}} for name in "AB"}
    for days in (119, 120):
        study = study_in(
            tmp_path, without(prices[:days], "A", -1), models=["historical"], portfolios=portfolios
        )
        summary = run_study(study, tmp_path / "store")
    assert summary.forecasts.groupby("portfolio")["as_of"].max().tolist() == [day(118), day(119)]
    assert f"A is as of {day(118)}" in words(summary)
    query = "SELECT DISTINCT date FROM alerts WHERE kind = 'exceedance' AND portfolio = 'A'"
    assert (day(118),) in rows(summary.warehouse, query)


@pytest.mark.parametrize("calendar", ["any", "common"])
def test_a_row_that_spans_a_long_gap_is_flagged(tmp_path, calendar):
    prices = without(correlated_prices(160), "A", 110, 140)
    tables = {
        "models": ["historical"],
        "portfolios": {"a": {"exposure": {"A": 1}}},
        "data": {"calendar": calendar},
    }
    run_study(study_in(tmp_path, prices, **tables), tmp_path / "store")
    found = dict(rows(tmp_path / "store", "SELECT as_of, status FROM forecasts WHERE level = 0.95"))
    assert found[day(108)] == "ok"
    assert found[day(109)].startswith("outcome: the P&L spans a long gap in")
    assert found[day(150)] == (
        "ok" if calendar == "any" else "data: the window takes a gap of 43 days for one day"
    )


def test_every_kind_of_model_follows_a_study_from_one_asset_to_three(tmp_path):
    prices = without(without(correlated_prices(108, "ABC"), "B", None, 103), "C", None, 105)
    models = ["hac-gumbel", "lcp-clayton", "frank+clayton", "r-vine", "dcc-t", "ewma", "sum", "delta-normal"]
    study = small_study(tmp_path, without(prices, "A", 106, 107), models=models, forecast={"horizon": 2})
    summary = run_study(study, tmp_path / "store")
    var = summary.forecasts.query("level == 0.95").set_index("model")["var"]
    assert set(var.index) == set(models)
    assert var.max() < 1.6 * var.min()
    assert value(summary.warehouse, "SELECT list(DISTINCT n) FROM backtests") == [6]


def test_a_proxy_and_a_calendar_need_not_be_among_the_assets(tmp_path):
    tables = {"data": {"assets": ["NEW"], "calendar": "B"}, "assets": {"NEW": {"proxy": "A"}}}
    summary = run_study(
        study_in(tmp_path, models=["historical"], portfolios={"equal": {}}, **tables), tmp_path / "store"
    )
    found = rows(summary.warehouse, "SELECT as_of, status FROM forecasts WHERE level = 0.95 ORDER BY 1")
    status = "data: short history, borrowed from a proxy: NEW from A"
    assert found == [(when, status) for when in PRICES["B"][LISTING:].dropna().index.date]
    assert value(summary.warehouse, "SELECT list(DISTINCT asset) FROM contributions WHERE es <> 0") == ["NEW"]


@pytest.mark.parametrize(
    ("tables", "said"),
    [
        (
            {"data": {"calendar": "comon"}},
            'data.calendar: unknown asset "comon".*"any", "common" or an asset',
        ),
        ({"assets": {"NEW": {"proxy": "AA"}}}, 'assets.NEW.proxy: unknown asset "AA"'),
        ({"assets": {"NEWS": {"proxy": "A"}}}, 'assets: unknown asset "NEWS". Did you mean "NEW"'),
        ({"assets": {"NEW": {"proxy": "NEW"}}}, "cannot stand in for itself"),
    ],
)
def test_a_wrong_name_is_refused(tmp_path, tables, said):
    with pytest.raises(warehouse.InputError, match=said):
        check_study(study_in(tmp_path, **tables), tmp_path / "store", lambda market: None)


def test_a_diagnosis_takes_each_margin_on_its_own_days_and_says_what_it_left_out(tmp_path):
    prices = without(with_holes(correlated_prices(400, "ABC", 0.9), 0.1), "C", None, 390)
    tests = {"tests": ["S"], "replicates": 20, "compare": []}
    study = small_study(tmp_path, prices, models=["gaussian"], forecast={"window": 400}, diagnose=tests)
    found = diagnose_study(study, tmp_path / "store")
    sizes = found.series_statistics.query("series == 'returns'").set_index("asset")["n"]
    assert sizes.to_dict() == (prices[["A", "B"]].count() - 1).to_dict()
    assert next(iter(found.copula_comparison["params"][0].values())) == pytest.approx(0.9, abs=0.03)
    assert "Left out, with under 30 returns on these days: C." in found.conclusion


def test_a_stress_test_keeps_a_books_own_worst_day_and_says_which_moves_are_not_its_own(tmp_path):
    prices = correlated_prices(800, ["A", "B", "NEW"])
    prices.iloc[300:, 0] *= 0.8
    prices.iloc[540:, 0] *= 0.5
    prices = without(without(without(prices, "B", 300, 301), "A", 500, 540), "NEW", None, 700)
    portfolios = {"a": {"exposure": {"A": 100}}, "new": {"exposure": {"NEW": 100}}}
    stress = {"worst_days": 1, "scenarios": {"halted": {"date": prices.index[520].date()}}}
    study = small_study(
        tmp_path, prices, portfolios=portfolios, assets={"NEW": {"proxy": "A"}}, stress=stress
    )
    found = stress_study(study, tmp_path / "store")
    worst = f"worst day {prices.index[300].date()}"
    loss = 100 * (1 - prices["A"].iloc[300] / prices["A"].iloc[299])
    assert found.stress_losses.query("scenario == @worst")["loss"].tolist() == pytest.approx([loss, loss])
    statuses = found.stress_scenarios.set_index("scenario")["status"]
    assert "NEW: not listed then, so the move is borrowed from A" in statuses[worst]
    assert "A: suspended then, so it is left unmoved" in statuses["halted"]
    fitted = found.extreme_margins.query("position == 'long'").set_index("asset")
    assert fitted["worst_move"]["A"] == pytest.approx(-loss / 100)
    assert fitted["mu"].notna().to_dict() == {"A": True, "B": True, "NEW": False}
