"""All that a day's forecast may know, and the two ways in which a model can set the assets side by side.

*Replayed*, each day is as it was: a closed market stands still, and its next return holds the whole move.
*Paired*, a day keeps only the returns that span the same days, as an estimate of dependence needs. Either way
what is left open, such as the days of a suspension or before a listing, is drawn given the rest of that day.
Where the assets share all their days, both are simply the returns.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from copula_core.fitting.ranks import pseudo_obs
from copula_core.margins.result import MarginFit
from copula_core.numerics.arrays import Array, IntArray, clip_unit
from copula_core.numerics.caching import cached_property
from copula_core.risk.alignment import Alignment
from copula_core.risk.calendars import Dates, Mask
from copula_core.risk.histories import History
from copula_core.risk.imputation import PRIOR_DAYS, completed, seeded_uniforms
from copula_core.risk.replay import Past


@dataclass(frozen=True)
class Window:
    """Each asset's history and, if the model uses them, its margin. Side by side they have `length` days.

    Only the model "stressed" is also given the whole `past`.
    """

    assets: Sequence[str]
    histories: Sequence[History]
    length: int
    margins: Sequence[MarginFit] = ()
    past: Past | None = None

    @classmethod
    def of(cls, assets: Sequence[str], returns: Array, margins: Sequence[MarginFit] = ()) -> Self:
        """The window of log returns (n, d) on consecutive days that all assets share."""
        days = np.arange(len(returns) + 1).astype("datetime64[D]")
        return cls(
            assets, [History(days[1:], days[:-1], series) for series in returns.T], len(returns), margins
        )

    def part(self, columns: IntArray) -> "Window":
        """The window of some assets alone."""
        chosen = columns.tolist()
        margins = [self.margins[j] for j in chosen] if self.margins else ()
        assets, histories = [self.assets[j] for j in chosen], [self.histories[j] for j in chosen]
        return Window(assets, histories, self.length, margins, self.past)

    @cached_property
    def is_absolute(self) -> Mask:
        """Which assets' returns are differences, (d,)."""
        return np.array([history.absolute for history in self.histories], bool)

    @cached_property
    def is_aligned(self) -> bool:
        """Whether the returns stand side by side as they are."""
        first, *others = self.histories
        days = first.dates.tobytes()
        return not others or all(not one.borrowed and one.dates.tobytes() == days for one in self.histories)

    @cached_property
    def returns(self) -> Array:
        """The log returns, replayed, (n, d)."""
        return self._replayed([history.returns for history in self.histories])

    @cached_property
    def residuals(self) -> Array:
        """The margins' standardised residuals, replayed, (n, d)."""
        return self._replayed(self._own_residuals)

    @cached_property
    def paired_returns(self) -> Array:
        """The log returns, paired, (n, d)."""
        return self._paired([history.returns for history in self.histories])

    @cached_property
    def paired_residuals(self) -> Array:
        """The margins' standardised residuals, paired, (n, d)."""
        return self._paired(self._own_residuals)

    def paired_ranks(self) -> Array:
        """The residuals' scaled ranks, paired, (n, d)."""
        if self.is_aligned:
            return pseudo_obs(self.paired_residuals)
        return pseudo_obs(self._paired([ndtri(pseudo_obs(z)) for z in self._own_residuals]))

    def paired_probabilities(self) -> Array:
        """The residuals' probabilities under their fitted distributions, paired, (n, d)."""
        u = [margin.law.cdf(z) for margin, z in zip(self.margins, self._own_residuals, strict=True)]
        if self.is_aligned:
            return clip_unit(np.column_stack(u))
        return clip_unit(ndtr(self._paired([ndtri(clip_unit(values)) for values in u])))

    @property
    def paired_dates(self) -> Dates:
        """The date of each paired row."""
        return self.histories[0].dates if self.is_aligned else self._pairing.dates

    @property
    def paired_evidence(self) -> tuple[Mask, Mask] | None:
        """Which paired cells are observed, (n, d), and which rows follow directly on the one before, (n,).

        It is None if the window is aligned.
        """
        if self.is_aligned:
            return None
        pairing = self._pairing
        return pairing.simultaneous.T, np.append(False, pairing.since[1:] == pairing.days[:-1])

    @property
    def means(self) -> Array:
        """Each asset's mean return over its own days, (d,)."""
        if self.is_aligned:
            return np.asarray(self.paired_returns.mean(axis=0))
        return np.array([history.returns.mean() for history in self.histories])

    def covariance(self, estimate: Callable[[Array], Array]) -> Array:
        """What `estimate` makes of log returns (n, d), but with each variance from the asset's own days."""
        joint = estimate(self.paired_returns)
        if self.is_aligned:
            return joint
        own = np.array([estimate(history.returns[:, None])[0, 0] for history in self.histories])
        scale = np.sqrt(own / np.maximum(joint.diagonal(), 1e-300))
        return np.asarray(joint * np.outer(scale, scale))

    @property
    def _own_residuals(self) -> list[Array]:
        if len(self.margins) != len(self.histories):
            raise ValueError(
                "This model needs a fitted margin for each asset in the window; see fit_margin()."
            )
        return [margin.residuals for margin in self.margins]

    @cached_property
    def _replay(self) -> Alignment:
        return Alignment.of(self.histories, self.length)

    @cached_property
    def _pairing(self) -> Alignment:
        return Alignment.paired(self.histories, self.length)

    def _replayed(self, series: Sequence[Array]) -> Array:
        if self.is_aligned:
            return np.array(series).T
        values = self._replay.lay_out(series)
        values[self._replay.closed] = 0.0
        return self._filled(values, series, self._replay, rescale=False).T

    def _paired(self, series: Sequence[Array]) -> Array:
        if self.is_aligned:
            return np.column_stack(series)
        values = np.where(self._pairing.simultaneous, self._pairing.lay_out(series), np.nan)
        return np.ascontiguousarray(self._filled(values, series, self._pairing, rescale=True).T)

    def _filled(self, values: Array, series: Sequence[Array], alignment: Alignment, rescale: bool) -> Array:
        """`values`, (d, n), with draws in place of NaN. Each draw's noise is one of the asset's own `series`.

        With `rescale` the draws are as volatile as the asset's `values`, and otherwise as its whole series.
        """
        missing, links = np.isnan(values), self._links_to_lenders()
        blurred = alignment.borrowed & ~missing & (links < 1.0)[:, None]
        drawn = missing | blurred
        if not drawn.any():
            return values
        sizes = np.array([len(own) for own in series])
        every, firsts = np.concatenate(series), np.cumsum(sizes) - sizes
        means = np.add.reduceat(every, firsts) / sizes
        scales = np.sqrt(np.maximum(np.add.reduceat(every**2, firsts) / sizes - means**2, 1e-300))

        noise, counts = np.zeros_like(values), drawn.sum(axis=1)
        uniforms, ends = seeded_uniforms(self.assets, alignment.days, drawn), np.cumsum(counts)
        for j in np.flatnonzero(counts).tolist():
            picked = np.sort(series[j])[(uniforms[ends[j] - counts[j] : ends[j]] * sizes[j]).astype(np.int64)]
            noise[j, drawn[j]] = (picked - means[j]) / scales[j]

        scores = (values - means[:, None]) / scales[:, None]
        if rescale:
            spreads = np.sqrt(
                (np.nansum(scores**2, axis=1) + PRIOR_DAYS) / ((~missing).sum(axis=1) + PRIOR_DAYS)
            )
            scores, scales = scores / spreads[:, None], scales * spreads
        for j in np.flatnonzero(blurred.any(axis=1)).tolist():
            days = blurred[j]
            scores[j, days] = links[j] * scores[j, days] + math.sqrt(1.0 - links[j] ** 2) * noise[j, days]
        if missing.any():
            scores = completed(scores, noise[missing])
        return np.where(drawn, means[:, None] + scales[:, None] * scores, values)

    def _links_to_lenders(self) -> Array:
        """By asset, the correlation of its borrowed returns with what lent them. It is 1 for a plain copy."""
        lenders = {j: one.stand_in for j, one in enumerate(self.histories) if one.stand_in}
        uses, links = (
            Counter([*self.assets, *(one.proxy for one in lenders.values())]),
            np.ones(len(self.assets)),
        )
        for column, stand_in in lenders.items():
            if stand_in.proxy is None or uses[stand_in.proxy] > 1:
                links[column] = stand_in.correlation
        return links
