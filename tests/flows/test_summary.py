"""The parts of a run's summary."""

from datetime import date

from flows.summary.findings import alerts
from warehouse.alerts import Alert, Raised


def test_a_catch_up_shows_the_rare_alert_and_then_the_newest_exceedances():
    daily = [Alert("exceedance", date(2024, 1, day), f"day {day}") for day in range(1, 31)]
    notes = alerts(Raised([*daily, Alert("stale-prices", date(2023, 1, 1), "stale")], [], [])).notes
    assert notes[:3] == ["stale", "day 30", "day 29"]
    assert notes[-1].startswith("19 more")
