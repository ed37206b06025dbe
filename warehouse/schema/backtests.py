"""The statistics that judge forecasts."""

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

TABLES = (BACKTESTS, ACTUAL_BACKTESTS, RANKINGS, COVERAGE_ERRORS)
VIEWS = (
    View.of(BACKTESTS, "One row per model, portfolio and level."),
    View.of(ACTUAL_BACKTESTS, "The backtests on actual P&L, for the portfolios that report one."),
    View.of(RANKINGS, "The models of each portfolio and level, compared on the days they share."),
    View.of(COVERAGE_ERRORS, "One row per model and level, over all portfolios."),
)
