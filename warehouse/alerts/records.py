"""What a run watches, and the alerts that it finds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

from warehouse.numerals import exact, measure_name

Row = dict[str, Any]

# A later run emits an alert that was raised on a temporary server or just before a crash, unless the alert is
# older than this.
MAX_ALERT_AGE = timedelta(days=7)


@dataclass(frozen=True)
class Stop:
    """A portfolio's asset had no price after `newest` for so many of the portfolio's `days`, up to `until`.

    A portfolio of whatever trades has then `dropped` it.
    """

    portfolio: str
    asset: str
    newest: date
    until: date
    days: int
    dropped: bool


@dataclass(frozen=True)
class NewestStatement:
    """A portfolio's newest positions are of `date`, and it has had prices on `lag` days since."""

    portfolio: str
    date: date
    lag: int


@dataclass(frozen=True)
class Watch:
    """Says what to check for alerts. Exceedances and traffic lights are checked only for `portfolios`.

    `last_day` is the study's, and `last_days` has that of each portfolio whose holdings still have prices.
    `var_limits` has the amount and the level of each portfolio's `var_limit`.
    """

    study: str
    assets: Sequence[str]
    last_day: date
    last_days: Mapping[str, date]
    portfolios: Sequence[str]
    horizons: Sequence[int]
    var_limits: Mapping[str, tuple[float, float]]
    max_age: int | None
    max_stale: int
    stops: Sequence[Stop]
    statements: Sequence[NewestStatement]
    max_lag: int


@dataclass(frozen=True)
class Alert:
    kind: str
    date: date
    message: str
    model: str | None = None
    portfolio: str | None = None
    level: float | None = None
    subject: str | None = None
    value: float | None = None
    threshold: float | None = None
    horizon: int | None = None


@dataclass(frozen=True)
class Raised:
    """Holds a run's new alerts, those that an earlier run had raised, and the rows not yet emitted."""

    run_id: str
    new: Sequence[Alert]
    repeated: Sequence[Alert]
    unsent: Sequence[Row]


def limit_subject(limit: Row, shortest: int, var_limit: tuple[float, float] | None) -> str | None:
    """What tells the breaches of one row of `limits` from those of the portfolio's other limits.

    Those of its `var_limit`, an amount and a level at the `shortest` horizon, have no subject. They had none
    in the first release, and must not be raised again.
    """
    own = limit["measure"], limit["horizon"], limit["rule"], limit["level"]
    if var_limit and own == ("var", shortest, exact(var_limit[0]), var_limit[1]):
        return None
    return f"{measure_name(limit['measure'], None, limit['horizon'])} up to {limit['rule']}"
