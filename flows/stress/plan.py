"""What a stress test examines: which days, scenarios and pairs. Making it writes nothing."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from copula_core.dependence.summary import strongest_pairs
from copula_core.extremes.families import PAIR_FAMILIES
from copula_core.extremes.tail_fit import FEWEST_EXTREMES
from copula_core.fitting.kendall import kendall_matrix
from copula_core.numerics.arrays import Array
from copula_core.risk.market import Market
from copula_core.risk.positions import Book
from copula_core.risk.stress import worst_rows
from copula_core.risk.valuation import Valuation
from flows.days import Span, refuse_unusable_prices
from flows.study.book import book_of, require_assets
from flows.study.settings import Study
from flows.study.stress import ScenarioSettings, StressSettings
from flows.study.toml import did_you_mean
from tasks.stress import Scenario
from warehouse.errors import InputError

# Only these copulas give accurate joint tail probabilities for any number of assets.
COPULAS = ("hac-gumbel", "gumbel")
PAIR_COPULAS = ("gumbel", *PAIR_FAMILIES)
DEFAULT_WORST_DAYS, DEFAULT_PAIRS = 3, 6
# The maximum of fewer days is far from any extreme-value distribution.
SHORTEST_ADVISED_BLOCK = 5


@dataclass(frozen=True)
class Plan:
    """`market` holds whole blocks only. `exposures`, (portfolios, assets), are those of its last day."""

    study: Study
    market: Market
    days_per_year: float
    book: Book
    exposures: Array
    scenarios: tuple[Scenario, ...]
    pairs: tuple[tuple[int, int], ...]

    @property
    def n_blocks(self) -> int:
        return len(self.market.dates) // self.study.stress.block

    @property
    def blocks_per_year(self) -> float:
        return self.days_per_year / self.study.stress.block

    def resolved(self) -> dict[str, Any]:
        settings, assets = self.study.model_dump(mode="json", exclude_none=True), self.market.assets
        settings["data"]["assets"] = list(assets)
        settings["stress"] |= {
            "days_per_year": self.days_per_year,
            "worst_days": _worst_day_count(self.study.stress),
            "pairs": [[assets[i], assets[j]] for i, j in self.pairs],
        }
        return settings


def make_plan(study: Study, market: Market, span: Span) -> Plan:
    """Check the study against its prices. The span bounds the fit; a scenario may repeat any day."""
    settings = study.stress
    _check_copulas(settings)
    examined = market.take(np.flatnonzero(span.holds(market.dates)))
    blocks = _whole_blocks(examined, settings.block, span)
    refuse_unusable_prices(examined)
    days_per_year = settings.days_per_year or blocks.days_per_year
    _check_periods(settings, settings.block / days_per_year)

    book = book_of(study, market.assets)
    exposures = book.exposures(blocks.prices[-1])
    named = [_scenario(name, scenario, market) for name, scenario in settings.scenarios.items()]
    # Random portfolios are many and alike: one stands for them, where there is no other.
    held = [row for row in range(len(exposures)) if not book.is_random(row)] or [0]
    worst = _worst_days(examined, exposures[held], _worst_day_count(settings), named)
    return Plan(study, blocks, days_per_year, book, exposures, (*named, *worst), _pairs(settings, blocks))


def _check_copulas(settings: StressSettings) -> None:
    for key, known in (("copula", COPULAS), ("pair_copula", PAIR_COPULAS)):
        if (name := getattr(settings, key)) not in known:
            hint = " For two assets, set pair_copula." if name in PAIR_COPULAS else did_you_mean(name, known)
            raise InputError(f'stress.{key}: "{name}" is not one of {", ".join(known)}.{hint}')


def _check_periods(settings: StressSettings, block_years: float) -> None:
    for key, years in (("years", min(settings.years)), ("area_years", settings.area_years)):
        if years < 2.0 * block_years:
            raise InputError(
                f"stress.{key}: a return period must span two blocks or more, {2 * block_years:.3g} years, "
                f"but is {years:g}. Choose a longer one, or a shorter stress.block."
            )


def _whole_blocks(market: Market, block: int, span: Span) -> Market:
    count = len(market.dates)
    if count // block < FEWEST_EXTREMES:
        shorter = count // FEWEST_EXTREMES
        remedy = "Widen --start and --end" if span.start or span.end else "Give a longer history"
        if shorter >= SHORTEST_ADVISED_BLOCK:
            remedy += f", or pass --block {shorter} (in the study: block = {shorter} under [stress])"
        raise InputError(
            f"Too few blocks: the fit of extremes needs {FEWEST_EXTREMES} blocks of {block} days, but the "
            f"{count:,} returns that the assets share make {count // block}. {remedy}."
        )
    return market.last_whole_blocks(block)


def _scenario(name: str, settings: ScenarioSettings, market: Market) -> Scenario:
    where = f"stress.scenarios.{name}"
    chosen = settings.fractions or settings.assets or market.assets
    require_assets(chosen, market.assets, where)
    if settings.date is None:
        changes = np.array([settings.fractions.get(asset, 0.0) for asset in market.assets])
        return Scenario(name, "moves", None, _moves(changes))
    changes = _changes_on(market, _row_of(settings.date, market, where))
    if not (moves := _moves(changes * np.isin(market.assets, list(chosen)))):
        raise InputError(f"{where}: none of its prices moved on {settings.date}. Choose another day.")
    return Scenario(name, "date", settings.date, moves)


def _changes_on(market: Market, row: int) -> Array:
    return market.take(slice(row, row + 1)).daily_changes[:, 0]


def _moves(changes: Array) -> dict[int, float]:
    return {asset: change for asset, change in enumerate(changes.tolist()) if change}


def _row_of(day: date, market: Market, where: str) -> int:
    row = int(np.searchsorted(market.dates, np.datetime64(day)))
    if row == len(market.dates) or market.dates[row] != np.datetime64(day):
        nearest = " or ".join(map(str, market.dates[max(row - 1, 0) : row + 1]))
        raise InputError(
            f"{where}: the assets share no return on {day}. Choose a day on which all have a price, from "
            f"{market.dates[0]} to {market.dates[-1]}, such as {nearest}."
        )
    return row


def _worst_day_count(settings: StressSettings) -> int:
    if settings.worst_days is not None:
        return settings.worst_days
    return 0 if settings.scenarios else DEFAULT_WORST_DAYS


def _worst_days(market: Market, exposures: Array, count: int, named: list[Scenario]) -> list[Scenario]:
    """The days on which each portfolio, as held now, would have lost most, except those in `named`."""
    found = []
    for row in worst_rows(market, Valuation(exposures), count):
        day, moves = market.dates[row].item(), _moves(_changes_on(market, row))
        if not any(scenario.moves == moves for scenario in named):
            name = f"worst day {day}"
            while any(scenario.name == name for scenario in named):
                name += "*"
            found.append(Scenario(name, "worst day", day, moves))
    return found


def _pairs(settings: StressSettings, market: Market) -> tuple[tuple[int, int], ...]:
    if settings.pairs is None:
        return tuple(strongest_pairs(kendall_matrix(market.returns), DEFAULT_PAIRS))
    require_assets((asset for pair in settings.pairs for asset in pair), market.assets, "stress.pairs")
    place = market.assets.index
    return tuple((place(first), place(second)) for first, second in dict.fromkeys(settings.pairs))
