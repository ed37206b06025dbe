"""The commands with which a summary ends, ready to paste into a shell."""

import shlex
from collections.abc import Iterable, Sequence
from pathlib import Path

from flows.summary.sections import Section
from warehouse.store.layout import Layout


def next_steps(
    layout: Layout, queries: Iterable[str], *, report: str | None = None, notes: Sequence[str] = ()
) -> Section:
    """How to write the study's `report`, if it has one, and to run the queries on this warehouse."""
    commands = [sql_command(layout, query) for query in queries]
    if report is not None:
        study, flag = shell_word(report), _warehouse_flag(layout)
        # After "--", a name that begins with a dash is not taken for a flag.
        arguments = f"{flag} -- {study}" if report.startswith("-") else f" {study}{flag}"
        commands.insert(0, f"copulaflow report{arguments}")
    return Section("Next", notes=notes, commands=commands)


def sql_command(layout: Layout, query: str) -> str:
    return f"copulaflow sql {shell_word(query)}{_warehouse_flag(layout)}"


def shell_word(text: str) -> str:
    """Quoted for a shell; in double quotes where that is safe, because SQL is full of single ones."""
    is_plain_sql = "'" in text and not any(mark in text for mark in '"$`\\!')
    return f'"{text}"' if is_plain_sql else shlex.quote(text)


def _warehouse_flag(layout: Layout) -> str:
    if layout == Layout.at(None):
        return ""
    root = layout.root.relative_to(Path.cwd()) if layout.root.is_relative_to(Path.cwd()) else layout.root
    return f" --warehouse {shell_word(str(root))}"
