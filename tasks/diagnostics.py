"""The stages of a diagnosis: the margins, the data's dependence, each copula's fit, and its bootstrap."""

import itertools
import math
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace

import numpy as np

from copula_core.copulas.base import Copula
from copula_core.dependence import contours, profile
from copula_core.dependence.distance import quadratic_distance
from copula_core.dependence.profile import Curves, Pairs
from copula_core.dependence.summary import MEASURES, Measures, measures, strongest_pairs
from copula_core.diagnostics.description import Description, Finding, describe, findings_of, qq_points
from copula_core.fitting.estimator import FIT_ERRORS
from copula_core.fitting.ranks import pseudo_obs
from copula_core.fitting.result import Fit
from copula_core.goodness.bootstrap import Hypothesis
from copula_core.margins.result import MarginFit
from copula_core.margins.spec import MarginSpec
from copula_core.numerics.arrays import Array
from copula_core.risk.calendars import Dates, Mask
from copula_core.risk.histories import fit_history
from copula_core.risk.window import Window
from copula_core.status import Cause, search_status
from tasks.declare import Row, Rows, pure_task
from warehouse.schema import diagnostics as schema

# These limits keep the data for the plots small, however many assets and days there are.
MOST_PAIRS, MOST_PAIR_POINTS, MOST_QQ_POINTS = 10, 1000, 200
# For each column of distances, the side of the lower corner of the unit cube over which it is measured.
CORNERS = {"distance": 1.0, "distance_20": 0.2, "distance_10": 0.1, "distance_05": 0.05}


@dataclass(frozen=True)
class SampleJob:
    """The dependence is measured on the window's paired `rows`."""

    window: Window
    rows: Mask
    margins: tuple[MarginSpec, ...]
    lags: int | None
    significance: float


@dataclass(frozen=True)
class Sample:
    """What is learnt from the data before any copula is fitted.

    `u` holds the ranks of the residuals, `pairs` the pairs of columns to plot, and `rows` the rows of the
    views that need no copula. `findings` holds the faults found in each asset's residuals.
    """

    u: Array
    pairs: Pairs
    rows: Rows
    findings: dict[str, tuple[Finding, ...]]


@pure_task("examine margins and dependence")
def examine_sample(job: SampleJob) -> Sample:
    """Fit and test each asset's margin, then measure the dependence of the returns and of the residuals."""
    rows: Rows = {schema.SERIES_STATISTICS: [], schema.MARGIN_PARAMETERS: [], schema.QQ_POINTS: []}
    assets, findings = job.window.assets, {}
    window = replace(job.window, margins=list(map(fit_history, job.window.histories, job.margins)))
    for asset, margin in zip(assets, window.margins, strict=True):
        of_residuals = describe(margin, job.lags)
        findings[asset] = findings_of(of_residuals, job.significance)
        rows[schema.SERIES_STATISTICS] += [
            _series_row(asset, describe(margin.returns, job.lags), None, job.significance),
            _series_row(asset, of_residuals, margin, job.significance),
        ]
        estimates = _parameter_rows(margin.params, margin.params.values(), margin.stderr.values())
        rows[schema.MARGIN_PARAMETERS] += [row | {"asset": asset} for row in estimates]
        rows[schema.QQ_POINTS] += [
            {"asset": asset, "probability": p, "theoretical": quantile, "observed": residual}
            for p, quantile, residual in zip(*qq_points(margin, MOST_QQ_POINTS), strict=True)
        ]
    # Drawn values are best made among the ranks, where no outlier can pull them.
    residuals = window.paired_residuals[job.rows]
    u = window.paired_ranks() if job.rows.all() else pseudo_obs(residuals)
    if len(assets) == 1:
        return Sample(u, (), rows, findings)
    every_pair, filtered = list(itertools.combinations(range(len(assets)), 2)), measures(residuals)
    pairs = strongest_pairs(filtered.kendall, MOST_PAIRS)
    rows[schema.DEPENDENCE_MEASURES] = [
        *_measure_rows(assets, every_pair, "returns", measures(window.paired_returns[job.rows])),
        *_measure_rows(assets, every_pair, "residuals", filtered),
    ]
    rows[schema.PAIR_POINTS] = list(_point_rows(assets, window.paired_dates[job.rows], pairs, u))
    return Sample(u, pairs, rows | _curve_rows(assets, pairs, profile.data_curves(u, pairs)), findings)


@dataclass(frozen=True)
class FitJob:
    hypothesis: Hypothesis
    assets: tuple[str, ...]
    u: Array
    pairs: Pairs


@dataclass(frozen=True)
class FittedCopula:
    """A copula's fit.

    `figures` are its columns in copula_comparison, or only its status if the fit failed.
    """

    figures: Row
    copula: Copula | None = None
    statistics: Array = field(default_factory=lambda: np.empty(0))
    rows: Rows = field(default_factory=dict)


