"""Alerts, and what else a run shows on a Prefect server."""

import errno
import itertools
import json
import os
import re
import shlex
import subprocess
import sys
import time
from datetime import date
from pathlib import Path

import httpx
import numpy as np
import pandas as pd
import pytest
from prefect import settings

import flows.run.alerts
import flows.runtime.client
import flows.session
import warehouse
from flows import run_study
from flows.cli import main
from flows.runtime import internals
from flows.runtime.names import slug
from tasks.ingest import read_price_files
from tests.flows.runtime.gateway import gateway
from tests.mishaps import PATIENCE_SECONDS
from tests.studies import rows, small_study, some_prices, value

pytestmark = pytest.mark.usefixtures("prefect_api")

BOOK = {"book": {"exposure": {"A": 1000.0}}}


def falling(*falls):
    """A price that swings by ever less, and so exceeds no VaR, and then `falls` by so many percent a day."""
    swings = np.linspace(1, 0.5, 130) * np.resize([1, -1], 130)
    growth = np.cumprod(1 + np.concatenate([[0], swings, np.negative(falls)]) / 100)
    return pd.DataFrame({"A": 100 * growth}, pd.bdate_range("2020-01-01", periods=len(growth), name="date"))


def run(folder, prices, portfolios=BOOK, span=None, **changes):
    study = small_study(
        folder, prices, models=["historical"], forecast={"levels": [0.99]}, portfolios=portfolios, **changes
    )
    return run_study(study, folder / "store", **span or {})


def raised(summary, columns="kind, date"):
    query = f"SELECT {columns} FROM alerts WHERE raised_by = ? ORDER BY ALL"
    return rows(summary.warehouse, query, [summary.run_id])


@pytest.fixture
def ask(prefect_api):
    """Query the server until it has `at_least` answers: it records events and logs in the background."""

    def ask(what, query, at_least=1):
        deadline = time.monotonic() + PATIENCE_SECONDS
        while True:
            found = httpx.post(f"{prefect_api}/{what}/filter", json=query, trust_env=False).json()
            found = found["events"] if what == "events" else found
            if len(found) >= at_least or time.monotonic() > deadline:
                return found
            time.sleep(0.2)

    return ask


def events_of(ask, study, at_least):
    query = {"event": {"prefix": ["copulaflow.alert."]}, "resource": {"labels": {"copulaflow.study": study}}}
    return ask("events", {"filter": query}, at_least)


def test_exceedances_and_the_red_light_are_raised_once_and_old_ones_never(tmp_path, capsys, ask):
    prices = falling(2, 3, 0, 4, 5, 0, 6, 7)
    days = [day.date() for day in prices.index[-8:]]
    assert raised(run(tmp_path, prices[:-5], name="falls", span={"end": days[0]})) == []
    assert raised(run(tmp_path, prices[:-5], name="falls")) == []
    assert value(tmp_path / "store", "SELECT count(*) FROM forecasts WHERE exceeded") == 2
    caught_up = run(tmp_path, prices[:-1], name="falls")
    assert raised(caught_up) == [*(("exceedance", days[n]) for n in (3, 4, 6)), ("red-light", days[6])]
    assert raised(caught_up, "value")[0][0] == pytest.approx(40)
    assert f"alert: On {days[3]}, book lost 40.00, more than historical's 99% VaR" in capsys.readouterr().err
    again = run(tmp_path, prices[:-1], name="falls", span={"force": True})
    assert raised(again) == []
    assert "alert:" not in capsys.readouterr().err
    assert "Raised before" in str(again)
    assert raised(run(tmp_path, prices, name="falls")) == [("exceedance", days[7])]
    events = events_of(ask, "falls", 5)
    sent = sorted((event["event"], event["payload"]["date"]) for event in events)
    stored = (
        "SELECT 'copulaflow.alert.' || kind, date::TEXT FROM alerts WHERE emitted_at NOT NULL ORDER BY ALL"
    )
    assert sent == rows(tmp_path / "store", stored)
    assert len(sent) == 5


@pytest.mark.parametrize(("before", "horizons"), [(None, [1]), (None, [1, 2]), (None, [2]), ([2], [1])])
def test_a_red_light_has_its_horizon_in_a_first_run_and_after_a_change(tmp_path, before, horizons):
    for days, own in enumerate(filter(None, (before, horizons)), 22):
        forecast = {"levels": [0.99], "horizons": own}
        study = small_study(tmp_path, falling(*range(2, days)), models=["historical"], forecast=forecast)
        summary = run_study(study, tmp_path / "store")
    lights = [row[1:] for row in raised(summary, "kind, horizon, message") if row[0] == "red-light"]
    assert [horizon for horizon, _ in lights] == horizons
    assert all(("2-day" in message) == (horizon == 2) for horizon, message in lights)


