"""Pointing Prefect's client at a server, and keeping it quiet."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import httpx
import prefect.events.utilities
from prefect import get_client, settings
from prefect.events.worker import EventsWorker, should_emit_events
from prefect.logging.configuration import setup_logging
from prefect.logging.handlers import APILogWorker

from flows.runtime.environment import exported
from flows.runtime.local_server import TEMPORARY_API_PATH
from warehouse.errors import InputError

ANSWER_TIMEOUT_SECONDS = 20.0
FLUSH_TIMEOUT_SECONDS = 5.0
_CHECK_THE_ADDRESS = "Check the address (that of a self-hosted server ends in /api)"


def configured_api_url() -> str | None:
    """Return the configured API address, from the environment, a profile, a TOML file or `.env`."""
    return settings.get_current_settings().api.url or None


def on_temporary_server() -> bool:
    """Whether the settings in force point to a temporary server of ours."""
    return (configured_api_url() or "").endswith(TEMPORARY_API_PATH)


def addresses() -> tuple[str, str | None]:
    """Return the addresses of the configured API and of its UI. A temporary server has no UI."""
    current = settings.get_current_settings()
    return current.api.url or "", None if on_temporary_server() else current.ui_url


def check_server() -> None:
    """Raise an `InputError` unless the configured address is that of a Prefect API that lets us in."""
    try:
        with (
            settings.temporary_settings({settings.PREFECT_CLIENT_MAX_RETRIES: 1}),
            get_client(httpx_settings={"timeout": ANSWER_TIMEOUT_SECONDS}, sync_client=True) as client,
        ):
            client.hello().json()
        return
    except httpx.HTTPStatusError as error:
        status = error.response.status_code
        cause = f"answers with HTTP status {status}"
        refused = status in (httpx.codes.UNAUTHORIZED, httpx.codes.FORBIDDEN)
        remedy = "Check PREFECT_API_KEY or PREFECT_API_AUTH_STRING" if refused else _CHECK_THE_ADDRESS
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        cause = f"cannot be reached ({str(error).rstrip('.') or type(error).__name__})"
        remedy = "Start that server or correct the address"
    except ValueError:
        cause, remedy = "is not a Prefect API", _CHECK_THE_ADDRESS
    raise InputError(
        f"PREFECT_API_URL is {_without_password(configured_api_url() or '')}, which {cause}.\n"
        f"{remedy}, or unset PREFECT_API_URL to run on a temporary server. "
        "`prefect config view` shows where it is set."
    )


def _without_password(url: str) -> str:
    try:
        password = urlsplit(url).password
    except ValueError:
        return url
    return url.replace(f":{password}@", ":***@") if password else url


@contextmanager
def quiet_console() -> Iterator[None]:
    """Mute Prefect's console, here and in child processes, unless the user chose a logging level.

    The handlers are muted rather than the loggers, so that run logs still reach the server.
    """
    current = settings.get_current_settings()
    chosen = current.debug_mode or "level" in current.logging.model_fields_set
    names = [] if chosen else [f"PREFECT_LOGGING_HANDLERS_{name}_LEVEL" for name in ("CONSOLE", "DEBUG")]
    with exported({name: os.environ.get(name, "CRITICAL") for name in names}):
        setup_logging()
        yield


@contextmanager
def using_temporary_server(api_url: str, folder: Path) -> Iterator[None]:
    """Run flows on a temporary server. Nobody can read it, so it is sent no logs and no events."""
    drop_events_for_temporary_servers()
    updates: dict[Any, Any] = {
        settings.PREFECT_API_URL: api_url,
        settings.PREFECT_LOGGING_TO_API_ENABLED: False,
        # With these two requests off as well, a task never calls the server and can run on any machine.
        settings.PREFECT_CLIENT_SERVER_VERSION_CHECK_ENABLED: False,
        settings.PREFECT_CLIENT_CSRF_SUPPORT_ENABLED: False,
    }
    # Prefect stores a failed flow's exception even when it persists no results.
    defaults: dict[Any, Any] = {settings.PREFECT_LOCAL_STORAGE_PATH: folder / "storage"}
    with settings.temporary_settings(updates, set_defaults=defaults):
        yield


@contextmanager
def using_lasting_server(api_url: str) -> Iterator[None]:
    """Run flows on a persistent server, here and in child processes.

    Pending logs and events are sent on exit.
    """
    updates: dict[Any, Any] = {
        settings.PREFECT_API_URL: api_url,
        settings.PREFECT_UI_URL: api_url.removesuffix("/api"),
    }
    with exported({"PREFECT_API_URL": api_url}), settings.temporary_settings(updates):
        try:
            yield
        finally:
            APILogWorker.drain_all(timeout=FLUSH_TIMEOUT_SECONDS)
            EventsWorker.drain_all(timeout=FLUSH_TIMEOUT_SECONDS)


def drop_events_for_temporary_servers() -> None:
    """Stop this process from sending events to temporary servers. Other servers still get theirs.

    Prefect has no setting for this, and its process-wide override would also silence the user's own flows,
    in other threads or on a shared Dask worker.
    """
    vars(prefect.events.utilities)["should_emit_events"] = _should_emit_events


def _should_emit_events() -> bool:
    return not on_temporary_server() and should_emit_events()
