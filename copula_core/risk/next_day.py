"""Tomorrow's joint distribution under an elliptical copula, and how some series move given the others."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from copula_core.copulas.elliptical import Elliptical
from copula_core.copulas.student import StudentT
from copula_core.margins.result import MarginFit
from copula_core.numerics.arrays import Array, clip_unit
from copula_core.numerics.sobol import sobol_columns
from copula_core.numerics.student import t_cdf, t_quantile
from copula_core.risk.calendars import Mask
from copula_core.risk.replay import changes_of
from copula_core.risk.scenarios import HIGHEST_LOG_RETURN, quasi_uniforms

# A window of a thousand days says nothing of rarer moves. Matching quantiles beyond it would turn a small
# difference between two fitted tails into a huge one between their moves.
RAREST = 1e-3
# In a crash, volatilities rise to several times their level, but not fifty times because one peg has broken.
MOST_WIDENING = 4.0


class Followed(NamedTuple):
    """Equally likely `changes` (d, n) of all series. They rest on `scale` times today's volatilities."""

    changes: Array
    scale: float


@dataclass(frozen=True)
class NextDay:
    """The `margins` of d series and their `copula`, of which one series has none."""

    margins: Sequence[MarginFit]
    copula: Elliptical | None
    is_absolute: Mask

    @cached_property
    def sigmas(self) -> Array:
        return np.array([margin.next_sigma for margin in self.margins])

    @cached_property
    def means(self) -> Array:
        return np.array([margin.next_mean for margin in self.margins])

    def changes(self, returns: Array) -> Array:
        """What the valuation takes for these returns, (d, n). No price rises more than a thousandfold."""
        highest = np.where(self.is_absolute, np.inf, HIGHEST_LOG_RETURN)[:, None]
        return changes_of(np.minimum(returns, highest), self.is_absolute)

    def draw(self, n: int, rng: np.random.Generator) -> Array:
        """Equally likely log returns or differences, (d, n)."""
        u = quasi_uniforms(self.copula, n, rng)
        z = np.array([margin.law.quantiles(own) for margin, own in zip(self.margins, u, strict=True)])
        return np.asarray(self.means[:, None] + self.sigmas[:, None] * z)

    def given(self, moves: Mapping[int, float], days: int, n: int, rng: np.random.Generator) -> Followed:
        """Draw the other series given the changes of some, by column, over so many `days`.

        Given k scores x at the squared distance q = x′R₁₁⁻¹x, the others' are t with df + k degrees of
        freedom around R₂₁R₁₁⁻¹x, with the scale matrix (R₂₂ − R₂₁R₁₁⁻¹R₁₂)(df + q)/(df + k).

        A move that is rarer than RAREST is taken to come with higher volatilities of all series, just high
        enough to make it that rare. Several days count as one, of √days times the volatility.
        """
        assert self.copula is not None
        named, sizes = np.array(list(moves)), np.array(list(moves.values()))
        free = np.setdiff1d(np.arange(len(self.margins)), named)
        means, sigmas = days * self.means, math.sqrt(days) * self.sigmas
        returns = sizes.copy()
        returns[~self.is_absolute[named]] = np.log1p(sizes[~self.is_absolute[named]])
        z = (returns - means[named]) / np.maximum(sigmas[named], 1e-300)
        scale = max(self._excess(column, own) for column, own in zip(named, z, strict=True))
        scores = np.array([self._score(column, own / scale) for column, own in zip(named, z, strict=True)])

        order, k, eta = np.append(named, free), len(named), self._eta
        factor = np.linalg.cholesky(self.copula.corr[np.ix_(order, order)])
        spherical = linalg.solve_triangular(factor[:k, :k], scores, lower=True)
        centres, u = factor[k:, :k] @ spherical, sobol_columns(n, len(free) + 1, rng)
        noise = factor[k:, k:] @ special.ndtri(u[1:])
        if eta:
            noise *= np.sqrt((1.0 / eta + spherical @ spherical) / special.chdtri(1.0 / eta + k, u[0]))

        drawn = np.zeros((len(order), n))
        for column, centre, own in zip(free.tolist(), centres, noise, strict=True):
            middle, *_ = self._innovations(column, np.array([centre]))
            spread = self._innovations(column, centre + own) - middle
            drawn[column] = means[column] + sigmas[column] * (
                scale * middle + min(scale, MOST_WIDENING) * spread
            )
        changes = self.changes(drawn)
        changes[named] = sizes[:, None]
        return Followed(changes, scale)

    @property
    def _eta(self) -> float:
        return 1.0 / self.copula.df if isinstance(self.copula, StudentT) else 0.0

    @cached_property
    def _is_normal(self) -> bool:
        """Whether the returns are jointly normal. Scores are then innovations, however far out they lie."""
        return not self._eta and all(margin.spec.distribution == "normal" for margin in self.margins)

    def _excess(self, column: int, z: float) -> float:
        """How many times too large an innovation is to be no rarer than RAREST, but at least 1."""
        edge = float(self.margins[column].law.ppf(RAREST if z < 0.0 else 1.0 - RAREST))
        return z / edge if not self._is_normal and abs(z) > abs(edge) and z * edge > 0.0 else 1.0

    def _score(self, column: int, z: float) -> float:
        if self._is_normal:
            return z
        u = np.clip(self.margins[column].law.cdf(np.array([z])), RAREST, 1.0 - RAREST)
        return float(t_quantile(u, self._eta)[0])

    def _innovations(self, column: int, scores: Array) -> Array:
        if self._is_normal:
            return scores
        return self.margins[column].law.quantiles(clip_unit(t_cdf(scores, self._eta)))
