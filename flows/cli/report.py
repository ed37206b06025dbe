"""The command `report`."""

import sys
from pathlib import Path

from flows.cli.flags import Warehouse


def report(
    study: str | None = None,
    /,
    *,
    output: Path | None = None,
    portfolio: list[str] | None = None,
    warehouse: Warehouse = None,
) -> None:
    """Write a study's or an aggregated spec's results as one HTML page, which works offline and prints.

    Parameters
    ----------
    study
        The name of the study or spec, or its .toml file. Default: the one that ran last.
    output
        The file to write. Default: STUDY-report.html in the working folder.
    portfolio
        A portfolio to show in detail; repeatable. Default: the first few.
    """
    from warehouse.numerals import listed
    from warehouse.report.page import write_report
    from warehouse.report.source import studies_in
    from warehouse.report.text import printable

    if study is None:
        study, *others = studies_in(warehouse)
        if others:
            rest = listed(others, 20, last=" and ")
            note = f"Reporting on {study}, which ran last. The warehouse also holds: {rest}."
            print(printable(note), file=sys.stderr)
    elif study.lower().endswith(".toml") and study not in studies_in(warehouse):
        study = _name_in(Path(study))
    print(printable(str(write_report(warehouse, study, output, portfolios=portfolio or ()))))


def _name_in(path: Path) -> str:
    """The name under which a study file's or a spec's results are stored. Only a spec has risks."""
    from flows.aggregate.spec import AggregateSpec
    from flows.study.settings import Study
    from flows.study.toml import read_toml

    return (AggregateSpec.load(path) if "risks" in read_toml(path) else Study.load(path)).name
