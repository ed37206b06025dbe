"""What each portfolio earned after each of its forecasts."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyarrow as pa

from copula_core.numerics.arrays import Array, IntArray
from copula_core.risk.calendars import Mask
from copula_core.risk.coverage import gaps_in_outcomes
from copula_core.risk.moves import Realised
from copula_core.risk.realised import realised_pnl
from copula_core.status import OUTCOME, Status, about
from flows.run.actual_pnl import Reported
from flows.run.plan import Plan
from warehouse.schema.results import ACTUAL_OUTCOMES, OUTCOME_REMARKS, OUTCOMES
from warehouse.schema.spec import Ledger, labels


@dataclass(frozen=True)
class Outcomes:
    """Each array is (portfolios, `rows`). `gross` is NaN on a row on which a portfolio has no forecast.

    `ends` holds the row on which each horizon ends, and `pnl` is NaN until that has come. `remarks` has, by
    portfolio and row, the status of a P&L that spans a long gap. `actual` is NaN where none was `reported`.
    """

    plan: Plan
    rows: IntArray
    ends: IntArray
    pnl: Array
    gross: Array
    remarks: dict[tuple[int, int], Status]
    actual: Array
    reported: dict[int, Reported]

    @classmethod
    def of(cls, plan: Plan, rows: IntArray) -> Self:
        """A horizon counts the portfolio's own days, so one day's P&L begins where the last one's ended."""
        shape, horizon = (len(plan.book.names), len(rows)), plan.horizon
        pnl, gross, ends = np.full(shape, np.nan), np.full(shape, np.nan), np.zeros(shape, np.int64)
        remarks: dict[tuple[int, int], Status] = {}
        actual, reported = np.full(shape, np.nan), Reported.by_portfolio(plan.book, plan.data.actual_pnl)
        for membership, places in plan.book.by_membership.items():
            at = np.flatnonzero(
                np.isin(rows, np.concatenate([one.schedule[membership] for one in plan.models]))
            )
            if not len(at):
                continue
            days, own = membership.days, rows[at]
            ahead = np.searchsorted(days, own) + horizon
            known = ahead < len(days)
            later = np.where(known, days.take(ahead, mode="clip"), own)
            move, gaps = Realised(plan.market, own, later), gaps_in_outcomes(membership, own, later)
            for place in places:
                earned, gross[place, at] = realised_pnl(plan.book.portfolios[place], move)
                pnl[place, at], ends[place, at] = np.where(known, earned, np.nan), later
                remarks |= {(place, int(own[day])): status for day, status in gaps.items()}
                if place in reported:
                    actual[place, at] = reported[place].after(own, horizon)
        return cls(plan, rows, ends, pnl, gross, remarks, actual, reported)

    def tables(self) -> dict[Ledger, pa.Table]:
        plan, dates = self.plan, self.plan.market.dates

        def slots(known: Mask) -> dict[str, Any]:
            which, day = np.nonzero(known)
            study = labels([plan.study.name], np.zeros_like(which))
            return {
                "study": study,
                "portfolio": labels(plan.book.names, which),
                "as_of": dates[self.rows[day]],
            }

        cells, is_reported = ~np.isnan(self.gross), ~np.isnan(self.actual)
        unknown = np.isnan(self.pnl[cells])
        columns = slots(cells) | {
            "date": pa.array(dates[self.ends[cells]], mask=unknown),
            "horizon": pa.repeat(plan.horizon, len(unknown)),
            "pnl": pa.array(self.pnl[cells], mask=unknown),
            "gross_exposure": self.gross[cells],
        }
        remarks = (
            {
                "study": plan.study.name,
                "portfolio": plan.book.names[place],
                "as_of": dates[row].item(),
                "remark": about(OUTCOME, status),
            }
            for (place, row), status in self.remarks.items()
        )
        return {
            OUTCOMES: pa.table(columns),
            OUTCOME_REMARKS: OUTCOME_REMARKS.from_rows(remarks),
            ACTUAL_OUTCOMES: pa.table(slots(is_reported) | {"actual_pnl": self.actual[is_reported]}),
        }