@pure_task("fit copula")
def fit_copula(job: FitJob) -> FittedCopula:
    """Fit one copula, and compute its test statistics, its measures of dependence and its curves."""
    try:
        u, fit = job.hypothesis.fit(job.u)
        statistics = job.hypothesis.statistics(u, fit.copula)
    except FIT_ERRORS as error:
        return FittedCopula({"status": Cause.NOT_FITTED.status(error)})
    if not (math.isfinite(fit.loglik) and np.isfinite(statistics).all()):
        return FittedCopula({"status": Cause.NOT_FITTED.status("the result is not finite")})
    copula = fit.copula
    figures = {
        "n_params": copula.n_params,
        "loglik": fit.loglik,
        "aic": fit.aic,
        "bic": fit.bic,
        "structure": copula.describe(job.assets),
        "params": list(zip(copula.param_names(job.assets), copula.params.tolist(), strict=True)),
        **dict(zip(CORNERS, quadratic_distance(copula, u, list(CORNERS.values())).tolist(), strict=True)),
        "status": search_status(fit.converged, fit.status),
    }
    found, curves = profile.copula_profile(copula, job.pairs)
    rows = {schema.DEPENDENCE_MEASURES: _measure_rows(job.assets, job.pairs, "copula", found)}
    if len(copula.params) <= schema.MOST_COPULA_PARAMETERS:
        names = copula.param_names(job.assets)
        rows[schema.COPULA_PARAMETERS] = _parameter_rows(names, copula.params, _standard_errors(fit))
    return FittedCopula(figures, copula, statistics, rows | _curve_rows(job.assets, job.pairs, curves))


@dataclass(frozen=True)
class BootstrapJob:
    hypothesis: Hypothesis
    u: Array
    copula: Copula
    seed: int
    numbers: range


@pure_task("bootstrap")
def bootstrap(job: BootstrapJob) -> tuple[Array, float]:
    """Return the statistics (replicates, tests) and the CPU time, by which the flow sizes later blocks."""
    started = time.thread_time()
    return job.hypothesis.replicates(job.u, job.copula, job.seed, job.numbers), time.thread_time() - started


def _series_row(asset: str, found: Description, margin: MarginFit | None, significance: float) -> Row:
    row = {"asset": asset, "series": "residuals" if margin else "returns", **asdict(found.moments)}
    tests = {
        "ljung_box": found.ljung_box,
        "ljung_box_squares": found.ljung_box_squares,
        "shapiro_wilk": found.shapiro_wilk,
        "ks": found.kolmogorov_smirnov,
    }
    for name, test in tests.items():
        row |= {name: test and _or_null(test.statistic), f"{name}_p": test and _or_null(test.pvalue)}
    return row | {
        "lags": found.lags,
        "margin": margin and margin.description,
        "params": margin and list(margin.params.items()),
        "status": margin and margin.status,
        "verdict": found.verdict(significance),
    }


def _standard_errors(fit: Fit) -> Array:
    """NaN where they cannot be computed, which leaves the fit and its tests as good as they were."""
    try:
        with np.errstate(all="ignore"):
            return fit.stderr
    except FIT_ERRORS:
        return np.full(len(fit.params), np.nan)


def _parameter_rows(names: Iterable[str], estimates: Iterable[float], errors: Iterable[float]) -> list[Row]:
    return [
        {"parameter": name, "position": position, "estimate": float(estimate), "stderr": _or_null(error)}
        for position, (name, estimate, error) in enumerate(zip(names, estimates, errors, strict=True), 1)
    ]


def _measure_rows(assets: Sequence[str], pairs: Pairs, source: str, found: Measures) -> list[Row]:
    return [
        {"asset_1": assets[i], "asset_2": assets[j], "source": source}
        | {name: _or_null(getattr(found, name)[i, j]) for name in MEASURES}
        for i, j in pairs
    ]


def _pair_columns(assets: Sequence[str], pairs: Pairs) -> list[Row]:
    return [{"pair": k, "asset_1": assets[i], "asset_2": assets[j]} for k, (i, j) in enumerate(pairs, 1)]


def _point_rows(assets: Sequence[str], dates: Dates, pairs: Pairs, u: Array) -> Iterator[Row]:
    days = np.linspace(0, len(u) - 1, min(len(u), MOST_PAIR_POINTS)).round().astype(np.int64)
    for pair, (i, j) in zip(_pair_columns(assets, pairs), pairs, strict=True):
        for day in days:
            yield pair | {"date": dates[day].item(), "u_1": u[day, i], "u_2": u[day, j]}


def _curve_rows(assets: Sequence[str], pairs: Pairs, curves: Sequence[Curves]) -> Rows:
    tails, kendall, lines = [], [], []
    for pair, curve in zip(_pair_columns(assets, pairs), curves, strict=True):
        sides = {"lower": (profile.LOWER_U, curve.lower), "upper": (profile.UPPER_U, curve.upper)}
        tails += [
            pair | {"tail": tail, "u": u, "dependence": value}
            for tail, side in sides.items()
            for u, value in zip(*side, strict=True)
            if not math.isnan(value)
        ]
        points = zip(profile.KENDALL_W, curve.kendall, profile.KENDALL_INDEPENDENT, strict=True)
        kendall += [pair | {"w": w, "k": k, "k_independent": independent} for w, k, independent in points]
        lines += [
            pair | {"level": level, "point": point, "u_1": u_1, "u_2": u_2}
            for level, line in zip(contours.LEVELS.tolist(), curve.contours.tolist(), strict=True)
            for point, (u_1, u_2) in enumerate(line, 1)
        ]
    return {schema.TAIL_CURVES: tails, schema.KENDALL_CURVES: kendall, schema.COPULA_CONTOURS: lines}


def _or_null(value: float) -> float | None:
    return None if math.isnan(value) else float(value)
