"""What it takes to get the same numbers again: the study in full, its inputs and the versions."""

import json
from collections.abc import Iterator

from warehouse.numerals import listed
from warehouse.report.blocks import Block, Fold, Table, Text, left_out
from warehouse.report.source import Row, Source
from warehouse.toml import as_toml

MOST_FILES = 50

# The arguments of a command that change what it computes.
_RANGE = ("start", "end")


def section(source: Source) -> Iterator[Block]:
    rows = [
        [_command(run), f"{run['finished_at']:%Y-%m-%d %H:%M} UTC", run["run_id"]]
        for run in source.runs.values()
    ]
    names = listed(list(dict.fromkeys(map(_file_name, source.runs))), last=" and ")
    note = f"Save the settings below as {names}. Every default and override is filled in."
    yield Table("The runs behind this page", ["command", "finished", "run"], "ttt", rows, [note])
    commands_by_text: dict[str, list[str]] = {}
    for command in source.runs:
        commands_by_text.setdefault(as_toml(source.settings_of(command)), []).append(command)
    for text, commands in commands_by_text.items():
        yield Fold(
            f"{_file_name(commands[0])}, as used by {listed(commands, last=' and ')}", [Text(text, "code")]
        )
    run = next(iter(source.runs.values()))
    if files := run["inputs"]:
        rows = [[file["path"], f"{file['bytes']:,}", file["sha256"]] for file in files[:MOST_FILES]]
        notes = left_out(len(rows), len(files), "file", "input_files")
        yield Fold("Input files", [Table("", ["file", "bytes", "SHA-256"], "pnp", rows, notes)])
    versions = ", ".join(f"{package} {version}" for package, version in run["versions"])
    yield Text(f"Computed with {versions}.", "note")


def _file_name(command: str) -> str:
    return "spec.toml" if command == "aggregate" else "study.toml"


def _command(run: Row) -> str:
    arguments = json.loads(run["arguments"])
    flags = "".join(f" --{name} {arguments[name]}" for name in _RANGE if arguments.get(name))
    return f"copulaflow {run['command']} {_file_name(run['command'])}{flags}"
