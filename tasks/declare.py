"""How a function becomes a task, and the rows that it can return."""

from collections.abc import Callable
from typing import Any, TypeVar

from prefect import Task, task
from prefect.cache_policies import NO_CACHE

from warehouse.schema.spec import Ledger

Job = TypeVar("Job")
Result = TypeVar("Result")

Row = dict[str, Any]
# A task's rows for each ledger. The flow adds the study's name and, in a diagnosis, the model's.
Rows = dict[Ledger, list[Row]]


def pure_task(name: str) -> Callable[[Callable[[Job], Result]], Task[..., Result]]:
    """A task whose result depends on its one job alone, so that it can run anywhere, or twice.

    Prefect caches nothing: the warehouse is the cache.
    """
    return task(name=name, cache_policy=NO_CACHE, persist_result=False)
