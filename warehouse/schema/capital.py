"""What `copulaflow aggregate` finds. Losses are positive, in the units of the spec."""

from warehouse.schema.spec import COUNT, DATE, LEVEL, REAL, TEXT, Column, Ledger, Table, View

_SPEC = Column("study", TEXT, "The spec's name.")


def _with_error(name: str, comment: str) -> tuple[Column, Column]:
    return Column(name, REAL, comment), Column(f"{name}_error", REAL, "Its Monte Carlo standard error.")


ECONOMIC_CAPITAL = Ledger(
    "economic_capital",
    (
        _SPEC,
        LEVEL,
        Column("years", COUNT, "The number of simulated years."),
        Column("expected_loss", REAL, "The exact mean of the total yearly loss."),
        *_with_error("var", "The total loss that is exceeded in a share 1 - level of the years."),
        *_with_error("es", "The mean total loss in that share of the years."),
        Column("unexpected_loss", REAL, "var less expected_loss."),
        Column("var_benefit", REAL, "The sum of the risks' own VaRs, less var. It can be negative."),
        Column("es_benefit", REAL, "The diversification benefit: the sum of the risks' own ES, less es."),
        Column("warnings", TEXT, "Which of the spec's figures to distrust, one to a line. NULL if none."),
    ),
    key=("study", "level"),
    command="aggregate",
)

CAPITAL_SHARES = Ledger(
    "capital_shares",
    (
        _SPEC,
        LEVEL,
        Column("risk", TEXT, "The risk's name in the spec."),
        Column("expected_loss", REAL, "The exact mean of its yearly loss."),
        *_with_error(
            "es_share",
            "Its mean loss in the years that make up the total's ES. The shares add up to that ES.",
        ),
        *_with_error("standalone_var", "The VaR of this risk alone."),
        *_with_error("standalone_es", "The ES of this risk alone."),
    ),
    key=("study", "level", "risk"),
    command="aggregate",
)

LOSS_HISTORIES = Ledger(
    "loss_histories",
    (
        _SPEC,
        Column("first_date", DATE, "The first day of the first period."),
        Column("last_date", DATE, "The last day of the last."),
        Column("period", TEXT, "What the losses were counted by: 'year', 'quarter' or 'month'."),
        Column("n_periods", COUNT, "The number of periods."),
        Column("n_losses", COUNT, "The number of losses in them that are above the threshold."),
        Column("threshold", REAL, "The amount at which the fitted severities begin."),
        Column("files", TEXT, "The SHA-256 hash and the path of each file, one to a line."),
    ),
    key=("study",),
    command="aggregate",
)

CAPITAL_PARAMETERS = Ledger(
    "capital_parameters",
    (
        _SPEC,
        Column("place", COUNT, "The parameter's place, from 1: risk by risk, and then the copula's."),
        Column("risk", TEXT, "The risk's name. NULL for the copula."),
        Column("part", TEXT, "'frequency' for the count of one period, 'severity' or 'copula'."),
        Column("distribution", TEXT, "The fitted family, such as nbinom, lognorm or gaussian."),
        Column("parameter", TEXT, "The parameter's name."),
        Column("estimate", REAL, "Its estimate."),
        Column("stderr", REAL, "Its standard error. NULL if it was held, or stopped at a bound."),
        Column("n_obs", COUNT, "The number of periods or, for a severity, of losses."),
    ),
    key=("study", "place"),
    command="aggregate",
)

TABLES: tuple[Table, ...] = (ECONOMIC_CAPITAL, CAPITAL_SHARES, LOSS_HISTORIES, CAPITAL_PARAMETERS)
VIEWS: tuple[View, ...] = (
    View.of(ECONOMIC_CAPITAL, "One row per aggregated spec and level: the tail of the total yearly loss."),
    View.of(CAPITAL_SHARES, "One row per aggregated spec, level and risk: its share, and its figures alone."),
    View.of(LOSS_HISTORIES, "One row per aggregated spec that was fitted to a history of losses."),
    View.of(CAPITAL_PARAMETERS, "One row per parameter that was fitted to that history."),
)
