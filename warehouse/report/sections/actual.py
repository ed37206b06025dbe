"""The backtest on the P&L that a desk reported, beside that on the book held."""

from collections.abc import Iterator, Sequence

from warehouse.numerals import counted, fixed, percent
from warehouse.report import verdicts
from warehouse.report.blocks import Block, Cell, Table, for_each, p_cell
from warehouse.report.source import SERIES_KEY, Row, Source, grouped

MOST_IN_BRIEF = 3

_SCORES = "SELECT * FROM {actual_backtests} WHERE study = $1 ORDER BY list_position($2, model), level"


def part(source: Source) -> Iterator[Block]:
    if scores := grouped(source.rows(_SCORES, source.models), "portfolio"):
        yield from for_each(
            source.pickers[:1], lambda name: [_table(source, scores[name])] if scores[name] else []
        )


def brief(source: Source) -> Iterator[Block]:
    scores = grouped(source.rows(_SCORES, source.models), "portfolio")
    for name in [name for name in source.named if name in scores][:MOST_IN_BRIEF]:
        yield _table(source, scores[name])


def _table(source: Source, scores: Sequence[Row]) -> Table:
    held = {key: row for key, (row,) in grouped(source.backtests, *SERIES_KEY).items()}
    rows: list[list[Cell]] = [
        [
            row["model"],
            percent(row["level"]),
            f"{row['n']:,}",
            f"{row['exceedances']:,}",
            verdicts.expected(row),
            p_cell(row["kupiec_p"]),
            verdicts.light(row),
            verdicts.verdict(row),
            f"{(own := held[row['portfolio'], row['model'], row['level']])['exceedances']:,} in {own['n']:,}",
        ]
        for row in scores
    ]
    header = [
        "model",
        "level",
        "days",
        "exceeded",
        "expected",
        "Kupiec p",
        "light",
        "verdict",
        "on the book held",
    ]
    return Table(
        f"Backtest of {scores[0]['portfolio']}{source.at_horizon} on actual P&L",
        header,
        "tnnnnnttn",
        rows,
        _notes(scores),
    )


def _notes(scores: Sequence[Row]) -> list[str]:
    first, notes = scores[0], []
    if first["rank_correlation"] is not None:
        notes.append(
            "Against the P&L of the book held, its rank correlation is "
            f"{fixed(first['rank_correlation'], 3)} and its Kolmogorov-Smirnov distance "
            f"{fixed(first['ks_distance'], 3)}, which is the {first['attribution_zone']} zone of attribution."
        )
    if days := max(row["days_without_forecast"] for row in scores):
        notes.append(f"Not backtested: {counted(days, 'day')} with an actual P&L and no forecast.")
    if days := max(row["days_without_pnl"] for row in scores):
        notes.append(f"Not backtested: {counted(days, 'forecast')} with no actual P&L.")
    return notes
