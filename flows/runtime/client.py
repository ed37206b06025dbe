"""Pointing Prefect's client at a server, and keeping it quiet."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import urlsplit

import httpx
from prefect import get_client, settings
from prefect.context import SettingsContext, get_settings_context

from flows.runtime import internals
from flows.runtime.environment import exported
from flows.runtime.local_server import TEMPORARY_API_PATH
from warehouse.errors import InputError
from warehouse.waiting import within

Answer = TypeVar("Answer")

ANSWER_TIMEOUT_SECONDS = 30.0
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


@cache
def adapt_prefect() -> None:
    """Limit Prefect's waits in this process, and keep its events from temporary servers."""
    internals.limit_waits()
    internals.drop_events_while(on_temporary_server)


class ServerError(Exception):
    """A request to the Prefect server failed. The text completes the sentence "The server ..."."""

    def __init__(self, cause: Exception) -> None:
        self.status = cause.response.status_code if isinstance(cause, httpx.HTTPStatusError) else None
        detail = str(cause).rstrip(".") or type(cause).__name__
        super().__init__(
            f"answers with HTTP status {self.status}" if self.status else f"cannot be reached ({detail})"
        )


def ask_server(request: Callable[[], Answer]) -> Answer:
    """Return `request()`, or raise `ServerError` if it fails or, with all its retries, takes too long."""
    try:
        return within(ANSWER_TIMEOUT_SECONDS, request)
    except Exception as error:
        raise ServerError(error) from error


def check_server() -> None:
    """Raise an `InputError` unless the configured address is that of a Prefect API that lets us in."""
    try:
        ask_server(_greet)
        return
    except ServerError as error:
        cause, remedy = str(error), "Start that server or correct the address"
        if error.status in (httpx.codes.UNAUTHORIZED, httpx.codes.FORBIDDEN):
            remedy = "Check PREFECT_API_KEY or PREFECT_API_AUTH_STRING"
        elif error.status:
            remedy = _CHECK_THE_ADDRESS
        elif isinstance(error.__cause__, ValueError):
            cause, remedy = "is not a Prefect API", _CHECK_THE_ADDRESS
    raise InputError(
        f"PREFECT_API_URL is {_without_password(configured_api_url() or '')}, which {cause}.\n"
        f"{remedy}, or unset PREFECT_API_URL to run on a temporary server. "
        "`prefect config view` shows where it is set."
    )


def _greet() -> None:
    with (
        settings.temporary_settings({settings.PREFECT_CLIENT_MAX_RETRIES: 1}),
        get_client(sync_client=True) as client,
    ):
        client.hello().json()


@contextmanager
def using_configured_server() -> Iterator[None]:
    """Run flows on the user's server, and raise an `InputError` if it fails before or during a run."""
    check_server()
    try:
        yield
    except httpx.HTTPError as error:
        raise InputError(
            f"The Prefect server failed during the run: it {ServerError(error)}.\n"
            "Nothing stored was lost. Run again once it is back, or unset PREFECT_API_URL."
        ) from error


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
        internals.apply_logging_settings()
        yield


@dataclass(frozen=True)
class _MadeSettings:
    """The settings for a temporary server, and what they were made from."""

    base: settings.Settings
    given: tuple[object, ...]
    result: settings.Settings


# Making them reads every source of settings again, so the next call in this process uses them again.
_last_made: _MadeSettings | None = None


@contextmanager
def using_temporary_server(api_url: str, folder: Path) -> Iterator[None]:
    """Run flows on a temporary server. Nobody can read it, so it is sent no logs and no events."""
    global _last_made
    adapt_prefect()
    context, given = get_settings_context(), (api_url, folder, _prefect_variables())
    made = _last_made
    if made is None or made.base is not context.settings or made.given != given:
        made = _last_made = _MadeSettings(
            context.settings, given, _temporary(context.settings, api_url, folder)
        )
    with SettingsContext(profile=context.profile, settings=made.result):
        yield


def _prefect_variables() -> dict[str, str]:
    return {name: os.environ[name] for name in os.environ if name.upper().startswith("PREFECT_")}


def _temporary(base: settings.Settings, api_url: str, folder: Path) -> settings.Settings:
    updates: dict[Any, Any] = {
        settings.PREFECT_API_URL: api_url,
        settings.PREFECT_LOGGING_TO_API_ENABLED: False,
        # With these two requests off as well, a task never calls the server and can run on any machine.
        settings.PREFECT_CLIENT_SERVER_VERSION_CHECK_ENABLED: False,
        settings.PREFECT_CLIENT_CSRF_SUPPORT_ENABLED: False,
    }
    # Prefect stores a failed flow's exception even when it persists no results.
    defaults: dict[Any, Any] = {settings.PREFECT_LOCAL_STORAGE_PATH: folder / "storage"}
    return base.copy_with_update(updates=updates, set_defaults=defaults)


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
            internals.flush()
