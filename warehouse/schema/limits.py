"""How much of each limit a portfolio used, and the net assets that a limit may be a share of."""

from warehouse.schema.horizons import HORIZON
from warehouse.schema.spec import (
    AS_OF,
    DATE,
    FLAG,
    LEVEL,
    MODEL,
    PORTFOLIO,
    REAL,
    STUDY,
    TEXT,
    Column,
    Ledger,
    View,
    study_ledger,
)

LIMITS = study_ledger(
    "run",
    "limits",
    ("portfolio", "model", "as_of", "measure", "level", "horizon", "rule"),
    PORTFOLIO,
    MODEL,
    AS_OF,
    Column("measure", TEXT, "What is limited: var or es."),
    LEVEL,
    HORIZON,
    Column("value", REAL, "The forecast's VaR or ES."),
    Column("maximum", REAL, "The limit in money. NULL while the net assets or the reference are unknown."),
    Column("used", REAL, "value / maximum. NULL unless the maximum is above 0."),
    Column("breached", FLAG, "Whether value > maximum. NULL where the maximum is."),
    Column("rule", TEXT, "The limit in words, such as '20% of net assets'."),
    Column("based_on", DATE, "The day of the net assets, or of the reference's forecast. NULL if fixed."),
)

NET_ASSETS = Ledger(
    "net_assets",
    (
        STUDY,
        PORTFOLIO,
        Column("date", DATE, "The day from which the figure holds."),
        Column("nav", REAL, "The portfolio's net assets, in the study's currency."),
    ),
    key=("study", "portfolio", "date"),
    command=None,
)

TABLES = (LIMITS, NET_ASSETS)
VIEWS = (
    View.of(LIMITS, "One row per limit, model and forecast day."),
    View.of(NET_ASSETS, "The net assets as they were read: one row per portfolio and date."),
)
