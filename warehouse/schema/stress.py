"""What `copulaflow stress` finds. Each stress test of a study replaces its last one."""

from warehouse.schema.spec import (
    ASSET,
    COUNT,
    DATE,
    NAMED_REALS,
    PORTFOLIO,
    REAL,
    STATUS,
    TEXT,
    Column,
    View,
    study_ledger,
)

_SCENARIO = Column("scenario", TEXT, "The scenario's name.")
_POSITION = Column("position", TEXT, "Who loses: 'long' for falls of the price, 'short' for rises.")
_QUADRANT = (
    Column("pair", COUNT, "The pair's place among those examined, from 1."),
    Column("asset_1", TEXT, "The pair's first asset."),
    Column("asset_2", TEXT, "The pair's second asset."),
    Column("position_1", TEXT, "'long' for falls of the first asset, 'short' for rises."),
    Column("position_2", TEXT, "The same for the second."),
)


STRESS_TESTS = study_ledger(
    "stress",
    "stress_tests",
    (),
    Column("first_date", DATE, "The day of the first return in a block."),
    Column("last_date", DATE, "The day of the last, whose prices value the portfolios."),
    Column("n_assets", COUNT, "The number of assets."),
    Column("block", COUNT, "The trading days in a block. Each block gives one largest fall and rise."),
    Column("n_blocks", COUNT, "The number of blocks."),
    Column("days_per_year", REAL, "The trading days in a year."),
)

STRESS_SERIES = study_ledger(
    "stress",
    "stress_series",
    ("asset",),
    ASSET,
    Column("changes", TEXT, "'log' if its moves are fractions of its price; 'absolute' if differences."),
    Column("unit", TEXT, "'percent', 'bp' or 'fraction' for a yield, spread or volatility; else NULL."),
    Column("price", REAL, "Its last value, from which the moves start."),
)

STRESS_PERIODS = study_ledger(
    "stress",
    "stress_periods",
    ("scenario",),
    _SCENARIO,
    Column("first_date", DATE, "The first day whose moves it repeats."),
    Column("last_date", DATE, "The last."),
    Column("n_days", COUNT, "The number of days on which any series had a price."),
)

STRESS_SCENARIOS = study_ledger(
    "stress",
    "stress_scenarios",
    ("scenario",),
    _SCENARIO,
    Column("place", COUNT, "Its place in the study, from 1. The worst days come last."),
    Column("source", TEXT, "'moves', 'date' or 'period' for one of the study; 'worst day' for one found."),
    Column("date", DATE, "The day whose moves it repeats, or the first of them; NULL for given moves."),
    Column("n_assets", COUNT, "The number of assets that it moves."),
    Column("probability", REAL, "The chance that a block holds all of its moves, or larger ones."),
    Column("years", REAL, "The return period under the fitted copula. NULL where status says why."),
    Column("years_independent", REAL, "The return period if the assets' extremes were independent."),
    Column("years_comonotone", REAL, "The return period under perfect dependence: the rarest move's."),
    Column("dependence_share", REAL, "How far years is from independent (0) to comonotone (1)."),
    Column("copula", TEXT, "The copula fitted to the extremes in its directions. NULL for one asset."),
    Column("structure", TEXT, "The tree, for a copula that has one."),
    Column("params", NAMED_REALS, "The copula's parameters by name."),
    STATUS,
)

STRESS_MOVES = study_ledger(
    "stress",
    "stress_moves",
    ("scenario", "asset"),
    _SCENARIO,
    ASSET,
    Column("move", REAL, "The change: -0.05 is a fall of 5%, or a difference. See stress_series."),
    Column("years_alone", REAL, "The return period of this move by itself."),
    Column("years_without", REAL, "The scenario's return period without this move."),
    STATUS,
)

STRESS_LOSSES = study_ledger(
    "stress",
    "stress_losses",
    ("scenario", "portfolio"),
    _SCENARIO,
    PORTFOLIO,
    Column("loss", REAL, "The fall in value, or its mean if series follow. A gain is negative."),
    Column("gross", REAL, "The sum of the absolute exposures."),
)

STRESS_CONTRIBUTIONS = study_ledger(
    "stress",
    "stress_contributions",
    ("scenario", "portfolio", "asset"),
    _SCENARIO,
    PORTFOLIO,
    ASSET,
    Column("exposure", REAL, "The money in the asset."),
    Column("loss", REAL, "The asset's part of the portfolio's loss. The parts add up to it."),
)

