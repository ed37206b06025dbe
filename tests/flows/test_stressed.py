"""The model "stressed" in a study of nested desks with bonds and options."""

from datetime import date

import numpy as np
import pytest

from flows import run_study
from flows.days import Span
from flows.run.plan import make_plan
from flows.session import check_study
from tests.stressed_firm import BOND_YEARS, DAYS, PRICES, desk_study, stressed_forecasts
from tests.studies import rows, small_study, some_prices, value
from warehouse.errors import InputError


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return stressed_forecasts(tmp_path_factory.getbasetemp())


def plan_of(study, folder):
    plans = []
    check_study(study, folder / "store", lambda data: plans.append(make_plan(data, Span())))
    return plans[0]


def test_todays_book_is_revalued_under_the_periods_moves(run):
    newest = run.forecasts.query("level == 0.95").set_index(["portfolio", "model", "horizon"])["var"]
    for horizon in (1, 10):
        losses = -1e4 * PRICES.OIL.diff(horizon)
        named = losses[DAYS[horizon] : DAYS[299]].sort_values(ascending=False)
        assert newest["firm/oil", "crisis", horizon] == pytest.approx(named.iloc[len(named) // 20])
        years = np.lib.stride_tricks.sliding_window_view(losses.dropna(), 251 - horizon)
        worst = np.sort(years)[:, -1 - (251 - horizon) // 20].max()
        assert newest["firm/oil", "stressed", horizon] == pytest.approx(worst)
    instant = 1e7 * np.exp(-0.03 * BOND_YEARS) * -np.expm1(-BOND_YEARS * PRICES["10Y"].diff()[1:300] / 100)
    assert newest["firm/rates", "crisis", 1] == pytest.approx(np.sort(instant)[-15])
    query = """SELECT max(abs(es - parts) / es) FROM forecasts JOIN (
        SELECT model, portfolio, as_of, level, horizon, sum(es) AS parts FROM contributions GROUP BY ALL)
        USING (model, portfolio, as_of, level, horizon) WHERE model <> 'historical'"""
    assert value(run.warehouse, query) < 1e-9


def test_every_figure_shows_a_period_that_ended_by_its_day(run):
    query = """SELECT model, count(*) = count(var_first_date),
            bool_and(greatest(var_last_date, es_last_date) <= as_of), min(as_of) >= $1
        FROM forecasts LEFT JOIN stressed_periods USING (study, model, portfolio, as_of, level, horizon)
        WHERE model <> 'historical' GROUP BY model ORDER BY model"""
    assert rows(run.warehouse, query, [DAYS[299].date()]) == [
        ("crisis", *[True] * 3),
        ("stressed", True, True, False),
    ]
    assert f"{DAYS[1].date()} to {DAYS[299].date()}" in str(run)


def test_it_is_neither_judged_nor_ranked(run):
    unjudged = run.backtests.query("model != 'historical'")
    assert set(unjudged.verdict) == {"not a forecast"}
    assert unjudged.traffic_light.isna().all()
    assert rows(run.warehouse, "SELECT DISTINCT model FROM rankings WHERE rank IS NOT NULL") == [
        ("historical",)
    ]
    assert value(run.warehouse, "SELECT min(n) FROM rankings WHERE model = 'historical'") == value(
        run.warehouse, "SELECT min(n) FROM backtests WHERE model = 'historical'"
    )


def test_a_loss_beyond_it_raises_no_alert_and_tomorrow_changes_no_earlier_row(tmp_path):
    prices, query = some_prices(300, ["USD"]), "FROM forecasts WHERE as_of < ? ORDER BY ALL"
    prices.iloc[-1] *= 0.9
    settings = {"models": ["stressed", "historical"], "forecast": {"window": 280, "levels": [0.99]}}
    store = run_study(small_study(tmp_path, prices[:-1], **settings), tmp_path / "store", workers=1).warehouse
    before = rows(store, query, [prices.index[-2].date()])
    assert run_study(small_study(tmp_path, prices, **settings), store, workers=1).days_simulated == 2
    assert rows(store, query, [prices.index[-2].date()]) == before
    assert rows(store, "SELECT model FROM alerts WHERE kind = 'exceedance'") == [("historical",)]


def test_the_keys_cover_the_past_beyond_the_window_and_no_more(tmp_path):
    def last_keys(day):
        prices = some_prices(600)
        prices.iloc[day, 0] *= 1.0 + 0.01 * bool(day)
        models = {"stressed": {}, "named": {"model": "stressed", "period": ["2007-06-01", "2007-12-31"]}}
        plan = plan_of(small_study(tmp_path, prices, models=models), tmp_path)
        return np.array([keys.forecast_keys(np.array([599]))[0, 0] for keys in plan.keys.values()])

    assert list(last_keys(20) != last_keys(0)) == [True, False]
    assert list(last_keys(200) != last_keys(0)) == [True, True]


@pytest.mark.parametrize(
    ("models", "message"),
    [
        (
            {"stressed": {"period": [date(2008, 1, 1), date(2008, 12, 31)]}},
            "models.stressed: .* no days",
        ),
        ({"stressed": {"period": [date(2019, 6, 1), date(2020, 6, 1)]}}, "ends after its day"),
        ({"stressed": {"period": date(2018, 6, 1)}}, "a first and a last day"),
        ({"blend": {"members": ["fhs", "stressed"]}}, 'models.blend.members: "stressed" makes no forecast'),
    ],
)
def test_what_cannot_be_stressed_is_refused(models, message, tmp_path):
    with pytest.raises(InputError, match=message):
        plan_of(desk_study(tmp_path, models=models), tmp_path)
