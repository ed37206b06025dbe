"""`run` and `demo`."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flows.cli.flags import Cluster, End, ReadFlags, Start, StudyFlags, Warehouse, Workers, given
from flows.cli.launch import launcher
from flows.study.file import study_of
from flows.study.overrides import Overrides
from flows.study.settings import Study, anchored

if TYPE_CHECKING:
    from flows.run.summary import RunSummary

DEMO_STUDY = Path(__file__).parents[1] / "demo" / "demo.toml"
# Ten years keep a first demo under two minutes on two cores, and under 1.5 GB.
DEMO_START = date(2017, 1, 1)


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
    print(_execute(study, warehouse, workers, cluster, start=start, end=end, force=force))


def demo(*, workers: Workers = None, warehouse: Warehouse = None) -> None:
    """Compare several models on a made-up euro treasury, at the European Central Bank's rates."""
    summary = _execute(Study.load(DEMO_STUDY), warehouse, workers, None, start=DEMO_START)
    print(summary)
    from warehouse.report.page import write_report

    page = write_report(summary.warehouse, summary.study)
    print("\nThe positions are made up, and the rates are the European Central Bank's.")
    print(f"Open the report in a browser: {page}")


def _execute(
    study: Study, warehouse: Path | None, workers: int | None, cluster: str | None, **span: Any
) -> "RunSummary":
    with launcher(warehouse, workers, cluster) as launch:
        from flows.run.flow import run_study
        from flows.run.plan import make_plan

        return launch(run_study, make_plan, study, **span)
