"""The parts of a run's summary."""

from datetime import date

import pytest

from copula_core.backtesting import score
from flows import run_study
from flows.summary.findings import alerts
from tests.studies import small_study, some_prices
from warehouse.alerts import Alert, Raised
from warehouse.schema.backtests import FEWEST_EXPECTED_FOR_DQ


def test_a_catch_up_shows_the_rare_alert_and_then_the_newest_exceedances():
    daily = [Alert("exceedance", date(2024, 1, day), f"day {day}") for day in range(1, 31)]
    notes = alerts(Raised("run", [*daily, Alert("stale-prices", date(2023, 1, 1), "stale")], [], [])).notes
    assert notes[:3] == ["stale", "day 30", "day 29"]
    assert notes[-1].startswith("19 more")


def test_dq_is_hidden_from_the_same_threshold_below_which_the_verdict_ignores_it():
    assert FEWEST_EXPECTED_FOR_DQ == score.FEWEST_EXPECTED_FOR_DQ


@pytest.mark.usefixtures("prefect_api")
def test_a_column_shows_only_where_its_figures_can_be_trusted(tmp_path):
    def text(level, window):
        models = {"historical": {}, "other": {"model": "delta-normal", "window": window}}
        study = small_study(tmp_path, some_prices(200), models=models, forecast={"levels": [level]})
        return str(run_study(study, tmp_path / "store", workers=1))

    sound, unsound = text(level=0.6, window=100), text(level=0.99, window=50)
    for column in ("DQ p", "quantile loss"):
        assert column in sound
        assert column not in unsound
