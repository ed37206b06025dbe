"""Positions and actual P&L as they were stated, and the positions that each forecast was made for."""

import pyarrow as pa

from warehouse.schema.spec import (
    AS_OF,
    DATE,
    DIGEST,
    PORTFOLIO,
    REAL,
    STUDY,
    TEXT,
    Column,
    Ledger,
    View,
    list_of,
)

_ASSET = Column("asset", TEXT, "The asset's name, or a currency for cash.")
_UNITS = Column("units", REAL, "The units held. NULL where only the money is known.")
_LABELS = Column("labels", pa.map_(TEXT, TEXT), "The position's labels by name, as in labels['sector'].")
_DIGEST = Column("digest", DIGEST, "A hash of the rest of the row, by which a run finds what has changed.")

_LOT = (
    _ASSET,
    _UNITS,
    Column("exposure", REAL, "The market value. NULL where only the units are known."),
    Column("currency", TEXT, "The currency of that value. NULL for the study's."),
    _LABELS,
)
_STATED_ON = Column("date", DATE, "The day at whose close the portfolio held this, and no more.")

# A row is a whole portfolio on a day, so that a correction replaces all of it and an empty one has a row too.
STATEMENTS = Ledger(
    "statements",
    (STUDY, PORTFOLIO, _STATED_ON, _DIGEST, Column("lots", list_of(_LOT), "The positions.")),
    key=("study", "portfolio", "date"),
    command=None,
)

_HOLDING = (_ASSET, _UNITS, Column("exposure", REAL, "The money in it, in the study's currency."), _LABELS)

HOLDINGS = Ledger(
    "holdings",
    (STUDY, PORTFOLIO, AS_OF, _DIGEST, Column("held", list_of(_HOLDING), "The positions.")),
    key=("study", "portfolio", "as_of"),
)

ACTUAL_PNL = Ledger(
    "actual_pnl",
    (
        STUDY,
        PORTFOLIO,
        Column("date", DATE, "The day on which it was earned."),
        Column("pnl", REAL, "The reported profit (positive) or loss."),
    ),
    key=("study", "portfolio", "date"),
    command=None,
)

TABLES = (STATEMENTS, HOLDINGS, ACTUAL_PNL)
VIEWS = (
    View(
        "positions",
        "What each forecast was made for: one row per portfolio, day and asset. Equal and random ones have "
        "none.",
        (STUDY, PORTFOLIO, AS_OF, *_HOLDING),
        "SELECT *, unnest(held, max_depth := 2) FROM {holdings}",
    ),
    View(
        "stated_positions",
        "The positions as they were read: one row per portfolio, date and lot. An empty book has a row of "
        "NULLs.",
        (STUDY, PORTFOLIO, _STATED_ON, *_LOT),
        """SELECT *, unnest(CASE WHEN len(lots) = 0 THEN [lots[1]] ELSE lots END, max_depth := 2)
            FROM {statements}""",
    ),
    View.of(ACTUAL_PNL, "The actual P&L as it was read: one row per portfolio and day."),
)
