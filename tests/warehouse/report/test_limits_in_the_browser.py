"""The limits section and the horizon's control, for nested desks with bonds and options."""

import pytest

from tests.stressed_firm import stressed_forecasts
from tests.studies import rows, value
from warehouse.report.page import write_report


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
