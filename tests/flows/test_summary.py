"""The parts of a run's summary."""

import subprocess
import sys
from datetime import date

import numpy as np
import pandas as pd

from copula_core.backtesting import score
from flows import run_study
from tests.studies import rows, small_study, some_prices
from warehouse.alerts.records import Alert, Raised
from warehouse.report.sections import alerts, quality
from warehouse.report.source import Source
from warehouse.report.text import as_text
from warehouse.schema.backtests import FEWEST_EXPECTED_FOR_DQ
from warehouse.store.store import Store


def test_a_catch_up_shows_the_rare_alert_and_then_the_newest_exceedances():
    daily = [Alert("exceedance", date(2024, 1, day), f"day {day}") for day in range(1, 31)]
    raised = Raised("run", [*daily, Alert("stale-prices", date(2023, 1, 1), "stale")], [], [])
    _, *notes = map(str.strip, as_text(alerts.brief(raised)).splitlines())
    assert notes[:3] == ["stale", "day 30", "day 29"]
    assert notes[-1].startswith("19 more")


def test_a_summary_loads_nothing_that_only_the_page_needs():
    code = """import sys, flows; flows.RunSummary, flows.Diagnosis, flows.StressTest, flows.Aggregation
assert not {"plotly", "warehouse.report.html"} & set(sys.modules)"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_dq_is_hidden_from_the_same_threshold_below_which_the_verdict_ignores_it():
    assert FEWEST_EXPECTED_FOR_DQ == score.FEWEST_EXPECTED_FOR_DQ


def test_a_column_shows_only_where_its_figures_can_be_trusted(tmp_path):
    def text(level, window):
        models = {"historical": {}, "other": {"model": "delta-normal", "window": window}}
        study = small_study(tmp_path, some_prices(200), models=models, forecast={"levels": [level]})
        return str(run_study(study, tmp_path / "store", workers=1))

    sound, unsound = text(level=0.6, window=100), text(level=0.99, window=50)
    for column in ("DQ p", "quantile loss"):
        assert column in sound
        assert column not in unsound


def pair(correlations, still_for=0):
    """Two assets with this correlation on each day. The second does not move at first."""
    first, other = np.random.default_rng(0).normal(0, 0.01, (2, len(correlations)))
    second = correlations * first + np.sqrt(1 - correlations**2) * other
    second[:still_for] = 0
    days = pd.bdate_range("2020-01-01", periods=len(first), name="date")
    return 100 * np.exp(pd.DataFrame({"A": first, "B": second}, days).cumsum())


def test_the_fits_that_fell_back_are_counted_as_the_views_have_them(tmp_path):
    study = small_study(tmp_path, pair(np.full(160, -0.7), still_for=105), models=["clayton", "fhs"])
    store = run_study(study, tmp_path / "store", workers=1).warehouse
    counted = "count(*)::TEXT, max(as_of)::TEXT, status"
    expected = [
        list(row)
        for view in ("margins", "copulas")
        for row in rows(
            store, f"SELECT model, '{view}', {counted} FROM {view} WHERE status <> 'ok' GROUP BY ALL"
        )
    ]
    (section,) = quality.brief_fallbacks(Source(Store(store).snapshot(), "fx"))
    assert {row[1] for row in expected} == {"margins", "copulas"}
    assert sorted(section.rows) == sorted(expected)
    assert "clayton cannot describe" in section.notes[0]
    another = Source(Store(store).snapshot(), "another study")
    assert as_text(quality.brief_fallbacks(another)) == "No fit fell back to a simpler model."


def test_a_forecast_is_counted_for_its_own_problem_and_not_for_its_margins(tmp_path):
    forecast = {"levels": [0.95, 0.999]}  # the second is beyond what a window of 100 days can tell
    study = small_study(tmp_path, pair(np.zeros(105), still_for=102), models=["fhs"], forecast=forecast)
    store = run_study(study, tmp_path / "store", workers=1).warehouse
    assert rows(store, "FROM forecasts WHERE status LIKE 'margin: %; forecast: %too few scenarios%'")
    own = """SELECT count(DISTINCT as_of)::TEXT, regexp_extract(status, 'forecast: (.*)', 1) AS own
        FROM forecasts WHERE own <> '' GROUP BY own ORDER BY own"""
    (table,) = quality.brief_fallbacks(Source(Store(store).snapshot(), "fx"))
    assert [(row[2], row[4]) for row in table.rows if row[1] == "forecasts"] == rows(store, own)


def test_a_recent_break_in_dependence_is_told_with_the_days_since(tmp_path):
    prices = pair(np.repeat([0.1, 0.98], [400, 55]))
    study = small_study(tmp_path, prices, models=["lcp-gumbel"], forecast={"window": 300, "step": 20})
    summary = run_study(study, tmp_path / "store", workers=1)
    query = "SELECT arg_max(n_obs, as_of), arg_max(first_date, as_of), median(n_obs) FROM copulas"
    [(days, since, usual)] = rows(summary.warehouse, query)
    told = f"only the last {days} days, from {since} (its median interval is {usual:.0f} days)"
    assert told in " ".join(str(summary).split())
