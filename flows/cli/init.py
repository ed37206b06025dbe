"""The command `init`."""

import os
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from flows.cli.flags import ReadFlags, Warehouse, given
from flows.study.file import default_name
from flows.study.template import study_template
from warehouse.errors import InputError
from warehouse.readers.options import ReadOptions
from warehouse.shell import shell_word


def init(
    *files: Path,
    output: Path = Path("study.toml"),
    force: bool = False,
    warehouse: Annotated[Warehouse, Parameter(show=False)] = None,
    reading: ReadFlags = None,
) -> None:
    """Write a commented study.toml to start from.

    Parameters
    ----------
    files
        Price files for the study. They are read, so that it can list their assets.
    output
        Where to write it. Default: study.toml.
    force
        Replace the file if it exists.
    """
    if output.exists() and not force:
        raise InputError(f"{output} exists already. Name another with --output, or replace it with --force.")
    if output.suffix.lower() != ".toml" or not output.parent.is_dir() or output.is_dir():
        raise InputError(f"--output must name a .toml file in a folder that exists, not {output}.")
    name, prices = "study", ["prices/*.csv"]
    assets: tuple[str, ...] = ()
    if files:
        from warehouse.readers.reader import read_prices

        name, assets = default_name(files[0]), read_prices(list(files), reading or ReadOptions()).assets
        prices = [_relative_to(output.parent, file) for file in files]
    output.write_text(study_template(output.name, name, prices, assets, given(reading)), encoding="utf-8")
    todo = "Edit it if you like" if files else "Name your price files under [data]"
    print(f"Wrote {output}. {todo}, then: copulaflow run {shell_word(output)}")


def _relative_to(folder: Path, file: Path) -> str:
    return (
        file if file.is_absolute() else Path(os.path.relpath(file.resolve(), folder.resolve()))
    ).as_posix()
