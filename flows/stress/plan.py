"""What a stress test examines: which days, scenarios and pairs. Making it writes nothing."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from copula_core.dependence.summary import strongest_pairs
from copula_core.extremes.block_model import traded_blocks
from copula_core.extremes.families import PAIR_FAMILIES
from copula_core.extremes.tail_fit import FEWEST_EXTREMES
from copula_core.fitting.kendall import kendall_matrix
from copula_core.numerics.arrays import IntArray
from copula_core.risk.calendars import Mask
from copula_core.risk.market import Market
from copula_core.risk.positions import Book
from copula_core.risk.valuation import Valuation
from flows.days import Span, never_changing, refuse_wild_moves
from flows.stress.moves import MoveReader, refuse_bare_numbers
from flows.stress.next_day import NextDayPlan, plan_next_day
from flows.stress.scenarios import ScenarioMaker
from flows.study.book import StudyData, require_assets
from flows.study.instrument_checks import check_counted
from flows.study.past import past_days
from flows.study.plan import StudyPlan
from flows.study.settings import Study
from flows.study.stress import StressSettings
from flows.study.toml import did_you_mean
from tasks.stress import Scenario
from warehouse.errors import InputError

# Only these copulas give accurate joint tail probabilities for any number of assets.
COPULAS = ("hac-gumbel", "gumbel")
PAIR_COPULAS = ("gumbel", *PAIR_FAMILIES)
DEFAULT_WORST_DAYS, DEFAULT_PAIRS = 3, 6
# The maximum of fewer days is far from any extreme-value distribution.
SHORTEST_ADVISED_BLOCK = 5
CALENDAR_DAYS_PER_YEAR = 365.25


@dataclass(frozen=True)
class Plan(StudyPlan):
    """`rows` of the market make up whole blocks. The `valuation` is that of the last."""

    rows: IntArray
    days_per_year: float
    valuation: Valuation
    scenarios: tuple[Scenario, ...]
    pairs: tuple[tuple[int, int], ...]
    next_day: NextDayPlan | None

    @property
    def n_blocks(self) -> int:
        return len(self.rows) // self.study.stress.block

    @property
    def blocks_per_year(self) -> float:
        return self.days_per_year / self.study.stress.block

    def resolved(self) -> dict[str, Any]:
        settings, assets = self.data.resolved(), self.market.assets
        settings["stress"] |= {
            "days_per_year": self.days_per_year,
            "worst_days": _worst_day_count(self.study.stress),
            "pairs": [[assets[i], assets[j]] for i, j in self.pairs],
        }
        return settings


def make_plan(data: StudyData, span: Span) -> Plan:
    """Check the study against its prices. The span bounds the fit; a scenario may repeat any day."""
    study, market, settings = data.study, data.market, data.study.stress
    _check_copulas(settings)
    refuse_bare_numbers(study, market)
    examined = span.rows_with_returns(market)
    blocks = _whole_blocks(examined, settings.block, span)
    if not (study.currency or study.has_dated_positions):
        for cause in never_changing(market, market.returns[examined], len(examined)).values():
            raise InputError(cause)
    refuse_wild_moves(market, examined, data.used)
    years = (market.dates[blocks[-1]] - market.dates[blocks[0]]).astype(int) / CALENDAR_DAYS_PER_YEAR
    days_per_year = settings.days_per_year or float((len(blocks) - 1) / years)
    _check_periods(settings, settings.block / days_per_year)
    _check_peaks(settings, len(blocks), days_per_year)

    book, past = data.book, past_days(data)
    valuation = _valuation(book, blocks[-1:])
    held = np.asarray(valuation.depends_on.any(axis=0))
    moving = held if data.covers_holdings_only else data.used
    reader = MoveReader(study, market, int(blocks[-1]), [one.name for one in book.pricing.instruments])
    maker = ScenarioMaker(past, reader, moving, held)
    named = [maker.named(name, scenario) for name, scenario in settings.scenarios.items()]
    # Random portfolios are many and alike: one stands for them, where there is no other.
    shown = np.array(
        [place for place, portfolio in enumerate(book.portfolios) if not portfolio.is_random] or [0]
    )
    rows = past.worst_rows(examined, valuation.part(shown, np.arange(len(held))), _worst_day_count(settings))
    scenarios = (*named, *maker.worst_days(rows, named))
    pairs = _pairs(study, market, blocks, moving)
    next_day = plan_next_day(data, int(blocks[-1]), valuation, scenarios)
    return Plan(data, blocks, days_per_year, valuation, scenarios, pairs, next_day)


def _valuation(book: Book, last: IntArray) -> Valuation:
    pricing, day = book.pricing, book.pricing.market.dates[last[0]]
    valuation = book.valuation(int(last[0]))
    check_counted(book, last)
    for portfolio, own in zip(book.portfolios, valuation.is_held, strict=True):
        needs_a_price = own & (portfolio.in_units | pricing.catalogue.is_counted)
        if (unlisted := needs_a_price & (pricing.first_rows > last)).any():
            raise InputError(
                f'{portfolio.name} holds "{pricing.names[unlisted.argmax()]}", which has no price by {day} '
                "to value it at. Choose a later --end."
            )
    return valuation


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


def _check_peaks(settings: StressSettings, days: int, days_per_year: float) -> None:
    if settings.peaks is None:
        return
    if settings.peaks * days < FEWEST_EXTREMES:
        raise InputError(
            f"stress.peaks: a tail needs {FEWEST_EXTREMES} peaks, but {settings.peaks:g} of the {days:,} "
            f"days makes {int(settings.peaks * days)}. Choose a larger share, or give a longer history."
        )
    if min(settings.years) < (shortest := 2.0 / (settings.peaks * days_per_year)):
        raise InputError(
            f"stress.peaks: with this share a return period must be {shortest:.3g} years or more, but "
            f"stress.years has {min(settings.years):g}. Choose a larger share, or longer periods."
        )


def _whole_blocks(rows: IntArray, block: int, span: Span) -> IntArray:
    """The newest of `rows` that make up whole blocks."""
    count = len(rows)
    if count // block < FEWEST_EXTREMES:
        shorter = count // FEWEST_EXTREMES
        remedy = "Widen --start and --end" if span.start or span.end else "Give a longer history"
        if shorter >= SHORTEST_ADVISED_BLOCK:
            remedy += f", or pass --block {shorter} (in the study: block = {shorter} under [stress])"
        raise InputError(
            f"Too few blocks: the fit of extremes needs {FEWEST_EXTREMES} blocks of {block} days, but the "
            f"{count:,} days with a return make {count // block}. {remedy}."
        )
    return rows[count % block :]


def _worst_day_count(settings: StressSettings) -> int:
    if settings.worst_days is not None:
        return settings.worst_days
    return 0 if settings.scenarios else DEFAULT_WORST_DAYS


def _pairs(study: Study, market: Market, rows: IntArray, moving: Mask) -> tuple[tuple[int, int], ...]:
    settings = study.stress
    if settings.pairs is None:
        returns = market.returns[rows]
        fitted = np.flatnonzero(
            moving & (traded_blocks(returns, settings.block).sum(axis=0) >= FEWEST_EXTREMES)
        ).tolist()
        if len(fitted) < 2:
            return ()
        # Zeros on the missing days favour the pairs that trade together, whose extremes can be compared.
        taus = kendall_matrix(np.nan_to_num(returns[:, fitted]))
        for curve in study.curves.values():
            # That a curve's points move together is no news, unless there is nothing else.
            if not (points := np.isin([market.assets[j] for j in fitted], list(curve.points))).all():
                taus[np.ix_(points, points)] = 0.0
        return tuple((fitted[i], fitted[j]) for i, j in strongest_pairs(taus, DEFAULT_PAIRS))
    require_assets((asset for pair in settings.pairs for asset in pair), market.assets, "stress.pairs")
    place = market.assets.index
    return tuple((place(first), place(second)) for first, second in dict.fromkeys(settings.pairs))
