"""How complete the prices behind a study's newest forecasts are."""

from warehouse.schema.spec import ASSET, COUNT, DATE, FLAG, PORTFOLIO, REAL, TEXT, Column, View, study_ledger

ASSET_COVERAGE = study_ledger(
    "run",
    "asset_coverage",
    ("asset",),
    ASSET,
    Column("first_date", DATE, "The day of its first price. NULL if it has none on the study's days."),
    Column("last_date", DATE, "The day of its last price."),
    Column("prices", COUNT, "The study's days on which it has a price."),
    Column("coverage", REAL, "Their share of the study's days from its first price on."),
    Column("suspensions", COUNT, "Its gaps of two weeks or more that have ended."),
    Column("longest_gap", COUNT, "The most of the study's days in a row that it has lacked since its first."),
    Column("days_stale", COUNT, "The study's days since its last price."),
    Column(
        "stopped", FLAG, "Whether those are more than max_stale. False for a point that has left its curve."
    ),
    Column("borrows", FLAG, "Whether its history is still so short that it borrows returns."),
    Column("proxy", TEXT, "The asset that it borrows them from. NULL for the cautious default."),
    Column("held", FLAG, "Whether any portfolio depends on it on its newest day."),
)

PORTFOLIO_COVERAGE = study_ledger(
    "run",
    "portfolio_coverage",
    ("portfolio",),
    PORTFOLIO,
    Column("as_of", DATE, "The day of the portfolio's newest forecast. NULL if it has none."),
    Column("carried", REAL, "The share of its gross exposure that has an earlier day's price."),
    Column("stopped", REAL, "The share whose price is more than max_stale days old."),
    Column("borrowed", REAL, "The share in assets that borrow returns."),
    Column("stated_on", DATE, "The date of the newest positions that it has from files, itself or below it."),
    Column("obstacle", TEXT, "Why it has no forecast, or no current one. Otherwise NULL."),
)

TABLES = (ASSET_COVERAGE, PORTFOLIO_COVERAGE)
VIEWS = (
    View.of(ASSET_COVERAGE, "One row per asset of a study, as of the study's last day."),
    View.of(PORTFOLIO_COVERAGE, "One row per portfolio, as of its newest forecast."),
)
