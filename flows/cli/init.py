"""The command `init`."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter
from pydantic import TypeAdapter, ValidationError

from flows.cli.flags import ReadFlags, Warehouse, given
from flows.study.file import default_name
from flows.study.section import Currency
from flows.study.template import PositionFiles, study_template
from warehouse.errors import InputError
from warehouse.readers.options import ReadOptions
from warehouse.readers.positions.options import PositionOptions
from warehouse.shell import shell_word

if TYPE_CHECKING:
    from warehouse.readers.positions.reading import PositionReading


def init(
    *files: Path,
    positions: Annotated[tuple[Path, ...], Parameter(consume_multiple=True)] = (),
    currency: str | None = None,
    output: Path = Path("study.toml"),
    force: bool = False,
    warehouse: Annotated[Warehouse, Parameter(show=False)] = None,
    reading: ReadFlags = None,
    position: Annotated[PositionOptions | None, Parameter(show=False)] = None,
) -> None:
    """Write a commented study.toml to start from.

    Parameters
    ----------
    files
        Price files, and any position files whose headings plainly say so. They are read, but not stored.
    positions
        Position files, folders or globs. Flags for reading them have a prefix: --position.date-order dmy.
    currency
        The currency of the study's figures, such as EUR.
    output
        Where to write it. Default: study.toml.
    force
        Replace the file if it exists.
    """
    if output.exists() and not force:
        raise InputError(f"{output} exists already. Name another with --output, or replace it with --force.")
    if output.suffix.lower() != ".toml" or not output.parent.is_dir() or output.is_dir():
        raise InputError(f"--output must name a .toml file in a folder that exists, not {output}.")
    from flows.cli.sorting import sort_files
    from flows.study.curve_survey import survey_prices
    from flows.study.holdings_survey import Survey, pairs_named
    from warehouse.report.text import printable

    code, options = _checked(currency), position or PositionOptions()
    found = sort_files(files, positions, reading or ReadOptions(), options)
    if position and not found.positions:
        raise InputError(
            "The flags --position.* say how to read position files. Name those with --positions."
        )
    series = survey_prices(found.prices, reading or ReadOptions())
    assets = series.assets
    notes, advice, held = found.notes, list(series.advice(has_positions=bool(found.positions))), None
    if found.positions:
        books = _read_positions(found.positions, options)
        survey = Survey.of(books, assets, code)
        keys = options.model_dump(mode="json", exclude_unset=True)
        held = PositionFiles([_relative_to(output.parent, file) for file in found.positions], keys, survey)
        notes += [f"warning: {warning.message}" for warning in books.warnings]
        if survey.currency != code:
            notes.append(
                f"The study's currency is {survey.currency}, like the market values. See --currency."
            )
        code, advice = survey.currency, [*advice, *survey.advice()]
    if pairs := pairs_named(assets):
        notes.append(
            "Some series are named like exchange rates. Check the pairs that the study suggests, and "
            "uncomment those that are right."
        )
    name = default_name(found.prices[0]) if found.prices else "study"
    prices = [_relative_to(output.parent, file) for file in found.prices] or ["prices/*.csv"]
    text = study_template(output.name, name, prices, assets, given(reading), code, pairs, held, series)
    output.write_text(text, encoding="utf-8")
    for paragraph in (*notes, *advice):
        print("\n".join(map(printable, paragraph.split("\n"))))
    todo = "Settle the points above" if advice else "Edit it if you like"
    todo = todo if found.prices else "Name your price files under [data]"
    print(f"Wrote {output}. {todo}, then: copulaflow run {shell_word(output)}")


def _checked(currency: str | None) -> str | None:
    try:
        return None if currency is None else str(TypeAdapter(Currency).validate_python(currency))
    except ValidationError as error:
        raise InputError(f"--currency: {error.errors()[0]['msg'].removeprefix('Value error, ')}.") from None


def _read_positions(files: Sequence[Path], options: PositionOptions) -> "PositionReading":
    from warehouse.readers.positions.reader import read_positions

    try:
        return read_positions(list(files), options)
    except InputError as error:
        if "--" not in str(error):
            raise
        raise InputError(
            f"{error}\nFor position files, init takes each flag with a prefix, as in --position.date-order."
        ) from None


def _relative_to(folder: Path, file: Path) -> str:
    return (
        file if file.is_absolute() else Path(os.path.relpath(file.resolve(), folder.resolve()))
    ).as_posix()
