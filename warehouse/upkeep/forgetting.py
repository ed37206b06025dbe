"""Withdraws stored prices from the current views. The history views keep them."""

import difflib
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import date

import pyarrow as pa

from warehouse.errors import InputError
from warehouse.intake import (
    EVENT_KINDS,
    check_stored,
    not_positive,
    stored_absolute,
    stored_assets,
    stored_prices,
)
from warehouse.numerals import listed
from warehouse.readers.series import split_by_asset, to_date
from warehouse.runs import Run
from warehouse.schema.prices import ABSOLUTE_SERIES, DATA_WARNINGS, PRICES
from warehouse.store.snapshot import Snapshot
from warehouse.store.store import Store
from warehouse.store.transaction import Transaction

_CHOSEN = "list_contains($1::TEXT[], asset) AND date BETWEEN $2 AND $3"


@dataclass(frozen=True)
class Selection:
    """The prices of `assets` from `start` to `end`, both included. None leaves that end open."""

    assets: Sequence[str]
    start: date | None = None
    end: date | None = None

    @property
    def parameters(self) -> list[object]:
        """The values for the SQL condition `_CHOSEN`."""
        return [list(self.assets), self.start or date.min, self.end or date.max]


@dataclass(frozen=True)
class Withdrawal:
    """An asset or a portfolio loses `count` days, from `first` to `last`, and has `left` afterwards."""

    name: str
    count: int
    first: date
    last: date
    left: int


@dataclass(frozen=True)
class Forgetting:
    """What is withdrawn, and by study the commands whose current results were made from those assets."""

    withdrawals: list[Withdrawal]
    studies: dict[str, list[str]]


def plan_forgetting(snapshot: Snapshot, selection: Selection) -> Forgetting:
    """Find what `forget` would withdraw. Raise InputError unless every asset has a price in the range."""
    sql = f"""SELECT asset AS name, count(*) FILTER (chosen) AS count, min(date) FILTER (chosen) AS first,
            max(date) FILTER (chosen) AS last, count(*) FILTER (NOT chosen) AS "left"
        FROM (SELECT *, {_CHOSEN} AS chosen FROM {{prices}} WHERE list_contains($1::TEXT[], asset))
        GROUP BY asset"""
    found = {row["name"]: Withdrawal(**row) for row in snapshot.rows(sql, selection.parameters)}
    for asset in selection.assets:
        if asset not in found:
            raise _unknown_asset(asset, stored_assets(snapshot))
        if not found[asset].count:
            raise _empty_range(asset, selection, stored_prices(snapshot, [asset]))
    withdrawals = [found[asset] for asset in dict.fromkeys(selection.assets)]
    return Forgetting(withdrawals, _studies_of(snapshot, selection.assets))


def forget(store: Store, selection: Selection) -> Forgetting:
    """Withdraw the prices in one commit, which is recorded as a run of the command `forget`."""
    run = Run(store, "forget")
    run.record_arguments(asdict(selection))
    with store.transaction() as transaction:
        forgetting = plan_forgetting(transaction.snapshot, selection)
        transaction.put(PRICES, PRICES.schema.empty_table(), _CHOSEN, selection.parameters)
        # A name without prices is free for another series, which may change in another way.
        gone = [withdrawal.name for withdrawal in forgetting.withdrawals if not withdrawal.left]
        nothing = ABSOLUTE_SERIES.schema.empty_table()
        transaction.put(ABSOLUTE_SERIES, nothing, "list_contains(?::TEXT[], asset)", [gone])
        _renew_warnings(transaction, selection)
        run.finish(transaction)
    return forgetting


def _renew_warnings(transaction: Transaction, selection: Selection) -> None:
    """Drop the warnings on the withdrawn days, and check the prices that are left."""
    left = stored_prices(transaction.snapshot, selection.assets)
    found = check_stored(left, stored_absolute(transaction.snapshot) | not_positive(left))
    rows = DATA_WARNINGS.from_rows({"study": None} | asdict(warning) for warning in found)
    outdated = f"""({_CHOSEN})
        OR (study IS NULL AND list_contains($1::TEXT[], asset) AND NOT list_contains($4, kind))"""
    transaction.put(DATA_WARNINGS, rows, outdated, [*selection.parameters, list(EVENT_KINDS)])


def _studies_of(snapshot: Snapshot, assets: Sequence[str]) -> dict[str, list[str]]:
    """By study, the commands whose last successful run may have used any of the assets.

    A study whose files choose its series counts for every asset, since its settings do not name them.
    """
    sql = """SELECT study, list(command ORDER BY command) AS commands FROM (
            SELECT study, command, arg_max(settings, _version) AS settings FROM {runs}
            WHERE status = 'ok' AND study IS NOT NULL GROUP BY ALL)
        WHERE NOT json_exists(settings, '$.data.assets') OR json_exists(settings, '$.positions.instruments')
            OR list_has_any($1::TEXT[], flatten([
                json_extract_string(settings, '$.data.assets[*]'),
                [json_extract_string(settings, '$.data.calendar')],
                json_keys(settings, '$.assets'),
                json_extract_string(settings, '$.assets.*.implied_volatility'),
                json_extract_string(settings, '$.assets.*.proxy'),
                flatten(json_keys(settings, '$.curves.*.points')),
                json_extract_string(settings, '$.instruments.*.*')]))
        GROUP BY study ORDER BY study"""
    return {row["study"]: row["commands"] for row in snapshot.rows(sql, [list(assets)])}


def nearest_hint(unknown: str, known: Sequence[str]) -> str:
    """A sentence, with a space before it, that offers the nearest known name. It is empty if none is near."""
    by_lower_case = {name.lower(): name for name in known}
    close = difflib.get_close_matches(unknown.lower(), by_lower_case, n=1)
    return f' Did you mean "{by_lower_case[close[0]]}"?' if close else ""


def _unknown_asset(asset: str, known: Sequence[str]) -> InputError:
    hint = nearest_hint(asset, known)
    held = f"Its assets are {listed(known)}." if known else "It holds no prices at all."
    return InputError(f'The warehouse has no prices of "{asset}", so nothing was withdrawn.{hint} {held}')


def _empty_range(asset: str, selection: Selection, prices: pa.Table) -> InputError:
    days = split_by_asset(prices)[asset].days
    return InputError(
        f'"{asset}" has no price from {selection.start or "its first day"} to '
        f"{selection.end or 'its last day'}, so nothing was withdrawn. Its prices run from "
        f"{to_date(days[0])} to {to_date(days[-1])}. Change --start and --end, or leave this asset out."
    )
