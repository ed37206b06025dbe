"""The short cuts of a snapshot's queries give what the plain ways give."""

import pytest

from warehouse.schema.prices import PRICES
from warehouse.store import engine
from warehouse.store.store import Store

QUERY = "SELECT asset, price FROM {prices} WHERE price > ? ORDER BY asset"


def put(store, prices):
    rows = PRICES.from_columns(asset=list(prices), date=[0] * len(prices), price=list(prices.values()))
    with store.transaction() as transaction:
        transaction.put(PRICES, rows, "true")
        transaction.tidy()
    return {row["asset"]: row["price"] for row in store.snapshot().rows(QUERY, [0])}


@pytest.mark.parametrize("has_private_step", [True, False])
def test_a_ledger_is_current_whether_its_rows_were_only_added_or_not(tmp_path, monkeypatch, has_private_step):
    assert engine._can_submit(), "DuckDB has changed, so warehouse/store/engine.py is out of date."
    if not has_private_step:
        monkeypatch.setattr(engine, "_submit", None)
        monkeypatch.setattr(engine, "_can_submit", engine._can_submit.__wrapped__)
    store = Store(tmp_path)
    for prices in ({"a": 1.0}, {"a": 1.0, "b": 2.0}, {"a": 3.0, "b": 2.0}, {"b": 2.0}, {"a": 4.0, "b": 2.0}):
        assert put(store, prices) == prices
