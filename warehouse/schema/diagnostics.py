"""What `copulaflow diagnose` finds. Each diagnosis of a study replaces its last one."""

from warehouse.schema.spec import (
    ASSET,
    COUNT,
    DATE,
    FLAG,
    MODEL,
    NAMED_REALS,
    REAL,
    STATUS,
    TEXT,
    Column,
    View,
    study_ledger,
)

_ASSET_1 = Column("asset_1", TEXT, "The pair's first asset.")
_ASSET_2 = Column("asset_2", TEXT, "The pair's second asset.")
_PAIR = Column("pair", COUNT, "The pair's place among those plotted: 1 has the largest absolute tau.")
_CURVE_OF = Column("model", TEXT, "The fitted copula; NULL for the data.")
_ESTIMATE = (
    Column("parameter", TEXT, "The parameter's name."),
    Column("position", COUNT, "Its place among the parameters, from 1."),
    Column("estimate", REAL, "Its fitted value."),
    Column("stderr", REAL, "Its sandwich standard error. NULL where none is defined, as at a limit."),
)
# The standard errors of p parameters cost p² and more. This covers a t copula of 10 assets.
MOST_COPULA_PARAMETERS = 50


DIAGNOSES = study_ledger(
    "diagnose",
    "diagnoses",
    (),
    Column("first_date", DATE, "The day of the first return examined."),
    Column("last_date", DATE, "The day of the last."),
    Column("n_obs", COUNT, "The number of returns."),
    Column("n_assets", COUNT, "The number of assets."),
    Column("significance", REAL, "The level of the verdicts, such as 0.05."),
    Column("conclusion", TEXT, "What the diagnosis says, in sentences, one to a line."),
)

SERIES_STATISTICS = study_ledger(
    "diagnose",
    "series_statistics",
    ("asset", "series"),
    ASSET,
    Column("series", TEXT, "'returns' (daily log returns, or differences) or the margin's 'residuals'."),
    Column("n", COUNT, "The number of values."),
    Column("mean", REAL, "Their mean."),
    Column("sd", REAL, "Their standard deviation, with divisor n - 1."),
    Column("skewness", REAL, "0 for a normal distribution."),
    Column("kurtosis", REAL, "3 for a normal distribution."),
    Column("minimum", REAL, "The lowest value."),
    Column("median", REAL, "The middle value."),
    Column("maximum", REAL, "The highest value."),
    Column("lags", COUNT, "The lags of both Ljung-Box tests."),
    Column("ljung_box", REAL, "The Ljung-Box statistic of the values."),
    Column("ljung_box_p", REAL, "Its p-value: small if they are autocorrelated."),
    Column("ljung_box_squares", REAL, "The Ljung-Box statistic of their squares."),
    Column("ljung_box_squares_p", REAL, "Its p-value: small if volatility clusters."),
    Column("shapiro_wilk", REAL, "The Shapiro-Wilk statistic."),
    Column("shapiro_wilk_p", REAL, "Its p-value: small if the values are not normal."),
    Column(
        "ks", REAL, "The Kolmogorov-Smirnov distance to the margin's fitted distribution. NULL for returns."
    ),
    Column("ks_p", REAL, "Its p-value. It is lenient, since the distribution was fitted to these residuals."),
    Column("margin", TEXT, "The margin as fitted. NULL for returns, as are params and status."),
    Column("params", NAMED_REALS, "Its parameters by name."),
    STATUS,
    Column("verdict", TEXT, "What the tests find, in words; 'passes' if nothing."),
)

MARGIN_PARAMETERS = study_ledger("diagnose", "margin_parameters", ("asset", "parameter"), ASSET, *_ESTIMATE)

DEPENDENCE_MEASURES = study_ledger(
    "diagnose",
    "dependence_measures",
    ("asset_1", "asset_2", "source", "model"),
    _ASSET_1,
    _ASSET_2,
    Column("source", TEXT, "'returns' or 'residuals' for every pair; 'copula' for the plotted pairs."),
    Column("model", TEXT, "The fitted copula, where source is 'copula'."),
    Column("pearson", REAL, "The linear correlation; for a copula, that with normal margins."),
    Column("kendall", REAL, "Kendall's tau."),
    Column("spearman", REAL, "Spearman's rho."),
    Column("gini", REAL, "Gini's gamma."),
    Column("blomqvist", REAL, "Blomqvist's beta."),
    Column("schweizer_wolff", REAL, "Schweizer and Wolff's sigma: 0 only under independence, at most 1."),
    Column("hoeffding", REAL, "Hoeffding's Phi squared: 0 only under independence, at most 1."),
    Column("lower_tail", REAL, "The chance that one is in its lowest 5%, given that the other is."),
    Column("upper_tail", REAL, "The same for the highest 5%."),
)

