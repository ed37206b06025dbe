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
from flows.study.stress import EVERY_PORTFOLIO, Move, checked_loss
from flows.study.toml import COMMAND_LINE, validated
from warehouse.errors import InputError
from warehouse.shell import shell_word


def stress(
    *files: Path,
    move: tuple[str, ...] = (),
    date: tuple[datetime.date, ...] = (),
    period: tuple[str, ...] = (),
    conditional: bool | None = None,
    reverse: tuple[str, ...] = (),
    block: int | None = None,
    peaks: float | None = None,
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
        Add a scenario of one-day changes, as USD=-5%,JPY=+3%. A yield or a curve takes +50bp, a volatility
        +10pt, and a series that changes by differences -20. Repeatable.
    date
        Add a scenario that repeats this day, as YYYY-MM-DD. Repeatable. With no scenario at all, each
        portfolio's three worst days are taken.
    period
        Add a scenario that repeats a run of days, as 2008-10-06..2008-10-10. Repeatable.
    conditional
        Let the series that a scenario leaves out move as the copula expects, and give each loss a range.
    reverse
        Find the typical moves behind a one-day loss of this size: an amount such as 1e6, or a share of gross
        exposure such as 5%. Write PORTFOLIO=1e6 for one portfolio. Repeatable.
    block
        Trading days per block of extremes. Default: 22.
    peaks
        Also give return periods and risk scales by peaks over a threshold that this share of the days
        passes, such as 0.05.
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
    document["stress"]["scenarios"] |= {text: _typed_period(text) for text in period}
    document["stress"]["reverse"] |= dict(map(_typed_loss, reverse))
    document["stress"] |= {} if conditional is None else {"conditional": conditional}
    document["stress"] |= {} if block is None else {"block": block}
    document["stress"] |= {} if peaks is None else {"peaks": peaks}
    study = anchored(validated(Study, document, COMMAND_LINE), Path())
    flags = {f"stress.scenarios.{text}": f"--move {text}" for text in move}
    flags |= {f"stress.scenarios.{day}": f"--date {day}" for day in date}
    flags |= {f"stress.scenarios.{text}": f"--period {text}" for text in period}
    flags |= {"stress.reverse": "--reverse"} if reverse else {}
    flags |= {} if block is None else {"stress.block": "--block"}
    flags |= {} if peaks is None else {"stress.peaks": "--peaks"}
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
    try:
        sizes = [Move.parse(change).size for change in moves.values()]
    except ValueError as error:
        raise InputError(f"--move {text}: {error}.") from None
    if not any(sizes):
        raise InputError(f"--move {text}: it moves nothing. Give a change other than 0%, as {example}.")
    return {"moves": moves}


def _typed_period(text: str) -> dict[str, Any]:
    try:
        first, last = map(datetime.date.fromisoformat, text.split(".."))
    except ValueError:
        raise InputError(
            f'--period takes its first and its last day, as 2008-10-06..2008-10-10, not "{text}".'
        ) from None
    if first > last:
        raise InputError(f"--period {text}: it ends before it begins. Give the earlier day first.")
    return {"period": (first, last)}


def _typed_loss(text: str) -> tuple[str, float | str]:
    portfolio, _, size = text.rpartition("=")
    try:
        return portfolio.strip() or EVERY_PORTFOLIO, checked_loss(size)
    except ValueError as error:
        raise InputError(f"--reverse {text}: {error}.") from None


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
