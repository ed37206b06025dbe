"""The risks and the copula of a spec that has a history of losses, fitted to it."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from scipy import stats

from copula_core.capital.count_fit import fit_copula_of_counts
from copula_core.capital.marginal_fits import MarginalFit, fit_frequency, fit_severity
from copula_core.capital.risks import Compound
from copula_core.capital.simulation import check_risk_count
from copula_core.copulas.base import Copula
from copula_core.copulas.bounds import Independence
from flows.aggregate.distributions import distribution_of, explained
from flows.aggregate.periods import MONTHS, count_by_period
from flows.aggregate.spec import AggregateSpec, RiskSettings
from flows.study.toml import did_you_mean
from tasks.declare import Row
from warehouse.errors import InputError, retried
from warehouse.numerals import listed
from warehouse.readers.losses import read_losses

# Data that are this unlikely under their fitted distribution get a warning.
WARNING_LEVEL = 0.01


@dataclass(frozen=True)
class FittedHistory:
    """The `risks` and the `copula` of one period, of which a year has `periods`.

    `overview` is the row of loss_histories, and `parameters` are those of capital_parameters.
    """

    risks: dict[str, Compound]
    copula: Copula | None
    periods: int
    overview: Row
    parameters: list[Row]
    warnings: tuple[str, ...]


def fit_history(spec: AggregateSpec, source: object) -> FittedHistory:
    """Read the spec's history and fit it. An error names `source` as the spec's origin."""
    settings = spec.history
    assert settings is not None
    losses = retried(read_losses)(settings.files, settings.read_options)
    with explained(f"{source}: history"):
        check_risk_count(len(losses.risks.present()))
        found = count_by_period(losses, settings)
    for name in spec.risks:
        if name not in found.counts:
            raise InputError(
                f'{source}: risks.{name}: The history has no risk "{name}".'
                f"{did_you_mean(name, found.counts)} It has {listed(list(found.counts), 20)}."
            )
    risks, frequencies, parameters, warnings = {}, {}, [], [*losses.warnings, *found.warnings]
    for name, counts in found.counts.items():
        own = spec.risks.get(name, RiskSettings())
        with explained(f"{source}: risks.{name}"):
            frequencies[name] = frequency = fit_frequency(own.frequency or settings.frequency, counts)
            parameters += _rows(name, "frequency", frequency)
            severity = settings.severity if own.severity is None else own.severity
            if isinstance(severity, str):
                fitted = fit_severity(severity, found.amounts[name], settings.threshold)
                parameters += _rows(name, "severity", fitted)
                warnings += _on_the_largest_loss(name, fitted)
            amounts = (
                fitted.distribution if isinstance(severity, str) else distribution_of("severity", severity)
            )
            risks[name] = Compound(frequency.distribution, amounts)
        warnings += _on_dispersion(name, frequency)
    with explained(f"{source}: copula"):
        copula, rows, remarks = _fit_copula(spec.copula or {}, frequencies)
    overview = {
        "first_date": found.first,
        "last_date": found.last,
        "period": settings.period,
        "n_periods": len(counts),
        "n_losses": sum(map(len, found.amounts.values())),
        "threshold": settings.threshold,
        "files": "\n".join(f"{file.sha256}  {file.path}" for file in losses.files),
    }
    periods = MONTHS["year"] // MONTHS[settings.period]
    return FittedHistory(risks, copula, periods, overview, [*parameters, *rows], (*warnings, *remarks))


def _fit_copula(
    table: Mapping[str, Any], frequencies: Mapping[str, MarginalFit]
) -> tuple[Copula | None, list[Row], list[str]]:
    """The copula, its rows of capital_parameters, and any warning."""
    model, options = table.get("model"), {key: value for key, value in table.items() if key != "model"}
    if len(frequencies) == 1:
        return None, [], []
    if not isinstance(model, str) or options.keys() & {"corr", "theta", "tree", "weights", "json", "names"}:
        raise ValueError(
            'With a history, name its model and no parameters, which are fitted: model = "gaussian", say, or '
            '"independence".'
        )
    if model == "independence":
        return Independence(len(frequencies)), [], []
    fit = fit_copula_of_counts(model, list(frequencies.values()), list(frequencies), **options)
    shared = {"risk": None, "part": "copula", "distribution": model, "n_obs": fit.n_obs}
    estimates = zip(fit.param_names, fit.params.tolist(), fit.stderr.tolist(), strict=True)
    remarks = [] if fit.status == "ok" else [f"The fit of the {model} copula says: {fit.status}."]
    return fit.copula, [shared | _estimate(*one) for one in estimates], remarks


def _rows(risk: str, part: str, fit: MarginalFit) -> list[Row]:
    shared = {"risk": risk, "part": part, "distribution": fit.family, "n_obs": len(fit.values)}
    errors = fit.stderr
    return [shared | _estimate(name, value, errors[name]) for name, value in fit.params.items()]


def _estimate(parameter: str, value: float, error: float) -> Row:
    return {"parameter": parameter, "estimate": value, "stderr": error if math.isfinite(error) else None}


def _on_dispersion(risk: str, fit: MarginalFit) -> Iterator[str]:
    """Fisher's test: Σ(n − mean)²/mean is about χ² for Poisson counts."""
    n, ratio = len(fit.values), fit.values.var(ddof=1) / fit.values.mean()
    if fit.family == "poisson" and stats.chi2.sf((n - 1) * ratio, n - 1) < WARNING_LEVEL:
        yield (
            f"The counts of {risk} have {ratio:.1f} times the variance of a Poisson count, so the capital is "
            'too low. Set frequency = "nbinom".'
        )


def _on_the_largest_loss(risk: str, fit: MarginalFit) -> Iterator[str]:
    largest = fit.values.max()
    if len(fit.values) * fit.distribution.sf(largest) < WARNING_LEVEL:
        yield (
            f"The largest loss of {risk}, {largest:,.6g}, is too large for the fitted {fit.family}, so the "
            "capital may be too low. Check that loss, or choose a severity with a heavier tail."
        )
