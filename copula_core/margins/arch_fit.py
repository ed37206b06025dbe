"""Fit a margin with the arch package, for the rare window on which our own search fails."""

import threading
import warnings
from typing import Any

import numpy as np

from copula_core.margins.model import MarginModel
from copula_core.margins.window import Summary
from copula_core.numerics.arrays import Array

# arch changes the process's warning filters as it fits, and only one thread at a time can restore them.
_ARCH_LOCK = threading.Lock()
# arch's optimiser, SLSQP, may break a constraint by about this much.
_CONSTRAINT_TOLERANCE = 1e-6


def fit_with_arch(model: MarginModel, returns: Array) -> dict[str, float] | None:
    """The parameters that arch finds, or None if it lacks the model, fails, or leaves our bounds."""
    volatility, distribution = model.volatility.in_arch, model.distribution.in_arch
    spec = model.spec
    if spec.arma != (0, 0) or spec.starts_from_sample or volatility is None or distribution is None:
        return None
    from arch import arch_model

    parts: dict[str, Any] = volatility | {"mean": spec.mean, "dist": distribution}
    scale = Summary.of(returns, spec).scale
    with _ARCH_LOCK, warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        try:
            arch_margin = arch_model(returns / scale, rescale=False, **parts)
            result = arch_margin.fit(disp="off", show_warning=False)
        except (ValueError, ArithmeticError):
            return None
        values = result.params.tolist()
        first_distribution = len(model.mean.names) + len(model.volatility.names)
        values[first_distribution:] = model.distribution.from_arch(values[first_distribution:])
        x = model.to_search(dict(zip(model.free_names, values, strict=True)), 1.0)
    if result.convergence_flag or not np.all(model.normals @ x >= model.floors - _CONSTRAINT_TOLERANCE):
        return None
    return model.to_params(np.clip(x, model.lower, model.upper).tolist(), scale)
