"""Prices, and the warnings about them."""

from warehouse.schema.spec import ASSET, DATE, REAL, TEXT, Column, Ledger, View

PRICES = Ledger(
    "prices",
    (ASSET, Column("date", DATE, "The trading day."), Column("price", REAL, "The day's price.")),
    key=("asset", "date"),
    command=None,
)

ABSOLUTE_SERIES = Ledger("absolute_series", (ASSET,), key=("asset",), command=None)

DATA_WARNINGS = Ledger(
    "data_warnings",
    (
        Column("study", TEXT, "The study that the warning concerns, or NULL if it concerns the prices."),
        ASSET,
        Column("date", DATE, "The day on which the finding falls or begins."),
        Column("kind", TEXT, "What was found, in one word."),
        Column("message", TEXT, "What was found and what to check."),
    ),
    key=("study", "asset", "date", "kind", "message"),
    command=None,
)

TABLES = (PRICES, ABSOLUTE_SERIES, DATA_WARNINGS)
VIEWS = (
    View.of(PRICES, "One row per asset and trading day."),
    View.of(ABSOLUTE_SERIES, "One row per series that changes by differences, and may be zero or negative."),
    View.of(DATA_WARNINGS, "One row per suspicious finding in the prices."),
)
