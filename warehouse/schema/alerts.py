"""What a run found that somebody should act on."""

from warehouse.schema.spec import COUNT, DATE, MOMENT, REAL, STUDY, TEXT, Column, Ledger, View

ALERTS = Ledger(
    "alerts",
    (
        STUDY,
        Column("date", DATE, "The day concerned: as_of for a breach, the newest price's for stale prices."),
        Column(
            "kind",
            TEXT,
            "limit-breach, exceedance, red-light, stale-prices, stale-positions, future-prices or damage.",
        ),
        Column("model", TEXT, "The model concerned, if any."),
        Column("portfolio", TEXT, "The portfolio concerned, if any."),
        Column("level", REAL, "The confidence level concerned, if any."),
        Column(
            "subject",
            TEXT,
            "The asset with stale or future prices, the file that was damaged, or which of several limits "
            "or horizons is meant.",
        ),
        Column(
            "value", REAL, "The VaR or ES of a breach, the loss of an exceedance, or the prices' age in days."
        ),
        Column("threshold", REAL, "What value exceeded: the limit, the VaR, max_age or max_stale."),
        Column("message", TEXT, "The alert in a sentence."),
        Column("raised_by", TEXT, "The run that raised it. No later run raises it again."),
        Column("raised_at", MOMENT, "When that was, in UTC."),
        Column("emitted_at", MOMENT, "When it went to a Prefect server as an event, in UTC; else NULL."),
    ),
    key=("study", "date", "kind", "model", "portfolio", "level", "subject"),
)

_HORIZON = Column("horizon", COUNT, "The horizon concerned, if any. NULL in an alert of the first release.")

# A further column, in a ledger of its own so that a warehouse of format 1 needs no rewriting.
ALERT_HORIZONS = Ledger("alert_horizons", (*ALERTS.pick(*ALERTS.key), _HORIZON), key=ALERTS.key)

_SAME_ALERT = " AND ".join(
    f'alert."{name}" IS NOT DISTINCT FROM own."{name}"' for name in ("run_id", *ALERTS.key)
)
ALERTS_VIEW = View(
    ALERTS.name,
    "One row per alert that a run has raised.",
    (*ALERTS.columns, _HORIZON),
    f"SELECT alert.*, horizon FROM {{alerts}} AS alert LEFT JOIN {{alert_horizons}} AS own ON {_SAME_ALERT}",
    order=ALERTS.key,
)

TABLES = (ALERTS, ALERT_HORIZONS)
VIEWS = (ALERTS_VIEW,)