def test_a_long_catch_up_tells_of_the_newest_alerts_and_how_to_list_all(tmp_path, capsys):
    prices = falling(*range(2, 11))
    run(tmp_path, prices[:-9], name="catch-up")
    capsys.readouterr()
    total = len(raised(run(tmp_path, prices, name="catch-up")))
    *told, rest = (line for line in capsys.readouterr().err.splitlines() if line.startswith("alert: "))
    assert len(told) == 5
    assert "turned red" in told[0]
    assert f"On {prices.index[-1].date()}" in told[1]
    assert f"And {total - 5} more" in rest
    assert main([*shlex.split(rest.partition("copulaflow ")[2]), "--format", "json"]) == 0
    assert len(json.loads(capsys.readouterr().out)) == total


def test_a_breach_and_stale_prices_wait_for_a_server_that_takes_events(tmp_path, monkeypatch, ask):
    prices = falling().assign(B=lambda table: table["A"][::-1].to_numpy())
    prices.loc[pd.Timestamp(date.today()), "B"] = 100.0
    last = prices.index[-2].date()
    portfolios = {
        "over": {"exposure": {"A": 1000.0}, "var_limit": 5},
        "under": {"exposure": {"A": 1000.0}, "var_limit": 20},
    }
    changes = {"name": "limits", "data": {"max_age": 4}}
    with monkeypatch.context() as patch:
        patch.setattr(flows.run.alerts, "on_temporary_server", lambda: True)
        first = run(tmp_path, prices, portfolios, **changes)
    var = first.forecasts["var"][0]
    assert raised(first, "kind, date, portfolio, subject, value, threshold, emitted_at") == [
        ("limit-breach", last, "over", None, var, 5, None),
        ("stale-prices", last, None, "A", (date.today() - last).days, 4, None),
    ]
    assert raised(run(tmp_path, prices, portfolios, **changes)) == []
    breach, stale = sorted(events_of(ask, "limits", 2), key=lambda event: event["event"])
    assert (breach["resource"]["copulaflow.portfolio"], breach["payload"]["value"]) == ("over", var)
    assert stale["event"] == "copulaflow.alert.stale-prices"


OVER_LIMIT = {"book": {"exposure": {"A": 1000.0}, "var_limit": 5}}
EMITTED = "SELECT count(emitted_at) FROM alerts"
# The command line, with shorter time limits.
IMPATIENT_COMMAND = """
import sys
from flows.cli import main
from flows.runtime import internals
internals.FLUSH_TIMEOUT_SECONDS = 1
internals.WEBSOCKET_TIMEOUT_SECONDS = 600
sys.exit(main())
"""


@pytest.mark.parametrize(
    ("websockets", "warning"), [("refused", "No websocket"), ("mute", "not take all logs and events")]
)
def test_behind_a_gateway_without_websockets_a_run_ends_and_its_alert_fires_an_automation(
    tmp_path, prefect_api, ask, websockets, warning
):
    trigger = {
        "type": "event",
        "posture": "Reactive",
        "expect": ["copulaflow.alert.limit-breach"],
        "match": {"copulaflow.study": websockets},
        "match_related": {"prefect.resource.role": "flow", "prefect.resource.name": "run-study"},
    }
    automation = {"name": websockets, "trigger": trigger, "actions": [{"type": "do-nothing"}]}
    created = httpx.post(f"{prefect_api}/automations/", json=automation, trust_env=False).json()
    falling().to_csv(tmp_path / "prices.csv")
    (tmp_path / "study.toml").write_text(f"""name = "{websockets}"
        data.prices = ["prices.csv"]
        forecast.window = 100
        models.historical = {{}}
        portfolios.book = {{ exposure = {{ A = 1000 }}, var_limit = 5 }}""")
    with gateway(prefect_api, websockets) as address:
        command = subprocess.run(
            [sys.executable, "-c", IMPATIENT_COMMAND, "run", "study.toml", "--warehouse", "store"],
            cwd=tmp_path,
            env=os.environ | {"PREFECT_API_URL": address},
            capture_output=True,
            text=True,
            timeout=PATIENCE_SECONDS,
        )
    assert command.returncode == 0, command.stderr
    assert command.stderr.count(warning) == 1
    assert value(tmp_path / "store", EMITTED) == len(events_of(ask, websockets, 1)) == 1
    fired = {
        "event": {"name": ["prefect.automation.triggered"]},
        "resource": {"id": [f"prefect.automation.{created['id']}"]},
    }
    assert len(ask("events", {"filter": fired})) == 1


