"""The total of dependent risks, simulated in blocks of years that any worker can draw."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from copula_core.capital.result import Capital
from copula_core.capital.risks import Loss, Risk
from copula_core.capital.tail import Measures, Tail, tails_of
from copula_core.checks import checked_count
from copula_core.copulas.base import Copula
from copula_core.numerics.arrays import Array, Seed, clip_unit, seed_of
from copula_core.numerics.jit import kernel
from copula_core.numerics.levels import tail_size

DEFAULT_LEVELS = (0.99, 0.999, 0.9997)
DEFAULT_YEARS = 1_000_000

# These limits are far above real use. Beyond them a typing error would take days, or exhaust the memory.
MOST_YEARS, MOST_DRAWS = 10**9, 10**11
MOST_RISKS, MOST_COLUMNS, MOST_LEVELS = 200, 2000, 10
# With fewer years than this beyond a level, neither its figures nor their errors are meaningful.
FEWEST_TAIL_YEARS = 10
# Errors above this share of ES get a warning.
ROUGH_ERROR = 0.05
# A severity that is negative with this probability gets a warning.
OFTEN_NEGATIVE = 0.01
# The squares of larger losses, summed, would overflow.
LARGEST_LOSS = 1e140

# A block has at most this many years, copula values and expected events. These sizes fix the random streams,
# so changing them changes every result, within its error.
BLOCK_YEARS, BLOCK_VALUES, BLOCK_EVENTS = 2**17, 2**20, 2**25

# A block's result holds a list for the total and then one for each risk, each with a tail for every level.
Block = list[list[Tail]]


def aggregate(
    copula: Copula | None,
    risks: Sequence[Any] | Mapping[str, Any],
    levels: float | Sequence[float] = DEFAULT_LEVELS,
    years: int = DEFAULT_YEARS,
    rng: Seed = 0,
    *,
    seed: int | None = None,
    periods: int = 1,
) -> Capital:
    """Simulate the VaR and ES of the sum of yearly losses that a copula joins.

    The method is that of Bouyé and others (2000, sections 4.3.1 and 4.3.4). The years are drawn in blocks, so
    their number is not limited by memory.

    Parameters
    ----------
    copula : Copula or None
        The dependence, with a column for each risk or policy. A high value is a bad year. A single column
        needs no copula.
    risks : list or dict
        The risks in the order of the copula's columns, named by the keys of a dict. Each is a `Compound`, a
        `Claims`, or the SciPy distribution of a yearly loss.
    levels : float or sequence of float, default (0.99, 0.999, 0.9997)
        The confidence levels.
    years : int, default 1,000,000
        The number of years to simulate. At least 10 must lie beyond the highest level.
    rng : int or numpy.random.Generator, default 0
        A seed or a generator.
    seed : int, optional
        Another name for `rng`, which matches the key in a spec file. Give only one of the two.
    periods : int, default 1
        A year is the sum of so many independent periods, each with this copula and these risks. Give 12 for
        a model of monthly losses.

    Returns
    -------
    Capital
        VaR, ES, each risk's share and standalone figures, and their Monte Carlo errors.

    Examples
    --------
    The sum of these two normal losses has a variance of 3, so its 99% VaR is 2.326·√3 = 4.03 and its ES is
    2.665·√3 = 4.62.

    >>> from scipy import stats
    >>> import copula_core as cc
    >>> risks = {"market": stats.norm(), "credit": stats.norm()}
    >>> capital = cc.capital.aggregate(cc.Gaussian(0.5), risks, levels=0.99)
    >>> capital.var.round(1).tolist(), capital.es.round(1).tolist()
    ([4.0], [4.6])
    """
    if seed is not None and rng != 0:
        raise ValueError("rng and seed are two names for one argument. Give only rng.")
    simulation = Simulation(copula, risks, levels, years, seed_of(rng if seed is None else seed), periods)
    return simulation.capital(map(simulation.block, range(simulation.blocks)))


class Simulation:
    """The checked arguments of `aggregate`. The result does not depend on which worker draws which block."""

    def __init__(
        self,
        copula: Copula | None,
        risks: Sequence[Any] | Mapping[str, Any],
        levels: float | Sequence[float],
        years: int,
        seed: int,
        periods: int = 1,
    ) -> None:
        check_risk_count(len(risks) if isinstance(risks, Sequence | Mapping) else 0)
        named = risks if isinstance(risks, Mapping) else dict(enumerate(risks))
        self.names = tuple(map(str, named))
        self.risks = tuple(_as_risk(name, risk) for name, risk in named.items())
        self.columns = count_columns(self.risks)
        if not (isinstance(copula, Copula) and copula.dim == self.columns) and (copula or self.columns > 1):
            raise ValueError(
                f"These risks need a copula with dim = {self.columns}, a column for each risk or policy, but "
                f"got {f'one with dim = {copula.dim}' if isinstance(copula, Copula) else repr(copula)}."
            )
        self.copula, self.seed, self.levels = copula, checked_count(seed, "The seed"), _checked_levels(levels)
        self.periods = checked_count(periods, "periods", 1)
        events = self.periods * sum(risk._events for risk in self.risks)
        self.years = _checked_years(years, max(self.levels), self.periods * self.columns + events)
        self.block_years = max(
            1, int(min(BLOCK_YEARS, BLOCK_VALUES / self.columns, BLOCK_EVENTS / (1 + events)))
        )
        self.blocks = -(-self.years // self.block_years)

    def years_in(self, block: int) -> int:
        return min(self.block_years, self.years - block * self.block_years)

    def losses(self, block: int) -> Array:
        """The total and then each risk's loss, shape (1 + risks, the block's years)."""
        years = self.years_in(block)
        # With a stream each, a change to one severity leaves the years of the other risks as they were.
        shared, *own = streams(self.seed, block, 1 + len(self.risks))
        losses = np.zeros((1 + len(self.risks), years))
        for _ in range(self.periods):
            u = self.copula.sample(years, shared).T if self.copula else clip_unit(shared.random((1, years)))
            first = 0
            for risk, rng, row in zip(self.risks, own, losses[1:], strict=True):
                row += risk._losses(u[first : first + risk._columns], rng)
                first += risk._columns
        for name, row in zip(self.names, losses[1:], strict=True):
            if not -LARGEST_LOSS < row.min() <= row.max() < LARGEST_LOSS:
                raise ValueError(
                    f'The risk "{name}" drew a loss that is not a number or is beyond {LARGEST_LOSS:g}. '
                    "Check its parameters."
                )
            losses[0] += row
        return losses

    def block(self, block: int) -> Block:
        losses = self.losses(block)
        return [tails_of(series, self.levels) for series in (losses, *losses[1:, None])]

    def capital(self, blocks: Iterable[Block]) -> Capital:
        """The result, from every block in the order of their numbers."""
        remaining = iter(blocks)
        whole = next(remaining)
        for block in remaining:
            whole = [list(map(Tail.merged, *pair)) for pair in zip(whole, block, strict=True)]
        total, *alone = ([tail.measures() for tail in series] for series in whole)
        es, es_error = np.array([m.es for m in total]), np.array([m.es_error for m in total])
        own = np.array([[(m.var, m.var_error, m.es[0], m.es_error[0]) for m in risk] for risk in alone]).T
        return Capital(
            self.names,
            self.levels,
            self.years,
            expected_losses=self.periods * np.array([risk.expected_loss for risk in self.risks]),
            var=np.array([m.var for m in total]),
            var_error=np.array([m.var_error for m in total]),
            es=es[:, 0],
            es_error=es_error[:, 0],
            es_shares=es[:, 1:],
            es_shares_error=es_error[:, 1:],
            standalone_var=own[0],
            standalone_var_error=own[1],
            standalone_es=own[2],
            standalone_es_error=own[3],
            warnings=tuple(self._warnings(total)),
        )

    def _warnings(self, total: Sequence[Measures]) -> Iterator[str]:
        named = list(zip(self.names, self.risks, strict=True))
        periods = self.periods * self.years
        if rare := [name for name, risk in named if 0.0 < risk._events * periods < FEWEST_TAIL_YEARS]:
            yield (
                f"Fewer than {FEWEST_TAIL_YEARS} events of {', '.join(rare)} are expected in all the years, "
                "so ES and its error may miss them altogether. Simulate more years."
            )
        for name, risk in named:
            if risk._negative_share >= OFTEN_NEGATIVE:
                yield (
                    f"The severity of {name} is negative {risk._negative_share:.0%} of the time. Those "
                    "events count as gains and lower the capital. If every event is a loss, choose a "
                    "distribution above 0, such as lognorm or gamma."
                )
        if heavy := [name for name, risk in named if not risk._has_variance]:
            yield (
                f"The losses of {', '.join(heavy)} have an infinite variance. ES and its shares then settle "
                "slowly, mostly from below, and their Monte Carlo errors are unreliable. VaR's error holds."
            )
        for level, measures in zip(self.levels, total, strict=True):
            if measures.es_error[0] > ROUGH_ERROR * abs(measures.es[0]) > 0.0:
                error = measures.es_error[0] / abs(measures.es[0])
                yield f"ES at {100 * level:.6g}% has an error of {error:.0%}. Simulate more years."


def check_risk_count(count: int) -> None:
    if not 1 <= count <= MOST_RISKS:
        raise ValueError(f"Give a list or table of 1 to {MOST_RISKS} risks. Like policies can be one risk.")


def count_columns(risks: Iterable[Risk]) -> int:
    """The dimension of the copula that joins these risks."""
    columns = sum(risk._columns for risk in risks)
    if columns > MOST_COLUMNS:
        raise ValueError(
            f"The copula may join at most {MOST_COLUMNS:,} risks and policies, but there are {columns:,}. "
            "Describe the smallest policies together, by a frequency and a severity."
        )
    return columns


def _as_risk(name: object, risk: Any) -> Risk:
    try:
        return risk if isinstance(risk, Risk) else Loss(risk)
    except ValueError as error:
        raise ValueError(f"Risk {name!r}: {error}") from None


def _checked_levels(levels: float | Sequence[float]) -> tuple[float, ...]:
    values = tuple(np.ravel(np.asarray(levels, dtype=np.float64)).tolist())
    if not 1 <= len(set(values)) == len(values) <= MOST_LEVELS or not all(0.5 <= v < 1.0 for v in values):
        raise ValueError(
            f"The levels must be 1 to {MOST_LEVELS} different confidence levels, from 0.5 to below 1, such "
            f"as 0.999. Got {list(values)!s:.80}."
        )
    return values


def _checked_years(years: int, level: float, draws_a_year: float) -> int:
    if not isinstance(years, int | np.integer | float) or not 1 <= years <= MOST_YEARS or years % 1:
        raise ValueError(f"The years must be a whole number from 1 to {MOST_YEARS:,}, but got {years!r}.")
    if tail_size(int(years), level) < FEWEST_TAIL_YEARS:
        raise ValueError(
            f"Of {int(years):,} years, fewer than {FEWEST_TAIL_YEARS} lie beyond the level {level}. Simulate "
            f"at least {math.ceil(FEWEST_TAIL_YEARS / (1.0 - level + 1e-15)):,}, or lower the level."
        )
    if years * draws_a_year > MOST_DRAWS:
        raise ValueError(
            f"{int(years):,} years of {draws_a_year:,.0f} draws each exceed the limit of {MOST_DRAWS:.0e} "
            f"draws. Simulate at most {int(MOST_DRAWS / draws_a_year):,}."
        )
    return int(years)


def streams(seed: int, block: int, count: int) -> list[np.random.Generator]:
    """`count` independent generators, which depend on the seed and the block's number alone."""
    seeds = np.random.SeedSequence(seed, spawn_key=(block,)).spawn(count)
    return [_QuickNormals(np.random.SFC64(child)) for child in seeds]


class _QuickNormals(np.random.Generator):
    """A generator that gives NumPy's own normal draws three times as fast.

    Normal draws are most of the cost of lognormal severities.
    """

    def standard_normal(self, size: Any = None, dtype: Any = np.float64, out: Any = None) -> Any:
        if size is None or dtype is not np.float64 or out is not None:
            return super().standard_normal(size, dtype, out)
        normals = np.empty(size)
        _fill_normals(self, normals.reshape(-1))
        return normals


@kernel
def _fill_normals(rng: np.random.Generator, normals: Array) -> None:
    for i in range(len(normals)):
        normals[i] = rng.standard_normal()
