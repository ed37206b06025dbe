"""Figures of every model and margin part, recorded with the versions that gave them.

After raising a version, or adding a model or a part, record them again with `python -m tests.figures`.
"""

import json
from functools import partial

import numpy as np

import copula_core as cc
from copula_core.margins.model import model_of
from copula_core.margins.registry import DISTRIBUTIONS, VOLATILITIES
from copula_core.margins.spec import MarginSpec
from copula_core.risk.models.base import ModelSpec
from copula_core.risk.registry import build_model, model_names
from tasks import copulas, forecasts, margins
from tests import forecasting
from tests.implied import returns_and_implied
from tests.support import ROOT, ecb_returns

RECORD = ROOT / "tests" / "reference" / "versions.json"
# Another processor rounds differently, and a search then stops at a slightly different point.
TOLERANCE = 2e-5
DAYS = 500


def cases():
    """By name, a function that gives the versions on which the case depends, and its figures."""
    specs = [ModelSpec(name) for name in (*model_names(), "frank+clayton") if name != "blend"]
    specs += [ModelSpec("gaussian", method) for method in ("ifm", "ml", "itau", "gmm")]
    specs += [ModelSpec("hac-gumbel", method) for method in ("multistage", "recursive", "penalized")]
    parts = [MarginSpec(volatility=name) for name in VOLATILITIES]
    parts += [MarginSpec(distribution=name) for name in DISTRIBUTIONS]
    parts += [MarginSpec(arma=(1, 1)), MarginSpec(arma="bic")]
    return {
        **{f"margin {spec}": partial(_margin, spec) for spec in parts},
        "margin with implied volatility": _implied_margin,
        **{f"model {spec.name} {spec.method or ''}".strip(): partial(_model, spec) for spec in specs},
    }


def _versions(components):
    return {f"{type(one).__name__}.version": one.version for one in components}


def _margin_versions(spec):
    parts = [
        part for order in spec.orders for part in model_of(MarginSpec(**vars(spec) | {"arma": order})).parts
    ]
    return _versions(parts) | {"tasks.margins.VERSION": margins.VERSION}


def _margin(spec):
    fit = cc.fit_margin(100 * ecb_returns()["JPY"].iloc[-DAYS:], **vars(spec))
    tails = fit.law.quantiles(np.array([0.01, 0.99]))
    path = fit.paths([[-2.0, 0.5, -1.5]]).sum()
    return _margin_versions(spec), [fit.loglik, fit.next_sigma, *tails, path]


def _implied_margin():
    returns, implied = returns_and_implied(DAYS)
    implied[:100] = implied[300:320] = np.nan
    fit = cc.fit_margin(100 * returns, implied_volatility=implied)
    versions = _margin_versions(fit.spec) | _versions(fit._model.parts)
    return versions, [fit.loglik, fit.next_sigma, fit.paths([[-2.0, 0.5, -1.5]]).sum()]


def _model(spec):
    model, window = build_model(spec), forecasting.ecb_window(DAYS)
    fit = model.fit(window) if model.fits_dependence else None
    figures = [] if fit is None else [fit.n_obs, fit.loglik]
    for horizon in (1, 3):
        risk = forecasting.forecast(model, window, [[2.0, -1.0, 0.5]], [0.975], 512, horizon, fit=fit)
        figures += [risk.var[0, 0], risk.es[0, 0], risk.contributions[0, 0, 0]]
    versions = _versions(model.components) | model.revisions
    versions |= {"tasks.copulas.VERSION": copulas.VERSION, "tasks.forecasts.VERSION": forecasts.VERSION}
    return versions | (_margin_versions(MarginSpec()) if model.uses_margins else {}), figures


def stale_results(name, versions, figures, recorded):
    """What to tell the developer if the figures have moved though no version has, and otherwise None."""
    if versions != recorded["versions"] or np.allclose(figures, recorded["figures"], rtol=TOLERANCE, atol=0):
        return None
    return (
        f"The figures of {name} have moved, so warehouses would go on showing the old ones: raise the "
        f"version of {name}. Of {', '.join(versions)}, that is the one for the code that changed. "
        "Then run: python -m tests.figures"
    )


def read_record():
    return json.loads(RECORD.read_text(encoding="utf-8"))


def write_record():
    """It refuses to record figures that have moved under the same versions."""
    before, lines = read_record(), []
    for name, case in cases().items():
        versions, figures = case()
        if name in before and (problem := stale_results(name, versions, figures, before[name])):
            raise SystemExit(problem)
        entry = {"versions": versions, "figures": [float(f"{figure:.10g}") for figure in figures]}
        unchanged = before.get(name, {}).get("versions") == versions
        lines.append(f"{json.dumps(name)}: {json.dumps(before[name] if unchanged else entry)}")
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    write_record()
