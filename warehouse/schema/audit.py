"""What changed a reported number, and what was found damaged."""

from dataclasses import replace

from warehouse.schema.horizons import HORIZON, RUN_HORIZONS, both
from warehouse.schema.prices import PRICES
from warehouse.schema.results import FORECAST_LINKS, FORECAST_RESULTS, OUTCOMES
from warehouse.schema.runs import RUNS
from warehouse.schema.spec import (
    ADDED,
    AS_OF,
    COUNT,
    DATE,
    LEVEL,
    MODEL,
    MOMENT,
    PORTFOLIO,
    REAL,
    REMOVED,
    STUDY,
    TEXT,
    Column,
    Ledger,
    View,
)

DAMAGE = Ledger(
    "damage",
    (
        Column("found_at", MOMENT, "When it was found, in UTC."),
        Column("file", TEXT, "The file's path inside the warehouse."),
        Column("problem", TEXT, "What was wrong with it."),
        Column("remedy", TEXT, "What was done about it, and what is left to do."),
        Column("rows_lost", COUNT, "The stored rows that went with it; NULL if that is unknown."),
    ),
    key=("found_at", "file"),
    command=None,
)

# In a study with positions, a forecast link's `settings` has three fields. The highest hashes the study's own
# settings. Below it are this many bits for the positions, and as many for the settings of single assets.
CAUSE_BITS = 20

_BY_WHOM = (
    Column("run_id", TEXT, "The run, ingest or forget that made the change. NULL once it has been pruned."),
    Column("changed_at", MOMENT, "When it published the change, in UTC."),
    replace(*RUNS.pick("inputs"), comment="The files that it read, with their hashes."),
)

# A run's current row was written in the version that published its results.
_PUBLISHER = """LEFT JOIN (SELECT run_id, finished_at AS changed_at, inputs, _version FROM {runs}
    WHERE status = 'ok') USING (_version)"""

# The run that wrote a link may have been pruned. The first one that is kept after it saw that link too.
_LINK_CHANGES = f"""{both(FORECAST_LINKS, log=True)} LEFT JOIN (
    SELECT study, since AS _version, arg_min(shortest, run._version) AS shortest
    FROM (SELECT DISTINCT study, _version AS since FROM {{forecast_links_log}})
    JOIN {RUN_HORIZONS} AS run USING (study) WHERE run._version >= since GROUP BY ALL
) USING (study, _version)"""

FORECAST_CHANGES = View(
    "forecast_changes",
    "One row each time that a forecast was first reported, changed or withdrawn.",
    (
        STUDY,
        MODEL,
        PORTFOLIO,
        AS_OF,
        Column("date", DATE, "The day that the forecast is for. NULL if unknown or no longer shown."),
        LEVEL,
        Column(
            "cause",
            TEXT,
            "new, prices, positions, settings (or the algorithm's version), recomputed, withdrawn or "
            "reinstated. NULL where the report before it is no longer stored.",
        ),
        *(replace(c, comment=f"{c.comment} NULL if withdrawn.") for c in FORECAST_RESULTS.pick("var", "es")),
        Column("previous_var", REAL, "The VaR last reported before."),
        Column("previous_es", REAL, "The ES last reported before."),
        *_BY_WHOM,
        HORIZON,
    ),
    f"""SELECT * FROM (
            SELECT study, model, portfolio, as_of, level, longer, _version,
                CASE WHEN longer > 0 THEN longer
                    WHEN _change = {REMOVED} THEN coalesce(lag(shortest) OVER past, shortest)
                    ELSE shortest END AS horizon,
                CASE WHEN _change = {REMOVED} THEN 'withdrawn'
                    WHEN lag(key) OVER past IS NULL
                        THEN CASE WHEN _change = {ADDED} OR new_level THEN 'new' END
                    WHEN (xor(lag(settings) OVER past, settings) >> {CAUSE_BITS})
                        BETWEEN 1 AND {2**CAUSE_BITS - 1} THEN 'positions'
                    WHEN lag(settings) OVER past <> settings THEN 'settings'
                    WHEN lag(key) OVER past <> key THEN 'prices'
                    WHEN lag(computed_by) OVER past <> computed_by THEN 'recomputed'
                    ELSE 'reinstated' END AS cause,
                CASE WHEN _change <> {REMOVED} THEN stored.var END AS var,
                CASE WHEN _change <> {REMOVED} THEN stored.es END AS es,
                lag(stored.var) OVER past AS previous_var, lag(stored.es) OVER past AS previous_es
            FROM (
                SELECT *, settings <> lag(settings) OVER (
                    PARTITION BY study, model, portfolio, as_of, longer ORDER BY _version) AS new_level
                FROM {_LINK_CHANGES})
            JOIN {{forecast_results}} AS stored USING (day, key, computed_by)
            WINDOW past AS (PARTITION BY study, model, portfolio, as_of, level, longer ORDER BY _version))
        LEFT JOIN (SELECT study, portfolio, as_of, longer, horizon, date FROM {both(OUTCOMES)})
        USING (study, portfolio, as_of, longer, horizon)
        {_PUBLISHER}""",
    has_history=False,
    order=("study", "model", "portfolio", "as_of", "level", "horizon", "changed_at"),
)

PRICE_CHANGES = View(
    "price_changes",
    "One row each time that a price was first stored, restated or withdrawn.",
    (
        *PRICES.pick("asset", "date"),
        Column("price", REAL, "The day's price. NULL if withdrawn."),
        Column("previous_price", REAL, "The price that it replaced, if any."),
        *_BY_WHOM,
    ),
    f"""SELECT * FROM (
            SELECT *, lag(price) OVER (PARTITION BY asset, date ORDER BY _version) AS previous_price
            FROM (
                SELECT asset, date, _version, CASE WHEN _change <> {REMOVED} THEN price END AS price
                FROM {{prices_log}}))
        {_PUBLISHER}""",
    has_history=False,
    order=("asset", "date", "changed_at"),
)

TABLES = (DAMAGE,)
VIEWS = (
    FORECAST_CHANGES,
    PRICE_CHANGES,
    replace(View.of(DAMAGE, "One row per file that was found damaged or missing."), has_history=False),
)
