"""The periods behind the newest stressed VaR and ES. A part of the forecast section."""

from collections.abc import Iterator, Sequence

from warehouse.numerals import amount, percent
from warehouse.report import verdicts
from warehouse.report.blocks import Block, Table, for_each
from warehouse.report.source import ON_NEWEST_DAYS, SERIES_KEY, Row, Source, grouped, subject

_PERIODS = f"""SELECT * FROM {{stressed_periods}}
    WHERE study = $1 AND {ON_NEWEST_DAYS} AND list_contains($4, portfolio) AND horizon = $5
    ORDER BY list_position($4, portfolio), model, level"""


def part(source: Source) -> Iterator[Block]:
    if found := grouped(newest_periods(source, source.detailed), "portfolio"):

        def blocks(portfolio: str) -> list[Block]:
            own = found[portfolio]
            return [_table(source, own, subject(portfolio)).without("portfolio")] if own else []

        yield from for_each(source.pickers[:1], blocks)


def brief(source: Source) -> Iterator[Block]:
    if found := newest_periods(source, source.in_brief):
        yield _table(source, found)


def newest_periods(source: Source, portfolios: Sequence[str]) -> list[Row]:
    """The rows of the view stressed_periods for some portfolios' newest days."""
    if all(map(verdicts.is_forecast, source.backtests)):
        return []
    return source.rows(_PERIODS, *source.newest_days_as_parameters, list(portfolios), source.horizon)


def period_of(row: Row, measure: str) -> str:
    """The days behind "var" or "es", in words."""
    return f"{row[f'{measure}_first_date']} to {row[f'{measure}_last_date']}"


def _table(source: Source, periods: Sequence[Row], about: str = "") -> Table:
    figures, rows = grouped(source.newest_forecasts, *SERIES_KEY), []
    for row in periods:
        [own] = figures[row["portfolio"], row["model"], row["level"]]
        of_var, of_es = period_of(row, "var"), period_of(row, "es")
        amounts = [amount(own[measure], own["var"]) for measure in ("var", "es")]
        rows.append(
            [
                row["portfolio"],
                row["model"],
                percent(row["level"]),
                *amounts,
                of_var,
                of_es * (of_es != of_var),
            ]
        )
    header = ["portfolio", "model", "level", "VaR", "ES", "period", "that of ES, if another"]
    note = "These are today's holdings under past moves. They forecast nothing, and so are not backtested."
    return Table(f"Stressed VaR and ES{source.at_horizon}", header, "ttnnntt", rows, [note], about)
