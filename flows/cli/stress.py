"""`stress`."""

import datetime
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from flows.cli.flags import Cluster, ReadFlags, Warehouse, Workers, given
from flows.cli.launch import launcher
from flows.study.file import study_of
from flows.study.overrides import Overrides
from flows.study.settings import Study, anchored
from flows.study.stress import percent_in
from flows.study.toml import COMMAND_LINE, validated
from warehouse.errors import InputError
from warehouse.shell import shell_word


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
    study = anchored(validated(Study, document, COMMAND_LINE), Path())
    flags = {f"stress.scenarios.{text}": f"--move {text}" for text in move}
    flags |= {f"stress.scenarios.{day}": f"--date {day}" for day in date}
    flags |= {} if block is None else {"stress.block": "--block"}
    with _speaking_of(flags), launcher(warehouse, workers, cluster) as launch:
        from flows.stress.flow import stress_study
        from flows.stress.plan import make_plan

        print(launch(stress_study, make_plan, study, start=start, end=end))


def _typed_moves(text: str) -> dict[str, Any]:
    # An asset's own name may hold "=", as EURUSD=X does.
    parts = [part.rpartition("=") for part in text.split(",")]
    moves = {asset.strip(): change for asset, _, change in parts}
    example = shell_word("USD=-5%,JPY=+3%")
    if "" in moves or len(moves) < len(parts) or not text.isprintable():
        raise InputError(f'--move takes each asset once with its change, as {example}, not "{text}".')
    percents = []
    for asset, change in moves.items():
        if (percent := percent_in(change)) is None:
            raise InputError(
                f"--move {text}: give each change of a price with %, as in "
                f"--move {shell_word(f'{asset}=-5%')}."
            )
        percents.append(float(percent))
    if min(percents) <= -100.0:
        raise InputError(f"--move {text}: a price cannot fall by 100% or more. Give a change above -100%.")
    if not any(percents):
        raise InputError(f"--move {text}: it moves nothing. Give a change other than 0%, as {example}.")
    return {"moves": moves}


@contextmanager
def _speaking_of(flags: Mapping[str, str]) -> Iterator[None]:
    """Let an error name the flag that was typed, in place of the study's key that the flag set."""
    try:
        yield
    except InputError as error:
        message = str(error)
        for key in sorted(flags, key=len, reverse=True):
            message = message.replace(key, flags[key])
        raise InputError(message) from None