@pytest.mark.parametrize(
    ("status", "cause"), [(403, "status 403"), (200, "status 200"), (None, "no answer in")]
)
def test_an_alert_that_the_server_did_not_confirm_is_kept_for_a_later_run(
    tmp_path, monkeypatch, capsys, prefect_api, ask, status, cause
):
    name = f"kept-{status}"
    with (
        gateway(prefect_api, "refused", lambda line: b"/events " in line, status) as address,
        settings.temporary_settings({settings.PREFECT_API_URL: address}),
        monkeypatch.context() as patch,
    ):
        patch.setattr(flows.runtime.client, "ANSWER_TIMEOUT_SECONDS", 30 if status else 5)
        run(tmp_path, falling(), OVER_LIMIT, name=name)
        internals.flush()
    assert re.search(f"1 of 1 alerts were not emitted: .*{cause}", capsys.readouterr().err)
    assert value(tmp_path / "store", EMITTED) == 0
    run(tmp_path, falling(), OVER_LIMIT, name=name)
    assert value(tmp_path / "store", EMITTED) == len(events_of(ask, name, 1)) == 1


def test_only_the_batches_that_arrived_count_as_emitted(tmp_path, monkeypatch, prefect_api, ask):
    monkeypatch.setattr(flows.run.alerts, "EVENTS_PER_REQUEST", 2)
    portfolios, posts = dict.fromkeys("abcde", OVER_LIMIT["book"]), itertools.count()
    with (
        gateway(prefect_api, "refused", lambda line: b"/events " in line and next(posts), 403) as address,
        settings.temporary_settings({settings.PREFECT_API_URL: address}),
    ):
        run(tmp_path, falling(), portfolios, name="batches")
        internals.flush()
    arrived = sorted((event["payload"]["portfolio"],) for event in events_of(ask, "batches", 2))
    query = "SELECT portfolio FROM alerts WHERE emitted_at NOT NULL ORDER BY ALL"
    assert rows(tmp_path / "store", query) == arrived
    assert len(arrived) == 2


def test_odd_names_stay_text_in_the_ui_and_inside_the_warehouse(tmp_path, ask, monkeypatch):
    monkeypatch.setattr("flows.runtime.blocks.MOST_SERIES_IN_A_TASK", 1)  # so that each asset names a task
    assets = ["../A'; DROP VIEW prices; --", '{0} "风险" %s']
    name, portfolio = "../```\u202e<b>x</b> {study}", "../../p 'ü'/*"
    prices = some_prices(105, ("USD", "JPY")).set_axis(assets, axis=1)
    store = tmp_path / "deep" / "it's a [w] 仓库 *{x}"
    # Enough portfolios' worth of settings to pass the limit on a flow's parameters.
    padding = {"missing": ["n" * 600_000]}
    portfolios = {portfolio: {"exposure": dict.fromkeys(assets, 1.0), "var_limit": 1e-9}}
    study = small_study(tmp_path, prices, name=name, portfolios=portfolios, models=["t"], data=padding)
    summary = run_study(study, store)
    query = "SELECT DISTINCT study, portfolio, asset FROM contributions ORDER BY ALL"
    assert rows(store, query) == [(name, portfolio, asset) for asset in assets]
    outside = {path for path in tmp_path.rglob("*") if store not in (path, *path.parents)}
    assert outside == {tmp_path / "prices.csv", store.parent}

    (artifact,) = ask("artifacts", {"artifacts": {"key": {"any_": [f"summary-{slug(name)}"]}}})
    assert artifact["data"] == f"````text\n{summary}\n````"
    its_run = {"flow_runs": {"id": {"any_": [artifact["flow_run_id"]]}}}
    assert [found["name"] for found in ask("flow_runs", its_run)] == [f"run {name}"]
    span = f"{prices.index[100]:%Y-%m-%d} to {prices.index[-1]:%Y-%m-%d}"
    blocks = [*(f"margins {asset} (t)" for asset in assets), "copulas t", "simulate t"]
    expected = {"read prices", f"backtest {portfolio}", *(f"{block} {span}" for block in blocks)}
    assert {found["name"] for found in ask("task_runs", its_run, len(expected))} == expected
    warnings = {"logs": {"flow_run_id": {"any_": [artifact["flow_run_id"]]}, "level": {"ge_": 30}}}
    assert f"for {portfolio} is" in ask("logs", warnings)[0]["message"]


@pytest.mark.parametrize(("code", "reads"), [(errno.EIO, 3), (errno.EACCES, 1)])
def test_reading_prices_is_tried_again_only_after_a_transient_error(tmp_path, monkeypatch, code, reads):
    study, original, tries = small_study(tmp_path, falling(), models=["historical"]), Path.open, []

    def flaky(path, *arguments, **options):
        if path.name == "prices.csv" and (tries.append(path) or len(tries) < 3):
            raise OSError(code, "No luck")
        return original(path, *arguments, **options)

    monkeypatch.setattr(Path, "open", flaky)
    monkeypatch.setattr(
        flows.session, "read_price_files", read_price_files.with_options(retry_delay_seconds=0.01)
    )
    if reads == 1:
        with pytest.raises(warehouse.InputError, match="No luck"):
            run_study(study, tmp_path / "store")
    else:
        assert run_study(study, tmp_path / "store").days_simulated == 31
    assert len(tries) == reads
