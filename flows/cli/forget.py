"""The command `forget`."""

import sys
from datetime import date
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from flows.cli.flags import Warehouse
from warehouse.errors import InputError
from warehouse.numerals import counted

if TYPE_CHECKING:
    from warehouse.store.snapshot import Snapshot
    from warehouse.store.store import Store
    from warehouse.upkeep.forgetting import Selection, Withdrawal
    from warehouse.upkeep.forgetting_positions import PositionSelection


def forget(
    *assets: str,
    start: date | None = None,
    end: date | None = None,
    dry_run: bool = False,
    positions_of: str | None = None,
    actual_pnl: bool = False,
    nav: bool = False,
    asset: Annotated[tuple[str, ...], Parameter(allow_leading_hyphen=True)] = (),
    warehouse: Warehouse = None,
) -> None:
    """Withdraw stored prices or positions, such as those with a mistyped date. The history views keep them.

    Parameters
    ----------
    assets
        The assets, as the view prices names them. With --positions-of, the portfolios; by default, all.
    start
        The first day to withdraw, as YYYY-MM-DD. Default: the first that is stored.
    end
        The last day to withdraw. Default: the last that is stored.
    dry_run
        Say what would be withdrawn, and change nothing.
    positions_of
        Withdraw the stored positions of the study with this name. A portfolio covers those below it.
    actual_pnl
        With --positions-of, withdraw the study's actual P&L instead.
    nav
        With --positions-of, withdraw the study's net assets instead.
    asset
        Names an asset or a portfolio that begins with a dash, as in --asset=-1X.
    """
    names = (*assets, *asset)
    if actual_pnl and nav:
        raise InputError("Give only one of --actual-pnl and --nav. To withdraw both, run the command twice.")
    if (actual_pnl or nav) and positions_of is None:
        flag = "--nav" if nav else "--actual-pnl"
        raise InputError(f"{flag} needs the study, as in: copulaflow forget --positions-of NAME {flag}")
    if not names and positions_of is None:
        raise InputError("Name the assets to withdraw, as in: copulaflow forget USD --start 2090-01-01")
    if start and end and start > end:
        raise InputError(f"--start {start} is after --end {end}, so no day lies between them. Swap them.")
    from warehouse.upkeep.forgetting import Selection
    from warehouse.upkeep.forgetting_positions import PositionSelection

    if positions_of is None:
        _forget_prices(Selection(names, start, end), warehouse, dry_run)
    else:
        _forget_positions(
            PositionSelection(positions_of, names, start, end, actual_pnl, nav), warehouse, dry_run
        )
    if dry_run:
        print("Dry run: nothing was changed.")


def _forget_prices(selection: "Selection", warehouse: Path | None, dry_run: bool) -> None:
    from warehouse.report.text import printable
    from warehouse.upkeep import forgetting

    if dry_run:
        done = forgetting.plan_forgetting(_snapshot(warehouse), selection)
    else:
        done = forgetting.forget(_repaired_store(warehouse), selection)
    _print_withdrawals(done.withdrawals, "price", dry_run)
    print("The view prices_history keeps withdrawn prices.")
    if done.studies:
        studies = "; ".join(f"{study} ({', '.join(commands)})" for study, commands in done.studies.items())
        print(f"These studies keep their old results until you run them again: {printable(studies)}.")
    else:
        print("No study has results from these prices, so none needs to run again.")
    print("A file that still holds a withdrawn price will bring it back when it is read. Correct it first.")


def _forget_positions(selection: "PositionSelection", warehouse: Path | None, dry_run: bool) -> None:
    from warehouse.report.text import printable
    from warehouse.upkeep import forgetting_positions

    if dry_run:
        done = forgetting_positions.plan_forgetting(_snapshot(warehouse), selection)
    else:
        done = forgetting_positions.forget(_repaired_store(warehouse), selection)
    noun, view = ("P&L figure", "actual_pnl") if selection.actual_pnl else ("book", "stated_positions")
    noun, view = ("NAV", "net_assets") if selection.nav else (noun, view)
    _print_withdrawals(done, noun, dry_run)
    print(f"The view {view}_history keeps withdrawn {noun}s.")
    print(f"The study {printable(selection.study)} keeps its old results until you run it again.")
    print(f"A file that still holds a withdrawn {noun} will bring it back when it is read. Correct it first.")


def _snapshot(warehouse: Path | None) -> "Snapshot":
    from warehouse.store.layout import Layout
    from warehouse.store.manifest import Manifest
    from warehouse.store.snapshot import Snapshot

    layout = Layout.existing(warehouse)
    return Snapshot(layout, Manifest.newest(layout))


def _repaired_store(warehouse: Path | None) -> "Store":
    from warehouse.runs import repair_and_report
    from warehouse.store.layout import Layout
    from warehouse.store.store import Store

    layout = Layout.existing(warehouse)
    repair_and_report(layout, partial(print, file=sys.stderr))
    return Store(layout.root)


def _print_withdrawals(withdrawals: "list[Withdrawal]", noun: str, dry_run: bool) -> None:
    from warehouse.report.text import printable

    for one in withdrawals:
        days = one.first if one.first == one.last else f"{one.first} to {one.last}"
        print(
            f"{'Would withdraw' if dry_run else 'Withdrew'} {counted(one.count, noun)} of "
            f"{printable(one.name)} ({days}), which leaves {one.left:,}."
        )
