"""Dask clusters as Prefect task runners. Importing this module needs the `dask` extra."""

import asyncio
import logging
import pkgutil
import socket
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from typing import Any
from urllib.parse import urlsplit

import dask
from distributed import Client
from prefect import Flow, get_client
from prefect.context import FlowRunContext
from prefect.settings import PREFECT_API_URL, temporary_settings
from prefect_dask import DaskTaskRunner

from flows.runtime.client import configured_api_url, on_temporary_server
from flows.runtime.environment import LOOPBACK, ONE_ACCELERATE_THREAD, exported
from flows.runtime.fingerprint import FINGERPRINT, read_fingerprint
from flows.runtime.progress import warn
from flows.runtime.runner import Runner
from warehouse.errors import InputError
from warehouse.waiting import within

CONNECT_TIMEOUT_SECONDS = 10.0
# The scheduler and each worker answer nothing while they first import copulaflow.
ANSWER_TIMEOUT_SECONDS = 120.0
STOP_TIMEOUT_SECONDS = 0.5
# A job carries its data, since workers have no disk. `blocks.BLOCK_VALUES` bounds its size.
_NO_WARNING_OF_SIZE = {"distributed.admin.large-graph-warning-threshold": "1GB"}
_GIVE_AN_ADDRESS = 'Give the address that `dask scheduler` prints, such as tcp://HOST:8786, or "local".'


class _LightRunner(DaskTaskRunner):
    """A task runner that sends each task only the flow's name and run.

    Prefect's own runner pickles the flow's code and arguments into every task.
    """

    def submit(self, *args: Any, **kwargs: Any) -> Any:
        context = FlowRunContext.get()
        if context is None or context.flow is None or context.flow_run is None:
            return super().submit(*args, **kwargs)
        light = {
            "flow": _empty_flow(context.flow.name),
            "flow_run": context.flow_run.model_copy(update={"parameters": {}}),
            "parameters": {},
        }
        with context.model_copy(update=light), dask.config.set(_NO_WARNING_OF_SIZE):
            return super().submit(*args, **kwargs)


@cache
def _empty_flow(name: str) -> Flow[[], None]:
    return Flow(_nothing, name=name)


def _nothing() -> None:
    """The body of a flow that only lends its name to logs and events."""


@contextmanager
def local(workers: int) -> Iterator[Runner]:
    """Worker processes on this machine, of one thread each, that listen on the loopback alone."""
    options = {
        "n_workers": workers,
        "threads_per_worker": 1,
        "host": LOOPBACK,
        # The scheduler always opens an HTTP port. Unless told otherwise it is 8787, and a clash is a warning.
        "dashboard_address": f"{LOOPBACK}:0",
        "scheduler_kwargs": {"dashboard": False},
        # The flow already limits the tasks in flight. Dask's default limit, an equal share of the memory,
        # could only pause a worker for good.
        "memory_limit": 0,
        "silence_logs": logging.CRITICAL,
    }
    with exported(ONE_ACCELERATE_THREAD), _explicit_api_url(), _LightRunner(cluster_kwargs=options) as runner:
        cluster = runner.client.cluster
        try:
            yield _watched(runner, workers)
        except BaseException:
            cluster.sync(_stop_at_once, list(cluster.workers.values()))
            raise


async def _stop_at_once(workers: list[Any]) -> None:
    """End the worker processes now. Dask would first wait for tasks whose results nobody wants."""
    await asyncio.gather(
        *(worker.close(timeout=STOP_TIMEOUT_SECONDS) for worker in workers), return_exceptions=True
    )


@contextmanager
def at_address(address: str, workers: int | None) -> Iterator[Runner]:
    """The cluster whose scheduler is at `address`, using up to `workers` of its threads."""
    runner = _LightRunner(address=address, client_kwargs={"timeout": CONNECT_TIMEOUT_SECONDS})
    with _explicit_api_url(), ExitStack() as cleanup:
        runner.__enter__()
        cleanup.callback(_leave, runner)
        client = _connect(runner, address)
        if not _ask(client.nthreads):
            warn(f"The Dask cluster at {address} has no workers yet. Waiting for one.")
        _check_code(client)
        _check_server_in_reach(client)
        yield _watched(runner, workers)


