"""A study as a Prefect deployment, served from this process. Each run has a process of its own."""

import asyncio
import os
import signal
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, datetime
from multiprocessing import resource_tracker
from multiprocessing.util import Finalize
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

import httpx
from prefect.runner import Runner
from prefect.schedules import Cron, Schedule
from prefect.types.entrypoint import EntrypointType

from flows.run.flow import run_study
from flows.run.plan import Span, make_plan
from flows.runtime.environment import exported
from flows.runtime.flow import flow
from flows.runtime.internals import next_run
from flows.runtime.names import deployment_name
from flows.runtime.progress import say
from flows.runtime.workers import check_workers
from flows.session import check_study
from flows.study.settings import Study
from flows.study.toml import did_you_mean
from warehouse.errors import InputError
from warehouse.interrupts import interrupts_restored
from warehouse.report.text import printable

# Prefect gives a cancelled run 30 seconds to end, and then tells the server, which may have gone silent.
STOP_TIMEOUT_SECONDS = 120.0


def _report_crash(flow: Any, flow_run: Any, state: Any) -> None:
    say(f"error: the run crashed. {state.message}\nThe schedule goes on.\n")


@flow(name=run_study.name, description=run_study.description, on_crashed=[_report_crash])
def served_run(
    study: str,
    warehouse: str,
    start: date | None = None,
    end: date | None = None,
    force: bool = False,
    workers: int | None = None,
    cluster: str | None = None,
) -> None:
    """Call `run_study`, and print its summary or its error in the terminal of `serve`."""
    say(f"{datetime.now():%Y-%m-%d %H:%M:%S} Running {printable(study)}")
    try:
        with interrupts_restored():
            summary = run_study.fn(
                study, warehouse, start=start, end=end, force=force, workers=workers, cluster=cluster
            )
    except (InputError, OSError) as error:
        say(f"error: {error}\nThe schedule goes on.\n")
        raise
    except Exception:
        traceback.print_exc()  # Prefect's console, which would, is muted
        raise
    except BaseException:
        # Cancelled. Once Prefect is through, end without waiting for compiled code, which cannot be stopped.
        Finalize(None, os._exit, args=(0,), exitpriority=-100)
        raise
    print(summary, end="\n\n", flush=True)


def checked_schedule(cron: str, timezone: str) -> Schedule:
    zones = available_timezones()
    if timezone not in zones:
        cities = {zone.rpartition("/")[2]: zone for zone in sorted(zones)}
        hint = did_you_mean(cities.get(timezone.title(), timezone), zones)
        raise InputError(f'Unknown time zone "{timezone}".{hint} Give a name such as Europe/Berlin.')
    try:
        schedule = Cron(cron, timezone=timezone)
        asyncio.run(next_run(schedule))
    except ValueError:
        raise InputError(
            f'--cron "{cron}" is not a schedule that ever fires. Give minute, hour, day, month and weekday, '
            'in quotes: "30 18 * * 1-5" is 18:30 on weekdays.'
        ) from None
    return schedule


async def _when_next(schedule: Schedule) -> str:
    first = await next_run(schedule)
    zone = ZoneInfo(schedule.timezone or "UTC")
    return f" The next run is at {first.astimezone(zone):%Y-%m-%d %H:%M %Z}." if first else ""


@dataclass(frozen=True)
class Service:
    """A study to serve on a schedule. The paths are absolute, so that a run finds them from any folder."""

    study: Path
    warehouse: Path
    workers: int | None
    cluster: str | None
    schedule: Schedule
    name: str

    def check(self, settings: Study) -> None:
        """Raise now any input error that would otherwise fail the first scheduled run."""
        check_workers(self.workers, self.cluster)
        check_study(settings, self.warehouse, lambda data: make_plan(data, Span()))

    def run(self, ui_url: str | None) -> None:
        """Serve until Ctrl-C or SIGTERM. Then a run under way is cancelled, and the schedule paused."""
        # Keeps the working folder, with the user's own tasks.py or flows/, off the path of a run's process.
        with exported({"PYTHONSAFEPATH": "1"}), _ctrl_c_kept_from_children():
            try:
                asyncio.run(self._serve(ui_url))
            except* (httpx.HTTPError, TimeoutError) as errors:
                raise ConnectionError(f"The Prefect server failed: {errors.exceptions[0]!r}") from None
        say("Stopped. The schedule is paused until it is served again.")

    async def _serve(self, ui_url: str | None) -> None:
        runner, name = Runner(name="copulaflow", limit=1), deployment_name(self.name)
        parameters = {"study": str(self.study), "warehouse": str(self.warehouse)}
        await runner.aadd_flow(
            served_run,
            name=name,
            schedule=self.schedule,
            parameters=parameters | {"workers": self.workers, "cluster": self.cluster},
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        serving = asyncio.create_task(runner.start())
        # Starting, the runner takes SIGTERM for itself, and only a started one can be stopped.
        while not (runner.started or serving.done()):
            await asyncio.sleep(0.01)
        stop = _event_set_by_signals()
        print(
            f'Serving {served_run.name}/{printable(name)} at "{self.schedule.cron}".'
            + await _when_next(self.schedule),
            *([f"Prefect's UI: {ui_url}"] if ui_url else []),
            "Stop with Ctrl-C.",
            sep="\n",
            flush=True,
        )
        await asyncio.wait([serving, asyncio.create_task(stop.wait())], return_when=asyncio.FIRST_COMPLETED)
        async with asyncio.timeout(STOP_TIMEOUT_SECONDS):
            if not serving.done():
                await runner.astop()
            await serving


def _event_set_by_signals() -> asyncio.Event:
    """Return an event of the running loop that Ctrl-C and SIGTERM set."""
    event, loop = asyncio.Event(), asyncio.get_running_loop()
    for number in (signal.SIGINT, signal.SIGTERM):
        try:
            loop.add_signal_handler(number, event.set)
        except NotImplementedError:  # on Windows
            signal.signal(number, lambda *_: loop.is_closed() or loop.call_soon_threadsafe(event.set))
    return event


@contextmanager
def _ctrl_c_kept_from_children() -> Iterator[None]:
    """A terminal interrupts all of our processes at once. A run should be cancelled through Prefect instead.

    Children inherit the signals that this thread blocks, and another thread receives ours meanwhile.
    """
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # starting it later would lift the block
    over = threading.Event()
    threading.Thread(target=over.wait, daemon=True).start()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
        over.set()
