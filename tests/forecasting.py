"""One day's forecast by any model, as the pipeline makes it."""

from functools import cache

import numpy as np

from copula_core.margins.estimate import fit_margin
from copula_core.risk.model import ModelSpec, Question, Window
from copula_core.risk.registry import build_model
from tests.support import ecb_returns

BOOKS = np.array([[1.0, 1.0, 1.0], [2.0, -1.0, 0.5], [0.0, 0.0, -3.0]])


def window_of(returns, **margin):
    returns = np.asarray(returns)
    assets = [f"A{j}" for j in range(returns.shape[1])]
    return Window(assets, returns, [fit_margin(column, **margin) for column in returns.T])


@cache
def ecb_window(days=500, **margin):
    return window_of(ecb_returns().iloc[-days:], **margin)


def model_of(name, method=None, **options):
    return build_model(ModelSpec(name, method, options))


def forecast(model, window, exposures=BOOKS, levels=(0.95, 0.99), draws=16384, horizon=1, seed=0, fit=None):
    """`model` is a Model or a name. `fit` stands in for the fit to this window."""
    model = model_of(model) if isinstance(model, str) else model
    if fit is None and model.fits_dependence:
        fit = model.fit(window)
    state, params = (fit.state, fit.params) if fit else ("", np.empty(0))
    question = Question(np.array(exposures, dtype=float), levels, draws, horizon)
    return model.forecast(window, state, params, question, np.random.default_rng(seed))
