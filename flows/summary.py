"""What the summaries of the four flows share: their base class, and the commands with which they end."""

import html
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from warehouse.report.blocks import Block, Heading, Text
from warehouse.report.text import as_text
from warehouse.shell import shell_word
from warehouse.store.layout import Layout


@dataclass(frozen=True, eq=False)
class Summary:
    """What every flow returns. It prints as the command's text, in a notebook too."""

    run_id: str
    study: str
    warehouse: Path
    _blocks: tuple[Block, ...] = field(repr=False, kw_only=True)

    def __str__(self) -> str:
        return as_text(self._blocks)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"


def next_steps(
    layout: Layout, study: str, queries: Iterable[str], notes: Sequence[str] = ()
) -> Iterator[Block]:
    """The commands that write the study's report and run the queries, ready to paste into a shell."""
    yield Heading("Next")
    yield from map(Text, notes)
    name, flag = shell_word(study), _warehouse_flag(layout)
    # After "--", a name that begins with a dash is not taken for a flag.
    arguments = f"{flag} -- {name}" if study.startswith("-") else f" {name}{flag}"
    yield Text(f"copulaflow report{arguments}", "code")
    for query in queries:
        yield Text(sql_command(layout, query), "code")


def sql_command(layout: Layout, query: str) -> str:
    """The shell command that runs a query on this warehouse."""
    return f"copulaflow sql {shell_word(query)}{_warehouse_flag(layout)}"


def _warehouse_flag(layout: Layout) -> str:
    if layout == Layout.at(None):
        return ""
    root = layout.root.relative_to(Path.cwd()) if layout.root.is_relative_to(Path.cwd()) else layout.root
    return f" --warehouse {shell_word(root)}"
