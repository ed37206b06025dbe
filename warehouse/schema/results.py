"""The results of the three stages, stored by content, and the links that give them to studies."""

import pyarrow as pa

from warehouse.schema.horizons import HORIZON, both, longer, with_horizon
from warehouse.schema.spec import (
    AS_OF,
    ASSET,
    COUNT,
    DATE,
    DIGEST,
    FLAG,
    LEVEL,
    MODEL,
    NAMED_REALS,
    PORTFOLIO,
    REAL,
    STATUS,
    STUDY,
    TEXT,
    Column,
    Ledger,
    Table,
    View,
    list_of,
)

_DAY = Column("day", DATE, "The last day of the window that was computed on.")
_KEY = Column("key", DIGEST, "A hash of the inputs, the settings and the algorithm's version.")
_COMPUTED_BY = Column("computed_by", TEXT, "The run that computed the result.")
_IDENTITY = (_DAY, _KEY, _COMPUTED_BY)
_FITTED_ON = Column("fitted_on", DATE, "The day of the fit: as_of, unless refit is weekly or monthly.")

MARGIN_RESULTS = Table(
    "margin_results",
    (
        *_IDENTITY,
        Column("mean", REAL, "The next day's expected log return."),
        Column("sigma", REAL, "The next day's volatility, in log-return units."),
        Column("params", NAMED_REALS, "The parameters by name, as in params['alpha']."),
        Column("loglik", REAL, "The log-likelihood of the window's returns."),
        STATUS,
        Column("n_obs", COUNT, "The returns in the window."),
        Column("ar_order", COUNT, "The mean's autoregressive order."),
        Column("ma_order", COUNT, "The mean's moving-average order."),
        Column("volatility", TEXT, "The volatility model that was fitted."),
        Column("distribution", TEXT, "The distribution of the innovations that was fitted."),
        Column("residual", REAL, "The standardised residual of the window's last return."),
        _FITTED_ON,
    ),
)

_STEP = (
    Column("step", COUNT, "The step of the search, from 1."),
    Column("length", COUNT, "The rows in the interval that the step would accept."),
    Column("statistic", REAL, "The largest log-likelihood ratio over the step's breaks."),
    Column("critical_value", REAL, "The value above which the step rejects."),
    Column("rejected", FLAG, "Whether the step found a break."),
    Column("break_date", DATE, "The first day after the step's most likely break."),
)

COPULA_RESULTS = Table(
    "copula_results",
    (
        *_IDENTITY,
        Column("n_obs", COUNT, "The rows fitted on: the window, or the interval that LCP chose."),
        Column("first_date", DATE, "The first of those rows' days."),
        Column("structure", TEXT, "The tree or vine under asset names, for models that have one."),
        Column("params", NAMED_REALS, "The parameters by name, as in params['df']."),
        Column("loglik", REAL, "The log-likelihood of the dependence model."),
        Column("bic", REAL, "The Bayesian information criterion. Lower is better."),
        Column("mean_tau", REAL, "The fitted Kendall's tau, averaged over pairs of assets."),
        Column("min_tau", REAL, "The lowest fitted tau of any pair. In a HAC it is the root's."),
        Column("max_tau", REAL, "The highest."),
        STATUS,
        Column("state", TEXT, "What rebuilds the model from its parameters, as JSON."),
        Column("steps", list_of(_STEP), "The LCP search."),
    ),
)

FORECAST_RESULTS = Table(
    "forecast_results",
    (
        *_IDENTITY,
        LEVEL,
        Column("var", REAL, "Value-at-Risk in money, positive for a loss."),
        Column("es", REAL, "Expected Shortfall in money, positive for a loss."),
        Column("shares", NAMED_REALS, "Each asset's part of es."),
        STATUS,
    ),
)

_PART = (
    Column(
        "dimension",
        TEXT,
        "What the risk is split by: portfolio (the children), currency, kind, or a label's name.",
    ),
    Column(
        "member",
        TEXT,
        "The child, the currency, the kind or the label. '(none)' has the positions without that label.",
    ),
    Column("var", REAL, "The member's part of the portfolio's VaR. A dimension's parts add up to it."),
    Column("es", REAL, "Its part of the ES, likewise."),
)

