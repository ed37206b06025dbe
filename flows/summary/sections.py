"""Titled sections of text and tables, and their layout for a terminal or a log."""

import html
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from rich.cells import cell_len

from warehouse.numerals import counted

WIDTH = 110


@dataclass(frozen=True)
class Section:
    """A title, then a table if there is a `header`, then sentences, then commands to type."""

    title: str
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    notes: Sequence[str] = ()
    commands: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class Summary:
    """What every flow returns. It prints as the command's text, in a notebook too."""

    run_id: str
    study: str
    warehouse: Path
    _sections: tuple[Section, ...] = field(repr=False, kw_only=True)

    def __str__(self) -> str:
        return as_text(self._sections)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"


def as_text(sections: Iterable[Section]) -> str:
    return "\n\n".join(map(_section_text, sections))


def _section_text(section: Section) -> str:
    table = table_lines(*_filled(section.header, section.rows)) if section.header else []
    notes = [
        line
        for note in section.notes
        for line in textwrap.wrap(printable(note), WIDTH - 2, subsequent_indent="  ", break_on_hyphens=False)
    ]
    return "\n".join(
        [printable(section.title), *(f"  {line}" for line in (*table, *notes, *section.commands))]
    )


def _filled(header: Sequence[str], rows: Sequence[Sequence[str]]) -> tuple[list[str], list[list[str]]]:
    """The table without the columns that are blank throughout."""
    kept = [place for place in range(len(header)) if not rows or any(row[place] for row in rows)]
    return [header[place] for place in kept], [[row[place] for place in kept] for row in rows]


def left_out(total: int, shown: int, what: str, view: str) -> list[str]:
    """The note that owns up to a cap, if it cut anything."""
    return [f"{counted(total - shown, f'more {what}')}: see the view {view}."] if total > shown else []


def table_lines(header: Sequence[str], rows: Sequence[Sequence[str]]) -> list[str]:
    """Columns of numbers align right and others left. No cell is ever cut short."""
    cells = [[printable(cell) for cell in row] for row in (header, *rows)]
    columns = list(zip(*cells, strict=True))
    widths = [max(map(cell_len, column)) for column in columns]
    right = [any(column[1:]) and all(map(_is_number, column[1:])) for column in columns]
    lines = []
    for row in (cells[0], ["-" * width for width in widths], *cells[1:]):
        gaps = (" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True))
        padded = (
            gap + cell if to_right else cell + gap
            for cell, gap, to_right in zip(row, gaps, right, strict=True)
        )
        lines.append("  ".join(padded).rstrip())
    return lines


def _is_number(cell: str) -> bool:
    return cell in ("", "NULL") or not cell.strip("0123456789.,%<+-e")


def printable(text: str) -> str:
    """Text with its control characters spelt out, so that a name cannot steer the terminal."""
    return "".join(c if c.isprintable() or c in "\u00a0\u3000" else repr(c)[1:-1] for c in text)