STRESS_MODELS = study_ledger(
    "stress",
    "stress_models",
    (),
    Column("model", TEXT, "The study's model, or 't' if it has none that serves."),
    Column("n_assets", COUNT, "The series that it was fitted to."),
    Column("n_obs", COUNT, "The days in its window, which ends on the stress test's last_date."),
    Column("draws", COUNT, "The number of scenarios that were drawn."),
    STATUS,
)

_MOVE_RANGE = (
    Column("move_low", REAL, "The change is below this one time in twenty."),
    Column("move_high", REAL, "It is above this one time in twenty."),
)

CONDITIONAL_LOSSES = study_ledger(
    "stress",
    "conditional_losses",
    ("scenario", "portfolio"),
    _SCENARIO,
    PORTFOLIO,
    Column("loss_low", REAL, "The loss is below this one time in twenty."),
    Column("loss_high", REAL, "It is above this one time in twenty."),
    Column("loss_alone", REAL, "The loss if no series followed."),
    STATUS,
)

CONDITIONAL_MOVES = study_ledger(
    "stress", "conditional_moves", ("scenario", "asset"), _SCENARIO, ASSET, *_MOVE_RANGE
)

REVERSE_STRESSES = study_ledger(
    "stress",
    "reverse_stresses",
    ("portfolio",),
    PORTFOLIO,
    Column("loss", REAL, "The one-day loss that was asked about."),
    Column("probability", REAL, "The chance of it or a larger one tomorrow. NULL if too small to tell."),
    Column("n_ways", COUNT, "In how many distinct ways it comes about. 0 if it is out of reach."),
    STATUS,
)

_WAY = (PORTFOLIO, Column("way", COUNT, "The way in which the loss comes about, from 1 for the likeliest."))

REVERSE_MOVES = study_ledger(
    "stress",
    "reverse_moves",
    ("portfolio", "way", "asset"),
    *_WAY,
    Column("share", REAL, "The share of such losses that come about in this way."),
    ASSET,
    Column("move", REAL, "The series' typical change. Together these moves lose exactly the amount."),
    *_MOVE_RANGE,
    Column("sigmas", REAL, "The move in multiples of tomorrow's volatility."),
)

REVERSE_CONTRIBUTIONS = study_ledger(
    "stress",
    "reverse_contributions",
    ("portfolio", "way", "asset"),
    *_WAY,
    *STRESS_CONTRIBUTIONS.pick("asset", "exposure", "loss"),
)

EXTREME_MARGINS = study_ledger(
    "stress",
    "extreme_margins",
    ("asset", "position"),
    ASSET,
    _POSITION,
    Column("mu", REAL, "The GEV location of a block's largest daily return, or minus its lowest."),
    Column("sigma", REAL, "The scale. NULL, as are the other estimates, where the fit failed."),
    Column("xi", REAL, "The shape: above 0 the tail is heavy, below 0 it has an end."),
    Column("mu_stderr", REAL, "The standard error of mu."),
    Column("sigma_stderr", REAL, "The standard error of sigma."),
    Column("xi_stderr", REAL, "The standard error of xi."),
    Column("loglik", REAL, "The log-likelihood."),
    Column("worst_move", REAL, "The largest one-day change seen in this direction."),
    STATUS,
)

RISK_SCALES = study_ledger(
    "stress",
    "risk_scales",
    ("asset", "position", "years"),
    ASSET,
    _POSITION,
    Column("years", REAL, "The return period."),
    Column("move", REAL, "The one-day change exceeded once in that time. See stress_series."),
    Column("move_low", REAL, "The lower end of its 95% confidence interval."),
    Column("move_high", REAL, "The upper end."),
)

EXTREME_PAIRS = study_ledger(
    "stress",
    "extreme_pairs",
    ("pair", "position_1", "position_2"),
    *_QUADRANT,
    Column("copula", TEXT, "The copula fitted to the pair's extremes in this quadrant."),
    Column("params", NAMED_REALS, "Its parameters by name."),
    Column("tau", REAL, "Its Kendall's tau."),
    Column("tail_dependence", REAL, "The chance that one is extreme given that the other is, in the limit."),
    Column("lr", REAL, "The likelihood-ratio statistic against independence."),
    Column("lr_p", REAL, "Its p-value: small if the extremes are dependent."),
    STATUS,
)

FAILURE_AREAS = study_ledger(
    "stress",
    "failure_areas",
    ("pair", "position_1", "position_2", "dependence", "point"),
    *_QUADRANT,
    Column("years", REAL, "The return period on the boundary. Moves beyond it are rarer."),
    Column("dependence", TEXT, "'fitted' or 'independent'."),
    Column("point", COUNT, "The place along the boundary, from the first asset's axis to the second's."),
    Column("move_1", REAL, "The first asset's signed one-day change. See stress_series."),
    Column("move_2", REAL, "The same for the second asset."),
)

