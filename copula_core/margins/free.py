"""A margin's free parameters as one vector, for a likelihood that holds several margins and a copula."""

import numpy as np

from copula_core.margins.filtering import run_filter
from copula_core.margins.model import model_of
from copula_core.margins.result import MarginFit
from copula_core.margins.window import Summary
from copula_core.numerics.arrays import Array


class FreeParameters:
    """The coordinates around a fit. They are free of the returns' unit, and of order 1 or less.

    Attributes:
        start: The coordinates of the fit itself, (k,).
        lower, upper: Their bounds, some infinite.
        normals, floors: The whole feasible set, bounds included, as `normals @ x >= floors`.
    """

    def __init__(self, fit: MarginFit) -> None:
        if not fit.spec.parametric:
            raise ValueError(
                f'"{fit.spec.distribution}" innovations have no likelihood to maximise jointly. '
                'Choose a parametric distribution such as "skew-t".'
            )
        model = model_of(fit.spec)
        self._fit, self._scale = fit, Summary.of(fit.returns).scale
        self.lower, self.upper = model.lower.copy(), model.upper.copy()
        self.normals, self.floors = model.normals.copy(), model.floors.copy()
        self.start: Array = np.clip(model.to_search(fit.params, self._scale), self.lower, self.upper)

    def at(self, x: Array) -> MarginFit | None:
        """The same window filtered at x, or None where that gives no believable forecast.

        Each day's term is in the result's `logliks`, and its uniform is `law.cdf(residuals)`.
        """
        model = model_of(self._fit.spec)
        return run_filter(
            model, self._fit.returns, model.to_params(x.tolist(), self._scale), self._fit.status
        )
