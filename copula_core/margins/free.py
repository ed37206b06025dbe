"""A margin's free parameters as one vector, for a likelihood that holds several margins and a copula."""

import numpy as np

from copula_core.margins.filtering import run_filter
from copula_core.margins.result import MarginFit
from copula_core.margins.window import Summary
from copula_core.numerics.arrays import Array


class FreeParameters:
    """The search coordinates of a fitted margin. They do not depend on the returns' unit and are of order 1.

    Attributes
    ----------
    start : array of shape (k,)
        The coordinates of the fit itself.
    lower, upper : arrays of shape (k,)
        Their bounds, some of which are infinite.
    normals, floors : arrays
        The whole feasible set, bounds included, as `normals @ x >= floors`.
    """

    def __init__(self, fit: MarginFit) -> None:
        if not fit.spec.parametric:
            raise ValueError(
                f'"{fit.spec.distribution}" innovations have no likelihood to maximise jointly. '
                'Choose a parametric distribution such as "skew-t".'
            )
        model = fit._model
        self._fit, self._scale = fit, Summary.of(fit.returns, fit.spec).scale
        self.lower, self.upper = model.lower.copy(), model.upper.copy()
        self.normals, self.floors = model.normals.copy(), model.floors.copy()
        start = model.to_search(fit.params, self._scale, fit.implied_volatility)
        self.start: Array = np.clip(start, self.lower, self.upper)

    def at(self, x: Array) -> MarginFit | None:
        """Filter the same window at the coordinates x. Return None if the forecast is implausible.

        Each day's term of the likelihood is in the result's `logliks`, and the copula's data are
        `law.cdf(residuals)`.
        """
        fit = self._fit
        params = fit._model.to_params(x.tolist(), self._scale, fit.implied_volatility)
        return run_filter(fit._model, fit.returns, params, fit.status, fit.implied_volatility)
