"""How a command runs a flow on a study."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from flows.study.settings import Study

if TYPE_CHECKING:
    from flows.days import Span
    from flows.runtime.server import Backend
    from flows.study.book import StudyData

Result = TypeVar("Result")


@dataclass(frozen=True)
class Launcher:
    backend: "Backend"
    warehouse: Path | None
    workers: int | None
    cluster: str | None

    def __call__(
        self,
        flow: Callable[..., Result],
        make_plan: Callable[["StudyData", "Span"], object],
        study: Study,
        **span: Any,
    ) -> Result:
        """Check the study, say what was read from new files, and only then wait for the server and run."""
        from flows.days import Span
        from flows.runtime.progress import say
        from flows.runtime.workers import check_workers
        from flows.session import check_study

        check_workers(self.workers, self.cluster)
        inputs = check_study(study, self.warehouse, lambda data: make_plan(data, Span(**span)))
        for description in inputs.first_readings():
            say(description)
        del inputs  # the flow reads for itself, and a large study should not be held twice
        self.backend.ready()
        return flow(study, self.warehouse, **span, workers=self.workers, cluster=self.cluster)


@contextmanager
def launcher(warehouse: Path | None, workers: int | None, cluster: str | None) -> Iterator[Launcher]:
    """Import the flow inside the block: the server starts meanwhile, and goes if the study is refused."""
    from flows.runtime.allocator import one_allocator
    from flows.runtime.environment import exported
    from flows.runtime.server import prefect_backend

    with exported(one_allocator()), prefect_backend() as backend:
        yield Launcher(backend, warehouse, workers, cluster)
