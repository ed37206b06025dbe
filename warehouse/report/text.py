"""Renders blocks as plain text, for a terminal or a log."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence

from rich.cells import cell_len

from warehouse.report.blocks import (
    Bar,
    Block,
    Cell,
    Chart,
    Columns,
    Fold,
    Heading,
    Notice,
    Picker,
    Shown,
    Table,
    Terms,
    Text,
    Tiles,
)

WIDTH = 110
_INDENT = "  "


def as_text(blocks: Iterable[Block]) -> str:
    """Each heading or table starts a paragraph, and the blocks after it are indented below it.

    Charts, bars and folds are left out, and a picker stays at its first choice.
    """
    return "\n".join(line for block in blocks for line in _lines(block)).lstrip("\n")


def _lines(block: Block) -> Iterator[str]:
    match block:
        case Heading():
            yield from ("", printable(block.text))
        case Table():
            yield from _table(block)
        case Text(style="code"):
            # A command must stay whole, so that it can be pasted.
            yield _INDENT + block.text
        case Text() | Notice():
            yield from _wrapped([block.text])
        case Terms():
            yield from _wrapped(f"{term}: {meaning}" for term, meaning in block.meanings.items())
        case Tiles():
            yield from _wrapped(f"{t.label}: {_cell_text(t.value)} ({t.note})" for t in block.tiles)
        case Columns() | Shown(at_start=True):
            yield from (line for inner in block.blocks for line in _lines(inner))
        case Chart() | Fold() | Picker() | Shown():
            return
        case _:
            raise TypeError(f"The text renderer does not know the block {type(block).__name__}.")


def _table(table: Table) -> Iterator[str]:
    yield from ("", printable(", ".join(filter(None, (table.title, table.about)))))
    columns = [(place, kind) for place, kind in table.filled if kind != "b"]
    rows = [[_cell_text(row[place]) for place, _ in columns] for row in table.rows]
    if [kind for _, kind in columns] == ["p"]:
        # A single column of prose reads better as a list of sentences.
        yield from _wrapped(sentence for (sentence,) in rows)
    elif columns:
        header = [table.header[place] for place, _ in columns]
        yield from (_INDENT + line for line in table_lines(header, rows))
    yield from _wrapped(table.notes)


def _cell_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else "" if isinstance(cell, Bar) else cell.text


def _wrapped(sentences: Iterable[str]) -> Iterator[str]:
    wrapper = textwrap.TextWrapper(WIDTH, _INDENT, 2 * _INDENT, break_on_hyphens=False)
    for sentence in sentences:
        yield from wrapper.wrap(printable(sentence))


def table_lines(header: Sequence[str], rows: Sequence[Sequence[str]]) -> list[str]:
    """Lay out a table. Columns of numbers align right and others left, and no cell is ever cut short."""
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
    return cell in ("", "NULL") or not cell.removesuffix("bp").strip("0123456789.,%<+-e")


def printable(text: str) -> str:
    """Replace control characters by their escapes, so that a user's name cannot steer the terminal."""
    return "".join(c if c.isprintable() or c in "\u00a0\u3000" else repr(c)[1:-1] for c in text)
