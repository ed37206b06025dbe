"""Doubts about the prices, and fits that fell back to a simpler model."""

from collections.abc import Iterator

from warehouse.report.blocks import Block, Table, Text, left_out
from warehouse.report.source import Source

MOST_ROWS = 25

_WARNINGS = """
    SELECT *, count(*) OVER () AS total FROM {data_warnings}
    WHERE study = $1 OR (study IS NULL AND list_contains($2, asset))
    ORDER BY date DESC, asset, message LIMIT $3"""

# A forecast's status holds those of its margins and its copula.
_FALLBACKS = """
    SELECT model, status, count(DISTINCT as_of) AS days, max(as_of) AS latest, count(*) OVER () AS total
    FROM {forecasts} WHERE study = $1 AND status <> 'ok' GROUP BY model, status
    ORDER BY latest DESC, days DESC, model, status LIMIT $2"""


def section(source: Source) -> Iterator[Block]:
    if warnings := source.rows(_WARNINGS, source.assets, MOST_ROWS):
        rows = [[str(row["date"] or ""), row["asset"] or "", row["kind"], row["message"]] for row in warnings]
        note = left_out(len(rows), warnings[0]["total"], "warnings", "data_warnings")
        yield Table(
            "Warnings about the prices", ["Date", "Asset", "Kind", "What to check"], "tttp", rows, note
        )
    else:
        yield Text("The checks of the prices found nothing suspicious.")
    if fallbacks := source.rows(_FALLBACKS, MOST_ROWS):
        rows = [[row["model"], f"{row['days']:,}", str(row["latest"]), row["status"]] for row in fallbacks]
        note = left_out(len(rows), fallbacks[0]["total"], "statuses", "forecasts")
        yield Table(
            "Fits that fell back or need a look", ["Model", "Days", "Latest", "Status"], "tntp", rows, note
        )
    elif source.as_of:
        yield Text("No fit fell back to a simpler model.")
