"""`run` and `demo`."""

import sys
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flows.cli.flags import Cluster, End, ReadFlags, Start, StudyFlags, Warehouse, Workers, given
from flows.study.file import anchored, load_study, study_of
from flows.study.overrides import Overrides
from flows.study.settings import Study

if TYPE_CHECKING:
    from flows.summary.result import RunSummary

DEMO_STUDY = Path(__file__).parents[1] / "demo" / "demo.toml"
# Takes in the crisis of 2008, and keeps a first demo under two minutes on two cores.
DEMO_START = date(2007, 1, 1)


def run(
    *files: Path,
    start: Start = None,
    end: End = None,
    force: bool = False,
    workers: Workers = None,
    cluster: Cluster = None,
    warehouse: Warehouse = None,
    overrides: StudyFlags = None,
    reading: ReadFlags = None,
) -> None:
    """Ingest prices, compute what is missing, and print tomorrow's VaR and ES with their backtest.

    Parameters
    ----------
    files
        A study file (.toml), or price files for the default study of them.
    force
        Compute the days again, even if the warehouse has them.
    """
    study = anchored((overrides or Overrides()).apply(study_of(files), given(reading)), Path())
    print(_execute(study, warehouse, {"start": start, "end": end, "force": force}, workers, cluster))


def demo(*, workers: Workers = None, warehouse: Warehouse = None) -> None:
    """Compare several models on the European Central Bank's euro rates, which come with copulaflow."""
    summary = _execute(load_study(DEMO_STUDY), warehouse, {"start": DEMO_START}, workers, None)
    print(summary)
    from warehouse.report.page import write_report

    page = write_report(summary.warehouse, summary.study)
    print(f"\nThe rates are the European Central Bank's. Open the report in a browser: {page}")


def _execute(
    study: Study, warehouse: Path | None, span: dict[str, Any], workers: int | None, cluster: str | None
) -> "RunSummary":
    from flows.runtime.server import prefect_backend

    # The server starts while the study is checked, and is dropped at once if the study is refused.
    with prefect_backend() as backend:
        from flows.opening import check_study
        from flows.pipeline import run_study
        from flows.plan.study import Span, make_plan

        inputs = check_study(study, warehouse, lambda market: make_plan(study, market, Span(**span)))
        for description in inputs.first_readings():
            print(description, file=sys.stderr)
        backend.ready()
        return run_study(study, warehouse, **span, workers=workers, cluster=cluster)
