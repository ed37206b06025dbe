"""The parameters that `copulaflow diagnose` estimated, each with its standard error in parentheses."""

from collections.abc import Iterator, Sequence

from warehouse.numerals import listed
from warehouse.report.blocks import Block, Fold, Table, folded
from warehouse.report.source import Row, Source
from warehouse.schema.diagnostics import MOST_COPULA_PARAMETERS

_MARGINS = """SELECT * FROM {margin_parameters} WHERE study = $1 AND list_contains($2, asset)
    ORDER BY list_position($2, asset), position"""
_COPULAS = """SELECT * FROM {copula_parameters} WHERE study = $1
    ORDER BY list_position($2, model), position"""

_ON_ERRORS = "Standard errors are in parentheses."
_ON_DASHES = "A dash says that none is defined, as for a parameter that stopped at a limit."


def of_margins(source: Source, assets: Sequence[str]) -> Iterator[Block]:
    """One row for each of `assets`. A diagnosis by an older release has no estimates."""
    if found := source.rows(_MARGINS, assets):
        names = list(dict.fromkeys(row["parameter"] for row in found))
        cells = {(row["asset"], row["parameter"]): _with_error(row) for row in found}
        rows = [[asset, *(cells.get((asset, name), "") for name in names)] for asset in assets]
        notes = [_note(found), "mu and omega refer to daily log returns or differences, not to percent."]
        yield from folded(
            Table("Margins: parameters", ["asset", *names], "t" + "n" * len(names), rows, notes), "assets"
        )


def of_copulas(source: Source, models: Sequence[str]) -> Iterator[Block]:
    """One row for each parameter of the fitted `models`, in their order."""
    if found := source.rows(_COPULAS, models):
        rows = [[row["model"], row["parameter"], _with_error(row)] for row in found]
        notes, shown = [_note(found)], {row["model"] for row in found}
        if others := [model for model in models if model not in shown]:
            notes.append(
                f"Left out for having no parameters, or over {MOST_COPULA_PARAMETERS}: {listed(others)}."
            )
        table = Table("Copulas: parameters", ["model", "parameter", "estimate"], "ttn", rows, notes)
        yield Fold("The parameters of each copula", [table])


def _with_error(row: Row) -> str:
    error = "–" if row["stderr"] is None else _digits(row["stderr"], 2)
    return f"{_digits(row['estimate'], 3)} ({error})"


def _digits(value: float, count: int) -> str:
    """So many significant digits, with an exponent only below 0.001."""
    if 0 < abs(value) < 1e-3:
        return f"{value:.{count - 1}e}"
    return (
        f"{value:z,.0f}"
        if value == 0 or abs(value) >= 10 ** (count - 1)
        else f"{value:#.{count}g}".rstrip(".")
    )


def _note(found: Sequence[Row]) -> str:
    return f"{_ON_ERRORS} {_ON_DASHES}" if any(row["stderr"] is None for row in found) else _ON_ERRORS
