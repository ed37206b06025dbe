"""The scenarios of a stress test: the study's moves and past days, and each portfolio's worst days."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from copula_core.risk.calendars import Mask
from copula_core.risk.market import ANY, Market
from copula_core.risk.stress import PastDays
from copula_core.status import OK
from flows.stress.moves import MoveReader
from flows.study.stress import ScenarioSettings
from tasks.stress import Scenario
from warehouse.errors import InputError


@dataclass(frozen=True)
class ScenarioMaker:
    """The `moving` series repeat a past day unless a scenario chooses. Only those `held` borrow a move."""

    past: PastDays
    reader: MoveReader
    moving: Mask
    held: Mask

    def named(self, name: str, settings: ScenarioSettings) -> Scenario:
        """One of the study's scenarios. Raises InputError if the prices cannot give it."""
        where, market = f"stress.scenarios.{name}", self.past.market
        if settings.moves is not None:
            found = list(self.reader.changes(settings.parsed_moves, where))
            moves = {column: change for column, change, _ in found if change}
            remarks = {column: status for column, _, status in found if status != OK}
            still = frozenset(column for column, change, _ in found if not change)
            return Scenario(name, "moves", None, moves, remarks=remarks, still=still)
        chosen = self.moving
        if settings.assets:
            columns = [column for one in settings.assets for column in self.reader.columns_of(one, where)]
            chosen = np.isin(np.arange(len(market.assets)), columns)
        if settings.date:
            source, when, rows = "date", f"on {settings.date}", _day(settings.date, market, where)
        else:
            assert settings.period
            source, when = "period", "from {} to {}".format(*settings.period)
            rows = _period(*settings.period, market, where)
        if not (scenario := self._repeated(name, source, rows, chosen)).changes:
            raise InputError(f"{where}: none of its prices moved {when}. Choose another day.")
        return scenario

    def worst_days(self, rows: Sequence[int], named: Sequence[Scenario]) -> Iterator[Scenario]:
        """The scenarios of the worst `rows`, except those that are `named` already."""
        for row in rows:
            name = f"worst day {self.past.market.dates[row]}"
            while any(scenario.name == name for scenario in named):
                name += "*"
            found = self._repeated(name, "worst day", range(row, row + 1), self.moving)
            if not any(scenario.changes == found.changes for scenario in named):
                yield found

    def _repeated(self, name: str, source: str, rows: range, chosen: Mask) -> Scenario:
        """The scenario in which the `chosen` series repeat a run of days."""
        past, dates, changes = self.past, self.past.market.dates, self.past.over(rows)
        doubts = past.doubts(rows, chosen)
        own = [column for column in np.flatnonzero(chosen).tolist() if column not in doubts]
        not_own = {j: (float(changes[j]), why) for j, why in doubts.items() if self.held[j]}
        return Scenario(
            name,
            source,
            dates[rows[0]].item(),
            {column: float(changes[column]) for column in own if changes[column]},
            not_own,
            still=frozenset(column for column in own if not changes[column]),
            partly_own=frozenset(j for j in not_own if np.isfinite(past.market.returns[rows, j]).any()),
            last_date=dates[rows[-1]].item(),
            days=len(rows),
        )


def _day(day: date, market: Market, where: str) -> range:
    days = market.dates[1:]
    place = int(np.searchsorted(days, np.datetime64(day)))
    if place == len(days) or days[place] != np.datetime64(day):
        nearest = " or ".join(map(str, days[max(place - 1, 0) : place + 1]))
        may_be_left_out = market.calendar != ANY and 0 < place < len(days)
        raise InputError(
            f"{where}: the study has no return on {day}. Choose one of its days, from {days[0]} to "
            f"{days[-1]}, such as {nearest}."
            + (' With calendar = "any" it also has the days on which only some traded.' * may_be_left_out)
        )
    return range(place + 1, place + 2)


def _period(first: date, last: date, market: Market, where: str) -> range:
    days = market.dates[1:]
    rows = range(*(1 + np.searchsorted(days, [np.datetime64(first), np.datetime64(last) + 1])).tolist())
    # A period that the prices cover in part would pass for the whole.
    before, after = np.busday_count(first, days[0]), np.busday_count(days[-1] + 1, np.datetime64(last) + 1)
    if not rows or before > 0 or after > 0:
        raise InputError(
            f"{where}: the study has {'only some of the' if rows else 'no'} returns from {first} to {last}. "
            f"Choose a period that has trading days and lies between {days[0]} and {days[-1]}, or add prices."
        )
    return rows
