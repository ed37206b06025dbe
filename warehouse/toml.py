"""Writing TOML, which the standard library only reads."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any


def as_toml(document: Mapping[str, Any]) -> str:
    """Write a study as TOML, with a table for each section, portfolio and model."""
    return "\n".join(_lines(document, ())) + "\n"


def _lines(table: Mapping[str, Any], path: tuple[str, ...]) -> Iterator[str]:
    # Sections have headers, and so have the entries of one that holds nothing but tables.
    has_headers = not path or (
        len(path) == 1 and bool(table) and all(isinstance(v, dict) for v in table.values())
    )
    nested = {key: value for key, value in table.items() if has_headers and isinstance(value, dict)}
    if path and not nested:
        yield f"\n[{'.'.join(map(toml_key, path))}]"
    yield from (f"{toml_key(key)} = {toml_value(value)}" for key, value in table.items() if key not in nested)
    for key, value in nested.items():
        yield from _lines(value, (*path, key))


def toml_key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml_value(name)


def toml_value(value: Any) -> str:
    if isinstance(value, dict):
        pairs = ", ".join(f"{toml_key(key)} = {toml_value(entry)}" for key, entry in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    # JSON's strings, numbers and booleans are valid TOML, except that TOML needs DEL to be escaped.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
