"""`stress`."""

import datetime
from pathlib import Path
from typing import Any

from flows.cli.flags import Cluster, ReadFlags, Warehouse, Workers, given
from flows.cli.launch import launcher
from flows.study.file import study_of
from flows.study.overrides import Overrides
from flows.study.settings import Study, anchored
from flows.study.toml import validated
from warehouse.errors import InputError


def stress(
    *files: Path,
    move: tuple[str, ...] = (),
    date: tuple[datetime.date, ...] = (),
    block: int | None = None,
    start: datetime.date | None = None,
    end: datetime.date | None = None,
    assets: str | None = None,
    name: str | None = None,
    workers: Workers = None,
    cluster: Cluster = None,
    warehouse: Warehouse = None,
    reading: ReadFlags = None,
) -> None:
    """Say what scenarios would cost and how rare they are, with risk scales and failure areas.

    Parameters
    ----------
    files
        A study file (.toml), or price files for the default study of them.
    move
        Add a scenario of one-day price changes, as USD=-5%,JPY=+3%. Repeatable.
    date
        Add a scenario that repeats this day, as YYYY-MM-DD. Repeatable. With no scenario at all, each
        portfolio's three worst days are taken.
    block
        Trading days per block of extremes. Default: 22.
    start
        The first day to which the distributions of extremes are fitted, as YYYY-MM-DD. Default: the oldest.
    end
        The last day. Default: the newest.
    assets
        The assets to use, as A,B.
    name
        The study's name in the warehouse.
    """
    overrides = Overrides(name=name, assets=assets)
    document = overrides.apply(study_of(files), given(reading)).model_dump(exclude_none=True)
    document["stress"]["scenarios"] |= {text: _typed_moves(text) for text in move}
    document["stress"]["scenarios"] |= {str(day): {"date": day} for day in date}
    document["stress"] |= {} if block is None else {"block": block}
    study = anchored(validated(Study, document, "the command line"), Path())
    with launcher(warehouse, workers, cluster) as launch:
        from flows.stress.flow import stress_study
        from flows.stress.plan import make_plan

        print(launch(stress_study, make_plan, study, start=start, end=end))


def _typed_moves(text: str) -> dict[str, Any]:
    # An asset's own name may hold "=", as EURUSD=X does.
    parts = [part.rpartition("=") for part in text.split(",")]
    moves = {asset.strip(): change for asset, _, change in parts}
    if "" in moves or len(moves) < len(parts):
        raise InputError(f'--move takes each asset once with its change, as USD=-5%,JPY=+3%, not "{text}".')
    return {"moves": moves}
