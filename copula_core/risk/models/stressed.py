"""Stressed VaR and ES: today's book at today's prices, under the moves of a past period."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from copula_core.numerics.arrays import IntArray
from copula_core.options import Option
from copula_core.risk.calendars import LONGEST_CLOSURE, Dates
from copula_core.risk.measures import Risk, scenario_risk
from copula_core.risk.models.base import Model
from copula_core.risk.pnl import ScenarioPnl
from copula_core.risk.replay import Past, Replay
from copula_core.risk.valuation import Valuation
from copula_core.risk.worst_period import worst_stretches
from copula_core.status import OK, Cause, Status, joined_status

WORST = "worst"
YEAR = 250
# Fewer days are a scenario rather than a distribution.
FEWEST_DAYS = 20


class Replayed(NamedTuple):
    """The figures, with a status by portfolio and level.

    `periods` (portfolios, levels, 2, 2) holds the first and last day behind VaR, then those behind ES. `pnl`
    has the scenarios behind VaR, if all portfolios and levels share them.
    """

    risk: Risk
    statuses: list[list[Status]]
    periods: Dates
    pnl: ScenarioPnl | None


class Stressed(Model):
    """Historical simulation on a named period, or on the year that is worst for each portfolio and figure."""

    name = "stressed"
    is_forecast = False
    options = (
        Option(
            "period",
            'The days whose moves stressed replays, as [2008-01-01, 2008-12-31]. Default: "worst", the '
            f"{YEAR} days so far that are worst for each portfolio.",
            object,
        ),
        Option("since", "The day from which stressed seeks the worst year. Default: the first.", date),
    )

    def __init__(self, period: Any = WORST, since: Any = None) -> None:
        self.period = None if isinstance(period, str) and period == WORST else _checked_period(period)
        if since is not None and (self.period or _day(since) is None):
            raise ValueError(f'since is a day such as 2007-01-01, and goes only with the period "{WORST}".')
        self.since = None if since is None else np.datetime64(_day(since), "D")

    def days_among(self, dates: Dates) -> slice:
        """Those of a market's `dates` that it may replay. Raises ValueError if they lack its period."""
        first, last = self.period or (self.since or dates[0], dates[-1])
        days = slice(max(int(np.searchsorted(dates, first)), 1), int(np.searchsorted(dates, last, "right")))
        span = f"The returns run from {dates[1]} to {dates[-1]}."
        if last > dates[-1]:
            raise ValueError(
                f"The period ends on {last}, and no forecast may use a period that ends after its day. "
                f"{span} Choose an earlier period, or add newer prices."
            )
        if (count := len(dates[days])) < FEWEST_DAYS:
            raise ValueError(
                f"The period from {first} to {last} has {count or 'no'} days with returns, and needs "
                f"{FEWEST_DAYS}. {span} Choose a longer period among those days, or add prices."
            )
        return days

    def first_day(self, dates: Dates) -> np.datetime64:
        """The first day, among a market's `dates` or between them, on which it may give figures."""
        day: np.datetime64 = self.period[1] if self.period else dates[self.days_among(dates)][FEWEST_DAYS - 1]
        return day

    def replayed(
        self, past: Past, assets: Sequence[str], valuation: Valuation, levels: Sequence[float], horizon: int
    ) -> Replayed:
        """The figures of portfolios that all depend on these `assets`, and on no others."""
        replay, places = past.replay, {asset: column for column, asset in enumerate(past.replay.assets)}
        columns = np.array([places[asset] for asset in assets])
        days, known, status = self._days(past, columns)
        length = min(known, YEAR) if self.period is None else known
        # Every run would otherwise hold the same middle days, and the scenarios would hardly differ.
        if scaled := horizon > 1 and 2 * horizon > length:
            status = joined_status(status, Cause.SCALED_BY_ROOT_HORIZON.status())
        overlap = 0 if scaled else horizon - 1
        pnl = valuation.pnl(replay.runs(days, horizon, scaled)[columns, : known - overlap])
        starts = worst_stretches(pnl.totals(), length - overlap, levels)

        figures, marginals = np.empty(starts.shape), np.empty((*starts.shape, pnl.sizes.shape[1]))
        for start in np.unique(starts).tolist():
            chosen = starts == start
            holders = chosen.any(axis=(1, 2))
            part = ScenarioPnl(pnl.per_unit[:, start : start + length - overlap], pnl.sizes[holders])
            risk, cells = scenario_risk(part, levels), chosen[holders]
            figures[chosen] = np.stack([risk.var, risk.es], axis=2)[cells]
            marginals[chosen] = np.stack([risk.marginal_var, risk.marginal_es], axis=2)[cells]

        @cache
        def doubts(*own_starts: int) -> Status:
            chosen = np.unique(np.add.outer(own_starts, np.arange(length)))
            return joined_status(status, replay.doubts(columns, days[chosen]))

        var, es = figures[..., 0], figures[..., 1]
        first = int(starts[0, 0, 0])
        behind_var = ScenarioPnl(pnl.per_unit[:, first : first + length - overlap], pnl.sizes)
        return Replayed(
            Risk(var, es, marginals[:, :, 0], marginals[:, :, 1], pnl.sizes, risk.unreached),
            [[doubts(*pair) for pair in own] for own in starts.tolist()],
            replay.dates[days[starts[..., None] + np.array([0, length - 1])]],
            behind_var if (starts[..., 0] == first).all() else None,
        )

    def _days(self, past: Past, columns: IntArray) -> tuple[IntArray, int, Status]:
        """The replay's days for a holder of some series, how many of them are known by now, and any doubt."""
        replay = past.replay
        days, stop = replay.days_of(columns), int(np.searchsorted(replay.dates, past.as_of, "right"))
        if not (known := int(np.searchsorted(days, stop))):
            days, known = np.arange(stop), stop
        return days, known, self._shortfall(replay, days[:known])

    def _shortfall(self, replay: Replay, days: IntArray) -> Status:
        if self.period is None:
            return Cause.UNDER_A_YEAR.status(YEAR) if len(days) < YEAR else OK
        first, last = replay.dates[days[[0, -1]]]
        lacking = max(first - self.period[0], self.period[1] - last)
        return Cause.PERIOD_IN_PART.status(first, last) if lacking.astype(int) > LONGEST_CLOSURE else OK


def _checked_period(period: Any) -> tuple[np.datetime64, np.datetime64]:
    ends = [_day(end) for end in period] if isinstance(period, list | tuple) else []
    if len(ends) != 2 or ends[0] is None or ends[1] is None:
        shown = [str(end) for end in period] if ends else period
        raise ValueError(
            f'period is "{WORST}", or a first and a last day such as [2008-01-01, 2008-12-31]; '
            f"not {shown!r:.60}."
        )
    if ends[0] > ends[1]:
        raise ValueError(f"The period ends on {ends[1]}, before it begins. Give the earlier day first.")
    return np.datetime64(ends[0], "D"), np.datetime64(ends[1], "D")


def _day(value: Any) -> date | None:
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[D]").item()
    if isinstance(value, str):
        with suppress(ValueError):
            return date.fromisoformat(value)
    return value.date() if isinstance(value, datetime) else value if isinstance(value, date) else None
