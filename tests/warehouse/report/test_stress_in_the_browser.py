"""The stress section for nested desks with bonds and options, as its reader sees it."""

import pytest

from tests.stressed_firm import stressed_desks, stressed_forecasts
from tests.studies import rows
from warehouse.report.page import write_report


def number(text):
    return float(text.replace(",", "").removesuffix("bp").removesuffix("%"))


def test_conditional_and_reverse_stresses_show_the_views_figures(read, tmp_path_factory, tmp_path):
    found = stressed_desks(tmp_path_factory.getbasetemp())
    report = read(write_report(found.warehouse, "firm", tmp_path / "page.html"))
    losses = found.stress_losses.merge(found.conditional_losses).query("scenario == 'crash'")
    shown = report.table("Expected losses as the other series follow")
    assert len(shown) == len(losses) == 7
    for row in losses.itertuples():
        figures = [number(cell) for cell in list(shown[row.portfolio].values())[1:]]
        assert figures == pytest.approx([row.loss, row.loss_low, row.loss_high, row.loss_alone], abs=1)
    moves = found.stress_moves.set_index(["scenario", "asset"]).move
    move = report.table("How the other series follow")["10Y"]["Expected move"]
    assert move.endswith("bp")
    assert number(move) == pytest.approx(100 * moves["crash", "10Y"], abs=0.05)
    assert {"put", "call", "zero"} <= set(report.table("Each position's part"))

    report.choose(**{"Scenario": "rates", "Loss%20of": "firm/options"})
    assert report.table("Each asset's part")["10Y"]["Move"] == "+50.0bp"
    assert "It comes about in 2 ways." in " ".join(report.texts("p"))
    typical = found.reverse_moves.query("portfolio == 'firm/options' and way == 1").set_index("asset").move
    assert number(report.table("The typical moves")["SPX"]["Move"]) == pytest.approx(
        100 * typical["SPX"], abs=0.005
    )
    positions = report.table("What they cost each position").values()
    assert sum(number(row["Loss"]) for row in positions) == pytest.approx(15_000, abs=2)

    _, drawn = report.traces("The joint moves")["Fitted"]
    assert max(y for y in drawn if y == y and y) == pytest.approx(
        100 * found.failure_areas.query("dependence == 'fitted'").move_2.max(), rel=1e-3
    )
    report.resize(700)


def test_stressed_figures_show_their_period_and_no_verdict(read, tmp_path_factory, tmp_path):
    run = stressed_forecasts(tmp_path_factory.getbasetemp())
    report = read(write_report(run.warehouse, "firm", tmp_path / "page.html"))
    report.choose(Portfolio="firm/options", Model="stressed", Horizon="10 days")
    query = """SELECT var, var_first_date || ' to ' || var_last_date
        FROM forecasts NATURAL JOIN stressed_periods WHERE portfolio = 'firm/options'
        AND model = 'stressed' AND horizon = 10 ORDER BY as_of DESC LIMIT 1"""
    [(var, period)] = rows(run.warehouse, query)
    shown = report.table("Stressed VaR and ES")["stressed"]
    assert (number(shown["VaR"]), shown["Period"]) == (pytest.approx(var, abs=1), period)
    assert report.texts("p.lead")[0].startswith(f"Under the moves of {period}")
    assert list(report.table("Ranking at")) == ["historical"]
    said = report.table("What each model says")["stressed"]
    assert "not a forecast" in said["Verdict"]
