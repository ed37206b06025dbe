"""The blocks that a topic is made of. Every string is plain text, which each renderer escapes."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, Literal, Self
from urllib.parse import quote

from warehouse.numerals import counted, p_value

Tone = Literal["good", "warn", "bad", "plain"]

ROWS_IN_VIEW = 8


@dataclass(frozen=True)
class Badge:
    """A judgement. Its tone has a sign as well as a colour."""

    text: str
    tone: Tone


@dataclass(frozen=True)
class Bar:
    """A bar from `start` to `end`, as fractions of the cell's width."""

    start: float
    end: float


@dataclass(frozen=True)
class Flagged:
    """A figure that deserves a second look."""

    text: str


Cell = str | Badge | Bar | Flagged


class Block:
    """A subclass needs a macro of its name in assets/blocks.html, and a case in text.py."""


@dataclass(frozen=True)
class Heading(Block):
    text: str


@dataclass(frozen=True)
class Text(Block):
    text: str
    style: Literal["lead", "body", "note", "code"] = "body"


@dataclass(frozen=True)
class Notice(Block):
    label: Badge
    text: str


@dataclass(frozen=True)
class Tile:
    label: str
    value: str | Badge
    note: str = ""


@dataclass(frozen=True)
class Tiles(Block):
    tiles: Sequence[Tile]


@dataclass(frozen=True)
class Table(Block):
    """`kinds` has a letter for each column: n for a number, t for short text, p for prose, b for a `Bar`.

    The page capitalises the headings. `about` names the portfolio, model or other choice that the rows are
    for. Columns that are blank throughout are not shown.
    """

    title: str
    header: Sequence[str]
    kinds: str
    rows: Sequence[Sequence[Cell]]
    notes: list[str] = field(default_factory=list)
    about: str = ""

    def without(self, *headings: str) -> Self:
        """The same table less some columns, for a place that has no room or no need for them."""
        dropped = {self.header.index(heading) for heading in headings}
        kept = [place for place in range(len(self.header)) if place not in dropped]
        return replace(
            self,
            header=[self.header[place] for place in kept],
            kinds="".join(self.kinds[place] for place in kept),
            rows=[[row[place] for place in kept] for row in self.rows],
        )

    @property
    def filled(self) -> list[tuple[int, str]]:
        """The place and kind of each column that is not blank throughout."""
        return [(n, kind) for n, kind in enumerate(self.kinds) if any(row[n] for row in self.rows)]


@dataclass(frozen=True)
class Terms(Block):
    meanings: Mapping[str, str]


@dataclass(frozen=True)
class Chart(Block):
    """Plotly's traces and layout, as charts.py makes them. Their series are NumPy arrays."""

    title: str
    traces: Sequence[Mapping[str, Any]]
    layout: Mapping[str, Any] = field(default_factory=dict)
    note: str = ""
    height: int = 300
    about: str = ""


@dataclass(frozen=True)
class Columns(Block):
    """Side by side where there is room."""

    blocks: Sequence[Block]


@dataclass(frozen=True)
class Fold(Block):
    """Closed until it is clicked. On paper it is open."""

    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Picker(Block):
    """A control that chooses among `options`. Its label identifies it on the page."""

    label: str
    options: Sequence[Any]
    start: int = 0
    option_text: Callable[[Any], str] = str

    @property
    def key(self) -> str:
        return quote(self.label, safe="")


@dataclass(frozen=True)
class Shown(Block):
    """Blocks that show while each picker stands at the given option."""

    choices: Sequence[tuple[Picker, int]]
    blocks: Sequence[Block]

    @property
    def at_start(self) -> bool:
        return all(picker.start == option for picker, option in self.choices)


def for_each(pickers: Sequence[Picker], build: Callable[..., Iterable[Block]]) -> Iterator[Shown]:
    """The blocks of every combination of options, which `build` takes in the order of `pickers`."""
    for places in product(*(range(len(picker.options)) for picker in pickers)):
        choices = list(zip(pickers, places, strict=True))
        blocks = list(build(*(picker.options[place] for picker, place in choices)))
        yield Shown([choice for choice in choices if len(choice[0].options) > 1], blocks)


def picked(picker: Picker, build: Callable[[Any], Iterable[Block]]) -> Iterator[Block]:
    """A control, unless there is nothing to choose, followed by the blocks of each of its options."""
    if len(picker.options) > 1:
        yield picker
    yield from for_each([picker], build)


def folded(table: Table, what: str) -> Iterator[Block]:
    """A table or, if it is long, its first rows and a fold with the rest."""
    if len(table.rows) <= 1.5 * ROWS_IN_VIEW:
        yield table
        return
    yield replace(table, rows=table.rows[:ROWS_IN_VIEW])
    rest = replace(table, title="", rows=table.rows[ROWS_IN_VIEW:], notes=[])
    yield Fold(f"{len(rest.rows):,} more {what}", [rest])


def bars(values: Sequence[float]) -> list[Bar]:
    """One bar for each value, on a common scale and from a common zero."""
    low, high = min([0.0, *values]), max([0.0, *values])
    width = high - low or 1.0
    return [Bar(-low / width, (value - low) / width) for value in values]


def p_cell(p: float | None, significance: float = 0.05) -> Cell:
    """A p-value, flagged if it rejects."""
    return Flagged(p_value(p)) if p is not None and p <= significance else p_value(p)


def left_out(shown: int, total: int, noun: str, view: str) -> list[str]:
    """The note that says how many rows a table omits and where they are, or no note if it omits none."""
    return [f"{counted(total - shown, f'more {noun}')}: see the view {view}."] if shown < total else []
