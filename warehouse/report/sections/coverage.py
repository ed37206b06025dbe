"""How complete each asset's prices are, and how much of each portfolio rests on carried or borrowed data."""

from collections.abc import Iterator, Sequence

from warehouse.numerals import counted, share
from warehouse.report.blocks import Badge, Block, Cell, Notice, Table, Text, folded, left_out
from warehouse.report.source import Row, Source

MOST_ASSETS, MOST_ASSETS_IN_BRIEF = 300, 8
MOST_OBSTACLES = 8


def part(source: Source) -> Iterator[Block]:
    if _is_complete(source):
        if source.assets_coverage:
            yield Text("Every asset has a price on each of the study's days.")
        if source.assets_coverage and "positions" in source.settings:
            yield from folded(_portfolios(source, source.named), "portfolios")
        return
    yield from folded(_portfolios(source, [*source.named, *source.detailed]), "portfolios")
    yield from folded(_assets(source, MOST_ASSETS), "assets")


def brief(source: Source) -> Iterator[Block]:
    if not _is_complete(source):
        yield _portfolios(source, source.in_brief)
        yield _assets(source, MOST_ASSETS_IN_BRIEF)


def obstacles(source: Source) -> Iterator[Block]:
    """A notice for each portfolio that has no forecast, or no current one."""
    sql = """SELECT min(portfolio) AS portfolio, count(*) - 1 AS others, obstacle, as_of
        FROM {portfolio_coverage} WHERE study = $1 AND obstacle IS NOT NULL
        GROUP BY obstacle, as_of ORDER BY as_of NULLS FIRST, portfolio"""
    found = source.rows(sql)
    for row in found[:MOST_OBSTACLES]:
        names = row["portfolio"] + (f" and {row['others']:,} more" if row["others"] else "")
        yield Notice(
            Badge("out of date" if row["as_of"] else "no forecast", "bad"), f"{names}: {row['obstacle']}"
        )
    yield from map(Text, left_out(MOST_OBSTACLES, len(found), "cause", "portfolio_coverage"))


def _is_complete(source: Source) -> bool:
    rows = source.assets_coverage
    return len({row["first_date"] for row in rows}) < 2 and all(
        row["coverage"] == 1 and not row["suspensions"] for row in rows
    )


def _portfolios(source: Source, names: Sequence[str]) -> Table:
    sql = """SELECT * FROM {portfolio_coverage} WHERE study = $1 AND list_contains($2, portfolio)
        ORDER BY stopped DESC, borrowed + carried DESC, list_position($2, portfolio)"""
    rows = [
        [
            row["portfolio"],
            str(row["as_of"]),
            *(share(row[name]) for name in ("carried", "stopped", "borrowed")),
            str(row["stated_on"] or ""),
        ]
        for row in source.rows(sql, list(names))
    ]
    header = [
        "portfolio",
        "as of",
        "carried price",
        "of a stopped asset",
        "borrowed history",
        "newest positions",
    ]
    return Table("Share of gross exposure that rests on carried or borrowed data", header, "ttnnnt", rows)


def _assets(source: Source, most: int) -> Table:
    """The assets that portfolios hold come first, and among them those whose data are most in doubt."""
    every = sorted(
        source.assets_coverage, key=lambda row: (not row["held"], not row["stopped"], not row["borrows"])
    )
    rows: list[list[Cell]] = [
        [
            row["asset"],
            str(row["first_date"] or ""),
            str(row["last_date"] or ""),
            share(row["coverage"]),
            f"{row['longest_gap']:,}",
            _state(row),
        ]
        for row in every[:most]
    ]
    counts = {
        "stopped": sum(row["stopped"] for row in every),
        "with a short history": sum(row["borrows"] for row in every),
        "suspended before": sum(row["suspensions"] > 0 for row in every),
    }
    tally = ", ".join(f"{count:,} {what}" for what, count in counts.items() if count)
    notes = [f"Of {counted(len(every), 'asset')}: {tally}."] if tally else []
    notes += left_out(len(rows), len(every), "asset", "asset_coverage")
    header = ["asset", "first price", "last price", "days priced", "longest gap", "state"]
    return Table("Each asset's coverage of the study's days", header, "tttnnt", rows, notes)


def _state(row: Row) -> str:
    states = {
        "stopped": row["stopped"],
        "carried": row["days_stale"] and not row["stopped"],
        f"borrows from {row['proxy'] or 'the default'}": row["borrows"],
        counted(row["suspensions"], "suspension"): row["suspensions"],
        "not held": not row["held"],
    }
    return ", ".join(state for state, holds in states.items() if holds)
