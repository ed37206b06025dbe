"""`serve`."""

import signal
from contextlib import suppress
from pathlib import Path

from flows.cli.flags import Cluster, Warehouse, Workers
from flows.study.settings import Study
from warehouse.errors import InputError


def serve(
    study: Path,
    /,
    *,
    cron: str,
    timezone: str = "UTC",
    deployment: str | None = None,
    port: int | None = None,
    workers: Workers = None,
    cluster: Cluster = None,
    warehouse: Warehouse = None,
) -> None:
    """Run a study on a schedule, as a Prefect deployment, until Ctrl-C or SIGTERM.

    It uses the server at PREFECT_API_URL if that is set, and otherwise starts one on 127.0.0.1.

    Parameters
    ----------
    study
        A study file (.toml). Every run reads it again.
    cron
        When to run: minute, hour, day, month and weekday. "30 18 * * 1-5" is 18:30 on weekdays.
    timezone
        The schedule's time zone, such as Europe/Berlin. Default: UTC.
    deployment
        The deployment's name in Prefect. Default: the study's.
    port
        The port of the server that it starts. Default: 4200, or any free one if that is taken.
    """
    if study.suffix.lower() != ".toml":
        raise InputError(f"serve takes a study file, not {study}. Write one with: copulaflow init FILE...")
    from flows.runtime.names import slug
    from flows.runtime.server import prefect_backend
    from warehouse.store.layout import Layout

    settings, root = Study.load(study), Layout.at(warehouse).root
    # Until the schedule runs and takes the signals over, SIGTERM unwinds as Ctrl-C does.
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with (
            suppress(KeyboardInterrupt),
            prefect_backend(keep_in=root / "prefect" / slug(settings.name), port=port) as backend,
        ):
            from flows.serving import Service, checked_schedule

            schedule = checked_schedule(cron, timezone)
            service = Service(study.absolute(), root, workers, cluster, schedule, deployment or settings.name)
            service.check(settings)
            backend.ready()
            service.run(backend.ui_url)
    finally:
        signal.signal(signal.SIGTERM, before)
