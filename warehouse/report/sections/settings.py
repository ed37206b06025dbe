"""What it takes to get the same numbers again: the study in full, its inputs and the versions."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from warehouse.numerals import listed
from warehouse.report.blocks import Block, Fold, Table, Text, left_out
from warehouse.report.source import Row, Source

MOST_FILES = 50

# The arguments of a command that change what it computes.
_RANGE = ("start", "end")


def section(source: Source) -> Iterator[Block]:
    rows = [
        [_command(run), f"{run['finished_at']:%Y-%m-%d %H:%M} UTC", run["run_id"]]
        for run in source.runs.values()
    ]
    note = "Save the settings below as study.toml. Every default and override is filled in."
    yield Table("The runs behind this page", ["Command", "Finished", "Run"], "ttt", rows, note)
    commands_by_text: dict[str, list[str]] = {}
    for command in source.runs:
        commands_by_text.setdefault(as_toml(source.settings_of(command)), []).append(command)
    for text, commands in commands_by_text.items():
        yield Fold(f"study.toml, as used by {listed(commands, last=' and ')}", [Text(text, "code")])
    run = next(iter(source.runs.values()))
    if files := run["inputs"]:
        rows = [[file["path"], f"{file['bytes']:,}", file["sha256"]] for file in files[:MOST_FILES]]
        note = left_out(len(rows), len(files), "files", "input_files")
        yield Fold("Input files", [Table("", ["File", "Bytes", "SHA-256"], "pnp", rows, note)])
    versions = ", ".join(f"{package} {version}" for package, version in run["versions"])
    yield Text(f"Computed with {versions}.", "note")


def _command(run: Row) -> str:
    arguments = json.loads(run["arguments"])
    flags = "".join(f" --{name} {arguments[name]}" for name in _RANGE if arguments.get(name))
    return f"copulaflow {run['command']} study.toml{flags}"


def as_toml(document: Mapping[str, Any]) -> str:
    """A study as its file would have it: a table for each section, portfolio and model."""
    return "\n".join(_lines(document, ())) + "\n"


def _lines(table: Mapping[str, Any], path: tuple[str, ...]) -> Iterator[str]:
    # Sections have headers, and so have the entries of one that holds nothing but tables.
    has_headers = not path or (
        len(path) == 1 and bool(table) and all(isinstance(v, dict) for v in table.values())
    )
    nested = {key: value for key, value in table.items() if has_headers and isinstance(value, dict)}
    if path and not nested:
        yield f"\n[{'.'.join(map(_key, path))}]"
    yield from (f"{_key(key)} = {_value(value)}" for key, value in table.items() if key not in nested)
    for key, value in nested.items():
        yield from _lines(value, (*path, key))


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)


def _value(value: Any) -> str:
    if isinstance(value, dict):
        pairs = ", ".join(f"{_key(key)} = {_value(entry)}" for key, entry in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    # JSON's strings, numbers and booleans are TOML's too, but for one character.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