def _leave(runner: DaskTaskRunner) -> None:
    """Disconnect. Dask gives up on a silent scheduler after twice the time that it allows for connecting."""
    with suppress(OSError):
        runner.__exit__(None, None, None)


def _watched(runner: DaskTaskRunner, workers: int | None) -> Runner:
    """Return a runner of up to `workers` threads, whose every wait for the cluster has a time limit."""
    client = runner.client

    def count_workers() -> int:
        threads = sum(_ask(client.nthreads).values())
        return min(threads, workers or threads)

    return Runner(runner, count_workers, request=partial(_request, client))


def _ask(question: Callable[[], Any]) -> Any:
    """Put a question to the cluster, which only a fault of the cluster can fail."""
    try:
        return within(ANSWER_TIMEOUT_SECONDS, question)
    except Exception as error:
        raise _cluster_failed(error) from error


def _request(client: Client, request: Callable[[], Any]) -> Any:
    """Submit a task or fetch its result. If that fails, see whether the cluster is to blame."""
    try:
        return within(ANSWER_TIMEOUT_SECONDS, request)
    except TimeoutError as error:
        raise _cluster_failed(error) from error
    except Exception:
        _check_code(client)
        raise


def _cluster_failed(error: Exception) -> InputError:
    return InputError(
        f"The Dask cluster does not answer ({str(error) or type(error).__name__}).\n"
        "Check its scheduler and its workers, then run again. Finished work is kept."
    )


@contextmanager
def _explicit_api_url() -> Iterator[None]:
    """Set the API address if a parent flow is on Prefect's ephemeral server.

    Without the address, each worker would start a server of its own.
    """
    with ExitStack() as stack:
        if not configured_api_url():
            api_url = str(get_client(sync_client=True).api_url).rstrip("/")
            stack.enter_context(temporary_settings({PREFECT_API_URL: api_url}))
        yield


def check_address(address: str) -> None:
    """Refuse text that is not an address.

    Dask would take a mistyped "local" for a host, and keep trying it.
    """
    if not address.strip():
        raise InputError(f"The cluster is blank. {_GIVE_AN_ADDRESS}")
    if ":" not in address:
        raise InputError(f'The cluster "{address}" is not an address. {_GIVE_AN_ADDRESS}')


def _connect(runner: DaskTaskRunner, address: str) -> Client:
    try:
        # Dask's own time-out does not cover a scheduler that accepts the connection and then stays silent.
        return within(3 * CONNECT_TIMEOUT_SECONDS, lambda: runner.client)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"No Dask scheduler answers at {address} ({error}).\n{_GIVE_AN_ADDRESS}") from None


def _check_code(client: Client) -> None:
    """Refuse workers with other code: their numbers would be stored as if this code had made them."""
    # Every release has this module, so a worker that was upgraded but not restarted uses its old one.
    loaded = (pkgutil.resolve_name, f"{Runner.__module__}:FINGERPRINT")
    for question in (loaded, (read_fingerprint,)):
        for worker, theirs in _ask(partial(client.run, *question, on_error="return")).items():
            if theirs != FINGERPRINT and not isinstance(theirs, OSError):  # OSError: it has just left
                found = "no copulaflow" if isinstance(theirs, ImportError) else "other code of copulaflow"
                raise InputError(
                    f"The Dask worker at {worker} has {found}. Install this command's copulaflow, "
                    "with its dask extra, on the scheduler and on every worker, and restart them."
                )


def _check_server_in_reach(client: Client) -> None:
    """Refuse workers on other machines if they must report to a server on this one's loopback."""
    api = urlsplit(configured_api_url() or "")
    if on_temporary_server() or api.hostname not in (LOOPBACK, "localhost", "::1"):
        return
    port = api.port or (443 if api.scheme == "https" else 80)
    for worker, reached in _ask(
        lambda: client.run(_can_connect, api.hostname, port, on_error="ignore")
    ).items():
        if not reached:
            raise InputError(
                f"The Dask worker at {worker} cannot reach the Prefect server at {api.hostname}:{port}, "
                "an address that only this machine knows. "
                "Set PREFECT_API_URL to a server that every worker can reach."
            )


def _can_connect(host: str, port: int) -> bool:
    try:
        socket.create_connection((host, port), timeout=CONNECT_TIMEOUT_SECONDS).close()
    except OSError:
        return False
    return True
