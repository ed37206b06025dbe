"""What a study's limits refer to: each portfolio's net assets, and the reference portfolios."""

import numpy as np
import pyarrow.compute as pc

from copula_core.numerics.arrays import Array
from copula_core.risk.calendars import Dates
from flows.study.book import StudyData
from flows.study.toml import did_you_mean
from warehouse.errors import InputError
from warehouse.numerals import listed


def net_assets_on(data: StudyData, portfolio: str, days: Dates) -> tuple[Array, Dates]:
    """A portfolio's net assets on each of `days`, and the date of that figure.

    A figure of the files holds until the next, and there is none (NaN) before the first. A number in the
    study file has no date.
    """
    dates, figures = _stated(data, portfolio)
    newest = np.searchsorted(dates, days, side="right") - 1
    # The place −1 is that of the days before the first figure.
    fixed = _fixed(data, portfolio) or np.nan
    return np.append(figures, fixed)[newest], np.append(dates, np.datetime64("NaT", "D"))[newest]


def check_limits(data: StudyData) -> None:
    """Refuse a limit that lacks its net assets or its reference."""
    named = [one.name for one in data.book.portfolios if not one.is_random]
    # The random portfolios of one entry are alike in this.
    for entry, name in {one.entry: one.name for one in data.book.portfolios}.items():
        for limit in data.study.limits_of(entry):
            if limit.share_of_nav:
                _require_net_assets(data, entry, name)
            if limit.reference and limit.reference not in (others := [one for one in named if one != name]):
                raise InputError(
                    f'portfolios.{entry}.limits: the reference "{limit.reference}" is no other portfolio of '
                    f"the study.{did_you_mean(limit.reference, others)} Add it to the positions or under "
                    f"[portfolios]{f', or choose one of: {listed(others, 20)}' if others else ''}."
                )


def _require_net_assets(data: StudyData, entry: str, portfolio: str) -> None:
    is_stated, is_fixed = bool(len(_stated(data, portfolio)[0])), bool(_fixed(data, portfolio))
    if is_stated and is_fixed:
        raise InputError(
            f"portfolios.{entry}.nav: the file of positions.nav has net assets for it too. Keep one of them."
        )
    if not (is_stated or is_fixed):
        raise InputError(
            f"portfolios.{entry}.limits: share_of_nav needs the portfolio's net assets. Give nav = 1e8 in "
            f'its table, or rows for "{portfolio}" in a file of date, portfolio and nav that is named under '
            '[positions], as in nav = "nav.csv".'
        )


def _fixed(data: StudyData, portfolio: str) -> float | None:
    """The number that the study file gives: the portfolio's own, or else that of [positions]."""
    study, entry = data.study, data.book.portfolios[data.book.names.index(portfolio)].entry
    own = study.portfolios[entry].nav if entry in study.portfolios else None
    return own or (study.positions.fixed_nav if study.positions else None)


def _stated(data: StudyData, portfolio: str) -> tuple[Dates, Array]:
    if (rows := data.net_assets) is None:
        return np.empty(0, "datetime64[D]"), np.empty(0)
    own = rows.filter(pc.equal(rows["portfolio"], portfolio)).sort_by("date")
    return own["date"].to_numpy(), own["nav"].to_numpy()
