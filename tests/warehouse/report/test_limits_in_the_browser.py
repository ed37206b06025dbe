"""The limits, the move of VaR and the horizon's control, for nested desks with bonds and options."""

import pytest

from tests.stressed_firm import stressed_forecasts
from tests.studies import rows, value
from warehouse.report.page import write_report
from warehouse.schema.explanations import CAUSES


def test_a_limits_use_and_each_horizons_figures_are_those_of_the_views(read, tmp_path_factory, tmp_path):
    store = stressed_forecasts(tmp_path_factory.getbasetemp()).warehouse
    report = read(write_report(store, "firm", tmp_path / "page.html"))
    report.choose(Portfolio="firm/rates", Model="historical")
    report.unfold()
    days, used, breached = zip(*rows(store, "SELECT as_of, used, breached FROM limits"), strict=True)
    assert any(breached)
    shown = report.table("Limits as of")["firm/rates"]
    assert (shown["Limit on"], shown["Rule"]) == ("10-day 95% VaR", "0.1 times firm")
    assert f"{used[-1]:,.1%}" in shown["Used"]
    assert shown["Days in breach"] == f"{sum(breached)} of {len(days)}"
    drawn = report.traces("Use of the limits")["10-day 95% VaR up to 0.1 times firm"]
    assert drawn == ([str(day) for day in days], pytest.approx(used, rel=1e-6))

    sql = """SELECT arg_max(var, as_of) FROM forecasts
        WHERE portfolio = 'firm/rates' AND model = 'historical' AND horizon = ?"""
    for horizon, option in ((10, "10 days"), (1, "1 day")):
        report.choose(Horizon=option)
        var = report.table("What each model says")["historical"]["VaR"]
        assert float(var.replace(",", "")) == pytest.approx(value(store, sql, [horizon]), abs=1)
    report.resize(360)


def test_the_waterfall_leads_from_one_stored_figure_to_the_next(read, tmp_path_factory, tmp_path):
    store = stressed_forecasts(tmp_path_factory.getbasetemp()).warehouse
    report = read(write_report(store, "firm", tmp_path / "page.html"))
    assert any(
        "copulaflow explain STUDY --portfolio firm --model stressed" in one for one in report.texts("main *")
    )
    report.choose(Model="historical")
    sql = """SELECT as_of, var FROM forecasts
        WHERE portfolio = 'firm' AND model = 'historical' AND horizon = 1
        ORDER BY as_of DESC LIMIT 2"""
    (last, after), (first, before) = rows(store, sql)
    shown = {name: float(row["VaR"].replace(",", "")) for name, row in report.table("By cause").items()}
    assert [shown[str(first)], shown[str(last)]] == pytest.approx([before, after], abs=1)
    parts = dict(rows(store, "SELECT cause, var FROM explanations WHERE portfolio = 'firm'"))
    assert {cause: shown[cause] for cause in parts} == pytest.approx(parts, abs=1)
    drawn = (
        report.figure("The move of the 1-day 95% VaR")
        .locator(".chart")
        .evaluate("(c) => c.data.map((t) => t.y)")
    )
    bars = [heights[2] - heights[0] for heights in drawn[1:6]]
    assert bars == pytest.approx([parts[cause] for cause in CAUSES], abs=1e-6 * max(before, after))
    assert (drawn[0][0], drawn[0][-1]) == pytest.approx((before, after), rel=1e-6)
    assert {"price", "rates", "volatility"} <= set(report.table("by kind"))
