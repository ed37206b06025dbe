"""Withdraws a study's stored positions, actual P&L or net assets. The history views keep them."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import date

from warehouse.errors import InputError
from warehouse.nesting import with_parents
from warehouse.numerals import listed
from warehouse.runs import Run
from warehouse.schema.limits import NET_ASSETS
from warehouse.schema.positions import ACTUAL_PNL, STATEMENTS
from warehouse.schema.spec import Ledger
from warehouse.store.snapshot import Snapshot
from warehouse.store.store import Store
from warehouse.upkeep.forgetting import Withdrawal, nearest_hint

_CHOSEN = "study = $1 AND list_contains($2::TEXT[], portfolio) AND date BETWEEN $3 AND $4"


@dataclass(frozen=True)
class PositionSelection:
    """A study's books, its `actual_pnl` or its `nav`, from `start` to `end`, both included.

    A name in `portfolios` covers those below it, and no name at all stands for every portfolio.
    """

    study: str
    portfolios: Sequence[str] = ()
    start: date | None = None
    end: date | None = None
    actual_pnl: bool = False
    nav: bool = False

    @property
    def ledger(self) -> Ledger:
        return NET_ASSETS if self.nav else ACTUAL_PNL if self.actual_pnl else STATEMENTS

    @property
    def noun(self) -> str:
        return "net assets" if self.nav else "actual P&L" if self.actual_pnl else "positions"

    def parameters(self, portfolios: Sequence[str]) -> list[object]:
        """The values for the SQL condition `_CHOSEN`, given the portfolios as they are stored."""
        return [self.study, list(portfolios), self.start or date.min, self.end or date.max]


def plan_forgetting(snapshot: Snapshot, selection: PositionSelection) -> list[Withdrawal]:
    """Find what `forget` would withdraw. Raise InputError unless every name has something in the range."""
    stored = _stored_portfolios(snapshot, selection)
    sql = f"""SELECT portfolio AS name, count(*) FILTER (chosen) AS count, min(date) FILTER (chosen) AS first,
            max(date) FILTER (chosen) AS last, count(*) FILTER (NOT chosen) AS "left"
        FROM (SELECT portfolio, date, {_CHOSEN} AS chosen FROM {{{selection.ledger.name}}} WHERE study = $1)
        GROUP BY portfolio HAVING bool_or(chosen)"""
    in_range = {row["name"]: Withdrawal(**row) for row in snapshot.rows(sql, selection.parameters([*stored]))}
    covered = {name: _covered_by(name, [*stored], selection) for name in selection.portfolios}
    chosen: set[str] = set()
    for name, portfolios in (covered or {selection.study: [*stored]}).items():
        if in_range.keys().isdisjoint(portfolios):
            days = [day for portfolio in portfolios for day in stored[portfolio]]
            raise InputError(
                f'"{name}" has no {selection.noun} dated from {selection.start or "its first day"} to '
                f"{selection.end or 'its last day'}, so nothing was withdrawn. Its dates run from "
                f"{min(days)} to {max(days)}. Change --start and --end."
            )
        chosen.update(portfolios)
    return [in_range[portfolio] for portfolio in sorted(chosen.intersection(in_range))]


def forget(store: Store, selection: PositionSelection) -> list[Withdrawal]:
    """Withdraw the rows in one commit, which is recorded as a run of the command `forget`."""
    run, ledger = Run(store, "forget"), selection.ledger
    run.record_arguments(asdict(selection))
    with store.transaction() as transaction:
        withdrawals = plan_forgetting(transaction.snapshot, selection)
        parameters = selection.parameters([one.name for one in withdrawals])
        transaction.put(ledger, ledger.schema.empty_table(), _CHOSEN, parameters)
        run.finish(transaction)
    return withdrawals


def _stored_portfolios(snapshot: Snapshot, selection: PositionSelection) -> dict[str, tuple[date, date]]:
    """The first and the last date of each of the study's portfolios. A study that has none is refused."""
    sql = f"""SELECT study, portfolio, min(date) AS first, max(date) AS last
        FROM {{{selection.ledger.name}}} GROUP BY ALL ORDER BY ALL"""
    # A warehouse of the first release has no such table until it is next written to.
    rows, study = snapshot.rows(sql) if snapshot.manifest.live(selection.ledger.name) else [], selection.study
    if found := {row["portfolio"]: (row["first"], row["last"]) for row in rows if row["study"] == study}:
        return found
    studies = sorted({row["study"] for row in rows})
    others = f"Name one of these studies: {listed(studies)}." if studies else "No study in it has any."
    raise InputError(
        f'The warehouse has no {selection.noun} of a study "{study}", so nothing was withdrawn.'
        f"{nearest_hint(study, studies)} {others}"
    )


def _covered_by(name: str, stored: Sequence[str], selection: PositionSelection) -> list[str]:
    """The stored portfolios that have this name or are below it. An unknown name is refused."""
    if found := [portfolio for portfolio in stored if f"{portfolio}/".startswith(f"{name}/")]:
        return found
    known = sorted(with_parents(stored))
    raise InputError(
        f'The study "{selection.study}" has no {selection.noun} of "{name}", so nothing was withdrawn.'
        f"{nearest_hint(name, known)} Its portfolios are {listed(known, 20)}."
    )
