"""Between the table of all prices and each asset's series."""

import datetime

import pyarrow as pa
from hypothesis import given
from hypothesis import strategies as st

from warehouse.intake import ingest, peek, stored_prices
from warehouse.readers.series import split_by_asset, to_table
from warehouse.schema.prices import PRICES
from warehouse.store.layout import Layout

KEYS = st.tuples(st.sampled_from(["A", "a", "B", "É"]), st.dates(datetime.date(1900, 1, 1)))


@given(st.lists(KEYS, unique=True))
def test_rows_in_any_order_come_back_by_asset_and_date(keys):
    rows = [{"asset": asset, "date": date, "price": 1.0 + i} for i, (asset, date) in enumerate(keys)]
    table = to_table(split_by_asset(pa.Table.from_pylist(rows, PRICES.schema)))
    assert table.to_pylist() == sorted(rows, key=lambda row: (row["asset"], row["date"]))


def test_stored_prices_are_sorted_whatever_the_order_of_their_ingests(tmp_path):
    file, warehouse = tmp_path / "prices.csv", tmp_path / "warehouse"
    for rows in ["1970-01-02,5.5,2.5,9.5", "1969-12-31,4.5,1.5,8.5", "1970-01-02,5.5,2.6,9.5"]:
        file.write_text(f"date,Y,X,Z\n{rows}\n")
        ingest(file, warehouse)
    snapshot = peek(Layout.at(warehouse))
    stored = stored_prices(snapshot, ["Y", "unknown", "X", "Y"]).to_pydict()
    assert (stored["asset"], stored["price"]) == (["X", "X", "Y", "Y"], [1.5, 2.6, 4.5, 5.5])
    assert len(stored_prices(snapshot, ["unknown"])) == 0