COPULA_COMPARISON = study_ledger(
    "diagnose",
    "copula_comparison",
    ("model",),
    MODEL,
    Column("copula", TEXT, "The copula that was fitted, such as hac-gumbel."),
    Column("in_study", FLAG, "False for a copula that was added for comparison."),
    Column("bic_rank", COUNT, "1 for the lowest BIC. NULL, as are the figures, where the fit failed."),
    Column("n_params", COUNT, "The number of free parameters."),
    Column("loglik", REAL, "The copula's log-likelihood on the ranks of the residuals."),
    Column("aic", REAL, "Akaike's criterion. Lower is better."),
    Column("bic", REAL, "Schwarz's criterion. Lower is better."),
    Column("structure", TEXT, "The tree or vine, for a copula that has one."),
    Column("params", NAMED_REALS, "The parameters by name."),
    Column("distance", REAL, "The quadratic distance to the empirical copula over the unit cube."),
    Column("distance_20", REAL, "The same over the corner [0, 0.2]."),
    Column("distance_10", REAL, "The same over [0, 0.1]."),
    Column("distance_05", REAL, "The same over [0, 0.05]."),
    Column("p_value", REAL, "The p-value of all its tests together, which allows for their number."),
    Column("rejected", FLAG, "Whether that is at most the significance. NULL if it is unknown."),
    Column("verdict", TEXT, "The same in words, with the tests that reject it."),
    STATUS,
)

COPULA_PARAMETERS = study_ledger("diagnose", "copula_parameters", ("model", "parameter"), MODEL, *_ESTIMATE)

GOF_TESTS = study_ledger(
    "diagnose",
    "gof_tests",
    ("model", "test"),
    MODEL,
    Column("test", TEXT, "S, T, SK, TK, chen, G, B, Q or K."),
    Column("statistic", REAL, "Its value on the data."),
    Column("p_value", REAL, "By parametric bootstrap. A small p-value rejects the copula."),
    Column("replicates", COUNT, "The bootstrap samples behind it."),
)

PAIR_POINTS = study_ledger(
    "diagnose",
    "pair_points",
    ("pair", "date"),
    _PAIR,
    _ASSET_1,
    _ASSET_2,
    Column("date", DATE, "The day of the returns."),
    Column("u_1", REAL, "The rank of the first asset's residual, over n + 1."),
    Column("u_2", REAL, "The same for the second asset."),
)

TAIL_CURVES = study_ledger(
    "diagnose",
    "tail_curves",
    ("pair", "model", "tail", "u"),
    _PAIR,
    _ASSET_1,
    _ASSET_2,
    _CURVE_OF,
    Column("tail", TEXT, "'lower', for u up to 0.5, or 'upper', for u from 0.5."),
    Column("u", REAL, "The quantile."),
    Column("dependence", REAL, "The chance that one is below u (upper: above), given that the other is."),
)

KENDALL_CURVES = study_ledger(
    "diagnose",
    "kendall_curves",
    ("pair", "model", "w"),
    _PAIR,
    _ASSET_1,
    _ASSET_2,
    _CURVE_OF,
    Column("w", REAL, "A value of the pair's copula C."),
    Column("k", REAL, "Kendall's distribution K(w) = P(C(U) <= w). It is w under perfect dependence."),
    Column("k_independent", REAL, "K(w) under independence: w - w ln w."),
)

COPULA_CONTOURS = study_ledger(
    "diagnose",
    "copula_contours",
    ("pair", "model", "level", "point"),
    _PAIR,
    _ASSET_1,
    _ASSET_2,
    _CURVE_OF,
    Column("level", REAL, "The value of the pair's copula C along the contour."),
    Column("point", COUNT, "The place along the contour, from (level, 1) to (1, level)."),
    Column("u_1", REAL, "The first asset's quantile."),
    Column("u_2", REAL, "The second asset's quantile."),
)

QQ_POINTS = study_ledger(
    "diagnose",
    "qq_points",
    ("asset", "probability"),
    ASSET,
    Column("probability", REAL, "(i - 1/2) / n for the i-th lowest residual."),
    Column("theoretical", REAL, "The fitted distribution's quantile at that probability."),
    Column("observed", REAL, "The residual."),
)

_ABOUT = {
    DIAGNOSES: "One row per diagnosed study.",
    SERIES_STATISTICS: "Two rows per asset: its returns, and the residuals of its margin.",
    MARGIN_PARAMETERS: "One row per asset and parameter of its margin, in the units of its returns.",
    DEPENDENCE_MEASURES: "One row per pair of assets and source.",
    COPULA_COMPARISON: "One row per copula, all fitted to the same residuals.",
    COPULA_PARAMETERS: f"One row per parameter of each copula that has at most {MOST_COPULA_PARAMETERS}.",
    GOF_TESTS: "One row per copula and goodness-of-fit test.",
    PAIR_POINTS: "Scatter plots of up to 10 pairs, on up to 1,000 evenly spaced days.",
    TAIL_CURVES: "The tail curves of those pairs, for the data and each fitted copula.",
    KENDALL_CURVES: "The K plots of those pairs, for the data and each fitted copula.",
    COPULA_CONTOURS: "The contours of those pairs, for the empirical copula and each fitted one.",
    QQ_POINTS: "Each asset's residuals against their fitted distribution: up to 200, with all the extremes.",
}
TABLES = tuple(_ABOUT)
VIEWS = tuple(View.of(ledger, about) for ledger, about in _ABOUT.items())