# A forecast's further columns, in a table of their own so that a warehouse of format 1 needs no rewriting.
FORECAST_DETAILS = Table(
    "forecast_details",
    (
        *_IDENTITY,
        LEVEL,
        Column(
            "var_shares", pa.list_(REAL), "Each asset's part of var, in the order of the forecast's shares."
        ),
        Column("parts", list_of(_PART), "The breakdowns of var and es."),
    ),
)

PERIOD_ENDS = (
    Column("var_first_date", DATE, "The first day whose moves are behind var."),
    Column("var_last_date", DATE, "The last."),
    Column("es_first_date", DATE, "The first day behind es. The worst year for it may be another."),
    Column("es_last_date", DATE, "The last."),
)

# Only the results of the model "stressed" have these.
FORECAST_PERIODS = Table("forecast_periods", (*_IDENTITY, LEVEL, *PERIOD_ENDS))


def _links(name: str, *labels: Column) -> Ledger:
    """Declare a ledger that says which stored result a study shows for each of its series and days."""
    slot = (STUDY, *labels, AS_OF)
    settings = Column("settings", DIGEST, "A hash of the settings and the algorithm's version alone.")
    return Ledger(name, (*slot, settings, *_IDENTITY), key=tuple(column.name for column in slot))


MARGIN_LINKS = _links("margin_links", MODEL, ASSET)
COPULA_LINKS = _links("copula_links", MODEL)
FORECAST_LINKS = _links("forecast_links", MODEL, PORTFOLIO)

OUTCOMES = Ledger(
    "outcomes",
    (
        STUDY,
        PORTFOLIO,
        AS_OF,
        Column("date", DATE, "The day that the forecast is for. NULL until it has a price."),
        Column("horizon", COUNT, "The portfolio's days from as_of to date."),
        Column(
            "pnl", REAL, "The profit (positive) or loss of the book held at as_of. NULL until it is known."
        ),
        Column("gross_exposure", REAL, "The sum of the absolute exposures at as_of."),
    ),
    key=("study", "portfolio", "as_of"),
)

OUTCOME_REMARKS = Ledger(
    "outcome_remarks",
    (STUDY, PORTFOLIO, AS_OF, Column("remark", TEXT, "What is in doubt about the P&L that followed.")),
    key=OUTCOMES.key,
)

LINKS_OF = {MARGIN_RESULTS: MARGIN_LINKS, COPULA_RESULTS: COPULA_LINKS, FORECAST_RESULTS: FORECAST_LINKS}
# Every table whose rows are kept for the sake of links, with the ledgers that hold those.
LINKED_TABLES: dict[Table, tuple[Ledger, ...]] = {
    MARGIN_RESULTS: (MARGIN_LINKS,),
    COPULA_RESULTS: (COPULA_LINKS,),
    **dict.fromkeys(
        (FORECAST_RESULTS, FORECAST_DETAILS, FORECAST_PERIODS), (FORECAST_LINKS, longer(FORECAST_LINKS))
    ),
}

ACTUAL_OUTCOMES = Ledger(
    "actual_outcomes",
    (
        STUDY,
        PORTFOLIO,
        AS_OF,
        Column(
            "actual_pnl", REAL, "The reported P&L from as_of to date, trades included. NULL if there is none."
        ),
    ),
    key=OUTCOMES.key,
)


def links_to(results: Table, *, log: bool = False) -> str:
    """The SQL for all the links to a table's results, or for their logs."""
    first, *others = LINKED_TABLES[results]
    return both(first, log=log) if others else f"{{{first.name}{'_log' if log else ''}}}"


def _linked(results: Table) -> str:
    return f"{links_to(results)} JOIN {{{results.name}}} USING (day, key, computed_by)"


