"""Our patches of Prefect, and our uses of what it does not promise to keep.

Each part is looked up by name, and if a release of Prefect lacks it, a run does without and gives the same
figures. `server_main.py`, which imports nothing of ours, holds the only other uses.
"""

import asyncio
import pkgutil
from collections.abc import Awaitable, Callable
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache, wraps
from typing import Any
from uuid import UUID

from prefect.client.orchestration import PrefectClient
from prefect.context import FlowRunContext
from prefect.events import RelatedResource
from prefect.schedules import Schedule

from flows.runtime.progress import say

WEBSOCKET_TIMEOUT_SECONDS = 20.0
FLUSH_TIMEOUT_SECONDS = 10.0

_WEBSOCKET_CLIENTS = ("events.clients:PrefectEventsClient", "events.clients:PrefectEventSubscriber")
# They send what has been queued, on a thread of Prefect's.
_SENDERS = ("logging.handlers:APILogWorker", "events.worker:EventsWorker")


def _find(name: str) -> Any:
    """Return Prefect's `module:attribute`, or None if it has none."""
    try:
        return pkgutil.resolve_name(f"prefect.{name}")
    except (ImportError, AttributeError):
        return None


@cache
def limit_waits() -> None:
    """Put time limits on the two waits for which Prefect has none: opening a websocket, and the exit."""
    for client in filter(None, map(_find, _WEBSOCKET_CLIENTS)):
        client.__aenter__ = _with_time_limit(client.__aenter__)
    for name in _SENDERS:
        if _find(f"{name}._at_exit") and _find(f"{name}.drain_all"):
            _find(name)._at_exit = lambda _: flush()


def _with_time_limit(connect: Callable[[Any], Awaitable[Any]]) -> Callable[[Any], Awaitable[Any]]:
    """Prefect carries on without a websocket that fails, but waits for good on one that is silent."""

    @wraps(connect)
    async def limited(client: Any) -> Any:
        try:
            return await asyncio.wait_for(connect(client), WEBSOCKET_TIMEOUT_SECONDS)
        except Exception as error:
            _say_once("No websocket to the Prefect server could be opened, so its UI may lack task runs.")
            if isinstance(error, TimeoutError):
                with suppress(Exception):
                    await asyncio.wait_for(client.__aexit__(None, None, None), 1)
            raise

    return limited


@cache
def _say_once(warning: str) -> None:
    say(f"warning: {warning}")


def flush() -> None:
    """Give the queued logs and events a few seconds to reach the server. Else Prefect sends them at exit."""
    for name in _SENDERS:
        if drain_all := _find(f"{name}.drain_all"):
            outcome = drain_all(timeout=FLUSH_TIMEOUT_SECONDS)
            if getattr(outcome, "not_done", None):
                _say_once("The Prefect server did not take all logs and events in time.")


def drop_events_while(condition: Callable[[], bool]) -> None:
    """Stop this process from sending events whenever `condition` holds. Otherwise they are sent as usual.

    Prefect has no setting for this, and its process-wide override would also silence the user's own flows,
    in other threads or on a shared Dask worker.
    """
    if should_emit := _find("events.utilities:should_emit_events"):
        _find("events.utilities:").should_emit_events = lambda: not condition() and should_emit()


def apply_logging_settings() -> None:
    """Have Prefect read its logging settings again. Without this its console stays as it was."""
    if setup_logging := _find("logging.configuration:setup_logging"):
        setup_logging()


def forget_task_run(task_runner: object, run_id: UUID, result: object) -> None:
    """Drop the few kilobytes that Prefect would keep about a task run until the flow ends."""
    context = FlowRunContext.get()
    getattr(task_runner, "_cancel_events", {}).pop(run_id, None)
    getattr(context, "run_results", {}).pop(id(result), None)
    getattr(context, "task_run_assets", {}).pop(run_id, None)


async def related_resources(client: PrefectClient) -> list[RelatedResource]:
    """Return what Prefect attaches to an event of the run under way: its flow, deployment, tags and so on."""
    read = _find("events.related:related_resources_from_run_context")
    return await read(client) if read else []


async def next_run(schedule: Schedule) -> datetime | None:
    """Return when a schedule fires next, as the server computes it, or None if that cannot be asked."""
    if not _find("server.schemas.schedules:CronSchedule.get_dates"):
        return None
    calendar = _find("server.schemas.schedules:CronSchedule")(cron=schedule.cron, timezone=schedule.timezone)
    first: datetime
    (first,) = await calendar.get_dates(1, start=datetime.now(UTC))
    return first
