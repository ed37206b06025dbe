"""`what-if` and `explain`."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal
from unicodedata import normalize

from cyclopts import Parameter

from flows.cli.flags import ReadFlags, Warehouse, given
from flows.runtime.environment import exported, no_analytics
from flows.study.file import study_of
from flows.study.overrides import Overrides
from flows.study.settings import Study
from warehouse.errors import InputError

Portfolio = Annotated[
    str | None, Parameter(help="Default: the only one, or the only one at the top of the tree.")
]
Models = Annotated[tuple[str, ...], Parameter(help="Only this model of the study. Repeatable.")]
Levels = Annotated[
    tuple[float, ...], Parameter(help="Only this level of the study, such as 0.99. Repeatable.")
]
Horizons = Annotated[tuple[int, ...], Parameter(help="Only this horizon of the study. Repeatable.")]
Name = Annotated[str | None, Parameter(help="The study's name in the warehouse, if it ran under another.")]
Format = Annotated[Literal["table", "csv", "json"], Parameter(help="How to print the figures.")]


def what_if(
    *files: Path,
    trade: tuple[str, ...] = (),
    portfolio: Portfolio = None,
    units: bool = False,
    as_of: date | None = None,
    model: Models = (),
    level: Levels = (),
    horizon: Horizons = (),
    name: Name = None,
    format: Format = "table",
    warehouse: Warehouse = None,
    reading: ReadFlags = None,
) -> None:
    """Give VaR, ES and the use of limits before and after trades, and the sizes that would minimise ES.

    Parameters
    ----------
    files
        The study file (.toml), or the price files of a default study. It must have been run.
    trade
        An asset, instrument or currency and the exposure to add, as IBM=1e6 or IBM=-250000. Repeatable.
    units
        The trades' amounts are units.
    as_of
        The forecast day, as YYYY-MM-DD. Default: the newest.
    """
    trades, study = _typed_trades(trade), _study(files, name, reading)
    with exported(no_analytics()):
        from flows.desk.question import Question
        from flows.desk.summary import what_if_blocks
        from flows.desk.trading_day import TradingDay
        from flows.desk.what_if import COLUMNS, answers
        from warehouse.report.text import as_text

    question = Question.of(study, warehouse, portfolio, model, level, horizon, list(trades))
    day = TradingDay(question, question.day(as_of, "--as-of"), list(trades))
    found = answers(day, [trades], units, is_one_set=True, with_least_es=format == "table")
    if format == "table":
        print(as_text(what_if_blocks(found, trades, units)))
    else:
        _print_rows([row for one in found for row in one.frame(None).to_dict("records")], COLUMNS, format)


def explain(
    *files: Path,
    portfolio: Portfolio = None,
    start: date | None = None,
    end: date | None = None,
    model: Models = (),
    level: Levels = (),
    horizon: Horizons = (),
    name: Name = None,
    format: Format = "table",
    warehouse: Warehouse = None,
    reading: ReadFlags = None,
) -> None:
    """Say why VaR and ES moved: by positions, prices, volatility and dependence, and which assets did most.

    Parameters
    ----------
    files
        The study file (.toml), or the price files of a default study. It must have been run.
    start
        The earlier forecast day, as YYYY-MM-DD. Default: the one before --end.
    end
        The later one. Default: the newest.
    """
    study = _study(files, name, reading)
    with exported(no_analytics()):
        from flows.desk.explain import KEY, explained
        from flows.desk.question import Question
        from flows.desk.summary import explanation_blocks
        from warehouse.report.text import as_text
        from warehouse.schema.explanations import EXPLANATIONS

    rows = explained(Question.of(study, warehouse, portfolio, model, level, horizon), start, end)
    if format == "table":
        print(as_text(explanation_blocks(rows)))
    else:
        _print_rows(rows[EXPLANATIONS], [*KEY, "cause", "var", "es"], format)


def _study(files: tuple[Path, ...], name: str | None, reading: ReadFlags) -> Study:
    return Overrides(name=name).apply(study_of(files), given(reading))


def _typed_trades(texts: tuple[str, ...]) -> dict[str, float]:
    """Two trades in one name add up."""
    if not texts:
        raise InputError("Give a trade, as in: --trade IBM=1e6 --trade SAP=-250000")
    trades: dict[str, float] = {}
    for text in texts:
        # An asset's own name may hold "=", as EURUSD=X does.
        name, _, size = (part.strip() for part in normalize("NFC", text).rpartition("="))
        try:
            trades[name] = trades.get(name, 0.0) + float(size if name else "")
        except ValueError:
            raise InputError(
                "--trade takes a name and an amount without separators, as IBM=1e6 or IBM=-250000, not "
                f'"{text}".'
            ) from None
    return trades


def _print_rows(rows: list[dict[str, Any]], columns: list[str], format: str) -> None:
    import duckdb
    import pyarrow as pa

    from flows.cli.output import write_result

    with duckdb.connect() as connection:
        table = pa.table({name: [row[name] for row in rows] for name in columns})
        write_result(connection.from_arrow(table), format, None)
