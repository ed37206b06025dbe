"""`report`."""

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
    """Write a study's results as one HTML page, which works offline and prints.

    Parameters
    ----------
    study
        The study's name, or its .toml file. Default: the study that ran last.
    output
        The file to write. Default: STUDY-report.html in the working folder.
    portfolio
        A portfolio to show in detail; repeatable. Default: the first few.
    """
    from flows.study.file import load_study
    from flows.summary.sections import printable
    from warehouse.numerals import listed
    from warehouse.report.page import write_report
    from warehouse.report.source import studies_in

    if study is None:
        study, *others = studies_in(warehouse)
        if others:
            rest = listed(others, 20, last=" and ")
            note = f"Reporting on {study}, which ran last. The warehouse also holds: {rest}."
            print(printable(note), file=sys.stderr)
    elif study.lower().endswith(".toml") and study not in studies_in(warehouse):
        study = load_study(Path(study)).name
    print(printable(str(write_report(warehouse, study, output, portfolios=portfolio or ()))))
