"""Why the newest VaR and ES differ from those of the day before."""

from warehouse.schema.horizons import HORIZON
from warehouse.schema.spec import AS_OF, DATE, LEVEL, MODEL, PORTFOLIO, REAL, TEXT, Column, View, study_ledger

SAMPLING = "sampling"
CAUSES = ("positions", "prices", "volatility", "dependence", SAMPLING)

_KEY = ("portfolio", "model", "level", "horizon")
_MOVE = (PORTFOLIO, MODEL, LEVEL, HORIZON, Column("since", DATE, "The forecast day before as_of."), AS_OF)

EXPLANATIONS = study_ledger(
    "run",
    "explanations",
    (*_KEY, "cause"),
    *_MOVE,
    Column("cause", TEXT, f"One of {', '.join(CAUSES)}."),
    Column("var", REAL, "Its part of the change in VaR. The parts add up to that."),
    Column("es", REAL, "Its part of the change in ES."),
    Column("var_before", REAL, "The VaR of the earlier day."),
    Column("es_before", REAL, "The ES of the earlier day."),
)
EXPLAINED_ASSETS = study_ledger(
    "run",
    "explained_assets",
    (*_KEY, "asset"),
    *_MOVE,
    Column("asset", TEXT, "An asset, an instrument or a currency."),
    Column("var", REAL, "Its part of the change in VaR, sampling aside."),
    Column("es", REAL, "Its part of the change in ES."),
    Column("main_cause", TEXT, "The cause through which it did most."),
)

TABLES = (EXPLANATIONS, EXPLAINED_ASSETS)
VIEWS = (
    View.of(
        EXPLANATIONS,
        "The newest move of the first model and the top portfolios: one row per level and cause.",
    ),
    View.of(EXPLAINED_ASSETS, "The ten assets that did most in each of those moves."),
)
