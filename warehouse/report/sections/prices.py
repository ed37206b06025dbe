"""Each series' prices and returns, as the warehouse holds them."""

from collections.abc import Iterator

from warehouse.report import pictures
from warehouse.report.blocks import Block, Columns, Picker, Text, left_out, picked
from warehouse.report.notation import notations
from warehouse.report.source import Source, series_of

MOST_ASSETS = 250
# For all the charts together, and for one.
MOST_POINTS, MOST_POINTS_A_CHART = 60_000, 2_000

_PRICES = """SELECT list_position($1, asset) - 1 AS place, date, price FROM {prices}
    WHERE asset IN (SELECT unnest($1::TEXT[])) ORDER BY place, date"""


def section(source: Source) -> Iterator[Block]:
    if not (assets := source.assets[:MOST_ASSETS]):
        return
    table, written = source.snapshot.select_table(_PRICES, [assets]), notations(source.settings)
    found = {assets[place]: series for (place,), series in series_of(table, ["place"]).items()}
    most = min(MOST_POINTS // (2 * len(assets)), MOST_POINTS_A_CHART)

    def blocks(asset: str) -> Iterator[Block]:
        own = found[asset]
        yield Columns(pictures.prices_and_changes(asset, own["date"], own["price"], written[asset], most))

    if found:
        yield from picked(Picker("Series", list(found)), blocks)
        yield from (
            Text(note, "note") for note in left_out(len(assets), len(source.assets), "asset", "prices")
        )
