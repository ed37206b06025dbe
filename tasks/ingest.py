"""The ingest stage: read a study's price files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE

from warehouse.errors import RETRY_DELAYS_SECONDS, is_transient
from warehouse.readers.changes import Changes
from warehouse.readers.options import ReadOptions
from warehouse.readers.query import Query
from warehouse.readers.reader import read_series
from warehouse.readers.reading import Reading


def _is_transient(_task: Any, _run: Any, state: Any) -> bool:
    """A network drive may answer next time; a bad file stays bad."""
    return is_transient(state.result(raise_on_failure=False))


@task(
    name="read prices",
    task_run_name="read prices",
    cache_policy=NO_CACHE,
    persist_result=False,
    retries=len(RETRY_DELAYS_SECONDS),
    retry_delay_seconds=RETRY_DELAYS_SECONDS,
    retry_condition_fn=_is_transient,
)
def read_price_files(sources: Sequence[Path | Query], options: ReadOptions, changes: Changes) -> Reading:
    return read_series(list(sources), options, changes)