FORECASTS = View(
    "forecasts",
    "One row per model, portfolio, day, level and horizon.",
    (
        STUDY,
        MODEL,
        PORTFOLIO,
        AS_OF,
        *OUTCOMES.pick("date"),
        *FORECAST_RESULTS.pick("level", "var", "es"),
        *OUTCOMES.pick("pnl"),
        Column("exceeded", FLAG, "Whether pnl < -var. NULL until pnl is known."),
        STATUS,
        *OUTCOMES.pick("horizon", "gross_exposure"),
        *ACTUAL_OUTCOMES.pick("actual_pnl"),
    ),
    f"""SELECT * EXCLUDE (status), pnl < -var AS exceeded,
            CASE WHEN remark IS NULL THEN status WHEN status = 'ok' THEN remark
                ELSE status || '; ' || remark END AS status
        FROM {_linked(FORECAST_RESULTS)}
        JOIN {both(OUTCOMES)} USING (run_id, study, portfolio, as_of, longer)
        LEFT JOIN {both(OUTCOME_REMARKS)} USING (run_id, study, portfolio, as_of, longer)
        LEFT JOIN {both(ACTUAL_OUTCOMES)} USING (run_id, study, portfolio, as_of, longer)""",
)

_BY_HORIZON = (FORECAST_LINKS, OUTCOMES, OUTCOME_REMARKS, ACTUAL_OUTCOMES)
TABLES = (*LINKED_TABLES, MARGIN_LINKS, COPULA_LINKS, *_BY_HORIZON, *map(longer, _BY_HORIZON))
VIEWS = (
    View(
        "margins",
        "One row per model, listed asset and day. While an asset has no price, its last margin stands.",
        (
            STUDY,
            MODEL,
            ASSET,
            AS_OF,
            *MARGIN_RESULTS.columns[len(_IDENTITY) :],
            Column(
                "last_date", DATE, "The last day of the window: as_of, unless the asset had no return then."
            ),
        ),
        f"SELECT *, day AS last_date FROM {_linked(MARGIN_RESULTS)}",
    ),
    View(
        "copulas",
        "One row per model and day.",
        (
            STUDY,
            MODEL,
            AS_OF,
            *COPULA_RESULTS.pick("n_obs", "structure", "params", "loglik", "bic", "status"),
            *COPULA_RESULTS.pick("mean_tau", "min_tau", "max_tau", "first_date"),
            _FITTED_ON,
        ),
        f"SELECT *, day AS fitted_on FROM {_linked(COPULA_RESULTS)}",
    ),
    View(
        "lcp_steps",
        "One row per LCP model, day and step of the search for a break.",
        (STUDY, MODEL, AS_OF, *_STEP),
        f"SELECT *, unnest(steps, recursive := true) FROM {_linked(COPULA_RESULTS)}",
    ),
    FORECASTS,
    View(
        "contributions",
        "One row per forecast and listed asset. With positions or currencies, one per asset that is held.",
        (
            STUDY,
            MODEL,
            PORTFOLIO,
            AS_OF,
            LEVEL,
            ASSET,
            Column("es", REAL, "The asset's part of the portfolio's ES. The parts add up to it."),
            Column(
                "var", REAL, "Its smoothed part of the VaR, likewise. NULL in a result of the first release."
            ),
            HORIZON,
        ),
        f"""SELECT * EXCLUDE (es, var), unnest(map_keys(shares)) AS asset, unnest(map_values(shares)) AS es,
                unnest(var_shares) AS var
            FROM {with_horizon(FORECAST_LINKS)} JOIN {{forecast_results}} USING (day, key, computed_by)
            LEFT JOIN (SELECT day AS as_of, key, computed_by, level, var_shares FROM {{forecast_details}})
            USING (as_of, key, computed_by, level)""",
    ),
    View(
        "stressed_periods",
        "The past days behind each row that the model stressed has in the view forecasts.",
        (STUDY, MODEL, PORTFOLIO, AS_OF, LEVEL, *PERIOD_ENDS, HORIZON),
        f"""SELECT * FROM {with_horizon(FORECAST_LINKS)}
            JOIN {{forecast_periods}} USING (day, key, computed_by) WHERE var_first_date IS NOT NULL""",
    ),
    View(
        "breakdowns",
        "One row per forecast and child portfolio, currency, kind of risk or label.",
        (STUDY, MODEL, PORTFOLIO, AS_OF, LEVEL, *_PART, HORIZON),
        f"""SELECT *, unnest(parts, recursive := true) FROM {with_horizon(FORECAST_LINKS)}
            JOIN (SELECT day AS as_of, key, computed_by, level, parts FROM {{forecast_details}})
            USING (as_of, key, computed_by)""",
    ),
)
