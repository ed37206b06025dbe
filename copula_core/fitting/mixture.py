"""Estimation of mixtures by EM (Dempster, Laird and Rubin 1977) from several starts."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from copula_core.copulas.base import Copula
from copula_core.copulas.mixture import Mixture
from copula_core.fitting.estimator import Estimate, Estimator
from copula_core.numerics.arrays import Array
from copula_core.numerics.ascent import ascend
from copula_core.status import search_status
from copula_core.versions import Versioned

# EM finds the neighbourhood of a maximum in a few steps and then crawls, so quasi-Newton steps finish.
FIRST_EM_STEPS = 2
# Quasi-Newton steps would overfit and be slow with more parameters than this, or with fewer rows for each
# parameter. EM then runs to the end.
MOST_PARAMS_TO_POLISH, FEWEST_ROWS_PER_PARAM = 60, 10
MOST_EM_STEPS = 300
EM_TOLERANCE = 1e-3
# Each start assigns one component this share of every row near the diagonal, and 1 minus this share of the
# other rows.
FAVOURED_SHARE = 0.9


class MixtureEstimator(Estimator):
    """Maximises the likelihood of a mixture of the models `parts`, each of which keeps its own structure."""

    def __init__(self, name: str, parts: Sequence[Estimator]) -> None:
        self.name, self.parts = name, parts
        self.structured = any(part.structured for part in parts)

    @property
    def components(self) -> tuple[Versioned, ...]:
        return self, *(component for part in self.parts for component in part.components)

    def check(self, dim: int, method: str | None = None) -> None:
        for part in self.parts:
            part.check(dim, method)

    def estimate(self, u: Array, method: str | None = None, **options: Any) -> Estimate:
        alone = [part.estimate(u) for part in self.parts]
        copulas = [estimate.copula for estimate in alone]
        # Each component alone is a candidate too, so the mixture is never worse than the best of them.
        candidates = [
            (Mixture(copulas, weights), estimate.loglik, estimate.converged)
            for weights, estimate in zip(np.eye(len(alone)), alone, strict=True)
        ]
        candidates += [self._maximise_from(start, u) for start in self._starts(copulas, u)]
        mixture, loglik, converged = max(candidates, key=lambda candidate: candidate[1])
        status = alone[mixture.weights.argmax()].status
        return Estimate(mixture, loglik, converged, status).noting(search_status(converged))

    def _starts(self, copulas: Sequence[Copula], u: Array) -> Iterator[Mixture]:
        """Yield one start for each component, in which that component takes the most dependent rows.

        The local maxima differ mainly in which component has the strong dependence.
        """
        count, spread = len(copulas), u.std(axis=1)
        near_diagonal = np.where(spread <= np.median(spread), FAVOURED_SHARE, 1.0 - FAVOURED_SHARE)
        for favoured in range(count):
            shares = np.tile((1.0 - near_diagonal) / (count - 1), (count, 1))
            shares[favoured] = near_diagonal
            yield self._maximisation_step(copulas, u, shares)

    def _maximisation_step(self, copulas: Sequence[Copula], u: Array, shares: Array) -> Mixture:
        improved = [part.improve(c, u, w) for part, c, w in zip(self.parts, copulas, shares, strict=True)]
        return Mixture(improved, shares.sum(axis=1) / shares.sum())

    def _maximise_from(self, mixture: Mixture, u: Array) -> tuple[Mixture, float, bool]:
        polish = mixture.n_params <= min(MOST_PARAMS_TO_POLISH, len(u) / FEWEST_ROWS_PER_PARAM)
        mixture, loglik, converged = self._em(mixture, u, FIRST_EM_STEPS if polish else MOST_EM_STEPS)
        if not polish:
            return mixture, loglik, converged

        def slope(x: Array) -> tuple[Array, Array]:
            scores = mixture._with_free(x)._scores(u)
            return scores.sum(axis=0), scores

        optimum = ascend(
            lambda x: float(mixture._with_free(x)._logpdf(u).sum()),
            slope,
            mixture._free(mixture.params),
            mixture._constraints(),
        )
        return mixture._with_free(optimum.x), optimum.value, optimum.converged

    def _em(self, mixture: Mixture, u: Array, steps: int) -> tuple[Mixture, float, bool]:
        ratios, logs = mixture._likelihood_ratios(u)
        for _ in range(steps):
            before = logs.sum()
            mixture = self._maximisation_step(mixture.copulas, u, mixture.weights[:, None] * ratios)
            ratios, logs = mixture._likelihood_ratios(u)
            if logs.sum() - before < EM_TOLERANCE:
                return mixture, float(logs.sum()), True
        return mixture, float(logs.sum()), False
