"""Says what a study's alerts watch, and announces them in the log and as Prefect events."""

import json
import uuid
from collections.abc import Sequence
from typing import Any

from prefect import get_run_logger
from prefect.events import Event, Resource

from flows.run.coverage import has_ended, newest_statements, stops_of
from flows.run.plan import Plan
from flows.runtime.client import ServerError, on_temporary_server
from flows.runtime.events import post_events
from flows.runtime.progress import say, warn
from flows.summary import sql_command
from warehouse.alerts.raising import mark_emitted
from warehouse.alerts.records import MAX_ALERT_AGE, Raised, Watch
from warehouse.report.sections.alerts import most_urgent_first
from warehouse.report.text import printable
from warehouse.schema.alerts import ALERTS
from warehouse.store.statements import literal
from warehouse.store.store import Store

EVENT_PREFIX = "copulaflow.alert."
# A catch-up over many days raises hundreds. Each is still an event, and a row of the view.
MOST_ALERTS_LOGGED = 5
# This keeps a request well below the megabyte at which gateways tend to refuse it.
EVENTS_PER_REQUEST = 100


def watch_of(plan: Plan) -> Watch:
    """What to check for alerts. Random portfolios only test the models, so they alert only on a limit."""
    study, market = plan.study, plan.market
    var_limits = {
        one.name: (settings.var_limit, settings.limit_level or max(study.forecast.levels))
        for one in plan.book.portfolios
        if (settings := study.portfolios.get(one.entry)) and settings.var_limit is not None
    }
    named = [one for one in plan.book.portfolios if not one.is_random]
    # A parent would only repeat what its children say of a stopped asset.
    holders = [one for one in named if not one.only_adds_up(plan.book)]
    watched = plan.book.needs[-1] if plan.data.covers_holdings_only else plan.data.used
    max_lag = study.positions.max_stale if study.positions else None
    return Watch(
        study=study.name,
        assets=plan.data.series_behind(watched),
        last_day=market.dates[-1].item(),
        last_days={
            one.name: market.dates[one.membership.days[-1]].item()
            for one in plan.book.portfolios
            if not has_ended(one.membership)
        },
        portfolios=[one.name for one in named],
        horizons=study.forecast.every_horizon,
        var_limits=var_limits,
        max_age=study.data.max_age,
        max_stale=market.max_stale,
        statements=list(newest_statements(plan.book)),
        max_lag=market.max_stale if max_lag is None else max_lag,
        stops=[stop for one in holders for stop in stops_of(one.name, one.membership)],
    )


def announce(raised: Raised, store: Store) -> None:
    """Log the new alerts and emit their events. Call it inside the flow, once the alerts are published."""
    for alert in most_urgent_first(raised.new)[:MOST_ALERTS_LOGGED]:
        _log(alert.message)
    if (rest := len(raised.new) - MOST_ALERTS_LOGGED) > 0:
        query = f"FROM alerts WHERE raised_by = {literal(raised.run_id)} ORDER BY date DESC"
        _log(f"And {rest:,} more. See all with: {sql_command(store.layout, query)}")
    # A temporary server takes no events, and so leaves them to a later run on a lasting one.
    if not on_temporary_server() and (sent := _emit(raised.unsent)):
        with store.transaction() as transaction:
            mark_emitted(sent, transaction)


def _log(message: str) -> None:
    say(f"alert: {printable(message)}")
    get_run_logger().warning("%s", message)


def _emit(rows: Sequence[dict[str, Any]]) -> Sequence[dict[str, Any]]:
    """Send the alerts' events, and return the rows of those that the server has confirmed."""
    for start in range(0, len(rows), EVENTS_PER_REQUEST):
        try:
            post_events([_event(row) for row in rows[start : start + EVENTS_PER_REQUEST]])
        except ServerError as error:
            warn(
                f"{len(rows) - start:,} of {len(rows):,} alerts were not emitted: "
                f"the Prefect server {error}.\n"
                f"They are in the view alerts, and the study's runs try again for {MAX_ALERT_AGE.days} days."
            )
            return rows[:start]
    return rows


def _event(row: dict[str, Any]) -> Event:
    payload = json.loads(json.dumps(row, default=str))
    del payload["emitted_at"]
    labels = ("study", "model", "portfolio", "level", "horizon", "subject")
    resource = {
        "prefect.resource.id": f"copulaflow.study.{row['study']}",
        "prefect.resource.name": row["study"],
        **{f"copulaflow.{name}": str(row[name]) for name in labels if row[name] is not None},
    }
    # Should a crash make a later run send the alert again, the server knows it by its id.
    identity = uuid.uuid5(
        uuid.NAMESPACE_OID, json.dumps([payload[name] for name in (*ALERTS.key, "raised_by")])
    )
    return Event(event=EVENT_PREFIX + row["kind"], resource=Resource(resource), payload=payload, id=identity)