BLOCK_MAXIMA = study_ledger(
    "stress",
    "block_maxima",
    ("asset", "position", "block"),
    ASSET,
    _POSITION,
    Column("block", COUNT, "The block's number, from 1 for the oldest."),
    Column("move", REAL, "Its largest one-day change in this direction. See stress_series."),
)

DEPENDENCE_FUNCTIONS = study_ledger(
    "stress",
    "dependence_functions",
    ("pair", "position_1", "position_2", "w"),
    *_QUADRANT,
    Column("w", REAL, "The weight of the first asset, from 0 to 1."),
    Column("fitted", REAL, "Pickands' A(w) of the fitted copula: 1 for independent extremes."),
    Column("nonparametric", REAL, "Its CFG estimate from the block maxima, made convex."),
)

PEAK_MARGINS = study_ledger(
    "stress",
    "peak_margins",
    ("asset", "position"),
    ASSET,
    _POSITION,
    Column("threshold", REAL, "The size of log return, or of difference, beyond which a day is a peak."),
    Column("share", REAL, "The share of the study's days that are peaks, while the asset is listed."),
    Column("n_peaks", COUNT, "Their number."),
    *EXTREME_MARGINS.pick("sigma", "xi", "sigma_stderr", "xi_stderr", "loglik", "worst_move", "status"),
)

PEAK_RISK_SCALES = study_ledger(
    "stress",
    "peak_risk_scales",
    ("asset", "position", "years"),
    *RISK_SCALES.pick("asset", "position", "years", "move", "move_low", "move_high"),
)

PEAK_SCENARIOS = study_ledger(
    "stress",
    "peak_scenarios",
    ("scenario",),
    _SCENARIO,
    Column("probability", REAL, "The chance that one day holds all of its moves, or larger ones."),
    *STRESS_SCENARIOS.pick("years", "years_independent", "years_comonotone", "dependence_share"),
    *STRESS_SCENARIOS.pick("copula", "structure", "params", "status"),
)

PEAK_MOVES = study_ledger(
    "stress",
    "peak_moves",
    ("scenario", "asset"),
    *STRESS_MOVES.pick("scenario", "asset", "years_alone", "years_without", "status"),
)

_ABOUT = {
    STRESS_TESTS: "One row per study that had a stress test.",
    STRESS_SERIES: "One row per series: whether the other views give its moves as fractions or differences.",
    STRESS_PERIODS: "The days of each scenario that repeats the past.",
    STRESS_SCENARIOS: "One row per scenario: how rare it is.",
    STRESS_MOVES: "One row per scenario and asset that it moves.",
    STRESS_LOSSES: "One row per scenario and portfolio.",
    STRESS_CONTRIBUTIONS: "Those losses by asset moved and held, for portfolios that are not random.",
    STRESS_MODELS: "The margins and copula behind the study's conditional and reverse stresses, if any.",
    CONDITIONAL_LOSSES: "The range around each expected loss of stress_losses, where other series follow.",
    CONDITIONAL_MOVES: "The range around each expected move of stress_moves, for the series that follow.",
    REVERSE_STRESSES: "One row per portfolio that was given a loss to reverse.",
    REVERSE_MOVES: "The typical moves behind that loss, of each series that matters to the portfolio.",
    REVERSE_CONTRIBUTIONS: "What those moves cost each position.",
    EXTREME_MARGINS: "Two rows per asset: the distributions of its largest falls and rises.",
    RISK_SCALES: "One row per asset, position and return period.",
    EXTREME_PAIRS: "The dependence of extremes in the four quadrants of each pair examined.",
    FAILURE_AREAS: "The boundaries of those pairs' failure areas: 41 points per quadrant and dependence.",
    BLOCK_MAXIMA: "Each asset's largest fall and rise in every block in which it traded.",
    DEPENDENCE_FUNCTIONS: "The dependence function in each quadrant of the pairs examined, at 41 weights.",
    PEAK_MARGINS: "With stress.peaks, two rows per asset: the Pareto tails of its falls and rises.",
    PEAK_RISK_SCALES: "With stress.peaks, the risk scales of those tails.",
    PEAK_SCENARIOS: "With stress.peaks, one row per scenario: how rare its moves are on a single day.",
    PEAK_MOVES: "With stress.peaks, one row per scenario and asset that it moves.",
}
TABLES = tuple(_ABOUT)
VIEWS = tuple(View.of(ledger, about) for ledger, about in _ABOUT.items())
