"""The statistics that judge forecasts."""

from dataclasses import replace

from warehouse.schema.horizons import HORIZON, longer, with_horizon
from warehouse.schema.spec import (
    COUNT,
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
)

# With fewer expected exceedances than this, the dynamic quantile test rejects correct models far too often,
# so the verdict ignores it.
FEWEST_EXPECTED_FOR_DQ = 30
# The verdict on the model "stressed", whose figures are held against no outcome.
NOT_A_FORECAST = "not a forecast"

_SERIES = (STUDY, MODEL, PORTFOLIO, LEVEL)
_SERIES_KEY = tuple(column.name for column in _SERIES)

BACKTESTS = Ledger(
    "backtests",
    (
        *_SERIES,
        Column("n", COUNT, "The forecasts whose outcome is known."),
        Column("exceedances", COUNT, "Those with pnl < -var."),
        Column("rate", REAL, "exceedances / n. It should be near 1 - level."),
        Column("kupiec_lr", REAL, "Kupiec's likelihood ratio for the rate."),
        Column("kupiec_p", REAL, "Its p-value. A small p-value rejects the model, here and below."),
        Column("christoffersen_p", REAL, "Conditional coverage: the right rate and independence, jointly."),
        Column("independence_p", REAL, "Christoffersen's test that exceedances do not cluster."),
        Column(
            "dq_p",
            REAL,
            "Engle and Manganelli's dynamic quantile test. It rejects too often where fewer than "
            f"{FEWEST_EXPECTED_FOR_DQ} exceedances are expected.",
        ),
        Column("es_exceedances", COUNT, "The forecasts with pnl < -es."),
        Column("v_es", REAL, "The error of ES on the worst days, in money. Nearer 0 is better."),
        Column("z2", REAL, "Acerbi and Székely's Z2: 0 if ES is right, negative if it is too low."),
        Column("z2_p", REAL, "Its one-sided p-value."),
        Column("fz0", REAL, "The mean FZ0 loss of VaR and ES, per unit of gross exposure. Lower is better."),
        Column("quantile_loss", REAL, "The mean pinball loss of VaR, per unit of gross exposure."),
        Column("traffic_light", TEXT, "The Basel zone of the last 250 forecasts: green, yellow or red."),
        Column("verdict", TEXT, "What the tests say together, in words."),
    ),
    key=_SERIES_KEY,
)

ACTUAL_BACKTESTS = Ledger(
    "actual_backtests",
    (
        *BACKTESTS.columns,
        Column(
            "rank_correlation", REAL, "Spearman's correlation of the actual P&L with that of the book held."
        ),
        Column(
            "ks_distance", REAL, "The Kolmogorov-Smirnov distance between the two P&L series' distributions."
        ),
        Column("days_without_forecast", COUNT, "The days with an actual P&L that no forecast covers."),
        Column("days_without_pnl", COUNT, "The forecasts within the actual P&L's dates that have none."),
    ),
    key=_SERIES_KEY,
)

RANKINGS = Ledger(
    "rankings",
    (
        *_SERIES,
        Column("n", COUNT, "The days that the ranked models share. Only these count."),
        Column("fz0", REAL, "The mean FZ0 loss over those days."),
        Column("rank", COUNT, "1 for the lowest loss."),
        Column("dm_p", REAL, "The Diebold-Mariano p-value against the best model; NULL for the best."),
        Column("mcs_p", REAL, "The p-value in the model confidence set. NULL for random portfolios."),
        Column("in_mcs", FLAG, "Whether the model is in the set that the data cannot tell from the best."),
    ),
    key=_SERIES_KEY,
)

COVERAGE_ERRORS = Ledger(
    "coverage_errors",
    (
        STUDY,
        MODEL,
        LEVEL,
        Column("portfolios", COUNT, "The portfolios that were backtested."),
        Column("a_w", REAL, "A_W: the mean relative error of their exceedance rates."),
        Column("d_w", REAL, "D_W: the standard deviation of that error."),
    ),
    key=("study", "model", "level"),
)


def _view(ledger: Ledger, about: str) -> View:
    sql = f"SELECT * FROM {with_horizon(ledger)}"
    return View(ledger.name, about, (*ledger.columns, HORIZON), sql, order=(*ledger.key, HORIZON.name))


_ON_ACTUAL_PNL = _view(ACTUAL_BACKTESTS, "The backtests on actual P&L, for the portfolios that report one.")
_ZONE = Column(
    "attribution_zone",
    TEXT,
    "green if rank_correlation is above 0.8 and ks_distance below 0.09; red if below 0.7 or above 0.12; "
    "else amber.",
)

_LEDGERS = (BACKTESTS, ACTUAL_BACKTESTS, RANKINGS, COVERAGE_ERRORS)
TABLES = (*_LEDGERS, *map(longer, _LEDGERS))
VIEWS = (
    _view(BACKTESTS, "One row per model, portfolio, level and horizon."),
    replace(
        _ON_ACTUAL_PNL,
        columns=(*_ON_ACTUAL_PNL.columns, _ZONE),
        sql=f"""SELECT *, CASE WHEN rank_correlation < 0.7 OR ks_distance > 0.12 THEN 'red'
                WHEN rank_correlation > 0.8 AND ks_distance < 0.09 THEN 'green'
                WHEN rank_correlation + ks_distance IS NOT NULL THEN 'amber' END AS attribution_zone
            FROM ({_ON_ACTUAL_PNL.sql})""",
    ),
    _view(RANKINGS, "The models of each portfolio, level and horizon, compared on the days they share."),
    _view(COVERAGE_ERRORS, "One row per model, level and horizon, over all portfolios."),
)
