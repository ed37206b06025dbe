"""The command `forget`."""

import sys
from datetime import date
from functools import partial
from typing import Annotated

from cyclopts import Parameter

from flows.cli.flags import Warehouse
from warehouse.errors import InputError
from warehouse.numerals import counted


def forget(
    *assets: str,
    start: date | None = None,
    end: date | None = None,
    dry_run: bool = False,
    asset: Annotated[tuple[str, ...], Parameter(allow_leading_hyphen=True)] = (),
    warehouse: Warehouse = None,
) -> None:
    """Withdraw stored prices, such as one with a mistyped date. The history views keep them.

    Parameters
    ----------
    assets
        The assets, as the view prices names them.
    start
        The first day to withdraw, as YYYY-MM-DD. Default: the first that is stored.
    end
        The last day to withdraw. Default: the last that is stored.
    dry_run
        Say what would be withdrawn, and change nothing.
    asset
        Names an asset that begins with a dash, as in --asset=-1X.
    """
    if not assets and not asset:
        raise InputError("Name the assets to withdraw, as in: copulaflow forget USD --start 2090-01-01")
    if start and end and start > end:
        raise InputError(f"--start {start} is after --end {end}, so no day lies between them. Swap them.")
    from warehouse.report.text import printable
    from warehouse.runs import repair_and_report
    from warehouse.store.layout import Layout
    from warehouse.store.manifest import Manifest
    from warehouse.store.snapshot import Snapshot
    from warehouse.store.store import Store
    from warehouse.upkeep import forgetting

    layout, selection = Layout.existing(warehouse), forgetting.Selection((*assets, *asset), start, end)
    if dry_run:
        done = forgetting.plan_forgetting(Snapshot(layout, Manifest.newest(layout)), selection)
    else:
        repair_and_report(layout, partial(print, file=sys.stderr))
        done = forgetting.forget(Store(layout.root), selection)

    for one in done.withdrawals:
        days = one.first if one.first == one.last else f"{one.first} to {one.last}"
        print(
            f"{'Would withdraw' if dry_run else 'Withdrew'} {counted(one.count, 'price')} of "
            f"{printable(one.asset)} ({days}), which leaves {one.left:,}."
        )
    print("The view prices_history keeps withdrawn prices.")
    if done.studies:
        studies = "; ".join(f"{study} ({', '.join(commands)})" for study, commands in done.studies.items())
        print(f"These studies keep their old results until you run them again: {printable(studies)}.")
    else:
        print("No study has results from these prices, so none needs to run again.")
    print("A file that still holds a withdrawn price will bring it back when it is read. Correct it first.")
    if dry_run:
        print("Dry run: nothing was changed.")
