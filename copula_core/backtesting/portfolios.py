"""How well a model covers many portfolios at once."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from copula_core.numerics.levels import tail_probability


@dataclass(frozen=True)
class CoverageError:
    """The mean and the standard deviation of the relative error in the exceedance rate; best near 0."""

    portfolios: int
    a_w: float | None
    d_w: float | None


def coverage_error(rates: ArrayLike, level: float) -> CoverageError:
    """A_W = mean e_w and D_W = √mean (e_w − A_W)², with e_w = (rate_w − α)/α for each portfolio w.

    `rates` holds the portfolios' exceedance rates; those that are None or NaN are left out.
    """
    alpha = tail_probability(level)
    errors = np.asarray(rates, dtype=np.float64) / alpha - 1.0
    errors = errors[~np.isnan(errors)]
    if not errors.size:
        return CoverageError(0, None, None)
    return CoverageError(errors.size, float(errors.mean()), float(errors.std()))
