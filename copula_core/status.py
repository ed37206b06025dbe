"""What went wrong in a fit or a forecast, as a code for programs and a sentence for people.

The sentences are stored in warehouses and users' queries match them, so a released one never changes.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum, unique
from functools import lru_cache
from typing import Self

_SEPARATOR = "; "
MOST_NAMED = 8


@unique
class Cause(Enum):
    """Every reason why a status is not "ok". The value is its sentence, with a blank for each detail."""

    NOT_CONVERGED = "not converged"

    # Margins
    MARGIN_BY_ARCH = "fell back to arch"
    MARGIN_PARETO_TAILS = "fell back to gpd-tails"
    MARGIN_EMPIRICAL = "fell back to empirical"
    MARGIN_EWMA = "fell back to ewma"
    MARGIN_NORMAL_GARCH = "fell back to normal garch"
    MARGIN_CONSTANT_VOLATILITY = "fell back to constant volatility"
    THINLY_TRADED = "thinly traded: a quarter or more of the returns are zero"
    MARGIN_BORROWS = "fitted partly on borrowed returns"
    MARGIN_NO_IMPLIED = "no implied volatility on this day: fell back to the plain model"
    MARGIN_FEW_IMPLIED = "too few implied volatilities in the window: fell back to the plain model"
    MARGIN_IMPLIED_UNUSED = "no usable fit with the implied volatility: fell back to the plain model"

    # Copulas
    NEGATIVE_DEPENDENCE = "negative dependence: fitted as independence"
    THETA_AT_BOUND = "near-perfect dependence: theta is at its bound"
    PARAMETER_AT_BOUND = "stronger dependence than the family allows: a parameter is at its bound"
    NEAR_PERFECT_DEPENDENCE = "near-perfect dependence"
    TIED_NODES = "the data do not support the given tree: a node has its parent's theta"
    SHORT_WINDOW = "short window: correlations shrunk"
    COLLINEAR_COLUMNS = "collinear columns: correlations shrunk"
    INDEFINITE_TAUS = "indefinite tau matrix repaired"
    INDEFINITE_RHOS = "indefinite rho matrix repaired"
    OUTSIDE_SUPPORT = "some rows are impossible under the fitted copula"
    COUNTS_AT_BOUND = "a parameter stopped at its bound, as at independence"
    CONSTANT_COLUMN = "constant column"
    DUPLICATE_COLUMNS = "duplicate columns"
    TOO_FEW_ROWS = "too few rows: fitted as independence"
    VALUES_ON_THE_EDGE = "values of 0 or 1 distort the fit: rank with pseudo_obs()"
    NO_DENSITY = "no density: fitted by least squares to the CFG dependence function"
    COPULA_BY_TAU_INVERSION = "fell back to {} by tau inversion"
    COPULA_INDEPENDENCE = "fell back to independence"
    COPULA_BY_IFM = "fell back to ifm"
    MARGINS_NOT_REFITTED = "margins not refitted"
    NOT_FITTED = "could not be fitted: {}"
    REPLICATES_FAILED = "{} of its replicates failed"

    # Forecasts
    SCENARIOS_CAPPED = "scenarios capped at a thousandfold rise"
    REPLAYS_A_BREAK = "replays a residual beyond {} standard deviations"
    SCALED_BY_ROOT_HORIZON = "window under two horizons: daily returns scaled by √horizon"
    SIMULATION_FAILED = "simulation failed: used historical"
    TOO_FEW_SCENARIOS = "too few scenarios for {}%: the worst loss understates its VaR and ES"
    FIRST_ORDER = "options are taken to first order, which misses their convexity and decay"

    # The prices of a portfolio's holdings
    STOPPED = "no price for over {} days, so the last one is carried: {}"
    BORROWS_FROM_PROXY = "short history, borrowed from a proxy: {}"
    BORROWS_FROM_DEFAULT = "short history, borrowed from a cautious default: {}"
    SELDOM_PRICED = "seldom priced, so that a return spans several days: {}"
    LEAVES_OUT = "leaves out {}, for want of prices: {}"
    EXPIRED = "leaves out what has expired: {}"
    BEYOND_THE_CURVE = "paid after the curve's longest tenor, so valued at its last forward rate: {}"
    NOT_QUOTED = "not quoted, so moved as its neighbours on the curve: {}"
    GAP_IN_WINDOW = "the window takes a gap of {} days for one day"
    GAP_IN_OUTCOME = "the P&L spans a long gap in {}"

    # Extremes
    XI_AT_BOUND = "xi stopped at its bound, {}"
    NO_GEV_FIT = "no GEV law: {}"
    NO_PARETO_FIT = "no Pareto tail: {}"
    MOVE_WITHIN_THRESHOLD = "{} is within the threshold: its chance is its share of the days"
    MOVE_BELOW_SUPPORT = "{} is below the support of its fitted law: every block passes it"
    MOVE_BEYOND_SUPPORT = "{} is outside the support of its fitted law, which ends at {}"
    MOVE_BORROWED = "not listed then, so the move is borrowed from {}"
    MOVE_UNKNOWN = "suspended then, so it is left unmoved"
    MOVE_PARTLY_KNOWN = "suspended for part of the period, over which it is left unmoved"
    MOVE_NOT_LENT = "not listed then, and no proxy stands in, so it is left unmoved"
    MARKET_SHUT = "its market was shut, so it is left unmoved"
    MARKET_REOPENED = "a period up to {} includes its reopening"
    MOVE_OF_LEVEL = "{} is taken as a share of its last value, from {} to {}"
    SPANS_DAYS = "it spans {} days, and return periods are those of one-day moves"
    MOVE_FOLLOWS = "follows from the copula"
    VOLATILITY_RAISED = "its moves are beyond today's volatilities, which are taken {} times as high"
    LOSS_OUT_OF_REACH = "the most that any move was found to lose is {}"

    # The model "stressed"
    PERIOD_FROM_PROXY = "not listed in the stress period, so its proxy's moves are taken: {}"
    PERIOD_FROM_OTHERS = "not listed in the stress period, so the mean move of the other prices is taken: {}"
    PERIOD_UNMOVED = "not listed in the stress period, and left unmoved for want of a proxy: {}"
    PERIOD_STALE = "no price for over {} days of the stress period, on which it is left unmoved: {}"
    PERIOD_IN_PART = "the prices cover the stress period only from {} to {}"
    UNDER_A_YEAR = "under {} days of history, so all of them are the stress period"

    # The sentence is that of an error, or one that this version does not know. It must stay the last.
    OTHER = "{}"

    @property
    def code(self) -> str:
        """The name by which programs know the cause, such as "negative-dependence"."""
        return self.name.lower().replace("_", "-")

    def status(self, *details: object) -> "Status":
        """The status that has this cause alone, with `details` in the blanks of its sentence."""
        return Status([Remark(self, self.value.format(*details))])


@dataclass(frozen=True)
class Remark:
    """One cause, its sentence, and what it is about: a stage, an asset, or "" for the result itself.

    Where one status has several remarks about a subject, only the first of them `names_subject` in the text.
    """

    cause: Cause
    sentence: str
    subject: str = ""
    names_subject: bool = False

    def __str__(self) -> str:
        return f"{self.subject}: {self.sentence}" if self.names_subject else self.sentence


class Status(str):
    """The text "ok", or sentences that say what went wrong and what was done instead.

    It is an ordinary string for people to read. Programs should test `codes` and not search the text.
    Fits and forecasts return it; its constructor is not public.

    Attributes
    ----------
    codes : tuple of str
        One code for each distinct cause. It is empty where the status is "ok".

    Examples
    --------
    >>> import copula_core as cc
    >>> u = cc.Gaussian(-0.5).sample(200, rng=0)
    >>> status = cc.fit("gumbel", u).status
    >>> status
    'negative dependence: fitted as independence'
    >>> status.codes
    ('negative-dependence',)
    """

    _remarks: tuple[Remark, ...]

    def __new__(cls, remarks: Iterable[Remark] = ()) -> Self:
        distinct = tuple(dict.fromkeys(remarks))
        status = super().__new__(cls, _SEPARATOR.join(map(str, distinct)) or "ok")
        status._remarks = distinct
        return status

    def __reduce__(self) -> tuple[type[Self], tuple[tuple[Remark, ...]]]:
        return type(self), (self._remarks,)

    @property
    def codes(self) -> tuple[str, ...]:
        """One code for each distinct cause, in the order of the sentences."""
        return tuple(dict.fromkeys(remark.cause.code for remark in self._remarks))


OK = Status()

# The subjects in a forecast's status, in their order there.
MARGIN, COPULA, FORECAST, DATA, OUTCOME = STAGES = ("margin", "copula", "forecast", "data", "outcome")


def joined_status(*statuses: Status) -> Status:
    """One status with every distinct remark of `statuses`, in their order."""
    troubled = [status for status in statuses if status._remarks]
    if len(troubled) < 2:
        return troubled[0] if troubled else OK
    return Status(remark for status in troubled for remark in status._remarks)


def named(names: Sequence[str]) -> str:
    """Some names as a detail of a status: "A, B and 40 more"."""
    shown = ", ".join(names[:MOST_NAMED])
    return shown if len(names) <= MOST_NAMED else f"{shown} and {len(names) - MOST_NAMED:,} more"


def search_status(converged: bool, status: Status = OK) -> Status:
    """Return `status` or, if that has nothing to report, a status that says whether the search converged."""
    return Cause.NOT_CONVERGED.status() if status == OK and not converged else status


def has_cause(status: Status, cause: Cause) -> bool:
    """Whether any remark of `status` has this cause."""
    return any(remark.cause is cause for remark in status._remarks)


def about(subject: str, status: Status) -> Status:
    """The same remarks, said of `subject`: "USD: not converged"."""
    if status == OK:
        return OK
    remarks = enumerate(status._remarks)
    return Status(Remark(one.cause, one.sentence, subject, place == 0) for place, one in remarks)


def part_about(subject: str, status: Status) -> Status:
    """The remarks of `status` that concern `subject`, without its name. This undoes `about`."""
    return Status(Remark(one.cause, one.sentence) for one in status._remarks if one.subject == subject)


def without_part_about(subject: str, status: Status) -> Status:
    """The remarks of `status` that do not concern `subject`."""
    return Status(one for one in status._remarks if one.subject != subject)


@lru_cache(maxsize=1024)
def stored_status(text: str) -> Status:
    """Rebuild the status of a margin, a copula or a forecast from the text that a warehouse keeps of it.

    Each sentence is looked up whole among the causes. No other code may take a status's text apart.
    """
    remarks, subject = [], ""
    for sentence in text.split(_SEPARATOR) if text != OK else ():
        stage, _, rest = sentence.partition(": ")
        if stage in STAGES:
            subject, sentence = stage, rest
        cause = next(cause for cause in Cause if re.fullmatch(_pattern(cause), sentence, re.DOTALL))
        remarks.append(Remark(cause, sentence, subject, stage in STAGES))
    return Status(remarks)


def _pattern(cause: Cause) -> str:
    return ".*".join(map(re.escape, cause.value.split("{}")))
